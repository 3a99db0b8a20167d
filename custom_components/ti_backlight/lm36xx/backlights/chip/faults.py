"""The flags that a chip has raised, and the outputs that it has shut down."""

from collections.abc import Collection, Iterable, Mapping
import math

from ... import clock
from ...events import EventKind, EventLog
from ...model import LASTING_FAULTS, Output, PanelSaved
from ...ti.chips import Chip
from ...ti.registers import Image

FAULT_HOLD_S = 30
LASTING_AFTER_S = 60


class FaultHold:
    """Keeps showing each flag for a while after it was last seen."""

    def __init__(self) -> None:
        """Start with none."""
        self._until: dict[str, float] = {}

    def update(self, seen: Iterable[str] = ()) -> frozenset[str]:
        """Record the flags that were just seen, and return all that are still shown."""
        now = clock.now()
        self._until.update(dict.fromkeys(seen, now + FAULT_HOLD_S))
        return frozenset(flag for flag, until in self._until.items() if now < until)


class LastingFlags:
    """Finds the flags that have kept coming for a minute."""

    def __init__(self) -> None:
        """Start with none."""
        self._first_seen: dict[str, float] = {}
        self._last_seen: dict[str, float] = {}
        self._last_poll = -math.inf

    @property
    def flags(self) -> set[str]:
        """The flags that have lasted."""
        spans = {flag: self._last_seen[flag] - first for flag, first in self._first_seen.items()}
        return {flag for flag, span_s in spans.items() if span_s >= LASTING_AFTER_S}

    def update(self, seen: Iterable[str], *, poll: bool) -> None:
        """Take in a reading. A flag ends when its hold is over and a whole poll has not seen it."""
        now = clock.now()
        for flag in seen:
            self._first_seen.setdefault(flag, now)
            self._last_seen[flag] = now
        if poll:
            for flag, last in list(self._last_seen.items()):
                if last <= min(self._last_poll, now - FAULT_HOLD_S):
                    del self._first_seen[flag], self._last_seen[flag]
            self._last_poll = now


class Faults:
    """The flags that the chip has raised, and the outputs that it has shut down."""

    def __init__(self, chip: Chip, saved: PanelSaved | None, events: EventLog) -> None:
        """Start with those that were stored."""
        self._chip = chip
        self._events = events
        self._hold = FaultHold()
        self._lasting = LastingFlags()
        # The driver detects its own faults again, so only the chip's flags are restored.
        self._not_yet_shown = set(saved.faults & chip.flags.keys()) if saved else set()
        self._shutdowns = dict(saved.shutdowns) if saved else {}

    @property
    def flags(self) -> frozenset[str]:
        """The flags that are being shown, or have not been shown yet."""
        return self._hold.update() | self._not_yet_shown

    @property
    def shutdowns(self) -> Mapping[Output, str]:
        """Each output that is shut down, and the flag that says why."""
        return dict(self._shutdowns)

    @property
    def repairs(self) -> frozenset[str]:
        """The repairs for flags that have lasted. The cause of a shutdown has its own repair."""
        flags = self._lasting.flags.difference(self._shutdowns.values())
        return frozenset(repair for flag, repair in LASTING_FAULTS.items() if flag in flags)

    def add_flags(self, flags: Collection[str], *, poll: bool = False) -> None:
        """Note the flags of a reading."""
        self._not_yet_shown.update(flags)
        self._lasting.update(flags, poll=poll)

    def add_shutdowns(self, shutdowns: Mapping[Output, str], by: str = "The chip") -> None:
        """Record outputs that have been shut down, and log those that were not known before."""
        news = {o: flag for o, flag in shutdowns.items() if self._shutdowns.get(o) != flag}
        for flag in sorted(set(news.values())):
            outputs = " and the ".join(output for output in Output if news.get(output) == flag)
            self._events.add(
                EventKind.SHUTDOWN, f"{by} shut down the {outputs}, because of {flag}."
            )
        self._shutdowns |= news

    def end_shutdowns(self, image: Image) -> None:
        """Forget the shutdowns of outputs that are on in these registers."""
        chip = self._chip
        for output, cause in list(self._shutdowns.items()):
            # The pins cannot be read, so under pin control the shutdown lasts as long as its flag.
            by_pins = output is Output.BIAS and chip.bias and chip.bias.by_pins(image)
            if chip.is_on(image, output) and not (by_pins and cause in self.flags):
                del self._shutdowns[output]

    def accept_flash_off(self) -> None:
        """End a shutdown of the flash LED, because the user now wants that LED off anyway."""
        self._shutdowns.pop(Output.FLASH, None)

    def show(self) -> frozenset[str]:
        """Return the faults to show.

        A flag's hold time starts here and not when it is read, so that it cannot run out unseen
        while the panel is unavailable.
        """
        shown = self._hold.update(self._not_yet_shown)
        self._not_yet_shown.clear()
        return shown.union(self._shutdowns.values())
