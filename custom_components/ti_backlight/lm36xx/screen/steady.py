"""Turning light readings, which jitter and flicker, into a value that moves only for a reason."""

import math
from typing import NamedTuple

# After a move, the screen's own fade may still be changing what its sensor sees.
SETTLE_S = 2
# Readings that leave the band and come back are flicker. For some time after that, a change
# must last longer before it is believed.
FLICKER_MEMORY_S = 30
FLICKER_HOLD_S = 10
# Slow flicker shows as moves that each turn back within that time. So many in a row count as it.
FLICKER_TURNS = 4


class SteadyLux(NamedTuple):
    """A value in lux that stays while readings are within a factor `band` of it, or `jitter_lx`."""

    band: float
    jitter_lx: float = 0
    lux: float | None = None
    moved_at: float = -math.inf
    rose: bool = False  # In the last move.
    turns: int = 0  # Moves in a row that soon went against the one before.
    flickered_at: float = -math.inf
    candidate: float | None = None  # Where it will move to, unless a reading comes back.
    due: float | None = None  # When it will do so.

    def jump(self, lux: float) -> "SteadyLux":
        """Take a value as it is, and forget the readings before it."""
        return SteadyLux(self.band, self.jitter_lx, lux)

    def read(self, lux: float, now: float, *, exact: bool = False) -> "SteadyLux":
        """Take in a reading. An `exact` one is moved to even if it is within the band."""
        if self.lux is None:
            return self._replace(lux=lux, moved_at=now)
        within = self.lux / self.band <= lux <= self.lux * self.band
        within |= abs(lux - self.lux) <= self.jitter_lx
        if lux == self.lux or (within and not exact):
            if self.candidate is None:
                return self
            return self._replace(flickered_at=now, candidate=None, due=None)
        if self.candidate is None:
            return self._replace(candidate=lux, due=self._believed_at(now)).at(now)
        if (lux > self.lux) == (self.candidate > self.lux):
            return self._replace(candidate=lux).at(now)
        return self._replace(flickered_at=now, candidate=lux, due=now + FLICKER_HOLD_S)

    def at(self, now: float) -> "SteadyLux":
        """Return the value at a later time."""
        if self.due is None or now < self.due:
            return self
        assert self.lux is not None
        assert self.candidate is not None
        rose = self.candidate > self.lux
        turned = rose != self.rose and now < self.moved_at + FLICKER_MEMORY_S
        turns = self.turns + 1 if turned else 0
        moved = self._replace(
            lux=self.candidate, moved_at=now, rose=rose, turns=turns, candidate=None, due=None
        )
        return moved._replace(flickered_at=now) if turns >= FLICKER_TURNS else moved

    def _believed_at(self, now: float) -> float:
        if now < self.flickered_at + FLICKER_MEMORY_S:
            return now + FLICKER_HOLD_S
        return max(now, self.moved_at + SETTLE_S)
