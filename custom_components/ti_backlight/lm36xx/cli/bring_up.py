"""`lm36xx calibrate` on a free chip: the first power-up of a new board.

The builder is asked everything before the first write. The trials then run one by one, and the
chip is turned off and reset however they end. The board file is written only if all have passed.
"""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
import platform
from typing import Any

import click

from ..errors import PanelError
from ..formats.arguments import refuse_others
from ..formats.options import Group, in_groups
from ..formats.typed import parse_line
from ..install import places, questions, system
from ..linux.devices import list_class_devices
from ..linux.gpio import release_line
from ..sources import desktop
from ..ti.discovery import find_free_chip
from ..ti.power import power_warnings
from ..ti.wiring import to_options
from ..version import VERSION
from . import owner, target
from .bring_up_chip import FoundChip, find_chip
from .bring_up_file import BoardFile
from .bring_up_questions import ask_board
from .bring_up_trials import TrialFailedError, Trials
from .flags import Function, given_flags, simulate_option, with_flags
from .guard import always_undone
from .output import show_values, text
from .sections import chip_option

_CHIP_OPTIONS = in_groups(Group.CHIP, Group.CHIP_WIRING)
_fault_option = chip_option(
    "--fault", metavar="NAME", help="With --simulate: give the board a fault, such as vneg_short."
)


def options(command: Function) -> Function:
    """Give `calibrate` the options for a free chip."""
    return with_flags(*_CHIP_OPTIONS.values())(simulate_option(_fault_option(command)))


def is_meant(config: Path | None, device: str | None, flags: Mapping[str, Any]) -> bool:
    """Tell whether `calibrate` is for a free chip, and not for a device or a monitor."""
    given = [key for key, value in flags.items() if value is not None]
    if not flags["simulate"]:
        given.remove("simulate")
    if device:
        refuse_others(given)
        return False
    if given:
        return True
    if config or target.AGENT_FILE.exists():
        return not BoardFile(config or target.AGENT_FILE).names_a_device
    return not list_class_devices() and find_free_chip(()) is not None


def run(config: Path | None, flags: Mapping[str, Any]) -> None:
    """Take a board from its reset values to a board file."""
    simulate, given = flags["simulate"], given_flags(flags, _CHIP_OPTIONS)
    if flags["fault"] and not simulate:
        raise click.UsageError("--fault is for a simulated chip. Add --simulate.")
    if not questions.at_terminal():
        raise click.ClickException("This asks you what you measure, so run it at a terminal.")
    file = BoardFile(config or (None if simulate else target.AGENT_FILE), rehearsal=simulate)
    given = file.with_place(given)
    file.check_writable()

    with _service_stopped(file) as service, ExitStack() as stack:
        if "enable_gpio" in given:  # The service needs the line again.
            stack.callback(release_line, parse_line(given["enable_gpio"]))
        found = find_chip(given, simulate=simulate, fault=flags["fault"])
        info = ask_board(found, given, file)
        file.prepare(found, info)
        assert info.board
        for warning in power_warnings(found.chip, info.wiring, info.board.settings):
            click.echo(f"Warning: {warning}")
        click.echo(
            "\nThe trials turn the chip's outputs on, one at a time. Any fault flag ends them, and "
            "so does Ctrl-C.\nEverything is then turned off, even if this command is killed."
        )
        if not found.at_reset:
            click.echo("The chip has been set up already. It will be turned off and reset first.")
        if not owner.confirm("Begin?"):
            raise click.ClickException("Nothing was written to the chip or to a file.")

        trials = Trials(found, info)
        try:
            with always_undone(trials.make_safe):
                trials.run()
        except (TrialFailedError, PanelError) as error:
            service.may_start = False
            _show_report(found, trials)
            raise click.ClickException(f"{error} {trials.outcome} No file was changed.") from error
        except (KeyboardInterrupt, click.Abort):
            click.echo(f"\n{trials.outcome} No file was changed.")
            raise
        _show_report(found, trials)
        file.save()


class _Service:
    """The installed service, which is stopped for the trials."""

    may_start = True

    def start(self) -> None:
        """Start it again, unless it would power a board that has just failed a trial."""
        if self.may_start:
            system.start_service()
        else:
            click.echo("The service stays stopped until you start it, or until the next reboot.")


@contextmanager
def _service_stopped(file: BoardFile) -> Iterator[_Service]:
    service = _Service()
    if file.rehearsal:
        yield service
    elif file.is_the_services and places.SYSTEMD.is_dir() and system.service_runs():
        with always_undone(service.start):
            click.echo("The service is stopped until the end.")
            system.service("stop")
            yield service
    elif desktop.is_served(desktop.SOCKET):
        raise click.ClickException("An agent is running, and would undo the trials. Stop it first.")
    else:
        yield service


def _show_report(found: FoundChip, trials: Trials) -> None:
    wiring = to_options(found.chip, trials.info.wiring)
    click.echo("\nReport, also for a bug report:")
    show_values(
        [
            ("Software", f"lm36xx {VERSION}, Linux {platform.release()} {platform.machine()}"),
            ("Chip", found.description),
            *((name, text(value)) for name, value in wiring.items()),
            *trials.results,
        ]
    )
    click.echo()
