"""Finding and identifying the chip of a new board, or simulating one. Nothing here writes."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import click

from ..formats.arguments import Word
from ..formats.typed import parse_address, parse_bus, parse_line, plain
from ..linux.adapters import BoardBus
from ..linux.gpio import raise_line
from ..model import NOTICES
from ..ti.bus import Bus
from ..ti.chips import CHIPS, Chip
from ..ti.discovery import chip_adapters, family, find_free_chip, read_registers
from ..ti.sim import SimulatedChip, Transfer, simulated_chip

# The faults of a simulated board that are not one of its chip's flags.
_BOARD_FAULTS = ("led_open", "weak_supply", "power_loss", "disconnect")


class FoundChip(NamedTuple):
    """A chip that has answered, and whose registers agree with its name."""

    chip: Chip
    place: dict[str, Any]  # The keys of [panel] that lead to it.
    open_bus: Callable[[], Bus]
    simulator: SimulatedChip | None
    at_reset: bool
    description: str


def find_chip(given: Mapping[str, Any], *, simulate: bool, fault: str | None) -> FoundChip:
    """Return the chip that the flags name. What they leave out is looked for or asked."""
    simulator = None
    open_bus: Callable[[], Bus]
    place: dict[str, Any]
    if simulate:
        name = given.get("chip") or click.prompt("The chip", type=Word(*CHIPS), default="lm36274")
        place = {"chip": name, "simulate": True}
        simulator = _simulated_board(CHIPS[name], fault)
        open_bus = partial(_itself, simulator)
    else:
        place = _place(given)
        address = place.get("address", CHIPS[place["chip"]].address)
        open_bus = partial(BoardBus, place["bus"], address, None, place.get("enable_gpio"))

    chip, bus = CHIPS[place["chip"]], open_bus()
    image = read_registers(chip, bus)
    revision = image[chip.revision.address]
    description = f"{chip.label} at 0x{bus.address:02x} on {bus.path}, revision 0x{revision:02x}"
    click.echo(f"Found an {description}.")
    return FoundChip(chip, place, open_bus, simulator, chip.is_at_reset(image), description)


def _itself(bus: Bus) -> Bus:
    return bus


def _place(given: Mapping[str, Any]) -> dict[str, Any]:
    parsers: dict[str, Callable[[str], Any]] = {
        "chip": str,
        "bus": parse_bus,
        "address": parse_address,
        "enable_gpio": parse_line,
    }
    place = {key: parse(str(given[key])) for key, parse in parsers.items() if key in given}
    if "chip" in place and "bus" in place:
        return place
    if "address" in place:
        raise click.UsageError("--address needs --chip and --bus.")
    if "enable_gpio" in place:
        raise_line(str(place["enable_gpio"]))
    # The search passes over the buses and the addresses that the flags rule out.
    wanted_address = CHIPS[given["chip"]].address if "chip" in place else None
    ruled_out = {
        (bus, chip.address)
        for bus in chip_adapters()
        for chip in CHIPS.values()
        if place.get("bus", bus) != bus or wanted_address not in (None, chip.address)
    }
    if not (free := find_free_chip(ruled_out)):
        raise click.ClickException(
            "No free chip answers. Check its supply and its HWEN or EN pin, and give "
            "--enable-gpio if a GPIO line drives that pin. lm36xx scan shows what there is."
        )
    if "chip" not in place:
        place["chip"] = _ask_member(free.chip, free.bus)
    return place | {"bus": free.bus}


def _ask_member(likely: str, bus: int) -> str:
    """Return the chip's name. The members of a family read the same, so only the builder knows."""
    if len(members := family(likely)) == 1:
        return likely
    question = f"A chip answers on bus {bus}. Which one is it, by its marking"
    return str(click.prompt(question, type=Word(*members)))


def _simulated_board(chip: Chip, fault: str | None) -> SimulatedChip:
    """Return a simulated chip on a board that shows a fault when the output concerned is on."""
    board = simulated_chip(chip.name)
    if fault is None:
        return board
    faults = list(dict.fromkeys([*(f for f in chip.flags if f not in NOTICES), *_BOARD_FAULTS]))
    fault = plain(fault).lower().replace("_shorted", "_short")  # The name of the lasting event.
    if fault not in faults:
        raise click.UsageError(f"--fault: for an {chip.label}, choose one of {', '.join(faults)}.")
    if fault in ("vpos_short", "vneg_short"):
        board.simulate(f"{fault}ed")
    elif fault in ("led_open", "led_short"):
        board.string_defects[1] = fault
    elif fault == "weak_supply":
        board.supply_limit_ma = 0
    else:
        board.on_transfer = partial(_fail_under_load, board, chip, fault)
    return board


def _fail_under_load(board: SimulatedChip, chip: Chip, fault: str, _: Transfer) -> None:
    if chip.flash and fault in chip.flash.flags:
        loaded = chip.flash.enable.get(board.registers)
    elif chip.bias and fault in ("lcm_ovp", "vneg_ovp"):
        loaded = bool(chip.bias.live(board.registers))
    else:
        loaded = any(board.led_currents_ma.values())
    if loaded:
        board.simulate(fault)
