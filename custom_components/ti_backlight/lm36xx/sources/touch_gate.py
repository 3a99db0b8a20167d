"""The rules for which touches other programs receive, and what a touch means to the screen."""

import math

from ..screen.senses import Sensed, TouchGoesOn, Unlock, Wake

# A finger that keeps moving is reported at this interval.
MOVING_S = 0.5
# After a touch that wakes the screen, the second half of a double tap is hidden too.
DOUBLE_TAP_S = 0.4
# A finger that stays down for this long ends the touch lock.
UNLOCK_HOLD_S = 10


class TouchGate:
    """Decides for real and simulated touchscreens alike. It does no I/O and reads no clock.

    A touch clears `dark`, and a long hold clears `locked`. Only the backlight's worker sets them
    again, so the touchscreen is released even if that worker hangs.
    """

    def __init__(self, shows_after_s: float) -> None:
        """`shows_after_s` is the time from any wake until the picture can be seen."""
        self.dark = False
        self.locked = False
        self._shows_after_s = shows_after_s
        self._was_dark = False
        self._shows_at = math.inf  # Finite only while the screen is waking.
        self._unlocks_at = math.inf  # Finite only while a finger is held on a locked screen.
        self._reported_at = 0.0

    @property
    def due(self) -> float:
        """The time at which `hides` or `follow_hold` has news by itself, or infinity."""
        return min(self._shows_at, self._unlocks_at)

    def hides(self, now: float) -> bool:
        """Return whether touches are to be hidden now. Call this after each change."""
        dark = self.dark
        if self._was_dark and not dark and self._shows_at == math.inf:  # No touch has woken it.
            self._shows_at = now + self._shows_after_s
        self._was_dark = dark
        if now >= self._shows_at:
            self._shows_at = math.inf
        return self.locked or dark or self._shows_at < math.inf

    def follow_hold(self, now: float, *, down: bool) -> list[Sensed]:
        """Time a finger on a locked screen, and return what to report once it has unlocked it."""
        if not (self.locked and down):
            self._unlocks_at = math.inf
        elif now < self._unlocks_at:
            self._unlocks_at = min(self._unlocks_at, now + UNLOCK_HOLD_S)
        else:
            self.locked, self._unlocks_at = False, math.inf
            # The hold also counts as a touch, so a dark screen lights up to show that it worked.
            return [Unlock(), *self.take(now, began=True, lifted=False, down=True)]
        return []

    def take(self, now: float, *, began: bool, lifted: bool, down: bool) -> list[Sensed]:
        """Take in what the fingers have done, and return what to report to the screen."""
        if self.locked:
            return []
        if began and self.dark:
            self._shows_at = now + max(self._shows_after_s, DOUBLE_TAP_S)
        if began or lifted:
            self.dark = False
        elif not down or now < self._reported_at + MOVING_S:
            return []
        self._reported_at = now
        return [Wake() if began else TouchGoesOn()]
