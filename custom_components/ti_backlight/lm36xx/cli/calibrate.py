"""`lm36xx calibrate`, which asks the owner what no program can know about a screen."""

from contextlib import ExitStack
import os
from pathlib import Path
from typing import Any, NamedTuple

import click

from ..formats.config import load_config
from ..install import places, questions, system
from ..linux import drm
from ..linux.input_devices import find_input_devices
from ..model import DarkBy, LinuxInfo
from ..sources import desktop
from . import bring_up, owner, target, trials
from .desktop import soon
from .findings import Findings, forget_given_up, save, show_summary
from .flags import config_option
from .guard import always_undone
from .locate import device_from_flags
from .trials import Darkness, Screen


class _Panel(NamedTuple):
    """The panel to calibrate. It has the two files only if it is an agent's."""

    info: LinuxInfo
    touchscreen: str | None
    file: Path | None = None
    state_file: Path | None = None


@click.command()
@config_option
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
    panel = _find_panel(config, device)
    info, file = panel.info, panel.file
    if not questions.at_terminal():
        raise click.ClickException("This asks you what you see, so run it at a terminal.")
    if file and not (os.access(file, os.W_OK) and os.access(file.resolve().parent, os.W_OK)):
        raise click.ClickException(f"The answers go into {file}. Run this again with sudo.")
    is_installed = file and target.services_state_folder(file)
    service_runs = bool(is_installed and places.SYSTEMD.is_dir() and system.service_runs())
    if not service_runs and desktop.is_served(desktop.SOCKET):
        raise click.ClickException("An agent is running, and would undo the trials. Stop it first.")

    click.echo(
        f"This tries {info.device} out in a few minutes. Have some text on its screen.\n"
        "Each trial undoes itself, and Ctrl-C ends them all."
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
            panel = _find_panel(config, device)
        screen = Screen(panel.info)
        findings = _try_out(screen, panel.touchscreen, under_agent=bool(file))
        show_summary(screen, panel.touchscreen, findings)
        save(findings.options(panel.info), file)
        if panel.state_file and findings.best_way():
            forget_given_up(panel.state_file, panel.info)


def _find_panel(file: Path | None, device: str | None) -> _Panel:
    """Return the panel that the flags name, or else the installed agent's, or the only one."""
    if file and device:
        raise click.UsageError("--config names the panel. Drop it, or --device.")
    if not file and target.AGENT_FILE.exists():
        file = target.AGENT_FILE
    named = device_from_flags({"device": device} if device else {}) if device or not file else None
    if file:
        config = load_config(file, folder=target.services_state_folder(file))
        info = config.info
        if isinstance(info, LinuxInfo) and (not named or named.device == info.device):
            return _Panel(info, config.sources.touch, file, config.state_file)
    if not named:
        raise click.UsageError("Give --device. lm36xx scan lists what there is.")
    return _Panel(named, "auto" if find_input_devices("auto") else None)


def _try_out(screen: Screen, touchscreen: str | None, *, under_agent: bool) -> Findings:
    findings = Findings()
    # Only an agent has a desktop helper.
    ways = [way for way in screen.ways if under_agent or way is not DarkBy.DESKTOP]
    with always_undone(screen.put_back), ExitStack() as stack:
        helper = None
        if under_agent:
            # If this process dies, the helper loses its connection and turns the output on.
            helper = desktop.DesktopSocket(desktop.SOCKET)
            helper.name_output(screen.output)
            helper.start()
            stack.callback(helper.stop)
        screen.show()
        if screen.info.highest > 1:
            findings.lowest = trials.find_lowest(screen)
        for way in ways:
            if way is DarkBy.DDC and not findings.ways[DarkBy.STANDBY].came_back:
                remark = "not tried, as the monitor did not even come back from standby"
                findings.ways[way] = Darkness(came_back=False, remark=remark)
                continue
            findings.ways[way] = result = trials.try_darkness(screen, way, helper, touchscreen)
            if result.works and result.touch is not False:
                break
        findings.helper_facts = helper.facts if helper else frozenset()
    return findings
