"""The trials of `lm36xx calibrate`. Each shows the owner something, and then undoes itself."""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
import math
from typing import NamedTuple, cast

import click

from .. import clock
from ..backlights.dark_way import INPUT_SCAN_S
from ..backlights.device import LinuxBacklight
from ..backlights.device_options import ways_to_darken
from ..errors import PanelError
from ..linux import drm
from ..linux.devices import describe, output_of
from ..model import Command, DarkBy, LinuxInfo
from ..screen.senses import Sensed, SourceProblem, Wake
from ..sources.desktop import DesktopSocket
from ..sources.touch import TouchSource
from . import owner
from .desktop import soon
from .direct import Hardware

TRIAL_S = 10.0
# A screen takes seconds to light up, and to power down. Its touchscreen still works meanwhile.
SETTLED_S = 4.0
# The steps that are tried, in percent of the highest. Step 1 stands for 0.
_LADDER = (0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 35, 50)
# The ways of going dark, in the order in which they are tried on a monitor.
_WAYS = {
    DarkBy.STANDBY: "by the monitor's standby command",
    DarkBy.DESKTOP: "by the desktop, which turns its output off",
    DarkBy.DDC: "by the monitor's power command. A few monitors then need their power button",
    DarkBy.BACKLIGHT: "by its backlight",
}
_POWER_COMMANDS = (DarkBy.STANDBY, DarkBy.DDC)


class Darkness(NamedTuple):
    """The result of trying one way of going dark."""

    tried: bool = False
    dark: bool = False
    came_back: bool = True
    touch: bool | None = None  # Whether a touch arrived in the dark, if that was tried.
    remark: str = ""  # Why it was not tried, or what went wrong.

    @property
    def works(self) -> bool:
        """Whether the screen can sleep this way."""
        return self.dark and self.came_back


class Screen:
    """A backlight or a monitor, driven as the agent would drive it."""

    def __init__(self, info: LinuxInfo) -> None:
        """Read the device, or raise PanelError if it cannot be written."""
        self.device = describe(info.device)
        self.output = output_of(replace(info, dark_by=DarkBy.DESKTOP))
        self.ways = ways_to_darken(info)  # In the order in which to try them.
        if info.connector:
            has_ddc = not (self.device.range_is_a_guess and info.highest == 1)
            usable = [way for way in self.ways if has_ddc or way not in _POWER_COMMANDS]
            self.ways = [way for way in _WAYS if way in usable]
        # Lighting it with these options undoes every darkness that needs no desktop. The owner
        # judges each trial, so the driver's own check of a dark monitor is turned off.
        self.info = replace(
            info,
            dark_by=DarkBy.DDC if DarkBy.DDC in self.ways else DarkBy.BACKLIGHT,
            trust_dark=bool(info.connector),
        )
        with Hardware(self.info).open(write=True) as panel:
            self._first_step = cast("LinuxBacklight", panel.backlight).step
        self._bright_step = max(self._first_step, math.ceil(info.highest / 2))

    @property
    def dark_s(self) -> float:
        """How long a trial keeps it dark. A monitor gets the time to start an input scan."""
        return INPUT_SCAN_S if self.info.connector else TRIAL_S

    def show(self, step: int | None = None) -> None:
        """Light it at this step, or else brightly."""
        step = step or self._bright_step
        info = replace(self.info, lowest=step, highest=max(step, self.info.highest))
        _carry_out(info, Command(backlight=True, level=1))

    def darken(self, way: DarkBy) -> None:
        """Darken it by its backlight or over DDC/CI."""
        _carry_out(replace(self.info, dark_by=way), Command(backlight=False))

    def put_back(self) -> None:
        """Light it at the step that it was found at, or brightly if it was dark."""
        try:
            # The helper may still be turning the output on.
            soon(lambda: not drm.all_outputs_off(self.output))
            self.show(self._first_step)
        except (PanelError, click.ClickException) as err:
            click.echo(f"Warning: The screen could not be put back. {err}", err=True)


def _carry_out(info: LinuxInfo, command: Command) -> None:
    with Hardware(info).open(write=True) as panel:
        panel.carry_out(command)


def find_lowest(screen: Screen) -> int | None:
    """Return the lowest step that the owner can read, or None if no step was readable."""
    highest = screen.info.highest
    steps = sorted({max(1, math.ceil(highest * percent / 100)) for percent in _LADDER})
    click.echo("\nThe lowest step. Make the room as dark as it is at night.")
    first = bisect_left(steps, True, key=lambda step: _can_read(screen, step))
    return steps[first] if first < len(steps) else None


def _can_read(screen: Screen, step: int) -> bool:
    while True:
        owner.ask(f"Can you read the screen at step {step}? [y/n, or Enter to see it again]")
        screen.show(step)
        owner.has_answered(TRIAL_S)
        screen.show()
        if (said := owner.yes_or_no()) is not None:
            return said


def try_darkness(
    screen: Screen, way: DarkBy, desktop: DesktopSocket | None, touchscreen: str | None
) -> Darkness:
    """Darken the screen for a while, and return the result."""
    if way is DarkBy.DESKTOP and not (desktop and soon(lambda: desktop.present)):
        return Darkness(remark="not tried, as lm36xx desktop does not run in the desktop's session")
    click.echo(f"\nNext, the screen goes dark for {screen.dark_s:g} s {_WAYS[way]}.")
    if screen.info.connector:
        click.echo("Watch it all that time. Some monitors light up again to look for a signal.")
    if touchscreen:
        click.echo("Tap it every second or two until the picture is back. That presses nothing.")
    if not owner.confirm("Try it?"):
        return Darkness(remark="not tried")

    with _touches(touchscreen) as touches:
        began = clock.now()
        if desktop and way is DarkBy.DESKTOP:
            remark = _dark_by_desktop(screen, desktop)
        else:
            remark = _dark_by_itself(screen, way)
        clock.sleep(SETTLED_S)
    # Only the owner can answer these two, since a monitor can give an error and still act.
    dark = owner.confirm("Did the screen go fully dark, and stay so?")
    if not (came_back := owner.confirm("Is the picture back?")):
        owner.ask("Switch the screen off and on again, and then press Enter.")
        owner.answer()
    touch = None
    if dark and touches is not None:
        # A monitor can keep its touchscreen powered for the first seconds, so early taps prove
        # nothing.
        first_s = TRIAL_S if screen.info.connector else SETTLED_S
        if any(first_s <= time - began <= screen.dark_s for time in touches):
            touch = True
        elif owner.confirm("No touch arrived. Did you keep tapping while it was dark?"):
            touch = False
    # For the desktop, the agent believes only the connector. It would give this way up.
    denied = way is DarkBy.DESKTOP and bool(remark)
    return Darkness(True, dark and not denied, came_back, touch, remark)


def _dark_by_desktop(screen: Screen, desktop: DesktopSocket) -> str:
    """Have the helper turn the output off for a trial. Return what went wrong, if anything."""
    end = clock.now() + screen.dark_s
    desktop.ask(False)
    went_off = soon(lambda: bool(drm.all_outputs_off(screen.output)))
    clock.sleep(max(0, end - clock.now()))
    stayed_off = drm.all_outputs_off(screen.output)
    desktop.ask(True)
    if stayed_off:
        return ""
    if went_off:
        return "the output came on again by itself, as it does when a monitor scans its inputs"
    return "Linux did not show the output as off"


def _dark_by_itself(screen: Screen, way: DarkBy) -> str:
    """Darken the device for a trial. Return the first error, if there was one."""
    errors = []
    try:
        screen.darken(way)
    except PanelError as err:
        errors.append(str(err))
    clock.sleep(screen.dark_s)
    try:
        screen.show()
    except PanelError as err:
        errors.append(str(err))
    return errors[0] if errors else ""


@contextmanager
def _touches(wanted: str | None) -> Iterator[list[float] | None]:
    """Grab a touchscreen, and yield the times of its touches. Yield None if there is none."""
    if not wanted:
        yield None
        return
    times: list[float] = []
    problems = []

    def hear(sensed: Sensed) -> None:
        if isinstance(sensed, SourceProblem):
            problems.append(sensed)
            return
        if isinstance(sensed, Wake):
            times.append(clock.now())
        source.set_dark(True)

    source = TouchSource(wanted, hear)
    usable = not problems
    source.set_dark(True)
    source.start()
    try:
        yield times if usable else None
    finally:
        source.stop()
