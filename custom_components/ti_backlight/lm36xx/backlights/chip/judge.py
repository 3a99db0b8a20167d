"""Explaining a reading of the chip. These functions are pure: they use no bus and keep no state."""

from collections.abc import Mapping, Sequence, Set
from enum import Enum, auto
from typing import NamedTuple

from ...model import Output
from ...ti.chips import Chip
from ...ti.reader import Reading
from ...ti.registers import Image, Write, WriteLog


class Known(NamedTuple):
    """What was known just before a reading."""

    image: Image  # What the chip should hold.
    goal: Image  # What it should reach. This differs in a fade and after an interrupted change.
    pending: Set[int] = frozenset()  # Registers that are already known to need a rewrite.
    writes: WriteLog = WriteLog()  # Our writes since the previous reading.
    earlier_flags: Set[str] = frozenset()  # The flags of the previous reading.
    first: bool = False  # This is the first reading, so `image` is the stored one.
    # The pairs of a flag and an output for which the flag alone proves no shutdown.
    unproven: Set[tuple[str, Output]] = frozenset()


class Verdict(Enum):
    """What has happened to the chip. If several verdicts fit, the first one applies."""

    LOST_POWER = auto()  # It is back at its reset values.
    BAD_WRITE = auto()  # A write of ours was acknowledged, but did not arrive as it was sent.
    OVER_LIMIT = auto()  # A brightness that we wrote is too high: the mapping may have changed.
    SHUT_DOWN = auto()  # A protection has turned an output off.
    CHANGED = auto()  # Another program has written to it.
    UNCHANGED = auto()


class Finding(NamedTuple):
    """A verdict, and what follows from it."""

    verdict: Verdict
    put_back: Set[int] = frozenset()  # Registers to write again. All others are adopted.
    shutdowns: Mapping[Output, str] = {}  # With the flag that says why.


def judge(chip: Chip, known: Known, reading: Reading, highest_code: int) -> Finding:
    """Explain a reading. `highest_code` is the user's limit, in the mapping that was read."""
    now = reading.image
    flags: Set[str] = reading.flags
    earlier_flags = known.earlier_flags
    if known.first:  # These flags may have been set long before the program started.
        flags, earlier_flags = frozenset(), flags
    elif _lost_power(chip, known, known.image, now):
        earlier_flags = frozenset()  # The reset turned the outputs off, and not these flags.
    shutdowns = find_shutdowns(
        chip, (known.image, known.goal), now, flags, earlier_flags, known.unproven
    )

    # A shutdown or the end of a flash can bring a register to its reset value too.
    expected = chip.without(chip.without_flash_pulse(known.image), shutdowns)
    if _lost_power(chip, known, expected, now):
        return Finding(Verdict.LOST_POWER, chip.reset_values.keys(), shutdowns)

    found = chip.without_flash_pulse(now)
    changed = {a for a in chip.reset_values if found[a] != expected[a]} - known.pending
    if shutdowns:
        changed -= chip.enable_masks.keys()
    damaged = _lost_or_flipped(_without_ended_flash(chip, known, now), changed, now)
    if changed and _went_astray(chip, known.writes, changed, now):
        damaged = changed  # A stray write can also make the chip change other registers itself.
    brightness = {chip.brightness, chip.brightness + 1}
    if damaged:
        damaged |= brightness if damaged & brightness else set()
        return Finding(Verdict.BAD_WRITE, damaged, shutdowns)

    just_dimmed = brightness <= known.writes.unverified.keys() - known.pending
    if just_dimmed and chip.lit(now) and chip.register_code(now) > highest_code:
        return Finding(Verdict.OVER_LIMIT, brightness, shutdowns)
    if shutdowns:
        return Finding(Verdict.SHUT_DOWN, shutdowns=shutdowns)
    return Finding(Verdict.CHANGED if changed else Verdict.UNCHANGED)


def find_shutdowns(
    chip: Chip,
    before: Sequence[Image],
    now: Image,
    flags: Set[str],
    earlier_flags: Set[str],
    unproven: Set[tuple[str, Output]] = frozenset(),
) -> dict[Output, str]:
    """Return the outputs that were on in any image `before` and have been shut down, and why.

    `earlier_flags` count only for an output whose enable bit is now clear. The chip can shut down
    between the reads of that bit and of the flags, and then the flag is seen one reading sooner.
    """
    found: dict[Output, str] = {}
    for stop in chip.stops:
        raised = stop.flag in flags or stop.flag in earlier_flags
        if not raised or (stop.when and not stop.when.get(now)):
            continue
        for output in stop.outputs:
            by_flag = stop.always and stop.flag in flags and (stop.flag, output) not in unproven
            proven = by_flag or not chip.is_on(now, output)
            if proven and any(chip.is_on(image, output) for image in before):
                found.setdefault(output, stop.flag)
    return found


def _lost_power(chip: Chip, known: Known, expected: Image, now: Image) -> bool:
    """Return whether the chip is back at its reset values, apart from what we wrote afterwards."""
    still_configured = chip.differences(now, chip.reset_values)
    # A write that failed may still have arrived, and its value may have equalled the reset value.
    as_we_wrote = {a for a, write in known.writes.unverified.items() if now[a] == write.value}
    back_at_reset = chip.differences(expected, chip.reset_values) - still_configured - as_we_wrote
    written, brightness = known.writes.registers, {chip.brightness, chip.brightness + 1}
    # The previous run may have written a brightness after the power loss, and stopped before its
    # next poll. But if only the light's registers have changed, another program may be the cause.
    if known.first and back_at_reset - brightness - {chip.enable.address}:
        written = brightness
    return bool(back_at_reset) and still_configured <= written


def _without_ended_flash(chip: Chip, known: Known, now: Image) -> dict[int, Write]:
    """Return the unverified writes, without the enable bit that the end of a flash has cleared."""
    writes = known.writes.unverified
    if chip.flash and chip.flash.firing(known.image) and not chip.flash.enable.get(now):
        enable = chip.flash.enable
        if write := writes.get(enable.address):
            writes[enable.address] = write._replace(value=write.value & ~enable.mask)
    return writes


def _lost_or_flipped(unverified: Mapping[int, Write], changed: Set[int], now: Image) -> set[int]:
    """Return the registers to write again, if bad writes explain all changes to those we wrote.

    A write that was lost leaves the old value, and noise flips one bit. Any other value is taken
    for another program's.
    """
    ours = {address: write for address, write in unverified.items() if address in changed}
    lost = {address for address, write in ours.items() if now[address] == write.replaces}
    flipped = {a for a, write in ours.items() if (now[a] ^ write.value).bit_count() == 1}
    return set(ours) if lost | flipped == ours.keys() else set()


def _went_astray(chip: Chip, writes: WriteLog, changed: Set[int], now: Image) -> bool:
    """Tell whether changed registers hold what one transfer sent to an address one bit away.

    The intended registers do not always reveal such a write. The next step of a fade sets them
    anyway, and a flash that never started looks like one that has ended.
    """
    # What a stray write left in one of our registers may have been overwritten since.
    would_show = chip.reset_values.keys() - (writes.registers - changed)
    for transfer in writes.transfers:
        for bit in range(8):
            landed = enumerate(transfer.values(), min(transfer) ^ 1 << bit)
            hit = {address: write.value for address, write in landed if address in would_show}
            if hit.keys() & changed and hit.items() <= now.items():
                return True
    return False
