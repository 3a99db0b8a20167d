"""Reading a chip so that the result is this chip's, and all of one moment."""

from ..chips import Chip
from ..registers import Image, RegisterFile

MOST_REREADS = 3


class Reader:
    """Reads a chip's registers. Flags collect in the register file."""

    def __init__(self, chip: Chip, file: RegisterFile) -> None:
        """Prepare, without touching the bus."""
        self._chip = chip
        self._file = file
        self._polls = 0

    def read(self, *, identify: bool, quick: bool) -> Image:
        """Return all registers. A `quick` read takes some from the cache while none has changed.

        `identify` is for after an outage, when the bus number may belong to another adapter.
        """
        chip, file = self._chip, self._file
        if identify and not chip.recognises(file):
            raise chip.wrong_chip(file.bus)
        noted = set(file.raised)
        self._polls += quick
        addresses = chip.poll_addresses(file.image, self._polls) if quick else chip.addresses
        last, now = file.image, file.image | file.read(addresses)

        # A power loss or a trip can fall in the middle of a read. After single bytes that is
        # worth a second look at any change, and before a write it is at any flag.
        doubt = (not file.bursts() and self._differ(last, now)) or (not quick and file.raised)
        for _ in range(MOST_REREADS if doubt else 0):
            last, now = now, now | file.read(chip.addresses)
            if not self._differ(last, now):
                break
        if not chip.plausible(now):
            file.raised &= noted
            raise chip.wrong_chip(file.bus)
        return now

    def _differ(self, one: Image, other: Image) -> bool:
        return any(one[address] != other[address] for address in self._chip.reset_values)
