"""The subcommands that show, watch, test or reset a panel, or fire its flash."""

from collections.abc import Iterable, Sequence
from itertools import count, islice
import json
import time
from typing import Any

import click
from tabulate import tabulate

from .. import clock
from ..backlights.kinds import as_chip
from ..errors import BusError, unsupported
from ..formats.arguments import number, whole_number
from ..model import Command, Info, scaled
from . import signals
from .output import report, report_rows, show_state, text
from .sections import PanelCommand
from .target import Target, with_target


def show_table(
    data: object, as_json: bool, rows: Iterable[Sequence[object]], headers: Sequence[str]
) -> None:
    """Print `data` as JSON for programs, or else `rows` as a table for people."""
    click.echo(json.dumps(data) if as_json else tabulate(rows, headers, disable_numparse=True))


@click.command(cls=PanelCommand)
@with_target
def status(target: Target, as_json: bool) -> None:
    """Show the brightness, and a chip's rails and flash LED."""
    with target.reach().open() as panel:
        show_state(panel.info, panel.state(), as_json)


@click.command(cls=PanelCommand)
@with_target
def reset(target: Target, as_json: bool) -> None:
    """Turn a chip's outputs off in order, and put it back to its reset values."""
    with target.reach().open(write=True) as panel:
        panel.reset()
        show_state(panel.info, panel.state(), as_json)


@click.command(cls=PanelCommand)
@with_target
def dump(target: Target, as_json: bool) -> None:
    """Show every register but the flags, decoded."""
    with target.hardware().open() as panel:
        registers = panel.dump()
    rows = [
        (address, one["value"], "\n".join(f"{k}: {text(v)}" for k, v in one["fields"].items()))
        for address, one in registers.items()
    ]
    show_table(registers, as_json, rows, ("Register", "Value", "Fields"))


@click.command(cls=PanelCommand)
@with_target
def test_strings(target: Target, as_json: bool) -> None:
    """Test each string of an LM3692x for an open or a short. Reads the flags."""
    with target.hardware().open(write=True, read_flags=True) as panel:
        results = as_chip(panel.backlight, unsupported("string test")).test_strings()
    data = {f"string_{string}": result for string, result in results.items()}
    show_table(data, as_json, results.items(), ("String", "Result"))


@click.command(cls=PanelCommand)
@click.option("--current", type=whole_number("mA"), metavar="MA", help="The flash's current.")
@click.option("--duration", type=whole_number("ms"), metavar="MS", help="The flash's length.")
@with_target
def flash(target: Target, as_json: bool, current: int | None, duration: int | None) -> None:
    """Fire the flash once, and wait until the LED has cooled."""
    with target.hardware().open(write=True) as panel:
        chip = as_chip(panel.backlight, unsupported("flash LED"))
        panel.carry_out(Command(flash=True, flash_current_ma=current, flash_duration_ms=duration))
        show_state(panel.info, panel.state(), as_json)
        # The next run knows nothing of this flash, so this wait slows down a loop in a shell.
        if isinstance(panel.info, Info) and not panel.info.simulated:
            signals.pause(chip.flash_rest_s)


@click.command(cls=PanelCommand)
@with_target
def faults(target: Target, as_json: bool) -> None:
    """Show the fault flags, which clears them."""
    hardware = target.hardware().with_flags()
    with hardware.open(read_flags=True) as panel:
        state = panel.state()
    flags = {flag: flag in state.faults for flag in hardware.features.flags}
    # A flag whose detector is off is never raised, so it does not prove that all is well.
    unraised = dict.fromkeys(state.undetected, "not checked (its detector is off)")
    rows = [(flag, "RAISED" if up else unraised.get(flag, "clear")) for flag, up in flags.items()]
    show_table(flags, as_json, rows, ("Flag", "State"))


@click.command(cls=PanelCommand)
@click.option(
    "--interval",
    type=number("s", click.FloatRange(0.01, 3600)),
    default=1,
    metavar="SECONDS",
    help="The time between reads.",
)
@click.option(
    "--count",
    "reads",
    type=whole_number("", click.IntRange(1)),
    metavar="N",
    help="Stop after this many reads.",
)
@with_target
def watch(target: Target, as_json: bool, interval: float, reads: int | None) -> None:
    """Print a line for each change, until Ctrl-C. Reads the flags, and never writes."""
    before: dict[str, Any] = {}
    hardware = target.hardware()
    has_flags = bool(hardware.features.flags)
    for read in islice(count(), reads):
        clock.sleep(scaled(interval) / 1000 if read else 0)
        try:
            with hardware.open(read_flags=True) as panel:
                data = report(panel.info, panel.state(), flags_read=has_flags)
        except BusError as err:
            data = {"error": str(err)}
        if data != before:
            now = time.strftime("%H:%M:%S")
            if as_json:
                click.echo(json.dumps({"time": now, **data}))
            else:
                click.echo(f"{now}  {_changes(before, data)}")
        before = data


def _changes(before: dict[str, Any], data: dict[str, Any]) -> str:
    if "error" in data:
        return str(data["error"])
    if "lit" not in before:
        return "; ".join(f"{label}: {value}" for label, value in report_rows(data))
    old, new = ([*report_rows(one), *one["settings"].items()] for one in (before, data))
    return "; ".join(f"{label}: {text(value)}" for label, value in new if (label, value) not in old)
