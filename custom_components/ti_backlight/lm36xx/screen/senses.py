"""What a panel senses, from its own sources and from Home Assistant, and what that does."""

from dataclasses import replace
from typing import NamedTuple, assert_never

from .. import clock
from ..model import State
from .driver import ScreenDriver
from .machine import ROOM_REPORT_LASTS_S, Screen, Trigger


class Wake:
    """A finger has come down."""


class WakeButton:
    """A user asks for what a touch would do."""


class SleepButton:
    """A user asks for sleep now."""


class TouchGoesOn:
    """That finger has moved or lifted."""


class Unlock:
    """A finger has been held on a locked screen for long enough to end the touch lock."""


class TimedWake(NamedTuple):
    """A user asks for a wake with a duration, a level for the LEDs or a transition."""

    duration_ms: int | None = None
    level: int | None = None
    transition_ms: int | None = None


class Room(NamedTuple):
    """A snapshot of what one Home Assistant knows of the room. None is unknown."""

    occupied: bool | None
    millilux: int | None
    night: bool | None = None
    sender: str = ""  # Releases before 0.4 give no name.


class OwnLight(NamedTuple):
    """The panel's own sensor has a new reading, or has none any more."""

    millilux: int | None
    steady_millilux: int | None = None  # For showing. It does not follow flicker.


class SourceProblem(NamedTuple):
    """A source of the panel's own has a problem, or has none any more."""

    source: str
    problem: str | None


Sensed = Wake | WakeButton | SleepButton | TouchGoesOn | Room | OwnLight | SourceProblem


class Senses:
    """Turns what is sensed into steps of the screen. It is for the backlight's thread."""

    def __init__(self, driver: ScreenDriver) -> None:
        """Start with nothing sensed."""
        self._driver = driver
        self._own_millilux: int | None = None
        self._shown_millilux: int | None = None
        self._room_millilux: int | None = None
        self._room_heard_at = 0.0
        self._problems: dict[str, str | None] = {}

    def take(self, sensed: Sensed) -> None:
        """Act on one thing that was sensed."""
        now, change = clock.now(), self._driver.change
        match sensed:
            case Wake():
                change(lambda screen: self._with_lux(screen, now).after(Trigger.TOUCH, now))
            case WakeButton():
                change(lambda screen: self._with_lux(screen, now).after(Trigger.WAKE, now))
            case SleepButton():
                change(lambda screen: screen.after_sleep_button(now))
            case TouchGoesOn():
                change(lambda screen: screen.after(Trigger.TOUCH_GOES_ON, now))
            case Room(occupied, millilux):
                self._room_millilux, self._room_heard_at = millilux, now
                change(lambda screen: self._with_lux(screen, now).with_presence(occupied, now))
            case OwnLight(millilux, steady_millilux):
                self._own_millilux, self._shown_millilux = millilux, steady_millilux
                change(lambda screen: self._with_lux(screen, now))
            case SourceProblem(source, problem):
                self._problems[source] = problem
            case _:
                assert_never(sensed)

    def expire_room_lux(self) -> None:
        """Go back to the panel's own sensor once Home Assistant has gone silent."""
        now = clock.now()
        if self._room_millilux is not None and now > self._room_heard_at + ROOM_REPORT_LASTS_S:
            self._room_millilux = None
            self._driver.change(lambda screen: self._with_lux(screen, now))

    def added_to(self, state: State) -> State:
        """Return a state with the own sensor's reading and the sources' problems."""
        if self._shown_millilux is None and not self._problems:
            return state
        problems = state.source_problems.union(filter(None, self._problems.values()))
        return replace(state, illuminance_mlx=self._shown_millilux, source_problems=problems)

    def _with_lux(self, screen: Screen, now: float) -> Screen:
        """Give the screen the room's light. Home Assistant's wins while it has a value."""
        millilux = self._own_millilux if self._room_millilux is None else self._room_millilux
        if millilux is None or millilux / 1000 == screen.lux:
            return screen
        return screen.with_lux(millilux / 1000, now)
