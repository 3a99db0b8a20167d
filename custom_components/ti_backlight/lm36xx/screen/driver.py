"""Keeps a backlight at what the screen wants. Synchronous, and for one thread at a time."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from .. import clock
from ..backlights.features import Features
from ..backlights.light import DARK, Light
from ..backlights.protocol import Backlight
from ..errors import BusError, RefusedError
from ..levels import MAX_LEVEL
from ..model import (
    CANNOT_DARKEN,
    UNSTABLE_SUPPLY,
    Command,
    Output,
    PanelSaved,
    PowerOn,
    Stage,
    State,
    WokeBy,
)
from . import restart
from .difference import WAKE_MS, difference, no_brighter_when_dim, own_fade_ms
from .display import Display
from .machine import Screen, Trigger

T = TypeVar("T")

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
        self,
        backlight: Backlight,
        features: Features,
        saved: PanelSaved | None,
        power_on: PowerOn,
        display: Display | None = None,
    ) -> None:
        """Prepare, without touching the hardware."""
        self.backlight = backlight
        self._display = display or Display()
        self._features = features
        self._saved = saved
        self._power_on = power_on
        new = Screen.new(features)
        self._screen = restart.stored_screen(saved.screen if saved else None, backlight.light, new)
        self._expected = backlight.light  # What it has, unless something else has changed that.
        self._reconciled_stage = self._screen.stage
        self._seen_lit = self._screen.lit
        self._wakes = 0
        self._woke_by: WokeBy | None = None
        self._leaving = False  # The program is about to end.
        self._state: State | None = None  # The backlight's, once it has been read.
        self._read_back_at: float | None = None

    @property
    def screen(self) -> Screen:
        """The state machine as it stands."""
        return self._screen

    @property
    def trusted(self) -> bool:
        """Whether the state is known."""
        return self._state is not None and self.backlight.trusted

    @property
    def due(self) -> float | None:
        """When `advance` has work. During an outage it has none until a poll gets through."""
        if not self.trusted:
            return None
        return clock.earliest(
            self.backlight.due, self._screen.due, self._display.due, self._read_back_at
        )

    @property
    def hides_touch(self) -> bool:
        """Whether the screen is known to be dark, and the next touch is ours alone to act on."""
        if self._display.off:
            return self.trusted and self._display.can_be_lit
        return self.backlight.dark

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
        if _has_come(self._screen.due, now):
            fade = self.backlight.fade
            self.change(lambda screen: no_brighter_when_dim(screen.at(now), fade, now))
        elif _has_come(self.backlight.due, now):
            self._read_back_soon()
            if not self.backlight.advance():
                return False
            self._reconcile()
        elif _has_come(self._read_back_at, now):
            self.poll()
        else:  # It is the turn of the video output, which has seldom changed.
            seen = self._what_is_seen()
            self._reconcile()
            return self._what_is_seen() != seen
        return True

    def change(self, step: Callable[[Screen], Screen]) -> None:
        """Move the state machine. An outage only delays what the LEDs make of that."""
        if self._state is None:
            self.poll()
        elif step(self._screen).lit:
            self._poll_if_dark()
        self._screen = step(self._screen)
        self._reconcile()

    def execute(
        self, *commands: Command, given_up: Callable[[], bool] = lambda: False, late_s: float = 0
    ) -> list[RefusedError | None]:
        """Carry out users' commands as one change. Return for each why it was refused, or None."""
        if self._state is None:
            self.poll()
        elif any(command.settings for command in commands):
            self._poll_if_dark()  # The end of `auto_sleep` wakes the screen.
        self._drop_lapsed_wake()
        refusals = [self._refusal(command) for command in commands]
        valid = [one for one, refusal in zip(commands, refusals, strict=True) if not refusal]
        outcomes = iter(self.run(lambda: self._write(valid, given_up, late_s)))
        return [refusal or next(outcomes) for refusal in refusals]

    def leave_visible(self) -> None:
        """Keep the LEDs of a sleeping screen dim from now on. Its stage is stored as it is."""
        if self._state:
            self._poll_if_dark()
        self._leaving = True
        self._reconcile()

    def state(self) -> State:
        """Return the backlight's state, with the user's level and the screen's own values."""
        assert self._state
        screen, stage = self._screen, self._stage_seen()
        lit = screen.strings if stage.lit else DARK
        led_level = self._state.level if self._features.dimmable else MAX_LEVEL
        return replace(
            self._state,
            lit=lit,
            level=screen.user_level,
            led_level=led_level if lit else 0,
            settings={**self._state.settings, **screen.settings._asdict()},
            screen=stage,
            repairs=self._state.repairs | self._display.repairs,
            wakes=self._wakes,
            woke_by=self._woke_by,
        )

    def saved(self) -> PanelSaved | None:
        """Return what to store for the next start."""
        saved = self.backlight.saved()
        return saved and self.with_screen(saved, self.backlight.step)

    def with_screen(self, saved: PanelSaved, step: int | None = None) -> PanelSaved:
        """Add the screen's part to what a backlight stores.

        Within a write the LEDs are ahead of the screen, so their `step` is not given then.
        """
        screen = restart.stored_form(self._screen, self.backlight.light, step)
        return replace(saved, screen=screen) if screen else saved

    def _poll_if_dark(self) -> None:
        """Read a backlight that may be about to light: a protection may have tripped unseen."""
        if not self._screen.lit:
            with suppress(BusError):
                self.poll()

    def _reconcile(self) -> None:
        """Compare what the screen wants with what the backlight has, and write the difference."""
        if not self.backlight.trusted:
            if self._state and self._screen.lit:  # The LEDs may well shine, so the output must too.
                self._display.look(self._screen)
                self._display.follow(self._screen)
            return
        self._adopt()
        if self._display.look(self._screen):  # The desktop has ended its blanking.
            self._screen = self._screen.after(Trigger.OUTPUT_ON, clock.now())
        self._drop_lapsed_wake()
        self._display.follow(self._screen)
        if self._difference(self._screen, self._expected, NO_COMMAND).for_light:
            self._write([NO_COMMAND])
            self._adopt()
        self._reconciled_stage = self._screen.stage
        self._count_wake()

    def _write(
        self,
        commands: Sequence[Command],
        given_up: Callable[[], bool] = lambda: False,
        late_s: float = 0,
    ) -> list[RefusedError | None]:
        """Give the backlight each command, with the light that the screen wants after it."""
        now, screen, light = clock.now(), self._screen, self._expected
        changes: list[Command] = []
        for command in commands:
            if changes:
                light = light.follow(changes[-1], self._features)
            screen = screen.after_command(command, self._features, now)
            changes.append(self._difference(screen, light, command))
        refusals = self.backlight.execute(*changes, given_up=given_up, late_s=late_s)
        self._read_back_soon()
        for command, change, refusal in zip(commands, changes, refusals, strict=True):
            if not refusal:  # Only what the backlight has taken counts.
                self._screen = self._screen.after_command(command, self._features, now)
                self._expected = self._expected.follow(change, self._features)
        return refusals

    def _difference(self, screen: Screen, light: Light, command: Command) -> Command:
        left_dim = self._leaving and screen.stage is Stage.ASLEEP
        fade_ms = command.transition_ms
        if not (command.for_light or left_dim):
            fade_ms = own_fade_ms(screen, self._reconciled_stage, self.backlight.light, clock.now())
        if (left_dim or self._display.darkens) and not (screen.lit or screen.shut_down):
            screen = screen.in_stage(Stage.DIM)  # Its LEDs are not to go dark.
        return difference(screen, light, command, self._features, fade_ms)

    def _adopt(self) -> None:
        """Take in all that has happened to the backlight, and that the screen did not ask for."""
        now, screen = clock.now(), self._screen
        expected, found, state = self._expected, self.backlight.light, self.backlight.state()
        # Without its rails an LCD has no picture, so their shutdown counts too.
        shut_down = state.shutdowns.keys() - {Output.FLASH}
        if self._state is None:
            screen = restart.carry_on(screen, self._saved, expected, self.backlight, self._power_on)
        elif shut_down and not found.strings:
            screen = screen.after(Trigger.FOUND_DARK, now)  # Even if it was about to wake.
        else:
            screen = screen.after_finding(found, expected, now)
        stopped = shut_down or UNSTABLE_SUPPLY in state.faults
        strings = found.strings or screen.strings
        self._screen = screen._replace(strings=strings, shut_down=bool(stopped))
        if self._state and found.fade and found.fade.duration_ms <= WAKE_MS:
            # The current on the way lasts a moment, and is not worth a row in anybody's history.
            state = replace(state, led_current_ua=self._state.led_current_ua)
        self._expected, self._state = found, state

    def _stage_seen(self) -> Stage:
        """Return the stage that somebody in front of the screen would name."""
        assert self._state
        if CANNOT_DARKEN in self._state.repairs and not self._display.off:
            return Stage.DIM  # A monitor has not obeyed.
        return self._display.stage_seen(self._screen)

    def _count_wake(self) -> None:
        """Count a wake once the picture shows, which behind a desktop can be late, or never."""
        was_lit, self._seen_lit = self._seen_lit, self._stage_seen().lit
        cause = self._screen.wanted_by
        if self._seen_lit and cause and not was_lit:
            self._wakes, self._woke_by = self._wakes + 1, cause
        # A touch ends the desktop's blanking by itself. Any other cause needs the helper.
        in_vain = cause is not WokeBy.TOUCH and not self._display.can_be_lit
        if cause and (self._seen_lit or in_vain):
            self._screen = self._screen._replace(wanted_by=None)

    def _what_is_seen(self) -> object:
        return self._stage_seen(), self._display.repairs, self.hides_touch

    def _drop_lapsed_wake(self) -> None:
        """Give up a wake that an outage has kept from showing for too long."""
        if not self._expected.strings and clock.now() > self._screen.last_used + WAKE_LAPSES_S:
            self._screen = self._screen.asleep_or_off(clock.now())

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
