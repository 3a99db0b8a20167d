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
from ..model import CANNOT_DARKEN, Command, PanelSaved, PowerOn, Stage, State, WokeBy
from ..settings import TOUCH_LOCK
from . import findings, progress, restart
from .difference import WAKE_MS, difference, own_fade_ms
from .display import Display
from .machine import Screen
from .stages import Trigger
from .wanted import Darkness, stage_seen, wanted

T = TypeVar("T")

# If an outage has kept a wake from showing for this long, whoever wanted it has gone.
WAKE_LAPSES_S = 10
# A chip's brightness is written without a read, so the chip is polled this long after a write.
READ_BACK_S = 0.2

NO_COMMAND = Command()


class ScreenDriver:
    """Stands between users and a backlight.

    Every event ends in `_reconcile`, which observes the hardware, asks what is `wanted`, and
    writes the difference. `_write` is the only way to the backlight.
    """

    def __init__(
        self,
        backlight: Backlight,
        features: Features,
        saved: PanelSaved | None,
        power_on: PowerOn,
        display: Display | None = None,
        store: Callable[[PanelSaved], None] | None = None,
    ) -> None:
        """Prepare, without touching the hardware.

        `store` gets the backlight's stored form whenever that must be saved at once. It returns
        when `with_screen` of that is on the disk, or raises OSError.
        """
        self.backlight = backlight
        self.features = features
        self._display = display or Display()
        self._display.watch(backlight)
        self._store = store
        self._saved = saved
        self._power_on = power_on
        stored = saved.screen if saved else None
        self._screen = restart.stored_screen(stored, backlight.light, Screen.new(features))
        self._running = True
        self._unattended = False

        # What the last observation found, and what we have written since.
        self._state: State | None = None  # None until the backlight has been read.
        self._observed_at = 0.0
        self._power_cycle: object = None
        self._written = backlight.light
        self._written_stage = self._screen.stage
        self._read_back_at: float | None = None

        self._seen_lit = self._screen.lit
        self._wakes = 0
        self._woke_by: WokeBy | None = None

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
        """When `advance` has work. During an outage it has none until a poll succeeds."""
        if not self.trusted:
            return None
        return clock.earliest(
            self.backlight.due,
            self._screen.due,
            self._display.due,
            self._read_back_at,
            self._report_due,
        )

    @property
    def hides_touch(self) -> bool:
        """Whether the screen is known to be dark, so that the next touch should only wake it."""
        if self._display.off:
            return self.trusted and self._display.can_be_lit
        return self.backlight.dark

    @property
    def touch_locked(self) -> bool:
        """Whether touches should reach no program, even on a lit screen."""
        return self._screen.touch_locked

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
            self._reconcile()
        elif _has_come(self.backlight.due, now):
            self._read_back_soon()
            if not self.backlight.advance():
                return False
            self._reconcile()
        elif _has_come(self._read_back_at, now):
            self.poll()
        else:  # The video output or a long fade is due for a look, and has seldom changed.
            before = self._what_a_look_can_change()
            self._reconcile()
            return self._what_a_look_can_change() != before
        return True

    def change(
        self, step: Callable[[Screen], Screen], fade_ms: int | None = None, *, is_wake: bool = False
    ) -> None:
        """Move the state machine. An outage only delays the write that follows from that."""
        if self._state is None:
            self.poll()
        elif self.features.flags and not self._screen.lit and step(self._screen).lit:
            # Only a chip has protections. Other backlights skip this read, and wake sooner.
            self._poll_if_dark()
        self._screen = step(self._screen)
        # A monitor's own button can switch it off unseen, so a wake always sends "on".
        self._reconcile(fade_ms, assume_dark=is_wake and self.features.wears and self._screen.lit)

    def execute(
        self, *commands: Command, given_up: Callable[[], bool] = lambda: False, late_s: float = 0
    ) -> list[RefusedError | None]:
        """Carry out users' commands as one change. Return for each why it was refused, or None."""
        if self._state is None:
            self.poll()
        elif any(command.settings for command in commands):
            self._poll_if_dark()  # Turning Auto sleep off wakes the screen.
        self._let_time_pass()
        refusals = [self._refusal(command) for command in commands]
        valid = [command for command, error in zip(commands, refusals, strict=True) if not error]
        outcomes = iter(self.run(lambda: self._write(valid, self._written, None, given_up, late_s)))
        return [refusal or next(outcomes) for refusal in refusals]

    def note_touchscreen(self, *, works: bool) -> None:
        """Note whether a touch could wake the screen. The next poll acts on that."""
        self._screen = self._screen.with_touchscreen(works, clock.now())

    def retry_dark(self) -> None:
        """Use the way of going dark again, after it was given up."""
        self._display.try_again()
        self.poll()

    def leave(self) -> None:
        """Light the screen at the user's level at once, or raise BusError."""
        self.poll()
        rails_off = self.state().bias is False
        self.change(lambda screen: screen.after_leaving(clock.now(), rails_off=rails_off), 0)

    def leave_visible(self) -> None:
        """Prepare for the end of the program: keep the LEDs of a sleeping screen dim.

        The stage is stored as it is, so the screen sleeps again after the next start.
        """
        if self._state:
            self._poll_if_dark()
        self.stop()
        self._unattended = True
        self._screen = self._screen.in_stage(self._screen.lasting_stage)
        self._reconcile(fade_ms=0)

    def stop(self) -> None:
        """Mark what `saved` returns from now on as the state of an orderly stop."""
        self._running = False

    def state(self) -> State:
        """Return the backlight's state, with the user's level and the screen's own values."""
        assert self._state
        screen, stage = self._screen, stage_seen(self._screen, self._darkness)
        settings = {**self._state.settings, **screen.settings._asdict()}
        if TOUCH_LOCK in self.features.settings:
            settings[TOUCH_LOCK] = screen.touch_locked
        return replace(
            self._state,
            lit=screen.strings if stage.lit else DARK,
            level=screen.user_level,
            led_level=self._led_level(stage),
            settings=settings,
            screen=stage,
            repairs=self._state.repairs | self._display.repairs,
            desktop=self._display.desktop,
            left=screen.left,
            in_use=screen.touched_at is not None,
            chosen_strings=screen.strings,
            wakes=self._wakes,
            woke_by=self._woke_by,
        )

    def saved(self) -> PanelSaved | None:
        """Return what to store for the next start."""
        saved = self.backlight.saved()
        return saved and self.with_screen(saved, self.backlight.step)

    def with_screen(self, saved: PanelSaved, step: int | None = None) -> PanelSaved:
        """Add the screen's part to what a backlight stores. During a write, `step` is unknown."""
        light = self.backlight.light
        screen = restart.stored_form(self._screen, light, step, running=self._running)
        if restart.is_redundant(screen, light, Screen.new(self.features)):
            return saved
        return replace(saved, screen=screen)

    def _reconcile(self, fade_ms: int | None = None, *, assume_dark: bool = False) -> None:
        """Observe the hardware, and write whatever differs from what the screen wants."""
        if not self.backlight.trusted:
            if self._state and self._screen.lit:  # The LEDs may be lit, so the output must be on.
                self._display.look(self._screen)
                self._display.follow(self._screen)
            return
        self._observe()
        if self._display.look(self._screen):  # The desktop has ended its blanking.
            self._screen = self._screen.after(Trigger.OUTPUT_ON, clock.now())
        self._let_time_pass()
        self._display.follow(self._screen)
        light = self._written._replace(strings=DARK) if assume_dark else self._written
        if self._difference(self._screen, light, NO_COMMAND, fade_ms).for_light:
            self._write([NO_COMMAND], light, fade_ms)
            self._observe()
        self._written_stage = self._screen.stage
        self._count_wake()

    def _observe(self) -> None:
        """Tell the screen of all that has happened to the backlight and that we did not write."""
        now, screen, written, earlier = clock.now(), self._screen, self._written, self._state
        found, state, saved = self.backlight.light, self.backlight.state(), self.backlight.saved()
        power_cycle = restart.power_cycle_id(saved)
        tripped = findings.is_shut_down(state) and not found.strings
        if earlier is None:
            screen = restart.restore(
                screen, self._saved, written, self.backlight, self._power_on, now
            )
        elif power_cycle != self._power_cycle or tripped:
            screen = findings.after_power_loss(screen, found, written, now)
        elif found != written:
            screen = findings.after_finding(screen, found, written, self._darkness, now)
        self._screen = findings.with_hardware(screen, found, state, now)
        if earlier and found.fade and found.fade.duration_ms <= WAKE_MS:
            # The current during a wake lasts a moment, and is not worth a row in the history.
            state = replace(state, led_current_ua=earlier.led_current_ua)
        self._written, self._state = found, state
        self._power_cycle, self._observed_at = power_cycle, now
        # Two facts cannot wait for the next save: that we are running, and a new shutdown. Without
        # them, a start after a kill would adopt our own level, or light a chip that has tripped.
        urgent = earlier is None or (self._screen.shut_down and not screen.shut_down)
        if urgent and self._store and saved:
            with suppress(OSError):  # The store reports that itself, and the screen must work.
                self._store(saved)

    def _write(
        self,
        commands: Sequence[Command],
        light: Light,
        fade_ms: int | None,
        given_up: Callable[[], bool] = lambda: False,
        late_s: float = 0,
    ) -> list[RefusedError | None]:
        """Give a backlight that has this `light` each command, and the light wanted after it."""
        now, before = clock.now(), self._screen
        changes: list[Command] = []
        try:
            # The screen moves first, because a chip stores its state in the middle of a write.
            for command in commands:
                if changes:
                    light = light.follow(changes[-1], self.features)
                self._screen = self._screen.after_command(command, self.features, now)
                changes.append(self._difference(self._screen, light, command, fade_ms))
            refusals = self.backlight.execute(*changes, given_up=given_up, late_s=late_s)
        finally:
            self._screen = before
        self._read_back_soon()
        for command, change, refusal in zip(commands, changes, refusals, strict=True):
            if not refusal:  # Only a command that the backlight has taken changes the intent.
                self._screen = self._screen.after_command(command, self.features, now)
                self._written = self._written.follow(change, self.features)
        return refusals

    def _difference(
        self, screen: Screen, light: Light, command: Command, fade_ms: int | None
    ) -> Command:
        if command.for_light:
            fade_ms = command.transition_ms
        elif fade_ms is None:
            now = clock.now()
            fade_ms = own_fade_ms(screen.stage, self._written_stage, self.backlight.light, now)
        return difference(wanted(screen, self._darkness), light, command, self.features, fade_ms)

    @property
    def _darkness(self) -> Darkness:
        monitor_disobeys = bool(self._state and CANNOT_DARKEN in self._state.repairs)
        output_stays_on = not self._screen.lit and self._display.stays_lit
        return Darkness(
            by_desktop=self._display.darkens,
            output_off=self._display.off,
            stays_lit=monitor_disobeys or output_stays_on,
            given_up=self._display.given_up,
            unattended=self._unattended,
        )

    def _let_time_pass(self) -> None:
        now, screen = clock.now(), self._screen
        if _has_come(screen.due, now):
            later = screen.at(now)
            if later.stage is not screen.stage:
                later = findings.no_brighter_when_dim(later, self.backlight.fade, now)
            screen = later
        # Drop a wake that an outage has kept from showing for too long.
        if not self._written.strings and now > screen.idle_from + WAKE_LAPSES_S:
            screen = screen.asleep_or_off(now)
        self._screen = screen

    def _poll_if_dark(self) -> None:
        """Read a backlight that may be about to light, because a protection may have tripped."""
        if not self._screen.lit:
            with suppress(BusError):
                self.poll()

    def _count_wake(self) -> None:
        """Count a wake once the picture shows. Behind a desktop that can be late, or never."""
        was_lit, self._seen_lit = self._seen_lit, stage_seen(self._screen, self._darkness).lit
        cause = self._screen.wanted_by
        if self._seen_lit and cause and not was_lit:
            self._wakes, self._woke_by = self._wakes + 1, cause
        # A touch ends the desktop's blanking by itself. Any other cause needs the helper.
        in_vain = cause is not WokeBy.TOUCH and not self._display.can_be_lit
        if cause and (self._seen_lit or in_vain):
            self._screen = self._screen.after_wake_was_counted()

    def _led_level(self, stage: Stage) -> int:
        """Return the screen brightness to report."""
        assert self._state
        fading = progress.reported_level(self.backlight.fade, self._observed_at)
        if self._display.off or not (stage.lit or fading):
            return 0
        return (fading or self._state.level) if self.features.dimmable else MAX_LEVEL

    @property
    def _report_due(self) -> float | None:
        return progress.next_report(self.backlight.fade, self._observed_at)

    def _what_a_look_can_change(self) -> object:
        stage = stage_seen(self._screen, self._darkness)
        return stage, self._led_level(stage), self._display.repairs, self.hides_touch

    def _read_back_soon(self) -> None:
        if self.features.own_chip:
            self._read_back_at = clock.now() + READ_BACK_S

    def _refusal(self, command: Command) -> RefusedError | None:
        try:
            self.features.check(command)
        except RefusedError as err:
            return err
        return None


def _has_come(time: float | None, now: float) -> bool:
    return time is not None and time <= now
