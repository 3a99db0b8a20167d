"""Reading a chip that a kernel driver or another program controls."""

from collections.abc import Set

from ...model import Output
from ...ti.bus import ReadingBus
from ...ti.chips import Chip
from ...ti.reader import Purpose, Reader, Reading
from ...ti.registers import Image, RegisterReader
from .judge import find_shutdowns


class Observer:
    """Reads a chip with the same checks as a Controller. It has no way to write."""

    def __init__(self, chip: Chip, bus: ReadingBus, *, read_flags: bool) -> None:
        """Prepare, without touching the bus. Reading the flags clears them for everyone else."""
        self._chip = chip
        self._bus = bus
        self._reader = Reader(
            chip,
            RegisterReader(
                bus, chip.flags, auto_increment=chip.auto_increment, read_flags=read_flags
            ),
        )
        self._image: Image = {}

    def read(self) -> Reading:
        """Return the confirmed registers, and the valid flags raised since the last reading.

        Raise BusError if the chip does not answer, is a different chip, or gives no two reads that
        agree.
        """
        known, self._image = self._image, {}  # After a failure the chip is identified anew.
        reading = self._reader.read(known, Purpose.PLAN if known else Purpose.IDENTIFY)
        self._image = reading.image
        return reading

    def shutdowns(self, flags: Set[str], now: Image, before: Image) -> dict[Output, str]:
        """Return the outputs that these flags have shut down, each with the flag that did it.

        `before` is the reading that came before `now`. An output that was off in both is left out.
        """
        return find_shutdowns(self._chip, (before, now), now, flags, frozenset())

    def close(self) -> None:
        """Close the bus."""
        self._bus.close()
