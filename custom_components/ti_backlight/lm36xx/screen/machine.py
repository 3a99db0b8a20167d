"""The screen as a state machine. Each method returns the next screen, and none does any I/O."""
# ruff: noqa: SLF001 - A method calls private methods of the next screen.

from typing import Any, NamedTuple

from ..backlights.features import Features
from ..backlights.light import DARK, strings_after
from ..clock import earliest
from ..levels import MAX_LEVEL
from ..model import Command, Stage, WokeBy
from ..settings import ALLOWED, TOUCH_LOCK, MotionWakes, Settings
from .ambient import Lux, RoomLight
from .stages import ASLEEP, AWAKE, DIM, OFF, OVERRIDE_A_SHUTDOWN, TRANSITIONS, WANTED_BY, Trigger

# Home Assistant repeats what it knows of the room. A report that is this old no longer counts.
ROOM_REPORT_LASTS_S = 90
# A monitor's memory can wear out, so the room's light changes its level at most this often.
MONITOR_ROOM_REST_S = 60
# How long the level of a wake without a duration lasts, on a screen that never dims.
WAKE_LEVEL_LASTS_S = 60


class WakeAction(NamedTuple):
    """What remains of the last wake that had a duration or a level."""

    level: int | None  # The LEDs get this, whatever the user's level, the night and the room.
    lit_at: float  # When its transition ends.
    until: float | None  # When its duration ends.
    back_to: Stage | None  # The dark stage to return to then.


class Screen(NamedTuple):
    """The user's intent, the stage, and the observations that decide what the LEDs get."""

    # Intent. Only commands change it, and another program's write as `findings` describes.
    settings: Settings = Settings()
    user_level: int = MAX_LEVEL
    strings: frozenset[int] = DARK  # The chosen strings, which are lit whenever the screen is.
    touch_locked: bool = False
    left: bool = False  # Home Assistant no longer looks after the panel.
    wake: WakeAction | None = None

    # The stage. OFF is intent too. The screen moves among the other three by itself.
    stage: Stage = OFF
    since: float = 0  # When the time of this stage began.
    fade_until: float | None = None  # A fade that lit the screen holds it awake until then.
    awaits_arrival: bool = False  # It was darkened while somebody was there, who must leave first.
    wake_requests: int = 0  # How often something has wanted it lit.
    wanted_by: WokeBy | None = None  # The last such cause, until the picture shows.

    # Observations.
    touched_at: float | None = None  # The last touch, for as long as it counts as use.
    has_touchscreen: bool = False  # It has one that works.
    present_until: float | None = None  # Presence holds the screen awake until then.
    last_presence: bool = False  # The last presence that was known. Unknown does not change it.
    reported_night: bool | None = None  # The last known state of the night entity.
    ambient: RoomLight = RoomLight()
    shut_down: bool = False  # A protection has stopped the LEDs or the LCD's rails.
    # A level that the LEDs keep until the stage or the room's light changes, or a command comes.
    held_level: int | None = None
    dims: bool = True  # The backlight has more than one step.

    @classmethod
    def new(cls, features: Features) -> "Screen":
        """Return the screen of a panel that has stored nothing."""
        return cls(
            strings=frozenset(features.strings),
            has_touchscreen=bool(features.touch),
            ambient=RoomLight(MONITOR_ROOM_REST_S if features.wears else 0),
            dims=features.dimmable,
        )

    @property
    def lit(self) -> bool:
        """Whether the screen should be visible."""
        return self.stage.lit

    @property
    def automatic(self) -> bool:
        """Whether the screen ever changes the light by itself."""
        return self.settings.auto_sleep or self.settings.auto_brightness

    @property
    def lasting_stage(self) -> Stage:
        """The stage, or the dark one that the screen returns to when a wake's duration ends."""
        return (self.wake and self.wake.back_to) or self.stage

    @property
    def times_out(self) -> bool:
        """Whether the idle timer runs. A panel that was left needs a touchscreen for that."""
        return self.settings.auto_sleep and (self.has_touchscreen or not self.left)

    @property
    def falls_asleep(self) -> bool:
        """Whether the screen goes dark by itself. After a shutdown no touch could wake it."""
        return self.times_out and bool(self.settings.off_after_s) and not self.shut_down

    @property
    def idle_from(self) -> float:
        """When an awake screen's idle time starts. While it is held awake, that lies ahead."""
        holds = self.present_until, self.fade_until, self.wake.until if self.wake else None
        return max([self.since, *(time for time in holds if time is not None)])

    @property
    def due(self) -> float | None:
        """When `at` next gives another screen."""
        ambient_due = self.ambient.due if self.lit else None
        return earliest(self._idle_at, self._wake_ends_at, self._use_ends_at, ambient_due)

    def at(self, now: float) -> "Screen":
        """Let time pass."""
        screen = self._with_ambient(self.ambient.at(now))
        if (use_ends_at := self._use_ends_at) is not None and use_ends_at <= now:
            screen = screen._replace(touched_at=None)
        if (wake_ends_at := self._wake_ends_at) is not None and wake_ends_at <= now:
            screen = screen._after_wake_has_ended(wake_ends_at)
        while (idle_at := screen._idle_at) is not None and idle_at <= now:
            screen = screen.after(Trigger.IDLE if self.dims else Trigger.SLEEP, idle_at)
            screen = screen._replace(awaits_arrival=self.awaits_arrival)  # No user darkened it.
        return screen

    def after(self, trigger: Trigger, now: float) -> "Screen":
        """Follow the table of stages."""
        stage = TRANSITIONS[trigger].get(self.stage)
        kept_dark = self.shut_down and not self.lit and trigger not in OVERRIDE_A_SHUTDOWN
        if stage is None or kept_dark:
            return self
        wanted_by = self.wanted_by if trigger is Trigger.OUTPUT_ON else WANTED_BY.get(trigger)
        screen = self.in_stage(stage)._replace(since=now, wanted_by=wanted_by)
        if stage is not AWAKE:
            return screen._replace(awaits_arrival=self.last_presence)
        ambient = self.ambient if self.lit else self.ambient.after_wake(self.settings, now)
        return screen._replace(
            awaits_arrival=False, wake_requests=self.wake_requests + 1, ambient=ambient
        )

    def in_stage(self, stage: Stage) -> "Screen":
        """Return the screen in another stage, without all that lasted only for the old one."""
        if stage is self.stage:
            return self
        return self._replace(stage=stage, held_level=None, wake=None, fade_until=None)

    def asleep_or_off(self, now: float) -> "Screen":
        """Accept that the LEDs are dark. That is asleep, or off if the screen never sleeps."""
        return self.after(Trigger.SLEEP if self.settings.auto_sleep else Trigger.CUT_OFF, now)

    # Commands

    def after_command(self, command: Command, features: Features, now: float) -> "Screen":
        """Apply a user's command. Its settings count first."""
        screen = self.with_settings(now, **command.settings)
        if not command.for_light:
            return screen
        names_strings = any(command.strings.values())
        turns_on = bool(command.backlight or names_strings)
        # A plain "on" wakes the strings that fell asleep. Any other "on" starts from dark.
        from_dark = turns_on and (screen.stage is OFF or (screen.stage is ASLEEP and names_strings))
        strings = strings_after(command, DARK if from_dark else screen.strings, features)
        screen = screen._replace(
            user_level=command.level or screen.user_level,
            strings=strings or screen.strings,
            held_level=None,
            fade_until=None if command.level else screen.fade_until,
        )
        if not strings:
            return screen.after(Trigger.TURN_OFF, now)
        return screen._turned_on(command, now) if turns_on else screen

    def after_wake(
        self,
        now: float,
        duration_s: float | None = None,
        level: int | None = None,
        fade_s: float = 0,
    ) -> "Screen":
        """Apply the wake action. It replaces an earlier one, but never shortens its duration."""
        screen = self.after(Trigger.WAKE, now)
        if not screen.lit:
            return screen
        if level:
            screen = screen._replace(held_level=None)
        until = self.wake.until if self.wake else None
        if duration_s is None:
            wake = WakeAction(level, now + fade_s, until, None) if level or until else None
            return screen._replace(wake=wake, fade_until=max(self.fade_until or now, now + fade_s))
        back_to = None if self.lasting_stage.lit else self.lasting_stage
        until = max(until or now, now + duration_s)
        return screen._replace(wake=WakeAction(level, now + fade_s, until, back_to))

    def after_sleep_button(self, now: float) -> "Screen":
        """Sleep now, or go off again if only a wake's duration has lit the screen."""
        if self.lasting_stage is OFF:
            return self.after(Trigger.TURN_OFF, now)
        return self.after(Trigger.DIM_NOW if self.shut_down else Trigger.SLEEP, now)

    def after_leaving(self, now: float, *, rails_off: bool) -> "Screen":
        """Light the screen at the user's level, because Home Assistant will no longer do so."""
        screen = self._replace(left=True, touch_locked=False, present_until=None)
        # If both the screen and its rails are off, it stays off. A sleeping screen was in use
        # without the rails, as on a board that never needs them, so that one wakes.
        if rails_off and self.stage is OFF:
            return screen
        return screen.after(Trigger.WAKE, now)._replace(wake=None, held_level=None)

    def with_settings(self, now: float, /, **values: Any) -> "Screen":
        """Apply those of a command's settings that are the screen's."""
        screen = self._replace(touch_locked=values.get(TOUCH_LOCK, self.touch_locked))
        values = {name: value for name, value in values.items() if name in ALLOWED}
        if not values:
            return screen
        old, new = self.settings, self.settings._replace(**values)
        screen = screen.looked_after(now)._replace(settings=new, held_level=None)
        if not self.lit and self._somebody_is_there(now):  # A new rule is not an arrival.
            screen = screen._replace(awaits_arrival=True)
        if new.ignores_presence:
            screen = screen._without_presence(now)
        if new.auto_sleep and not old.auto_sleep:  # The screen gets the whole idle time.
            screen = screen._replace(since=now)
        elif old.auto_sleep and not new.auto_sleep:
            screen = screen.after(Trigger.SLEEP_DISABLED, now)
            screen = screen._staying_lit() if screen.lasting_stage is ASLEEP else screen
        elif screen.stage is AWAKE and new.dim_after_s < old.dim_after_s:
            # If the new time is up already, the screen dims now and skips none of its dim time.
            screen = screen._replace(since=max(screen.since, now - new.dim_after_s))
        if (new.auto_brightness, new.bright_at_lx) != (old.auto_brightness, old.bright_at_lx):
            screen = screen._replace(ambient=screen.ambient.at_newest(new))
        return screen

    # Observations

    def after_touch(self, trigger: Trigger, now: float) -> "Screen":
        """Apply a touch, which does nothing while the touch lock is on."""
        if self.touch_locked:
            return self
        return self.after(trigger, now)._staying_lit()._replace(touched_at=now)

    def with_touchscreen(self, works: bool, now: float) -> "Screen":
        """Note whether a touch could wake the screen. If nothing else could, it wakes now."""
        screen = self._replace(has_touchscreen=works)
        return screen.after(Trigger.SLEEP_DISABLED, now) if self.left and not works else screen

    def with_presence(self, present: bool | None, until: float, now: float) -> "Screen":
        """Note whether somebody is there, or None if that is unknown.

        Presence holds the screen awake up to the time `until`.
        """
        if present is None:  # This holds nothing awake, and is neither a departure nor an arrival.
            return self._without_presence(now)
        screen = self._replace(last_presence=present)
        if not present:
            return screen._without_presence(now)._replace(awaits_arrival=False)
        if self.settings.ignores_presence:  # The end of the night is not an arrival either.
            return screen._replace(awaits_arrival=not self.lit)
        screen = screen._replace(present_until=until)
        if self.awaits_arrival:
            return screen
        wakes_from_off = self.settings.motion_wakes != MotionWakes.WHEN_ASLEEP
        return screen.after(Trigger.ARRIVAL if wakes_from_off else Trigger.PRESENCE, now)

    def with_night(self, night: bool | None, now: float) -> "Screen":
        """Note the night entity's state. Only a change counts, so the switch can overrule it."""
        if night is None or night == self.reported_night:
            return self
        return self._replace(reported_night=night).with_settings(now, night=night)

    def with_lux(self, reading: Lux | None, now: float) -> "Screen":
        """Note the room's light. While that is unknown, the last value stays."""
        if reading is None:
            return self._replace(ambient=self.ambient.without_readings())
        if self.lit and self.settings.auto_brightness:
            return self._with_ambient(self.ambient.read(reading, self.settings, now))
        return self._replace(ambient=self.ambient.noted(reading))

    def looked_after(self, now: float) -> "Screen":
        """Note a sign of Home Assistant. A panel that was left gets the whole idle time."""
        return self._replace(left=False, since=now) if self.left else self

    def after_wake_was_counted(self) -> "Screen":
        """Forget the cause of the last wake, which has now shown or never will."""
        return self._replace(wanted_by=None)

    @property
    def _idle_at(self) -> float | None:
        """When the time of this stage is up, if it ever is."""
        if self.stage is DIM and self.falls_asleep:
            return self.since + self.settings.off_after_s
        if self.stage is AWAKE and (self.times_out if self.dims else self.falls_asleep):
            return self.idle_from + self.settings.dim_after_s
        return None

    @property
    def _use_ends_at(self) -> float | None:
        return None if self.touched_at is None else self.touched_at + self.settings.dim_after_s

    @property
    def _wake_ends_at(self) -> float | None:
        """When a wake action ends. One without a duration normally ends with the stage."""
        if self.wake is None:
            return None
        if self.wake.until is None and self._idle_at is None:
            return self.wake.lit_at + WAKE_LEVEL_LASTS_S
        return self.wake.until

    def _after_wake_has_ended(self, time: float) -> "Screen":
        if self.lasting_stage.lit or self._somebody_is_there(time):
            return self._replace(wake=None, since=max(self.since, time))
        return self.after_sleep_button(time)

    def _turned_on(self, command: Command, now: float) -> "Screen":
        if self.lit and command.level:
            # Changing the brightness does not reset the idle timer. This lets an automation
            # adapt the brightness without keeping the screen awake.
            requests = self.wake_requests + 1
            return self._staying_lit()._replace(wake_requests=requests, wanted_by=WokeBy.COMMAND)
        screen = self.after(Trigger.TURN_ON, now)._staying_lit()
        if self.lit or not command.transition_ms:
            return screen
        return screen._replace(fade_until=now + command.transition_ms / 1000)

    def _staying_lit(self) -> "Screen":
        """Return a screen that does not go dark again when a wake's duration ends."""
        return self._replace(wake=self.wake._replace(back_to=None)) if self.wake else self

    def _with_ambient(self, ambient: RoomLight) -> "Screen":
        held_level = self.held_level if ambient.lux == self.ambient.lux else None
        return self._replace(ambient=ambient, held_level=held_level)

    def _somebody_is_there(self, now: float) -> bool:
        return self.present_until is not None and now < self.present_until

    def _without_presence(self, now: float) -> "Screen":
        """Stop holding the screen awake. Its idle time starts when the presence ended."""
        if self.present_until is None:
            return self
        ended = min(self.present_until, now)
        since = max(self.since, ended) if self.stage is AWAKE else self.since
        return self._replace(present_until=None, since=since)
