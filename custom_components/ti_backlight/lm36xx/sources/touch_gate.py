"""The rules for which touches other programs receive, and what a touch means to the screen."""

import math

from ..screen.senses import Sensed, TouchGoesOn, Wake

# A finger that keeps moving is reported at this interval.
MOVING_S = 0.5
# After a touch that wakes the screen, the second half of a double tap is hidden too.
DOUBLE_TAP_S = 0.4


class TouchGate:
    """Decides for real and simulated touchscreens alike. It does no I/O and reads no clock.

    A touch clears `dark`, and only the backlight's worker sets it again. So the touchscreen is
    released even if that worker hangs.
    """

    def __init__(self, shows_after_s: float) -> None:
        """`shows_after_s` is the time from any wake until the picture can be seen."""
        self.dark = False
        self._shows_after_s = shows_after_s
        self._was_dark = False
        self._shows_at = math.inf  # Finite only while the screen is waking.
        self._reported_at = 0.0

    @property
    def due(self) -> float:
        """The time at which the answer of `hides` changes by itself, or infinity."""
        return self._shows_at

    def hides(self, now: float) -> bool:
        """Return whether touches are to be hidden now. Call this after each change."""
        dark = self.dark
        if self._was_dark and not dark and self._shows_at == math.inf:  # No touch has woken it.
            self._shows_at = now + self._shows_after_s
        self._was_dark = dark
        if now >= self._shows_at:
            self._shows_at = math.inf
        return dark or self._shows_at < math.inf

    def take(self, now: float, *, began: bool, lifted: bool, down: bool) -> Sensed | None:
        """Take in what the fingers have done, and return what to report to the screen."""
        if began and self.dark:
            self._shows_at = now + max(self._shows_after_s, DOUBLE_TAP_S)
        if began or lifted:
            self.dark = False
        elif not down or now < self._reported_at + MOVING_S:
            return None
        self._reported_at = now
        return Wake() if began else TouchGoesOn()
