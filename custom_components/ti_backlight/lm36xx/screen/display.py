"""The video output, which a desktop can turn off, and which its helper switches for us."""

from collections.abc import Callable
import math
from typing import Protocol

from .. import clock
from ..model import CANNOT_DARKEN, DESKTOP_BLANKS, Stage
from .machine import Screen

LOOK_EVERY_S = 1
# After a wish or a touch, the output has this long to follow, and is looked at more often.
PATIENCE_S = 5
LOOK_OFTEN_S = 0.1
ASK_AGAIN_S = 30


class Helper(Protocol):
    """The way to `lm36xx desktop`."""

    @property
    def present(self) -> bool:
        """Whether a helper is connected."""

    @property
    def left_at(self) -> float:
        """When a helper last hung up."""

    def ask(self, on: bool) -> None:
        """Ask for the output to be turned on or off, without waiting."""


class Display:
    """Knows whether the output is off, and what the owner then really sees of the screen."""

    def __init__(
        self,
        is_off: Callable[[], bool | None] = lambda: None,
        helper: Helper | None = None,
        *,
        darkens: bool = False,
    ) -> None:
        """`is_off` gives None if there is no output. With `darkens`, the screen goes dark by it."""
        self.darkens = darkens
        self._is_off = is_off
        self._helper = helper
        self._off: bool | None = None
        self._looked_at = -math.inf
        self._has_helper = False
        self._requests_before_off = 0  # The screen's `wake_requests` when the output was last on.
        self._wish: bool | None = None  # On or off, until the output is so.
        self._wished_at = self._asked_at = -math.inf
        self._asked_for: object = None
        self._we_turned_it_off = self._failed_to_darken = False

    @property
    def off(self) -> bool:
        """Whether the output was off at the last look."""
        return bool(self._off)

    @property
    def due(self) -> float | None:
        """When to look again. A machine with no output is left to the polls."""
        if self._off is None and self._wish is None:
            return None
        waiting = self._wish is not None and self._looked_at < self._asked_at + PATIENCE_S
        return self._looked_at + (LOOK_OFTEN_S if waiting else LOOK_EVERY_S)

    @property
    def can_be_lit(self) -> bool:
        """Whether we could turn the output on. If not, the desktop must get the touches."""
        return self._has_helper and not (self._wish and self._overdue)

    @property
    def repairs(self) -> frozenset[str]:
        """What the owner must mend."""
        found = {
            DESKTOP_BLANKS: self.off and not self.can_be_lit,
            CANNOT_DARKEN: self._failed_to_darken,
        }
        return frozenset(key for key, holds in found.items() if holds)

    def look(self, screen: Screen) -> bool:
        """Read the output. Tell whether the desktop has just turned it on."""
        was_off, self._off, self._looked_at = self.off, self._is_off(), clock.now()
        had_helper, self._has_helper = self._has_helper, bool(self._helper and self._helper.present)
        if self._has_helper and not had_helper:  # It gets the whole time, and a clean record.
            self._wished_at, self._failed_to_darken = self._looked_at, False
        if not self._off:
            self._requests_before_off = screen.wake_requests
        return was_off and self._off is False and not self._helper_turns_it_on

    def follow(self, screen: Screen) -> None:
        """Ask the helper for what the screen needs of the output, if that is not so already."""
        now, wish = clock.now(), self._wish_of(screen)
        if wish != self._wish:
            self._wish, self._wished_at, self._asked_for = wish, now, None
        if self.off:
            self._failed_to_darken = False
        elif wish is False and self._gave_up_darkening:
            self._failed_to_darken = True
        occasion = (screen.wake_requests, self._has_helper)
        if wish is not None and (occasion != self._asked_for or now > self._asked_at + ASK_AGAIN_S):
            self._asked_for, self._asked_at, self._we_turned_it_off = occasion, now, not wish
            if self._helper:
                self._helper.ask(wish)

    def stage_seen(self, screen: Screen) -> Stage:
        """Return the stage that somebody in front of the screen would name."""
        if self.off and screen.lit:
            return Stage.ASLEEP
        return Stage.DIM if self._wish is False and self._gave_up_darkening else screen.stage

    @property
    def _helper_turns_it_on(self) -> bool:
        """Whether an output that comes on now is a helper's doing.

        A helper turns it on when we ask for that, and when it ends.
        """
        if self._helper is None:
            return False
        lately = self._looked_at - PATIENCE_S
        if self._we_turned_it_off:
            return self._helper.left_at > lately
        return self.can_be_lit and self._asked_at > lately

    @property
    def _overdue(self) -> bool:
        return self._looked_at >= self._wished_at + PATIENCE_S

    @property
    def _gave_up_darkening(self) -> bool:
        return self._overdue or not self._has_helper

    def _wish_of(self, screen: Screen) -> bool | None:
        """Return whether the output is to be turned on or off, or None to leave it alone."""
        if not screen.lit:
            return False if self.darkens and not self.off else None
        if self._we_turned_it_off:
            return True
        # The desktop's own blanking is not fought. It ends once somebody wants the screen lit.
        wanted_since = self._wish or screen.wake_requests != self._requests_before_off
        return True if self.off and wanted_since else None
