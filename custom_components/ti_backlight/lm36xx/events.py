"""A panel's events, which are kept for diagnostics and logged at a limited rate."""

from collections import Counter, deque
from enum import StrEnum
import time
from typing import NamedTuple

from . import clock

EVENTS_KEPT = 50
# Of each kind, this many are logged in one period. The rest are counted.
LINES_PER_PERIOD = 5
PERIOD_S = 600


class EventKind(StrEnum):
    """The kinds of event."""

    SHUTDOWN = "shutdown"
    POWER_LOSS = "power_loss"
    UNSTABLE_SUPPLY = "unstable_supply"
    BAD_READ = "bad_read"
    BAD_WRITE = "bad_write"
    INTERRUPTED = "interrupted"
    NOT_STORED = "not_stored"
    OUTSIDE_CHANGE = "outside_change"
    SOURCE_PROBLEM = "source_problem"


class Event(NamedTuple):
    """One thing that happened."""

    time: str  # In UTC, as ISO 8601.
    kind: EventKind
    message: str


class EventLog:
    """The recent events of one panel. This class is not thread-safe."""

    def __init__(self, panel_name: str) -> None:
        """Start empty."""
        self.panel_name = panel_name
        self._events: deque[Event] = deque(maxlen=EVENTS_KEPT)
        self._period_ends: dict[EventKind, float] = {}
        self._in_period: Counter[EventKind] = Counter()

    def add(self, kind: EventKind, message: str) -> None:
        """Keep an event and log it. The message is a whole sentence that names the cause."""
        self._events.append(
            Event(time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()), kind, message)
        )
        if (now := clock.now()) >= self._period_ends.get(kind, now):
            if (unlogged := self._in_period.pop(kind, 0) - LINES_PER_PERIOD) > 0:
                message += f" Before this, {unlogged} more of its kind were not logged."
            self._period_ends[kind] = now + PERIOD_S
        self._in_period[kind] += 1
        if self._in_period[kind] <= LINES_PER_PERIOD:
            _log(f"{self.panel_name}: {message}", is_warning=kind is not EventKind.OUTSIDE_CHANGE)

    def recent(self) -> list[Event]:
        """Return the events that are kept, oldest first."""
        return list(self._events)


def _log(line: str, *, is_warning: bool = True) -> None:
    import logging  # noqa: PLC0415 - the command logs nothing, and starts faster without it

    logging.getLogger(__name__).log(logging.WARNING if is_warning else logging.INFO, "%s", line)


class RateLimitedLog:
    """Logs each warning once in a period, and only a few different ones."""

    def __init__(self) -> None:
        """Start empty."""
        self._logged: set[str] = set()
        self._period_ends = 0.0

    def add(self, warning: str) -> None:
        """Log a warning, unless it is a repeat or this period's limit has been reached."""
        if (now := clock.now()) >= self._period_ends:
            self._logged, self._period_ends = set(), now + PERIOD_S
        if warning in self._logged or len(self._logged) >= LINES_PER_PERIOD:
            return
        self._logged.add(warning)
        if len(self._logged) == LINES_PER_PERIOD:
            warning += f" No more of these are logged for up to {PERIOD_S // 60} minutes."
        _log(warning)
