"""What a panel senses, from its own sources and from Home Assistant, and what that does."""

from dataclasses import replace
from typing import NamedTuple, assert_never

from .. import clock
from ..model import State
from ..settings import TOUCH_LOCK
from .ambient import Lux
from .difference import WAKE_MS
from .driver import ScreenDriver
from .machine import Screen
from .rooms import Room as Room, Rooms  # noqa: PLC0414
from .stages import Trigger


class Wake:
    """A finger has come down."""


class TouchGoesOn:
    """That finger has moved or lifted."""


class Unlock:
    """A finger has been held on a locked screen for long enough to end the touch lock."""


class WakeButton:
    """A user asks for what a touch would do."""


class TimedWake(NamedTuple):
    """A user asks for a wake with a duration, a level for the LEDs or a transition."""

    duration_ms: int | None = None
    level: int | None = None
    transition_ms: int | None = None


class SleepButton:
    """A user asks for sleep now."""


class Leave:
    """Home Assistant stops looking after the panel, which must not be left dark."""


class OwnLight(NamedTuple):
    """The panel's own sensor has a new reading, or no longer has any."""

    millilux: int | None
    steady_millilux: int | None = None  # The value to show, which does not follow flicker.


class SourceProblem(NamedTuple):
    """One of the panel's own sources has a problem, or no longer has one."""

    source: str
    problem: str | None


Sensed = (
    Wake
    | TouchGoesOn
    | Unlock
    | WakeButton
    | TimedWake
    | SleepButton
    | Leave
    | Room
    | OwnLight
    | SourceProblem
)


class Senses:
    """Turns what is sensed into changes of the screen. Use it on the backlight's thread."""

    def __init__(self, driver: ScreenDriver) -> None:
        """Start with nothing sensed."""
        self._driver = driver
        self._rooms = Rooms()
        self._own_light = OwnLight(None)
        self._problems: dict[str, str | None] = {}

    def take(self, sensed: Sensed) -> None:
        """Act on one thing that was sensed. Raise RefusedError for a wake with a bad value."""
        now, change = clock.now(), self._driver.change
        match sensed:
            case Wake():
                change(lambda screen: screen.after_touch(Trigger.TOUCH, now), is_wake=True)
            case TouchGoesOn():
                change(lambda screen: screen.after_touch(Trigger.TOUCH_GOES_ON, now))
            case Unlock():
                change(lambda screen: screen.with_settings(now, **{TOUCH_LOCK: False}))
            case WakeButton():
                change(lambda screen: screen.after_wake(now), is_wake=True)
            case TimedWake():
                self._wake(sensed, now)
            case SleepButton():
                change(lambda screen: screen.after_sleep_button(now))
            case Leave():
                self._rooms.clear()
                self._driver.leave()
            case Room():
                self._rooms.add(sensed, now)
                arrives = bool(sensed.occupied) and not self._driver.screen.last_presence
                change(lambda screen: self._with_room(screen, now), is_wake=arrives)
            case OwnLight():
                self._own_light = sensed
                change(lambda screen: screen.with_lux(self._lux(), now))
            case SourceProblem(source, problem):
                self._problems[source] = problem
                if source == "touch":
                    self._driver.note_touchscreen(works=problem is None)
            case _:
                assert_never(sensed)

    def expire_room_lux(self) -> None:
        """Go back to the panel's own sensor once Home Assistant has gone silent."""
        now = clock.now()
        if self._rooms.expire(now):
            self._driver.change(lambda screen: screen.with_lux(self._lux(), now))

    def added_to(self, state: State) -> State:
        """Return a state with the reading of the panel's own sensor, and the sources' problems."""
        shown_millilux = self._own_light.steady_millilux
        if shown_millilux is None and not self._problems:
            return state
        problems = state.source_problems.union(filter(None, self._problems.values()))
        return replace(state, illuminance_mlx=shown_millilux, source_problems=problems)

    def _wake(self, wake: TimedWake, now: float) -> None:
        self._driver.features.check_wake(*wake)
        duration_s = None if wake.duration_ms is None else wake.duration_ms / 1000
        fade_s = (wake.transition_ms or 0) / 1000
        self._driver.change(
            lambda screen: screen.after_wake(now, duration_s, wake.level, fade_s),
            fade_ms=WAKE_MS if wake.transition_ms is None else wake.transition_ms,
            is_wake=True,
        )

    def _with_room(self, screen: Screen, now: float) -> Screen:
        """Apply night and lux before presence, so that a screen wakes at the right brightness."""
        rooms = self._rooms
        screen = screen.looked_after(now).with_night(rooms.night, now).with_lux(self._lux(), now)
        return screen.with_presence(rooms.occupied, rooms.occupied_until, now)

    def _lux(self) -> Lux | None:
        """Return the room's light. Home Assistant's value wins over the panel's own sensor."""
        if (room := self._rooms.with_lux) and room.millilux is not None:
            return Lux(room.millilux / 1000, room.millilux / 1000, f"room {room.sender}")
        millilux, steady = self._own_light
        if millilux is None:
            return None
        return Lux(millilux / 1000, (millilux if steady is None else steady) / 1000, "own sensor")
