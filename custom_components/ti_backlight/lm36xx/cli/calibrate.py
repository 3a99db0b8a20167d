"""`lm36xx calibrate`, which asks the owner what no program can know about his screen."""

from contextlib import ExitStack
from dataclasses import dataclass, field
import os
from pathlib import Path
import platform
import stat
from typing import Any

import click

from ..errors import PanelError
from ..formats.config import load_config
from ..formats.toml_file import read_text
from ..install import agent_file, places, questions, system
from ..install.changes import Changes
from ..linux import drm, sysfs
from ..linux.desktops import blanking_advice
from ..linux.input_devices import find_input_devices
from ..model import DarkBy, LinuxInfo
from ..sources import desktop
from ..version import VERSION
from . import bring_up, owner, target, trials
from .desktop import soon
from .device_target import device_target
from .guard import always_undone
from .output import show_values
from .trials import Darkness, Screen


@dataclass
class Findings:
    """What the trials have shown."""

    lowest: int | None = None
    ways: dict[DarkBy, Darkness] = field(default_factory=dict)

    def best_way(self) -> DarkBy | None:
        """Return the first way that works, and rather one in which a touch arrives."""
        working = [way for way, one in self.ways.items() if one.works]
        return min(working, key=lambda way: self.ways[way].touch is False, default=None)

    def options(self, present_way: DarkBy) -> dict[str, int | str]:
        """Return the options that follow from them."""
        way = self.best_way()
        stays_black = not self.ways.get(present_way, Darkness()).came_back
        if not way and stays_black and DarkBy.BACKLIGHT in self.ways:
            # A screen that stays faintly lit is better than one that does not come back.
            way = DarkBy.BACKLIGHT
        options = {"lowest": self.lowest, "dark_by": way and way.value}
        return {name: value for name, value in options.items() if value}


@click.command()
@target.config_option
@click.option("--device", metavar="NAME", help="A backlight or a monitor, as scan lists it.")
@bring_up.options
def calibrate(config: Path | None, device: str | None, **chip_flags: Any) -> None:
    """Try a screen out with you, or power a new TI board up.

    For a backlight or a monitor, it finds the lowest readable step and the way to go dark. For a
    free chip, it tries each rail and each string, and writes the board file.

    It asks you what you see, saves the answers in the agent's file, and prints a summary. A
    running service is stopped meanwhile.
    """
    if bring_up.is_meant(config, device, chip_flags):
        bring_up.run(config, chip_flags)
        return
    info, file, touchscreen = _panel(config, device)
    if not questions.at_terminal():
        raise click.ClickException("This asks you what you see, so run it at a terminal.")
    if file and not (os.access(file, os.W_OK) and os.access(file.resolve().parent, os.W_OK)):
        raise click.ClickException(f"The answers go into {file}. Run this again with sudo.")
    is_services = file and target.services_state_folder(file)
    service_runs = bool(is_services and places.SYSTEMD.is_dir() and system.service_runs())
    if not service_runs and desktop.is_served(desktop.SOCKET):
        raise click.ClickException("An agent is running, and would undo the trials. Stop it first.")

    click.echo(
        f"This tries {info.device} out in about two minutes. Have some text on its screen.\n"
        f"Each trial undoes itself after {trials.TRIAL_S:g} s, and Ctrl-C ends them all."
    )
    owner.ask("Press Enter to begin.")
    owner.answer()
    with ExitStack() as stack:
        if service_runs:
            stack.enter_context(always_undone(system.start_service))
            click.echo("The service is stopped until the end.")
            system.service("stop")
        if not soon(lambda: not drm.all_outputs_off(info.connector)):
            raise click.ClickException(
                "The desktop has turned its output off. Wake it, and run this again."
            )
        if info.connector:  # It may have been asleep, and can only now tell its range.
            info, file, touchscreen = _panel(config, device)
        screen = Screen(info)
        findings = _try_out(screen, touchscreen, under_agent=bool(file))
        _show_summary(screen, touchscreen, findings)
        _save(findings.options(info.dark_by), file)


def _panel(file: Path | None, device: str | None) -> tuple[LinuxInfo, Path | None, str | None]:
    """Return the panel, the agent's file if it is that file's panel, and its touchscreen."""
    if file and device:
        raise click.UsageError("--config names the panel. Drop it, or --device.")
    if not file and target.AGENT_FILE.exists():
        file = target.AGENT_FILE
    named = device_target({"device": device} if device else {}) if device or not file else None
    if file:
        config = load_config(file, folder=target.services_state_folder(file))
        info = config.info
        if isinstance(info, LinuxInfo) and (not named or named.info.device == info.device):
            return info, file, config.sources.touch
    if not named:
        raise click.UsageError("Give --device. lm36xx scan lists what there is.")
    return named.info, None, "auto" if find_input_devices("auto") else None


def _try_out(screen: Screen, touchscreen: str | None, *, under_agent: bool) -> Findings:
    findings = Findings()
    # Only an agent has a desktop helper.
    ways = [way for way in screen.ways if under_agent or way is not DarkBy.DESKTOP]
    with always_undone(screen.put_back), ExitStack() as stack:
        helper = None
        if under_agent:
            # If this process dies, the helper misses its agent and turns the output on.
            helper = desktop.DesktopSocket(desktop.SOCKET)
            helper.ask(True)
            helper.start()
            stack.callback(helper.stop)
        screen.show()
        if screen.info.highest > 1:
            findings.lowest = trials.find_lowest(screen)
        for way in ways:
            findings.ways[way] = result = trials.try_darkness(screen, way, helper, touchscreen)
            if result.works and result.touch is not False:
                break
    return findings


def _show_summary(screen: Screen, touchscreen: str | None, findings: Findings) -> None:
    info, device = screen.info, screen.device
    models = ("firmware/devicetree/base/model", "class/dmi/id/product_name")
    model = "".join(sysfs.read_optional(sysfs.SYS / one) for one in models).strip("\0")
    names = [one.name for one in find_input_devices(touchscreen)] if touchscreen else []
    lowest = findings.lowest or ("none of those tried" if info.highest > 1 else "it has only one")
    rows = [
        ("Software", f"lm36xx {VERSION}, Linux {platform.release()}"),
        ("Machine", f"{model} {platform.machine()}".strip()),
        ("Device", f"{device.name}, highest step {device.max_step}"),
        ("Touchscreen", ", ".join(names) or "none"),
        ("Lowest readable step", str(lowest)),
        *((f"Dark by {way}", _in_words(one)) for way, one in findings.ways.items()),
    ]
    click.echo("\nSummary, also for a bug report:")
    show_values(rows)
    click.echo()
    if not (way := findings.best_way()):
        click.echo("No way of going dark was found to work.")
    elif findings.ways[way].touch is False:
        click.echo("A touch cannot wake this screen. Only presence or Home Assistant can.")
    if advice := blanking_advice():
        click.echo(advice)


def _in_words(result: Darkness) -> str:
    if not result.tried:
        return result.remark
    touch = {True: "a touch arrives", False: "no touch arrives", None: "touch not tried"}
    parts = (
        "goes dark" if result.dark else "does not go dark",
        "comes back" if result.came_back else "does NOT come back",
        touch[result.touch],
        result.remark,
    )
    return ", ".join(filter(None, parts))


def _save(options: dict[str, int | str], file: Path | None) -> None:
    listed = " and ".join(f"{name} = {value!r}" for name, value in options.items())
    if not options:
        click.echo("Nothing was changed.")
    elif not file:
        click.echo(f"Set {listed}, in the panel's options in Home Assistant or in an agent's file.")
    else:
        try:
            _edit(file, options)
        except (OSError, PanelError, click.ClickException) as err:
            cause = f" ({err.strerror})" if isinstance(err, OSError) else ""
            raise click.ClickException(
                f"{file} could not be changed{cause}. Set {listed} in its [wiring] yourself."
            ) from err
        click.echo(f"Saved {listed} in {file}.")


def _edit(file: Path, options: dict[str, int | str]) -> None:
    text, before = read_text(file), file.stat()
    given = agent_file.values_of(text)
    # A key may be in either of two tables, but not in both.
    keys = {
        f"{'panel' if f'panel.{name}' in given else 'wiring'}.{name}": value
        for name, value in options.items()
    }
    if (edited := agent_file.edit(text, keys)) != text:
        agent_file.check(edited)
        with Changes() as changes:
            changes.write(file, edited.encode(), stat.S_IMODE(before.st_mode))
            os.chown(file, before.st_uid, before.st_gid)
