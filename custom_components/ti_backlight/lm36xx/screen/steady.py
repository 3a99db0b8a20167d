"""The lux filter, which turns readings that jitter and flicker into a steady value.

The value follows the median of the latest readings at once, unless the light keeps making that
change and taking it back. That is flicker, and it is decided by a vote, like the up-down counter
of a debouncer. Each second in which the reading is above the value adds one to the counter, which
is called the lead. Each second below subtracts one, and each second near the value moves the lead
back towards 0. So a majority of the readings wins in the end, in whatever order they come.
"""

from itertools import pairwise
import math
from typing import NamedTuple

from ..clock import earliest

# The lead that wins the vote. A change that ends sooner than this is called a blip.
WINNING_LEAD_S = 10
# A reading within this factor votes to keep the value. A narrower band would let chance win.
VOTING_BAND = math.sqrt(2)
# A change is flicker if there have been this many blips like it within this time.
FLICKER_BLIPS = 3
FLICKER_MEMORY_S = 180
# With more readings than this in that time, the light is flickering all the time.
FLICKER_READINGS = 20
# A sensor that is read once a second gives its next reading within this much of the second.
LATE_S = 0.1


class Reading(NamedTuple):
    """A reading, which holds until the next one."""

    lux: float
    time: float
    exact: bool = False


class SteadyLux(NamedTuple):
    """A value in lux that stays while readings are within a factor `band` of it, or `jitter_lx`."""

    band: float
    jitter_lx: float = 0
    median_s: int = 1  # The seconds that the median spans. With 1, it is the latest reading.
    lux: float | None = None
    readings: tuple[Reading, ...] = ()  # Those of the last FLICKER_MEMORY_S.
    lead_s: float = 0
    counted_at: float = 0  # When `lead_s` was last brought up to date.
    tied_at: float = 0  # When the lead was last 0.

    @property
    def due(self) -> float | None:
        """When the value may change, unless another reading comes first."""
        return earliest(self._median_due, self._vote_due)

    @property
    def _median_due(self) -> float | None:
        """When a reading that differs from the value will have become the median."""
        if not self.readings or not self._side(self.readings[-1], self.band):
            return None
        due = self.readings[-1].time + self.median_s // 2 + LATE_S
        return due if self.median_s > 1 and self.counted_at < due else None

    @property
    def _vote_due(self) -> float | None:
        """When the vote will be won, unless another reading comes."""
        side = self._side(self.readings[-1], VOTING_BAND) if self.readings else 0
        return self.counted_at + WINNING_LEAD_S - side * self.lead_s if side else None

    def jump(self, lux: float) -> "SteadyLux":
        """Take a value as it is, and forget the readings before it."""
        return self._replace(lux=lux, readings=(Reading(lux, -math.inf),), lead_s=0)

    def read(self, lux: float, now: float, *, exact: bool = False) -> "SteadyLux":
        """Add a reading. The value follows an `exact` one even if it is within the band."""
        if self.lux is None:
            return self.jump(lux)
        if (due := self.due) is not None and due <= now:
            return self.at(now).read(lux, now, exact=exact)
        return self._take(lux, now, exact=exact)

    def _take(self, lux: float, now: float, *, exact: bool = False) -> "SteadyLux":
        readings = self.readings
        if lux != readings[-1].lux:
            readings = (*readings, Reading(lux, now, exact))
        while len(readings) > 1 and readings[1].time <= now - FLICKER_MEMORY_S:
            readings = readings[1:]
        steady = self._replace(readings=readings, lead_s=self._lead_at(now), counted_at=now)
        if steady.lead_s * self.lead_s <= 0:
            steady = steady._replace(tied_at=now - abs(steady.lead_s))
        if side := self._side(readings[-1], self.band):
            median = _median(readings, now, self.median_s)
            if self._side(median, self.band) == side and not self._is_flicker(readings, median.lux):
                return steady._replace(lux=median.lux, lead_s=0)
        return steady

    def at(self, now: float) -> "SteadyLux":
        """Return the value at a later time. A vote is won by the median of recent readings."""
        if (due := self.due) is None or now < due:
            return self
        if due == self._median_due:
            return self._take(self.readings[-1].lux, due).at(now)
        tied_at = self.tied_at if self.lead_s else self.counted_at
        winner = _median(self.readings, due, min(round(due - tied_at), FLICKER_MEMORY_S))
        # In constant flicker a lucky run can win the vote, so a longer median is more exact.
        if len(self.readings) > FLICKER_READINGS:
            seconds = min(math.ceil(due - self.readings[1].time), FLICKER_MEMORY_S)
            usual = _median(self.readings, due, seconds)
            winner = usual if is_near(usual.lux, winner.lux, VOTING_BAND**2, 0) else winner
        return self._replace(lux=winner.lux, lead_s=0, counted_at=due).at(now)

    def _side(self, reading: Reading, band: float) -> int:
        """Return 1 for a reading above the value, -1 for one below, and 0 for one that is near."""
        assert self.lux is not None
        near = is_near(reading.lux, self.lux, band, self.jitter_lx)
        if reading.lux == self.lux or (near and not reading.exact):
            return 0
        return 1 if reading.lux > self.lux else -1

    def _lead_at(self, now: float) -> float:
        seconds = now - self.counted_at
        if side := self._side(self.readings[-1], VOTING_BAND):
            return self.lead_s + side * seconds
        return math.copysign(max(0, abs(self.lead_s) - seconds), self.lead_s)

    def _is_flicker(self, readings: tuple[Reading, ...], goal: float) -> bool:
        """Tell whether blips have often gone at least halfway from the value to this goal."""
        assert self.lux is not None
        halfway = math.sqrt(self.lux * goal)
        crossings = [
            after.time
            for before, after in pairwise(readings)
            if (before.lux > halfway) != (after.lux > halfway)
        ]
        stays: list[float] = []  # How long the light stayed on one side, then the other, and so on.
        for start, end in pairwise([-math.inf, *crossings, math.inf]):
            stays.append(end - start)
            # A lone spike cannot move the median. Counting it would only delay a real change.
            if len(stays) >= 3 and stays[-2] < self.median_s // 2 <= min(stays[-3], stays[-1]):
                stays[-3:] = [sum(stays[-3:])]
        on_the_goals_side = stays[::-2]
        return sum(stay < WINNING_LEAD_S for stay in on_the_goals_side) >= FLICKER_BLIPS


def is_near(lux: float, other: float, band: float, jitter_lx: float) -> bool:
    """Tell whether two values differ by no more than a factor `band`, or than `jitter_lx`."""
    return other / band <= lux <= other * band or abs(lux - other) <= jitter_lx


def _median(readings: tuple[Reading, ...], now: float, seconds: int) -> Reading:
    """Return the middle one of the readings that held at each of the last seconds."""
    held = [
        next(one for one in reversed(readings) if one.time <= now - ago) for ago in range(seconds)
    ]
    return sorted(held)[seconds // 2]
