"""Turning light readings, which jitter and flicker, into a value that moves only for a reason.

The value follows the median of the latest readings at once, unless the light keeps making that
change and taking it back. That is flicker, and is left to a vote, as in a debouncer's up-down
counter. Each second above the value adds one to the lead, each second below takes one off, and
each second near it brings the lead back towards 0. So any majority wins in the end, however it
is spread, and a minority never does.
"""

from itertools import pairwise
import math
from typing import NamedTuple

# The lead that wins the vote. A change that is over sooner is a blip.
WINNING_LEAD_S = 10
# A reading within this factor votes for the value. If few did, chance would win votes.
VOTING_BAND = math.sqrt(2)
# A change is flicker if there have been so many blips like it within this time.
FLICKER_BLIPS = 3
FLICKER_MEMORY_S = 180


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
    readings: tuple[Reading, ...] = ()  # Those that held within the memory.
    lead_s: float = 0
    counted_at: float = 0  # The time for which the lead is right.
    tied_at: float = 0  # When the side that leads was last not ahead.

    @property
    def due(self) -> float | None:
        """When the vote will be won, unless another reading comes."""
        side = self._side(self.readings[-1], VOTING_BAND) if self.readings else 0
        return self.counted_at + WINNING_LEAD_S - side * self.lead_s if side else None

    def jump(self, lux: float) -> "SteadyLux":
        """Take a value as it is, and forget the readings before it."""
        return self._replace(lux=lux, readings=(Reading(lux, -math.inf),), lead_s=0)

    def read(self, lux: float, now: float, *, exact: bool = False) -> "SteadyLux":
        """Take in a reading. An `exact` one is moved to even if it is within the band."""
        if self.lux is None:
            return self.jump(lux)
        if (due := self.due) is not None and due <= now:
            return self.at(now).read(lux, now, exact=exact)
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
        """Return the value at a later time. A vote goes to the median of the time it took."""
        if (due := self.due) is None or now < due:
            return self
        tied_at = self.tied_at if self.lead_s else self.counted_at
        winner = _median(self.readings, due, min(round(due - tied_at), FLICKER_MEMORY_S))
        return self._replace(lux=winner.lux, lead_s=0, counted_at=due).at(now)

    def _side(self, reading: Reading, band: float) -> int:
        """Return 1 for a reading above the value, -1 for one below, and 0 for one that is near."""
        assert self.lux is not None
        near = self.lux / band <= reading.lux <= self.lux * band
        near |= abs(reading.lux - self.lux) <= self.jitter_lx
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
            # A lone spike cannot move the median. To count it would only delay a lamp.
            if len(stays) >= 3 and stays[-2] < self.median_s // 2 <= min(stays[-3], stays[-1]):
                stays[-3:] = [sum(stays[-3:])]
        on_the_goals_side = stays[::-2]
        return sum(stay < WINNING_LEAD_S for stay in on_the_goals_side) >= FLICKER_BLIPS


def _median(readings: tuple[Reading, ...], now: float, seconds: int) -> Reading:
    """Return the middle one of the readings that held at each of the last seconds."""
    held = [
        next(one for one in reversed(readings) if one.time <= now - ago) for ago in range(seconds)
    ]
    return sorted(held)[seconds // 2]
