"""Joins the screen's state machine to a backlight. Synchronous, and for one thread at a time."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from .. import clock
from ..backlights.features import Features
from ..backlights.protocol import Backlight
from ..errors import RefusedError
from ..model import UNSTABLE_SUPPLY, Command, Output, PanelSaved, PowerOn, SavedScreen, Stage, State
from ..settings import ALLOWED, Settings
from .machine import Screen, Trigger

T = TypeVar("T")

WAKE_MS = 200
DIM_MS = 1000
AMBIENT_MS = 2000


class ScreenDriver:
    """Stands between users and a backlight: they see their level, and the LEDs get the screen's.

    While neither `auto_sleep` nor `auto_brightness` is on, commands pass through unchanged.
    """

    def __init__(
        self, backlight: Backlight, features: Features, saved: PanelSaved | None, power_on: PowerOn
    ) -> None:
        """Prepare, without touching the hardware."""
        self.backlight = backlight
        self._features = features
        self._stored = saved
        self._power_on = power_on
        self._screen = Screen()
        self._strings: frozenset[int] = frozenset()  # Those that were lit last, for waking.
        if saved and (stored := saved.screen):
            self._screen = _load(stored)
            self._strings = stored.strings
        self._state: State | None = None  # The backlight's.
        self._expected_level = 0  # What the backlight has, unless another program has changed it.
        self._pending_ms: int | None = None  # The fade of a change that is not yet written.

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
        fade, screen = self.backlight.due, self._screen.due
        return fade if screen is None else min(screen, fade or screen)

    def poll(self) -> None:
        """Read the backlight, and bring it up to date with the screen."""
        self.run(self.backlight.poll)

    def run(self, work: Callable[[], T]) -> T:
        """Do something to the backlight itself, and take in what came of it."""
        try:
            return work()
        finally:
            self._catch_up()

    def advance(self) -> bool:
        """Take the step of a fade or the stage that is due. Tell whether the state may differ."""
        now, due = clock.now(), self._screen.due
        if due is not None and due <= now:
            self.change(lambda screen: screen.at(now))
        elif self.backlight.advance():
            self._catch_up()
        else:
            return False
        return True

    def change(self, step: Callable[[Screen], Screen]) -> None:
        """Move the state machine, and the backlight with it. An outage only delays the latter."""
        # LEDs that are still fading out could have been shut down since the last poll.
        if self._state is None or (self.trusted and not (self._screen.lit or self.backlight.dark)):
            self.poll()
        self._move(step(self._screen))
        if self.trusted:
            self._write_pending()

    def execute(
        self, *commands: Command, given_up: Callable[[], bool] = lambda: False
    ) -> list[RefusedError | None]:
        """Carry out users' commands. Return why each was refused, if so."""
        scaled = self._screen.automatic or any(one.settings for one in commands)
        if scaled and not self.trusted:
            self.poll()
        try:
            if scaled:
                return self._execute_scaled(commands, given_up)
            return self.backlight.execute(*commands, given_up=given_up)
        finally:
            self._catch_up()

    def state(self) -> State:
        """Return the backlight's state, with the user's level and the screen's own values."""
        assert self._state
        screen = self._screen
        settings = {**self._state.settings, **screen.settings._asdict()}
        return replace(self._state, level=screen.level, settings=settings, screen=screen.stage)

    def saved(self) -> PanelSaved | None:
        """Return what to store for the next start."""
        saved = self.backlight.saved()
        return saved and self.with_screen(saved)

    def with_screen(self, saved: PanelSaved) -> PanelSaved:
        """Return what a backlight stores, together with the screen's part."""
        screen = self._screen
        if screen.settings == Settings():
            return saved
        lux = screen.ambient.lux if screen.settings.auto_brightness else None
        stored = SavedScreen(
            settings=screen.settings._asdict(),
            stage=screen.stage,
            level=screen.level,
            strings=self._strings,
            millilux=None if lux is None else round(lux * 1000),
        )
        return replace(saved, screen=stored)

    def _catch_up(self) -> None:
        """Take in what the backlight has come to, and write what the screen still wants."""
        if self.backlight.trusted:
            self._observe()
            self._write_pending()

    def _execute_scaled(
        self, commands: tuple[Command, ...], given_up: Callable[[], bool]
    ) -> list[RefusedError | None]:
        """Give the backlight each command with the screen's level in place of the user's."""
        now, screen = clock.now(), self._screen
        refusals: list[RefusedError | None] = [None] * len(commands)
        scaled: dict[int, Command] = {}
        for index, command in enumerate(commands):
            try:
                self._features.check(command)
            except RefusedError as err:
                refusals[index] = err
                continue
            before, screen = screen, _follow(screen, command, now)
            scaled[index] = self._scale(command, before, screen)
        outcomes = self.backlight.execute(*scaled.values(), given_up=given_up)

        # Only the commands that the backlight has taken count for the screen.
        for (index, passed), refusal in zip(scaled.items(), outcomes, strict=True):
            refusals[index] = refusal
            if refusal:
                continue
            screen = _follow(self._screen, commands[index], now)
            if passed.for_light:
                self._screen, self._pending_ms = screen, None
                self._expected_level = passed.level or self._expected_level
            else:
                self._move(screen)
        return refusals

    def _scale(self, command: Command, before: Screen, after: Screen) -> Command:
        settings = {name: one for name, one in command.settings.items() if name not in ALLOWED}
        level = command.level
        # Given no level, a backlight may go to one that it remembers from before a restart.
        # But only a command without a level leaves a fade running.
        fade_goes_on = self.backlight.fade and not level and after.stage is before.stage
        if command.for_light and (before.automatic or after.automatic) and not fade_goes_on:
            level = after.output if after.lit else self._expected_level
        return replace(command, level=level, settings=settings)

    def _move(self, after: Screen) -> None:
        """Take the next screen, and note the fade that the backlight now needs."""
        before, self._screen = self._screen, after
        awake = after.stage is Stage.AWAKE
        active = awake and after.since != before.since
        if after.stage is not before.stage:
            self._pending_ms = WAKE_MS if awake else DIM_MS
        elif after.lit and after.output != before.output:
            # A long fade of the user's, such as a sunrise, keeps its end.
            fade = self.backlight.fade if awake else None
            left_ms = fade.duration_ms - round((clock.now() - fade.start) * 1000) if fade else 0
            self._pending_ms = max(AMBIENT_MS, left_ms)
        elif after.output != self._expected_level and (active or not after.automatic):
            # The backlight still has a level from before a restart, or from before it went off.
            self._pending_ms = WAKE_MS

    def _write_pending(self) -> None:
        if self._pending_ms is None:
            return
        command = self._pending_command(self._pending_ms)
        (refusal,) = self.backlight.execute(command)
        self._pending_ms = None
        if not refusal:
            self._expected_level = command.level or self._expected_level
        self._observe()

    def _pending_command(self, fade_ms: int) -> Command:
        assert self._state
        screen = self._screen
        if not screen.lit:
            # Once commands pass through unchanged, the backlight must hold the user's level.
            level = self._expected_level if screen.automatic else screen.level
            return Command(backlight=False, level=level, transition_ms=fade_ms)
        if self._state.lit:
            level, fade = screen.output, self.backlight.fade
            # Dimming must not brighten a long fade up, such as a sunrise.
            if screen.stage is Stage.DIM and fade and fade.duration_ms > AMBIENT_MS:
                level = min(level, round(fade.level(clock.now())))
            # A level alone cannot undo a shutdown that no poll has seen yet.
            return Command(level=level, transition_ms=fade_ms)
        strings = dict.fromkeys(self._strings.intersection(self._features.strings), True)
        return Command(backlight=True, strings=strings, level=screen.output, transition_ms=fade_ms)

    def _observe(self) -> None:
        """Take in the backlight's state, and all in it that the screen did not ask for."""
        earlier, state = self._state, self.backlight.state()
        self._state, self._strings = state, state.lit or self._strings
        asleep = self._screen.stage is Stage.ASLEEP  # A level that nobody sees is not the user's.
        if earlier is None and self._screen.automatic:
            self._restart(state)
        elif state.level != self._expected_level and (state.lit or not asleep):
            self._screen = self._screen.with_output(state.level, clock.now())
        self._expected_level = state.level

        stopped = Output.BACKLIGHT in state.shutdowns or UNSTABLE_SUPPLY in state.faults
        if stopped != self._screen.shut_down:
            self._screen = self._screen._replace(shut_down=stopped)
        lit, was_lit = bool(state.lit), bool(earlier and earlier.lit)
        write_is_pending = self._pending_ms is not None and lit == was_lit and (lit or not stopped)
        if lit != self._screen.lit and not write_is_pending:
            trigger = Trigger.FOUND_LIT if lit else Trigger.FOUND_DARK
            self._screen = self._screen.after(trigger, clock.now())
            self._pending_ms = WAKE_MS if lit and self._screen.output != state.level else None

    def _restart(self, state: State) -> None:
        """Carry on from the stored screen. Only one that `power_on` has lit needs a write."""
        assert self._stored
        was_lit, fading = self._screen.lit, self._stored.fading
        output = state.level if state.lit else None
        self._screen = self._screen.restarted(
            output, self.backlight.rounded, in_a_fade=fading, now=clock.now()
        )
        if was_lit and output is None and self._power_on is PowerOn.OFF:
            self._screen = self._screen.after(Trigger.TURN_OFF, clock.now())
        if self._screen.lit and not (was_lit or fading) and self._screen.output != output:
            self._pending_ms = WAKE_MS


def dim_or_asleep(saved: PanelSaved) -> bool:
    """Tell whether a stored screen waits for a touch, and no shutdown forbids waking it."""
    stage = saved.screen.stage if saved.screen else None
    return stage in (Stage.DIM, Stage.ASLEEP) and not saved.shutdowns


def _follow(screen: Screen, command: Command, now: float) -> Screen:
    """Return the screen after a user's command."""
    values: dict[str, Any] = {n: one for n, one in command.settings.items() if n in ALLOWED}
    if values:
        screen = screen.with_settings(screen.settings._replace(**values), now)
    if command.level:
        screen = screen._replace(level=command.level)
    if command.backlight is False:
        return screen.after(Trigger.TURN_OFF, now)
    turns_on = command.backlight or any(command.strings.values())
    if turns_on and not (screen.lit and command.level):
        return screen.after(Trigger.TURN_ON, now)
    return screen


def _load(stored: SavedScreen) -> Screen:
    """Return the screen as it was stored. Its light stands in until there is a new reading."""
    values: dict[str, Any] = dict(stored.settings)
    lux = None if stored.millilux is None else stored.millilux / 1000
    screen = Screen(settings=Settings(**values), stage=stored.stage, level=stored.level, lux=lux)
    return screen.with_latest_lux()
