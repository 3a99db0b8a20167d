"""Limits on writes to a monitor, which stores each brightness in a memory that may wear out."""

from collections import Counter
from contextlib import suppress
import math

from .. import clock
from ..errors import BusError
from ..linux.class_device import ClassDevice, DeviceReading
from ..linux.devices import Device

BETWEEN_WRITES_S = 0.5
BETWEEN_FADE_STEPS_S = 10


class Writes:
    """Counts a monitor's writes, and tells when the next one is allowed."""

    def __init__(self) -> None:
        """Start with no writes."""
        self.counts = Counter(brightness_writes=0)
        self.next_at = -math.inf

    def add(self, feature: str) -> None:
        """Count a write that is about to be tried."""
        self.counts[f"{feature}_writes"] += 1
        self.next_at = clock.now() + BETWEEN_WRITES_S


class DdcciDevice:
    """A monitor that Linux's ddcci driver offers as a backlight.

    The driver writes the monitor for bl_power too, and only to set brightness 0. So bl_power is
    left alone, unless another program has turned it off.
    """

    def __init__(self, files: ClassDevice) -> None:
        """Wrap the device's files."""
        self._files = files
        self._pending_step: int | None = None
        self._writes = Writes()
        self.counts = self._writes.counts
        self.repairs: frozenset[str] = frozenset()

    @property
    def due(self) -> float | None:
        """When the pending step may be written."""
        return None if self._pending_step is None else self._writes.next_at

    @property
    def obeyed(self) -> bool:
        """Whether no step is pending."""
        return self._pending_step is None

    def identity(self) -> int:
        """Return a number that changes whenever the driver is bound again."""
        return self._files.identity()

    def connect(self, *, to_write: bool) -> Device:
        """Describe the device. With `to_write`, also check the permission to write it."""
        return self._files.connect(to_write=to_write)

    def read(self) -> DeviceReading:
        """Return the pending step, or else what the files hold. The monitor is not asked."""
        reading = self._files.read()
        return reading if self._pending_step is None else DeviceReading(self._pending_step)

    def shine(self, step: int, known: DeviceReading | None) -> DeviceReading:
        """Light it at a step, now or as soon as it may be written."""
        if known != DeviceReading(step):
            self.write_fade_step(step)
        return DeviceReading(step)

    def darken(self, known: DeviceReading | None, *, ever_written: bool) -> DeviceReading:
        """Give it step 0, now or as soon as it may be written."""
        return known if known and ever_written and not known.lit else self.shine(0, None)

    def write_fade_step(self, step: int) -> None:
        """Set a step, which replaces any pending one."""
        self._pending_step = step
        self.advance()

    def advance(self) -> None:
        """Write the pending step, if its time has come."""
        if self._pending_step is not None and clock.now() >= self._writes.next_at:
            self._writes.add("brightness")
            if self._files.read().powered:
                self._files.write_fade_step(self._pending_step)
                self._files.close()
            else:
                self._files.shine(self._pending_step, None)
            self._pending_step = None

    def close(self) -> None:
        """Write the pending step, after waiting for its time."""
        if (due := self.due) is not None:
            clock.sleep(max(0, due - clock.now()))
            with suppress(BusError):
                self.advance()
