"""What a panel senses, from its own sources and from Home Assistant, and what that does."""

from dataclasses import replace
from typing import assert_never

from .. import calls, clock
from ..model import State
from .driver import ScreenDriver
from .machine import PRESENCE_LASTS_S, Screen, Trigger


class Senses:
    """Turns what is sensed into steps of the screen. It is for the backlight's thread."""

    def __init__(self, driver: ScreenDriver) -> None:
        """Start with nothing sensed."""
        self._driver = driver
        self._own_millilux: int | None = None
        self._room_millilux: int | None = None
        self._room_heard_at = 0.0
        self._problems: dict[str, str | None] = {}

    def take(self, sensed: calls.Sensed) -> None:
        """Act on one thing that was sensed."""
        now, change = clock.now(), self._driver.change
        match sensed:
            case calls.Wake():
                change(lambda screen: self._with_lux(screen, now).after(Trigger.TOUCH, now))
            case calls.TouchGoesOn():
                change(lambda screen: screen.after(Trigger.TOUCH_GOES_ON, now))
            case calls.Room(occupied, millilux):
                self._room_millilux, self._room_heard_at = millilux, now
                change(lambda screen: self._with_lux(screen, now).with_presence(occupied, now))
            case calls.OwnLight(millilux):
                self._own_millilux = millilux
                change(lambda screen: self._with_lux(screen, now))
            case calls.SourceProblem(source, problem):
                self._problems[source] = problem
            case _:
                assert_never(sensed)

    def added_to(self, state: State) -> State:
        """Return a state with the own sensor's reading and the sources' problems."""
        if self._own_millilux is None and not self._problems:
            return state
        problems = state.source_problems.union(filter(None, self._problems.values()))
        return replace(state, illuminance_mlx=self._own_millilux, source_problems=problems)

    def _with_lux(self, screen: Screen, now: float) -> Screen:
        """Give the screen the room's light. Home Assistant's wins, until that goes silent."""
        silent = now > self._room_heard_at + PRESENCE_LASTS_S
        millilux = self._room_millilux
        if millilux is None or silent:
            millilux = self._own_millilux
        if millilux is None or millilux / 1000 == screen.lux:
            return screen
        return screen.with_lux(millilux / 1000, now)
