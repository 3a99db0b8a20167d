"""Keeps a backlight at what the screen wants. Synchronous, and for one thread at a time."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from .. import clock
from ..backlights.features import Features
from ..backlights.light import Light
from ..backlights.protocol import Backlight
from ..errors import BusError, RefusedError
from ..model import UNSTABLE_SUPPLY, Command, Output, PanelSaved, PowerOn, Stage, State
from ..settings import ALLOWED
from . import restart
from .machine import Screen, Trigger
from .restart import dim_or_asleep as dim_or_asleep  # noqa: PLC0414

T = TypeVar("T")

WAKE_MS = 200
DIM_MS = 1000
LEVEL_CHANGE_MS = 2000
# If an outage has kept a wake from showing for this long, whoever wanted it has gone.
WAKE_LAPSES_S = 10
# A chip's brightness is written without a read. So it is polled this long after the last write.
READ_BACK_S = 0.2

NO_COMMAND = Command()


class ScreenDriver:
    """Stands between users and a backlight: they see their level, and the LEDs get a share of it.

    Every event moves the screen's state machine, and ends in `_reconcile`.
    """

    def __init__(
        self, backlight: Backlight, features: Features, saved: PanelSaved | None, power_on: PowerOn
    ) -> None:
        """Prepare, without touching the hardware."""
        self.backlight = backlight
        self._features = features
        self._power_on = power_on
        new = Screen(strings=frozenset(features.strings), dims=features.dimmable)
        self.screen = restart.stored_screen(saved.screen if saved else None, backlight.light, new)
        self._expected = backlight.light  # What it has, unless something else has changed that.
        self._reconciled_stage = self.screen.stage
        self._leaving = False
        self._state: State | None = None  # The backlight's, once it has been read.
        self._read_back_at: float | None = None

    @property
    def trusted(self) -> bool:
        """Whether the state is known."""
        return self._state is not None and self.backlight.trusted

    @property
    def due(self) -> float | None:
        """When `advance` has work. During an outage it has none until a poll gets through."""
        if not self.trusted:
            return None
        return clock.earliest(self.backlight.due, self.screen.due, self._read_back_at)

    def poll(self) -> None:
        """Read the backlight."""
        self._read_back_at = None
        self.run(self.backlight.poll)

    def run(self, work: Callable[[], T]) -> T:
        """Do something to the backlight itself."""
        try:
            return work()
        finally:
            self._reconcile()

    def advance(self) -> bool:
        """Do the work that is due, such as a step of a fade. Tell whether the state may differ."""
        now = clock.now()
        if _has_come(self.screen.due, now):
            self.change(lambda screen: self._no_brighter_when_dim(screen.at(now), now))
        elif _has_come(self.backlight.due, now):
            self._read_back_soon()
            if not self.backlight.advance():
                return False
            self._reconcile()
        else:
            self.poll()
        return True

    def change(self, step: Callable[[Screen], Screen]) -> None:
        """Move the state machine. An outage only delays what the LEDs make of that."""
        if self._state is None:
            self.poll()
        elif step(self.screen).lit and not self.screen.lit:
            with suppress(BusError):
                self.poll()  # A protection may have tripped since the last poll.
        self.screen = step(self.screen)
        self._reconcile()

    def execute(
        self, *commands: Command, given_up: Callable[[], bool] = lambda: False
    ) -> list[RefusedError | None]:
        """Carry out users' commands as one change. Return for each why it was refused, or None."""
        if self._state is None:
            self.poll()
        self._drop_lapsed_wake()
        refusals = [self._refusal(command) for command in commands]
        valid = [one for one, refusal in zip(commands, refusals, strict=True) if not refusal]
        outcomes = iter(self.run(lambda: self._write(valid, given_up)))
        return [refusal or next(outcomes) for refusal in refusals]

    def leave_visible(self) -> None:
        """Keep the LEDs of a sleeping screen dim from now on. Its stage is stored as it is."""
        self._leaving = True
        self._reconcile()

    def state(self) -> State:
        """Return the backlight's state, with the user's level and the screen's own values."""
        assert self._state
        screen = self.screen
        return replace(
            self._state,
            level=screen.user_level,
            led_level=self._state.level if screen.lit else 0,
            settings={**self._state.settings, **screen.settings._asdict()},
            screen=screen.stage,
            wakes=screen.wakes,
            woke_by=screen.woke_by,
        )

    def saved(self) -> PanelSaved | None:
        """Return what to store for the next start."""
        saved = self.backlight.saved()
        return saved and self.with_screen(saved)

    def with_screen(self, saved: PanelSaved) -> PanelSaved:
        """Return what a backlight stores, together with the screen's part."""
        screen = restart.stored_form(self.screen, self.backlight.light)
        return replace(saved, screen=screen) if screen else saved

    def _reconcile(self) -> None:
        """Compare what the screen wants with what the backlight has, and write the difference."""
        if not self.backlight.trusted:
            return
        self._adopt()
        self._drop_lapsed_wake()
        if self._difference(self.screen, self._expected, NO_COMMAND).for_light:
            self._write([NO_COMMAND])
            self._adopt()
        self._reconciled_stage = self.screen.stage

    def _write(
        self, commands: Sequence[Command], given_up: Callable[[], bool] = lambda: False
    ) -> list[RefusedError | None]:
        """Give the backlight each command, with the light that the screen wants after it."""
        now, screen, light = clock.now(), self.screen, self._expected
        changes = []
        for command in commands:
            screen = screen.after_command(command, self._features, now)
            changes.append(self._difference(screen, light, command))
            light = light.follow(changes[-1], self._features)
        refusals = self.backlight.execute(*changes, given_up=given_up)
        self._read_back_soon()

        if any(refusals):  # Only the commands that the backlight has taken count.
            screen, light = self.screen, self._expected
            for command, change, refusal in zip(commands, changes, refusals, strict=True):
                if not refusal:
                    screen = screen.after_command(command, self._features, now)
                    light = light.follow(change, self._features)
        self.screen, self._expected = screen, light
        return refusals

    def _difference(self, screen: Screen, light: Light, command: Command) -> Command:
        """Return a command, changed so that it takes this light to what the screen wants.

        It switches the light only if that is needed or asked for. So a new level cannot undo a
        shutdown that no poll has seen yet.
        """
        fade_ms = command.transition_ms if command.for_light else self._fade_ms(screen)
        if self._stays_dim(screen):
            screen = screen.in_stage(Stage.DIM)
        on, strings = command.backlight, command.strings
        lit_after = light.follow(command, self._features).strings
        if bool(lit_after) != screen.lit or (lit_after and not light.strings):
            waking = screen.strings.intersection(self._features.strings) if screen.lit else ()
            on, strings = screen.lit, dict.fromkeys(waking, True)
        new_level = command.level or (screen.lit and not light.is_set_to(screen.led_level))
        return replace(
            command,
            backlight=on,
            strings=strings,
            level=screen.led_level if new_level else None,
            transition_ms=None if self._leaving else fade_ms,
            settings={name: one for name, one in command.settings.items() if name not in ALLOWED},
        )

    def _stays_dim(self, screen: Screen) -> bool:
        """Tell whether the LEDs are to be dim although the screen is dark."""
        if screen.lit or screen.shut_down:
            return False
        return self._leaving and screen.stage is Stage.ASLEEP

    def _fade_ms(self, screen: Screen) -> int:
        """Return how long a change takes that no command has asked for."""
        awake, fade = screen.stage is Stage.AWAKE, self.backlight.fade
        if screen.stage is not self._reconciled_stage or not screen.lit:
            return WAKE_MS if awake else DIM_MS
        if awake and fade:  # A long fade of the user's, such as a sunrise, keeps its end.
            return max(LEVEL_CHANGE_MS, fade.duration_ms - round((clock.now() - fade.start) * 1000))
        return LEVEL_CHANGE_MS

    def _adopt(self) -> None:
        """Take in what another program, a power loss or a protection has done to the light."""
        now, screen = clock.now(), self.screen
        expected, found = self._expected, self.backlight.light
        first, state = self._state is None, self.backlight.state()
        if first:
            rounded = self.backlight.rounded
            screen = restart.carry_on(screen, expected, found, rounded, self._power_on, now)
        else:
            if found.strings and not expected.strings:
                screen = screen.after(Trigger.FOUND_LIT, now)
            if not found.strings and (expected.strings or Output.BACKLIGHT in state.shutdowns):
                screen = screen.after(Trigger.FOUND_DARK, now)
            if found.led_level != expected.led_level and screen.stage is not Stage.ASLEEP:
                screen = screen.found_at(found.led_level, now)
        # Without its rails an LCD has no picture, so their shutdown counts too.
        stopped = state.shutdowns.keys() - {Output.FLASH} or UNSTABLE_SUPPLY in state.faults
        self.screen = screen._replace(
            strings=found.strings or screen.strings, shut_down=bool(stopped)
        )
        self._expected, self._state = found, state

    def _drop_lapsed_wake(self) -> None:
        now = clock.now()
        if not self._expected.strings and now > self.screen.last_used + WAKE_LAPSES_S:
            self.screen = self.screen.found_dark(now)

    def _no_brighter_when_dim(self, screen: Screen, now: float) -> Screen:
        """Hold a screen that dims in a long fade up, such as a sunrise, at the level reached."""
        fade = self.backlight.fade
        if screen.stage is Stage.DIM and fade and fade.duration_ms > LEVEL_CHANGE_MS:
            return screen._replace(held_level=min(screen.led_level, round(fade.level(now))))
        return screen

    def _read_back_soon(self) -> None:
        if self._features.own_chip:
            self._read_back_at = clock.now() + READ_BACK_S

    def _refusal(self, command: Command) -> RefusedError | None:
        try:
            self._features.check(command)
        except RefusedError as err:
            return err
        return None


def _has_come(time: float | None, now: float) -> bool:
    return time is not None and time <= now
