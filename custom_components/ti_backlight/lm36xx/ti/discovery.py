"""Finding the chips that no kernel driver owns, and how they seem to be wired. It only reads."""

from collections.abc import Container
from contextlib import closing, suppress
from dataclasses import replace
import math
from typing import NamedTuple

from ..errors import BusError
from ..linux.i2c import I2CReader, list_adapters
from ..model import Wiring
from .bus import ReadingBus
from .chips import CHIPS, Chip
from .reader import Purpose, Reader
from .registers import Image, RegisterReader
from .wiring import usual_wiring


class FreeChip(NamedTuple):
    """A chip at its usual address."""

    bus: int
    chip: str  # The likeliest of its family, whose members read alike.


def family(chip: str) -> list[str]:
    """Return the chips that differ from this one only in their strings, the fewest first."""
    return [name for name, other in CHIPS.items() if type(other) is type(CHIPS[chip])]


def chip_adapters() -> dict[int, str]:
    """Return the names of the adapters on which to look for a chip, by their bus numbers.

    A video output's is left out: a monitor can take the read of a register for a write, or hang.
    """
    # Only a search needs this module, which loads the GPIO library.
    from ..linux.adapters import video_adapters  # noqa: PLC0415

    of_outputs = video_adapters()
    return {bus: name for bus, name in list_adapters().items() if bus not in of_outputs}


def find_free_chip(taken: Container[tuple[int, int]]) -> FreeChip | None:
    """Return the first chip that answers, passing over these buses and addresses."""
    largest = [chip for name, chip in CHIPS.items() if name == family(name)[-1]]
    for bus in chip_adapters():
        for chip in largest:
            if (bus, chip.address) not in taken:
                with suppress(BusError):
                    image = read_registers(chip, I2CReader(bus, chip.address))
                    if chip.likely(image):
                        return FreeChip(bus, smallest_member(chip, image))
    return None


def smallest_member(largest: Chip, image: Image) -> str:
    """Return the smallest chip that has the strings in use, or the largest if none is."""
    strings = largest.selected_strings(image) or largest.all_strings
    return next(name for name in family(largest.name) if strings <= CHIPS[name].all_strings)


def read_registers(chip: Chip, bus: ReadingBus) -> Image:
    """Return a chip's registers, or raise BusError. This only reads, and leaves the flags alone."""
    registers = RegisterReader(
        bus, chip.flags, auto_increment=chip.auto_increment, read_flags=False
    )
    with closing(bus):
        return Reader(chip, registers).read({}, Purpose.IDENTIFY).image


def probe(chip: Chip, bus: ReadingBus) -> Wiring:
    """Return `suggested_wiring` without the limits that only new panels get."""
    return replace(suggested_wiring(chip, bus), max_torch_current_ma=None, max_lcm_out_mv=None)


def suggested_wiring(chip: Chip, bus: ReadingBus) -> Wiring:
    """Check that the chip is there, and return the wiring that its registers suggest."""
    image, usual = read_registers(chip, bus), usual_wiring(chip)
    if chip.alike(image, chip.reset_values):
        return usual

    current_ua = bias_mv = lcm_out_mv = torch_ma = 0
    if chip.lit(image):
        exact_ua = chip.curves[chip.mapping(image)].current_ua(chip.code(image))
        current_ua = min(math.ceil(exact_ua / 100) * 100, chip.max_current_ua)
    if chip.bias and chip.bias.live(image):
        bias_mv, lcm_out_mv = chip.bias.peak_mv(image), chip.bias.lcm_out_mv.get(image)
    if chip.flash and chip.flash.torch(image):
        torch_ma = chip.flash.torch_current_ma.get(image)
    return Wiring(
        strings=chip.selected_strings(image) or chip.all_strings,
        max_current_ua=max(usual.max_current_ua, current_ua),
        pwm_input=chip.pwm.get(image),
        max_bias_mv=max(usual.max_bias_mv, bias_mv),
        max_lcm_out_mv=usual.max_lcm_out_mv and max(usual.max_lcm_out_mv, lcm_out_mv),
        max_torch_current_ma=usual.max_torch_current_ma
        and max(usual.max_torch_current_ma, torch_ma),
    )
