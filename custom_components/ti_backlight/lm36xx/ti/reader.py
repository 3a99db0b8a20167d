"""Reading a chip so that the result can be believed.

A bus can flip a bit, and a chip can reset in the middle of a read, and neither gives an error. So
a read counts only if it agrees with what is already known, or with another read.
"""

from collections.abc import Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from ..errors import bus_error
from ..levels import MAX_CODE
from .chips import Chip
from .registers import Image, RegisterReader, Sample

MAX_READS = 5
# A measured duty cycle that jitters by one step either way spans two.
DUTY_JITTER_STEPS = 2


class Purpose(Enum):
    """Why the chip is read. It decides how much is read while nothing has changed."""

    IDENTIFY = auto()  # At the start or after a failure, when another device may be there.
    PLAN = auto()  # Before writing: all of the configuration.
    READ_BACK = auto()  # After writing: what was written, and what shows a reset or a shutdown.
    POLL = auto()  # The same, and one of the remaining registers in turn.


class Reading(NamedTuple):
    """A chip's registers, confirmed, and the flags that it has raised since the last reading."""

    image: Image
    flags: frozenset[str] = frozenset()
    bad_read: str | None = None  # What was wrong with a read that was thrown away, if one was.


class Reader:
    """Turns reads that may be wrong into readings."""

    def __init__(self, chip: Chip, registers: RegisterReader) -> None:
        """Prepare, without touching the bus."""
        self._chip = chip
        self._registers = registers
        self._duty_addresses = [field.address for field in chip.pwm_readback.values()]
        self._polls = 0

    def read(self, known: Image, purpose: Purpose, written: Iterable[int] = ()) -> Reading:
        """Read the chip, which should hold `known`. Raise BusError if no reads agree."""
        chip, registers = self._chip, self._registers
        if purpose is Purpose.IDENTIFY:
            self._identify()
        addresses = self._addresses(known, purpose, written)
        flags_before = registers.raised
        # A read is confirmed when it equals a candidate: what was known, or an earlier read.
        candidates, samples = [self._without_duty(known)], []
        for attempt in range(MAX_READS):
            flags = registers.raised
            samples.append(sample := registers.sample(chip.addresses if attempt else addresses))
            image = known | sample.image
            if not chip.plausible(image):
                registers.take_flags(registers.raised - flags)
                continue
            if sample.cut_short:
                continue
            # The chip may have shut down after its enable bits were read, and before its flags.
            # A write that is planned on those bits would turn the output on again. Likewise, it
            # may have reset after the first registers of an interrupted read.
            new_flags = registers.raised - flags if attempt else registers.raised
            may_be_stale = (new_flags or sample.interrupted) and purpose is not Purpose.POLL
            if self._without_duty(image) in candidates and not may_be_stale:
                if self._duty_addresses:
                    image |= self._duty_without_jitter(
                        known, image, confirm=purpose is Purpose.POLL
                    )
                return Reading(image, registers.take_flags(chip.flags), self._flaw(samples))
            candidates.append(self._without_duty(image))

        registers.take_flags(registers.raised - flags_before)
        if not chip.plausible(image):
            raise chip.wrong_chip(registers.bus)
        raise bus_error(registers.bus, "bad_read")

    def _identify(self) -> None:
        """Raise BusError unless the device is this chip, by the best of three."""
        first, second = (self._chip.recognises(self._registers) for _ in range(2))
        if not (first if first == second else self._chip.recognises(self._registers)):
            raise self._chip.wrong_chip(self._registers.bus)

    def _addresses(self, known: Image, purpose: Purpose, written: Iterable[int]) -> Sequence[int]:
        chip = self._chip
        if purpose is Purpose.IDENTIFY:
            return chip.addresses
        if purpose is Purpose.PLAN:
            return [address for address in chip.addresses if address != chip.revision.address]
        # A register that we wrote after a power loss would not show that loss.
        unwritten = known | {address: chip.reset_values[address] for address in written}
        addresses = [*chip.polled_addresses(unwritten)]
        addresses += set(written).difference(addresses)
        if purpose is Purpose.POLL and chip.polled_in_turn:
            self._polls += 1
            addresses.append(chip.polled_in_turn[self._polls % len(chip.polled_in_turn)])
        return sorted(addresses)

    def _without_duty(self, image: Image) -> Image:
        """Leave out the measured duty cycle, which may differ at every read."""
        return {a: value for a, value in image.items() if a not in self._duty_addresses}

    def _duty_without_jitter(self, known: Image, image: Image, *, confirm: bool) -> Image:
        """Return the duty cycle's registers: as they were, unless they moved by more than jitter.

        Only a poll spends a second read on them. They are shown, but never stored or planned on.
        """
        old, new = (
            {address: one.get(address, 0) for address in self._duty_addresses}
            for one in (known, image)
        )
        if confirm and not self._same_duty(image | old, image):
            new = self._registers.read(self._duty_addresses)
            if not self._same_duty(image, image | new):
                return old
        return old if self._same_duty(image | old, image | new) else new

    def _same_duty(self, one: Image, other: Image) -> bool:
        first, second = (round((self._chip.pwm_duty(i) or 0) * MAX_CODE) for i in (one, other))
        return abs(first - second) <= DUTY_JITTER_STEPS

    def _flaw(self, samples: Sequence[Sample]) -> str | None:
        """Tell what was wrong with any of the reads. The last one is the confirmed one."""
        if any(sample.cut_short for sample in samples):
            return "it was cut short, and ended in 0xFF"
        if any(sample.unused_flags_set for sample in samples):
            return "it had flag bits set that the chip does not use"
        confirmed = samples[-1].image.items()
        if any(not self._without_duty(one.image).items() <= confirmed for one in samples[:-1]):
            return "the next reads did not agree with it"
        return None
