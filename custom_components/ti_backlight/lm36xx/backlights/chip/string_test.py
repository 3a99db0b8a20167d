"""The test of an LM3692x's strings for an open or a short (7.4.5.1.5 and 7.4.5.2)."""

from collections.abc import Mapping

from ... import clock
from ...model import Output
from ...ti.chips import Chip
from ...ti.registers import Image, RegisterFile
from .faults import Faults
from .writer import Writer

# The current takes about 4 ms to start, and a fault is flagged 4 ms after that.
FAULT_SHOWS_S = 0.01
VERDICTS = {"led_open": "open", "led_short": "short"}
ENDS_THE_TEST = {"thermal_shutdown", "backlight_ocp"}


def try_strings(
    chip: Chip, file: RegisterFile, writer: Writer, faults: Faults, images: Mapping[int, Image]
) -> dict[int, str]:
    """Light each string briefly with its registers, and return the result that the flags give.

    The chip keeps the registers of the last string, so the caller must restore it.
    """

    def hold(image: Image) -> frozenset[str]:
        writer.apply(image)
        clock.sleep(FAULT_SHOWS_S)
        file.read({flag.address for flag in chip.flags.values()})
        chip.verify(file)  # A chip that has reset has no flags, whatever its strings are like.
        faults.add_flags(found := file.take_flags(VERDICTS))
        return found

    results = dict.fromkeys(images, "untested")
    for string, image in images.items():
        # Clear the flags of the strings that were lit before, so that this one is not blamed.
        hold(chip.without(image, [Output.BACKLIGHT]))
        found = hold(image)
        if file.raised & ENDS_THE_TEST:
            break
        results[string] = next((word for flag, word in VERDICTS.items() if flag in found), "ok")
    return results
