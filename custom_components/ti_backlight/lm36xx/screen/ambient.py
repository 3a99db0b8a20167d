"""The room's light as the screen follows it, and the brightness that suits it."""

import math
from typing import NamedTuple

from ..clock import earliest
from ..settings import Settings
from .steady import SteadyLux

# The screen follows a change only if it exceeds both a factor of 1.4 and 1 lx. Without the second
# limit, a sensor's last digit would move the screen at night. The median of five seconds ignores
# up to two seconds of false readings.
NEW_FILTER = SteadyLux(band=math.sqrt(2), jitter_lx=1, median_s=5)
# Many motion sensors report lux in a second message, just after the motion that woke the screen.
LATE_READING_S = 1


class Lux(NamedTuple):
    """A reading of the room's light."""

    value: float
    # The value for a screen that wakes. It differs only for the panel's own sensor, which the
    # hand that touches the screen may shade for a moment.
    at_wake: float
    source: str


class RoomLight(NamedTuple):
    """Filters the readings, and limits how often they change the screen's brightness."""

    rest_s: float = 0  # The shortest time between two changes of `lux`.
    lux: float | None = None  # The value that the brightness follows.
    newest: Lux | None = None
    steady: SteadyLux = NEW_FILTER
    rests_until: float = -math.inf
    woke_at: float = -math.inf

    @property
    def due(self) -> float | None:
        """When `at` next has work."""
        is_behind = self.steady.lux != self.lux
        return earliest(self.steady.due, self.rests_until if is_behind else None)

    def factor(self, settings: Settings) -> float:
        """Return the fraction of the user's level that suits the room.

        It is `dark_level_pct` at 1 lx and 1 at `bright_at_lx`. Each doubling adds the same amount.
        """
        if not settings.auto_brightness or self.lux is None:
            return 1
        darkest = settings.dark_level_pct / 100
        return darkest + (1 - darkest) * math.log(self.lux, settings.bright_at_lx)

    def noted(self, reading: Lux) -> "RoomLight":
        """Keep a reading for later, without following it."""
        return self._replace(newest=reading)

    def without_readings(self) -> "RoomLight":
        """Keep the filtered value. A reading that came just before a dropout may well be false."""
        lux = self.steady.lux
        if lux is None or self.newest is None or self.steady.due is None:
            return self  # No reading is waiting to be confirmed.
        return self._replace(steady=self.steady.jump(lux), newest=Lux(lux, lux, self.newest.source))

    def read(self, reading: Lux, settings: Settings, now: float) -> "RoomLight":
        """Pass a reading through the filter."""
        if now < self.woke_at + LATE_READING_S:
            return self.noted(reading).at_newest(settings)
        if not self.newest or reading.source != self.newest.source:  # Sensors are never mixed.
            steady = self.steady.jump(_bounded(reading.at_wake, settings))
        else:
            lux = _bounded(reading.value, settings)
            steady = self.steady.read(lux, now, exact=lux in (1, settings.bright_at_lx))
        return self._replace(newest=reading, steady=steady).at(now)

    def at(self, now: float) -> "RoomLight":
        """Let time pass."""
        light = self._replace(steady=self.steady.at(now))
        if light.steady.lux == self.lux or now < self.rests_until:
            return light
        return light._replace(lux=light.steady.lux, rests_until=now + self.rest_s)

    def at_newest(self, settings: Settings) -> "RoomLight":
        """Follow the newest reading at once, however little it differs."""
        if self.newest is None:
            return self
        lux = _bounded(self.newest.at_wake, settings)
        return self._replace(steady=self.steady.jump(lux), lux=lux)

    def after_wake(self, settings: Settings, now: float) -> "RoomLight":
        """Go straight to the room's light as it is now, because the screen has just lit."""
        return self.at_newest(settings)._replace(woke_at=now)


def _bounded(lux: float, settings: Settings) -> float:
    """Limit a reading to the range in which it changes the brightness."""
    return min(max(lux, 1), settings.bright_at_lx)
