"""Converts between brightness levels, LED currents and a chip's brightness codes."""

from bisect import bisect_left
from enum import StrEnum
from functools import cached_property
import math
from typing import NamedTuple

MAX_CODE = 2047
MAX_LEVEL = 255
STEPS_PER_SECOND = 100

# CIE 1976 lightness, scaled to 0..1: linear up to the knee, a cube above it.
_KNEE = 0.08
_SLOPE = 27 / 243.89


def luminance(lightness: float) -> float:
    """Return the fraction of full light that the eye sees as this lightness."""
    return lightness * _SLOPE if lightness <= _KNEE else ((lightness + 0.16) / 1.16) ** 3


def lightness(luminance: float) -> float:
    """Return the lightness that the eye sees at this fraction of full light."""
    if luminance <= _KNEE * _SLOPE:
        return luminance / _SLOPE
    return 1.16 * math.cbrt(luminance) - 0.16


class Curve(StrEnum):
    """How levels are spread between the lowest and the highest output."""

    LIGHTNESS = "lightness"  # Each level looks the same amount brighter than the last.
    EVEN = "even"  # For a device whose own steps already look that way.


class Linear(NamedTuple):
    """A mapping in which each code adds the same current."""

    offset_ua: float
    step_ua: float

    def current_ua(self, code: float) -> float:
        """Return the current of a code above zero."""
        return self.offset_ua + self.step_ua * code

    def code(self, current_ua: float) -> float:
        """Return the exact code of a current."""
        return (current_ua - self.offset_ua) / self.step_ua


class Exponential(NamedTuple):
    """A mapping in which each code multiplies the current by the same ratio."""

    base_ua: float
    ratio: float

    def current_ua(self, code: float) -> float:
        """Return the current of a code above zero."""
        return self.base_ua * math.pow(self.ratio, code)

    def code(self, current_ua: float) -> float:
        """Return the exact code of a current."""
        return math.log(current_ua / self.base_ua, self.ratio)


class Scale:
    """Maps the levels 1 to 255 to the codes between a lowest and a highest output.

    For a chip, the outputs are currents. For a backlight that Linux drives, they are its steps.
    """

    def __init__(
        self,
        mapping: Linear | Exponential,
        lowest: int,
        highest: int,
        *,
        max_code: int = MAX_CODE,
        curve: Curve = Curve.LIGHTNESS,
    ) -> None:
        """Find the codes that lie within the outputs."""
        self.mapping = mapping
        self._lowest = lowest
        self._span = highest - lowest
        self._even = curve is Curve.EVEN
        # The datasheets' formulas overshoot their own full scale by under a microampere.
        full_scale = highest >= int(mapping.current_ua(max_code))
        self.top = max_code if full_scale else math.floor(mapping.code(highest))
        self.bottom = min(max(round(mapping.code(lowest)), 1), self.top)

    @cached_property
    def _codes(self) -> list[int]:
        return [self.code_between(level) for level in range(1, MAX_LEVEL + 1)]

    def code(self, level: int) -> int:
        """Return the code for a level."""
        return self._codes[level - 1]

    def rounded(self, level: int) -> int:
        """Return the level that this level's code stands for. Levels can have the same code."""
        return round(self.level(self.code(level)))

    def code_between(self, level: float) -> int:
        """Return the code for a level that may lie between two whole ones, as in a fade."""
        position = (level - 1) / (MAX_LEVEL - 1)
        fraction = position if self._even else luminance(position)
        code = round(self.mapping.code(self._lowest + self._span * fraction))
        return min(max(code, self.bottom), self.top)

    def level(self, code: int) -> float:
        """Return the level of a code. Codes beyond the limits give the level at the limit."""
        if code >= self.top:
            return MAX_LEVEL
        if code <= self.bottom:
            return 1
        fraction = (self.mapping.current_ua(code) - self._lowest) / self._span
        return 1 + (MAX_LEVEL - 1) * (fraction if self._even else lightness(fraction))


class Fade(NamedTuple):
    """A straight line between two levels, in equal ticks."""

    strings: frozenset[int]
    first: float
    last: float
    start: float
    duration_ms: int
    steps_per_second: float = STEPS_PER_SECOND

    @property
    def _ticks(self) -> int:
        return max(1, int(self.duration_ms * self.steps_per_second // 1000))

    def ended(self, now: float) -> bool:
        """Return whether the fade has ended."""
        return self._tick(now) == self._ticks

    def level(self, now: float) -> float:
        """Return the level at the latest tick."""
        return self._level(self._tick(now))

    def next_step(self, now: float, code: int, scale: Scale) -> float:
        """Return the time of the first tick after `now` that has another code, or of the end."""

        def differs(later: int) -> bool:
            return scale.code_between(self._level(later)) != code

        tick = min(self._tick(now) + 1, self._ticks)
        if not differs(tick):  # In a fast fade the next tick differs, so no search is needed.
            tick += bisect_left(range(tick, self._ticks), True, key=differs)
        return self.start + tick * self._tick_s

    @property
    def _tick_s(self) -> float:
        return self.duration_ms / 1000 / self._ticks

    def _tick(self, now: float) -> int:
        # The margin keeps rounding from placing a tick's own time just before that tick.
        return min(int((now - self.start) / self._tick_s + 1e-4), self._ticks)

    def _level(self, tick: int) -> float:
        return self.first + (self.last - self.first) * tick / self._ticks


class FadeSteps:
    """Follows one fade. `due` is the time of its next step, or of its end."""

    def __init__(self, fade: Fade, scale: Scale, code: int, time: float) -> None:
        """Start from the code that was written at this time."""
        self._fade = fade
        self._scale = scale
        self.due = fade.next_step(time, code, scale)

    def code_at(self, time: float) -> int | None:
        """Return the code for this time and move `due` on, or None if the fade has ended."""
        if self._fade.ended(time):
            return None
        code = self._scale.code_between(self._fade.level(time))
        self.due = self._fade.next_step(time, code, self._scale)
        return code
