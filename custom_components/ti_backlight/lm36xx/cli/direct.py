"""How a command opens a panel's hardware itself, whatever kind of backlight it has.

The code for a chip, a monitor or a watched chip is imported only when it is needed, so that the
command starts quickly on a plain backlight.
"""

# ruff: noqa: PLC0415

from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .. import clock
from ..backlights.device import LinuxBacklight
from ..backlights.features import Features
from ..backlights.protocol import Backlight
from ..errors import CHIP_NOT_FOUND, BusError, unsupported
from ..events import EventKind, EventLog
from ..linux import drm
from ..linux.class_device import ClassDevice
from ..linux.devices import describe, output_of
from ..model import Command, DarkBy, Info, LinuxInfo, PanelInfo, State
from ..ti.chips import CHIPS
from . import signals

if TYPE_CHECKING:
    from ..ti.bus import Bus
    from .note import Note


class QuietEvents(EventLog):
    """Logs nothing. A command prints only the state that it finds, or one error."""

    def add(self, kind: EventKind, message: str) -> None:
        """Ignore an event."""


@dataclass(frozen=True)
class Hardware:
    """A panel that has been located, but not yet opened."""

    info: PanelInfo
    # The next three are for a chip that we drive ourselves.
    bus: "Bus | None" = None
    note: "Note | None" = None  # A simulated chip has none.
    address_hint: str | None = None  # It is added to the error if the chip is not found.
    bypassed_file: Path | None = None  # The installed agent's file, if flags are used instead.

    @property
    def features(self) -> Features:
        """What the panel offers."""
        return Features(self.info)

    def with_flags(self) -> "Hardware":
        """Return this hardware with its fault flags readable, or raise RefusedError."""
        if isinstance(self.info, Info):
            return self
        if not self.info.chip:
            raise unsupported("fault flags")
        return replace(self, info=replace(self.info, watch_chip=True))

    @contextmanager
    def open(
        self, *, write: bool = False, read_flags: bool = False, apply_board: bool = False
    ) -> Iterator["OpenPanel"]:
        """Read the hardware, and close it at the end of the block.

        With `write`, a sequence in which an earlier command was killed is undone first, and signals
        wait for the end of the block or for a pause. With `apply_board`, a chip at its reset
        values first gets the values of the file's [board].
        """
        if write and self.bypassed_file:
            click.echo(
                f"Warning: With these options, the limits in {self.bypassed_file} do not apply. "
                "For the panel in that file, give none that names a panel or a limit.",
                err=True,
            )
        with explain_address(self.address_hint), signals.held_back() if write else nullcontext():
            if isinstance(info := self.info, LinuxInfo):
                backlight = _device(info, write, read_flags)
            else:
                backlight = self._chip(
                    info if apply_board else replace(info, board=None), write, read_flags
                )
            with closing(backlight):
                backlight.poll()
                if self.note:
                    self.note.warn(undone=write)
                try:
                    yield OpenPanel(info, backlight)
                except BusError:
                    # If the bus is back, this undoes a sequence that was interrupted.
                    with suppress(BusError):
                        backlight.poll()
                    raise

    def _chip(self, info: Info, write: bool, read_flags: bool) -> Backlight:
        from ..backlights.chip import Controller

        assert self.bus
        interrupted = self.note.read() if self.note else None
        return Controller(
            self.bus,
            info,
            read_flags=read_flags,
            events=QuietEvents(self.bus.path),
            saved=interrupted.saved if write and interrupted else None,
            store=partial(self.note.store, info) if write and self.note else None,
        )


class OpenPanel:
    """A backlight that has been read, and the video output that its screen may depend on."""

    def __init__(self, info: PanelInfo, backlight: Backlight) -> None:
        """Wrap a backlight that is open."""
        self.info = info
        self.backlight = backlight

    def state(self) -> State:
        """Return the backlight's state. It counts as dark while the desktop keeps it dark."""
        state = self.backlight.state()
        return replace(state, lit=frozenset()) if _output_is_off(self.info) else state

    def carry_out(self, command: Command) -> None:
        """Return once the command has ended, including its fade or its flash."""
        if isinstance(info := self.info, LinuxInfo):
            Features(info).check(command)
            is_off = _output_is_off(info)
            if command.backlight is False and (is_off or info.dark_by is DarkBy.DESKTOP):
                if not is_off:
                    _switch_output(info, on=False)
                return
            if command.backlight and is_off:
                _switch_output(info, on=True)
        (refusal,) = self.backlight.execute(command)
        if refusal:
            raise refusal
        # A chip reads its brightness back some time after the last write. A poll does so at once.
        if not command.flash:
            self.backlight.poll()
        self._finish_pending_work()

    def reset(self) -> None:
        """Put the chip back to its reset values."""
        from ..backlights.kinds import as_chip

        as_chip(self.backlight, unsupported("software reset")).reset()

    def dump(self) -> dict[str, dict[str, Any]]:
        """Return what the hardware holds, decoded. The fault flags are not read."""
        held, info = self.backlight.dump(), self.info
        if not (isinstance(info, LinuxInfo) and info.chip and info.watch_chip):
            return held
        from ..backlights.watch import observer_of

        try:
            with closing(observer_of(describe(info.device), read_flags=False)) as observer:
                return held | CHIPS[info.chip].decode(observer.read().image)
        except BusError as err:
            # Linux may have switched the chip off with its HWEN pin.
            if err.reason == "no_answer" and not self.backlight.state().lit:
                return held
            raise

    def _finish_pending_work(self) -> None:
        backlight = self.backlight
        while (due := backlight.due) is not None:
            signals.pause(max(0, due - clock.now()))
            was_fading = backlight.fade is not None
            backlight.advance()
            if was_fading and backlight.fade is None:
                backlight.poll()


@contextmanager
def explain_address(hint: str | None) -> Iterator[None]:
    """Add a hint about a mistyped address to the error for a chip that is not found."""
    try:
        yield
    except BusError as err:
        if hint and err.reason in CHIP_NOT_FOUND:
            raise click.ClickException(f"{err} {hint}") from err
        raise


def _device(info: LinuxInfo, write: bool, read_flags: bool) -> Backlight:
    events = QuietEvents(info.device)
    # A silent monitor is an error for a reader, unless its video output is off.
    read_only = not write and not (info.connector and _output_is_off(info))
    if Features(info).wears:
        from ..backlights.kinds import make_dimmer

        dimmer = make_dimmer(info, one_shot=True)
    else:
        dimmer = ClassDevice(info.device)
    device = LinuxBacklight(dimmer, info, events=events, read_only=read_only)
    if not (read_flags and info.watch_chip):
        return device
    from ..backlights.watch import WatchedBacklight

    return WatchedBacklight(device, info, events, read_only=not write)


def _output_is_off(info: PanelInfo) -> bool:
    """Tell whether the screen depends on the desktop's video output, and that is off."""
    if not isinstance(info, LinuxInfo):
        return False
    depends = info.connector or info.dark_by is DarkBy.DESKTOP
    return bool(depends and drm.all_outputs_off(output_of(info)))


def _switch_output(info: LinuxInfo, *, on: bool) -> None:
    from .desktop import switch_output

    switch_output(info, on=on)
