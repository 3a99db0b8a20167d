"""Finding the chips on this machine's I²C buses that no kernel driver owns. It only reads."""

from collections.abc import Container
from contextlib import suppress
from typing import NamedTuple

from .bus import I2CReader, list_adapters
from .chips import CHIPS, Chip
from .errors import BusError
from .wiring import read_registers


class FreeChip(NamedTuple):
    """A chip at its usual address."""

    bus: int
    chip: str  # The likeliest of its family, whose members read alike.


def family(chip: str) -> list[str]:
    """Return the chips that differ from this one only in their strings, the fewest first."""
    return [name for name, other in CHIPS.items() if type(other) is type(CHIPS[chip])]


def find_free_chip(taken: Container[tuple[int, int]]) -> FreeChip | None:
    """Return the first chip that answers, passing over these buses and addresses."""
    largest = [chip for name, chip in CHIPS.items() if name == family(name)[-1]]
    for bus in list_adapters():
        for chip in largest:
            if (bus, chip.address) not in taken:
                with suppress(BusError):
                    return FreeChip(bus, _member(chip, bus))
    return None


def _member(largest: Chip, bus: int) -> str:
    """Return the smallest chip that has the strings in use, or the largest if none is."""
    image = read_registers(largest, I2CReader(bus, largest.address))
    strings = largest.selected_strings(image) or largest.all_strings
    return next(name for name in family(largest.name) if strings <= CHIPS[name].all_strings)
