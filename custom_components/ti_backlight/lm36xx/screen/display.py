"""The video output, which a desktop can turn off, and which the desktop helper switches for us.

Only the connector is believed, never the helper's answer. The output is a state machine, which
`look` moves by what the connector shows, and `follow` by what the screen wants.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
import math
from typing import Protocol

from .. import clock
from ..backlights.dark_way import INPUT_SCAN_S, DarkWay, HasDarkWay
from ..backlights.protocol import Backlight
from ..model import (
    CANNOT_DARKEN,
    DESKTOP_BLANKS,
    DID_NOT_COME_BACK,
    LIGHTS_ITSELF,
    STAYS_LIT,
    DarkBy,
)
from .machine import Screen

# Each poll looks too. With a little over a second, no look comes just before the poll every 2 s.
LOOK_EVERY_S = 1.05
# After a request, the output has this long to follow, and is looked at more often.
PATIENCE_S = 5
LOOK_OFTEN_S = 0.1
ASK_AGAIN_S = 30
# An output that we turned off has this long to come back.
COMES_BACK_WITHIN_S = 10


class Helper(Protocol):
    """The connection to `lm36xx desktop`."""

    @property
    def present(self) -> bool:
        """Whether a helper is connected."""

    @property
    def left_at(self) -> float:
        """When a helper last hung up."""

    def ask(self, on: bool) -> None:
        """Ask for the output to be turned on or off, without waiting."""


class Video(Enum):
    """The state of the video output."""

    ON = auto()
    GOING_OFF = auto()  # We have asked for "off".
    OFF = auto()  # We have turned it off.
    COMING_BACK = auto()  # We have asked for "on", to undo our own "off".
    BLANKED = auto()  # The desktop has turned it off. We leave it so until somebody wants light.
    UNBLANKING = auto()  # We have asked for "on", to end the desktop's blanking.


class Event(Enum):
    """What moves the output to another state."""

    SEEN_ON = auto()
    SEEN_OFF = auto()
    DARKEN = auto()  # The screen should be dark, and goes dark by the desktop.
    REST = auto()  # The screen should be dark, but not by the desktop.
    SHOW = auto()  # The screen should be lit.
    WAKE = auto()  # It should be lit, and somebody has asked for that since the output was last on.


ON, GOING_OFF, OFF = Video.ON, Video.GOING_OFF, Video.OFF
COMING_BACK, BLANKED, UNBLANKING = Video.COMING_BACK, Video.BLANKED, Video.UNBLANKING

# The state that an event leads to, from each state in which it counts.
TRANSITIONS: dict[Event, dict[Video, Video]] = {
    Event.SEEN_ON:  {OFF: ON, COMING_BACK: ON, BLANKED: ON, UNBLANKING: ON},
    Event.SEEN_OFF: {ON: BLANKED, GOING_OFF: OFF},
    Event.DARKEN:   {ON: GOING_OFF, COMING_BACK: GOING_OFF, UNBLANKING: GOING_OFF},
    Event.REST:     {GOING_OFF: COMING_BACK, OFF: COMING_BACK, UNBLANKING: BLANKED},
    Event.SHOW:     {GOING_OFF: COMING_BACK, OFF: COMING_BACK},
    Event.WAKE:     {GOING_OFF: COMING_BACK, OFF: COMING_BACK, BLANKED: UNBLANKING},
}  # fmt: skip
# What the helper is asked in each state that waits for it: on, or off.
REQUESTS = {GOING_OFF: False, COMING_BACK: True, UNBLANKING: True}


@dataclass
class _Request:
    at: float
    wakes: int  # The screen's `wake_requests` at that time.
    failed: bool = False  # It has been counted as a failure.


class Display:
    """Watches the video output, and has the helper switch it as the screen needs."""

    def __init__(
        self,
        is_off: Callable[[], bool | None] = lambda: None,
        helper: Helper | None = None,
        *,
        darkens: bool = False,
        is_plugged: Callable[[], bool] = lambda: True,
        survey: Callable[[], frozenset[str]] = frozenset,
    ) -> None:
        """Prepare, without looking. With `darkens`, the screen goes dark by its output.

        `is_off` gives None if there is no output. `survey` gives facts about the desktop.
        """
        self._survey = survey
        self.darkens = darkens
        self._is_off, self._is_plugged, self._helper = is_off, is_plugged, helper
        self._way = DarkWay(DarkBy.DESKTOP if darkens else DarkBy.BACKLIGHT)
        # An output that is off at the start was probably left so by our last run.
        self._state = OFF if darkens else ON
        self._since = clock.now()  # When the state began, or the helper got its full time again.
        self._request: _Request | None = None  # The last one in this state.
        # What was seen at the last look.
        self._off: bool | None = None
        self._has_helper = False
        self._looked_at = self._unplugged_at = -math.inf
        self._wakes_when_on = 0  # The screen's `wake_requests` when the output was last on.
        # An output that comes on before this time is the doing of the helper or of the monitor.
        self._no_wake_until = self._scan_until = -math.inf
        self._stayed_lit = False  # Its last "off" did not happen. This lasts through a wake.

    def watch(self, backlight: Backlight) -> None:
        """Use the backlight's record of the way of going dark, which the backlight stores."""
        if isinstance(backlight, HasDarkWay):
            self._way = backlight.dark_way

    @property
    def off(self) -> bool:
        """Whether the output was off at the last look."""
        return bool(self._off)

    @property
    def given_up(self) -> bool:
        """Whether the panel's way of going dark has been given up. The screen then stays dim."""
        return bool(self._way.given_up)

    @property
    def stays_lit(self) -> bool:
        """Whether the output should be off by now, and is still on."""
        overdue = self._waited_s >= PATIENCE_S or not self._has_helper
        return self._state is GOING_OFF and overdue and not self.off

    @property
    def due(self) -> float | None:
        """When to look again. A machine with no output is left to the polls."""
        if self._off is None and self._state not in REQUESTS:
            return None
        waiting = self._request and self._looked_at < self._request.at + PATIENCE_S
        return self._looked_at + (LOOK_OFTEN_S if waiting else LOOK_EVERY_S)

    @property
    def can_be_lit(self) -> bool:
        """Whether we could turn the output on. If not, the desktop must get the touches."""
        stuck = self._state in (COMING_BACK, UNBLANKING) and self._waited_s >= PATIENCE_S
        return self._has_helper and not (stuck or self._did_not_come_back)

    @property
    def repairs(self) -> frozenset[str]:
        """The keys of the repairs that the video output needs."""
        found = set(self._way.repairs)
        if self._stayed_lit or self.given_up:  # Release 0.3 knows only this repair key.
            found.add(CANNOT_DARKEN)
        ours = self._did_not_come_back or (self._state is COMING_BACK and self._has_helper)
        if self.off and not (self.can_be_lit or ours or self._unplugged):
            found.add(DESKTOP_BLANKS)
        return frozenset(found)

    @property
    def desktop(self) -> frozenset[str]:
        """The facts about the desktop, while a repair needs them for its advice."""
        return self._survey() if self.repairs else frozenset()

    def try_again(self) -> None:
        """Use the way of going dark again, after it was given up."""
        self._way.try_again()
        self._start_afresh()

    def look(self, screen: Screen) -> bool:
        """Read the output. Tell whether a person has just had the desktop turn it on."""
        was_off, self._off, self._looked_at = self.off, self._is_off(), clock.now()
        had_helper, self._has_helper = self._has_helper, bool(self._helper and self._helper.present)
        if self._has_helper and not had_helper:
            self._start_afresh()
        if not self._is_plugged():  # Nothing that the output does now is the desktop's fault.
            self._unplugged_at = self._since = self._looked_at
        if self._off:
            if (
                self._state is GOING_OFF
            ):  # A helper that has just connected obeys before it answers.
                self._scan_until = self._looked_at + INPUT_SCAN_S
            self._stayed_lit = False
            self._move(Event.SEEN_OFF)
            return False
        self._wakes_when_on = screen.wake_requests
        is_wake = was_off and self._off is False and self._judge_coming_on(screen)
        self._move(Event.SEEN_ON)
        return is_wake

    def follow(self, screen: Screen) -> None:
        """Ask the helper for what the screen needs of the output, and note it if that fails."""
        self._note_failures()
        if screen.lit:
            woken = screen.wake_requests != self._wakes_when_on
            self._move(Event.WAKE if woken else Event.SHOW)
            if self.darkens:
                self._way.forgive(STAYS_LIT, LIGHTS_ITSELF)
            elif self._way.by_power:  # The monitor may be powered down at any moment from now.
                self._scan_until = clock.now() + INPUT_SCAN_S
        else:
            self._move(Event.DARKEN if self.darkens and not self.given_up else Event.REST)
        self._ask(screen)
        if self._off:  # An "off" that only cancels our "on" has nothing to wait for.
            self._move(Event.SEEN_OFF)

    @property
    def _waited_s(self) -> float:
        return self._looked_at - self._since

    @property
    def _unplugged(self) -> bool:
        return self._unplugged_at == self._looked_at

    @property
    def _did_not_come_back(self) -> bool:
        return self.darkens and DID_NOT_COME_BACK in self._way.repairs

    def _move(self, event: Event) -> None:
        if state := TRANSITIONS[event].get(self._state):
            self._state, self._since, self._request = state, clock.now(), None

    def _start_afresh(self) -> None:
        """Restart the timeout, clear the last failure, and have the request sent again."""
        self._since, self._request, self._stayed_lit = clock.now(), None, False

    def _ask(self, screen: Screen) -> None:
        """Send the state's request: at once, again for each wake, and again after a while."""
        on, now, last = REQUESTS.get(self._state), clock.now(), self._request
        if on is None:
            return
        if last and last.wakes == screen.wake_requests and now <= last.at + ASK_AGAIN_S:
            return
        self._request = _Request(now, screen.wake_requests)
        if self._has_helper and not on:
            self._scan_until = now + INPUT_SCAN_S
        elif self.can_be_lit:
            self._no_wake_until = now + PATIENCE_S
        if self._helper:
            self._helper.ask(on)

    def _note_failures(self) -> None:
        """Record a failure if a request to the helper has timed out."""
        self._stayed_lit |= self.stays_lit
        if not self._has_helper or self._unplugged:
            return
        request = self._request
        if self._state is COMING_BACK and self.off and self._waited_s >= COMES_BACK_WITHIN_S:
            self._way.fail(DID_NOT_COME_BACK)
        elif self._state is GOING_OFF and self._off is False and request and not request.failed:
            if self._looked_at >= max(request.at, self._since) + PATIENCE_S:
                request.failed = True
                self._way.fail(STAYS_LIT)
        elif self._state is OFF:
            self._way.forgive(STAYS_LIT)
            if self._looked_at >= self._scan_until:
                self._way.forgive(LIGHTS_ITSELF)

    def _judge_coming_on(self, screen: Screen) -> bool:
        """Tell whether a person has turned the output on. Count it if the monitor has."""
        now, we_darkened = self._looked_at, self._state in (GOING_OFF, OFF)
        # A helper turns the output on when we ask for that, and when it ends.
        helper_left = self._helper and self._helper.left_at > now - PATIENCE_S
        if now < self._no_wake_until or (we_darkened and helper_left):
            return False
        if now < self._scan_until and not screen.lit:
            if self._way.by_power:
                return False
            if we_darkened and self._has_helper:
                self._way.fail(LIGHTS_ITSELF)
                return False
        return now >= self._unplugged_at + PATIENCE_S
