"""The screen as a state machine. Each method returns the next screen, and none does any I/O."""

from enum import Enum, auto
import math
from typing import Any, NamedTuple

from ..backlights.features import Features
from ..backlights.light import DARK, Light, strings_after
from ..clock import earliest
from ..levels import MAX_LEVEL
from ..model import Command, Stage, WokeBy
from ..settings import ALLOWED, MotionWakes, Settings
from .steady import SteadyLux

# The room's light must change by half a doubling before the screen follows it.
AMBIENT_BAND = math.sqrt(2)
# It must also change by more than this, or a sensor's last digit would move the screen at night.
AMBIENT_JITTER_LX = 1
# Home Assistant repeats what it knows of the room. Without that, it is forgotten after this time.
ROOM_REPORT_LASTS_S = 90
# A monitor's memory may wear, so the room's light changes its level no more often than this.
MONITOR_ROOM_REST_S = 60

AWAKE, DIM, ASLEEP, OFF = Stage.AWAKE, Stage.DIM, Stage.ASLEEP, Stage.OFF


class Trigger(Enum):
    """What can move the screen to another stage."""

    TOUCH = auto()  # A finger comes down.
    TOUCH_GOES_ON = auto()  # That finger moves or lifts.
    PRESENCE = auto()
    ARRIVAL = auto()  # Presence, where the user has let that wake a screen which was turned off.
    WAKE = auto()  # The wake button.
    TURN_ON = auto()  # From dark, or with no level. A new level on a lit screen is no trigger.
    TURN_OFF = auto()
    IDLE = auto()  # The time of the present stage is up.
    SLEEP = auto()  # The sleep button. It is as if all the time were up.
    SLEEP_DISABLED = auto()
    OUTPUT_ON = auto()  # The desktop has ended its blanking.
    FOUND_LIT = auto()  # By another program or after a power loss. When dim: too bright for that.
    FOUND_DARK = auto()  # By another program, a power loss or a protective shutdown.


# The stage that a trigger leads to, from each stage in which it counts. Whenever a trigger
# counts, the time of the stage starts anew.
TRANSITIONS: dict[Trigger, dict[Stage, Stage]] = {
    Trigger.TOUCH:          {AWAKE: AWAKE, DIM: AWAKE, ASLEEP: AWAKE, OFF: AWAKE},
    Trigger.TOUCH_GOES_ON:  {AWAKE: AWAKE, DIM: AWAKE},
    Trigger.PRESENCE:       {AWAKE: AWAKE, DIM: AWAKE, ASLEEP: AWAKE},
    Trigger.ARRIVAL:        {AWAKE: AWAKE, DIM: AWAKE, ASLEEP: AWAKE, OFF: AWAKE},
    Trigger.WAKE:           {AWAKE: AWAKE, DIM: AWAKE, ASLEEP: AWAKE, OFF: AWAKE},
    Trigger.TURN_ON:        {AWAKE: AWAKE, DIM: AWAKE, ASLEEP: AWAKE, OFF: AWAKE},
    Trigger.TURN_OFF:       {AWAKE: OFF,   DIM: OFF,   ASLEEP: OFF},
    Trigger.IDLE:           {AWAKE: DIM,   DIM: ASLEEP},
    Trigger.SLEEP:          {AWAKE: ASLEEP, DIM: ASLEEP},
    Trigger.SLEEP_DISABLED: {              DIM: AWAKE, ASLEEP: AWAKE},
    Trigger.OUTPUT_ON:      {AWAKE: AWAKE, DIM: AWAKE, ASLEEP: AWAKE},
    Trigger.FOUND_LIT:      {              DIM: AWAKE, ASLEEP: AWAKE, OFF: AWAKE},
    Trigger.FOUND_DARK:     {AWAKE: OFF,   DIM: OFF},
}  # fmt: skip
# Only these light a screen that a protection has turned off.
OVERRIDE_A_SHUTDOWN = {Trigger.TURN_ON, Trigger.FOUND_LIT}
WANTED_BY = {
    Trigger.TOUCH: WokeBy.TOUCH,
    Trigger.TOUCH_GOES_ON: WokeBy.TOUCH,
    Trigger.PRESENCE: WokeBy.PRESENCE,
    Trigger.ARRIVAL: WokeBy.PRESENCE,
    Trigger.WAKE: WokeBy.COMMAND,
    Trigger.TURN_ON: WokeBy.COMMAND,
}


class Screen(NamedTuple):
    """The stage, the user's level, and all else that decides what the LEDs get."""

    settings: Settings = Settings()
    stage: Stage = OFF
    user_level: int = MAX_LEVEL  # Dimming and the room's light never change it.
    strings: frozenset[int] = DARK  # Those that are lit, or were lit last.
    # What the LEDs keep until the stage or the room's light changes, or a command comes.
    held_level: int | None = None
    since: float = 0  # When the time of this stage began.
    present_until: float | None = None
    awaits_arrival: bool = False  # It was darkened while somebody was there, who must leave first.
    wake_requests: int = 0  # How often something has wanted it lit.
    wanted_by: WokeBy | None = None  # What did so last, until the picture shows.
    shut_down: bool = False
    lux: float | None = None  # The latest reading.
    ambient: SteadyLux = SteadyLux(AMBIENT_BAND, AMBIENT_JITTER_LX)
    room_lux: float | None = None  # What the level follows.
    room_rests_until: float = -math.inf
    # These two come from the kind of backlight.
    room_rest_s: float = 0  # The least time between two steps that the room's light causes.
    dims: bool = True

    @classmethod
    def new(cls, features: Features) -> "Screen":
        """Return the screen of a panel that has stored nothing."""
        rest_s = MONITOR_ROOM_REST_S if features.wears else 0
        return cls(strings=frozenset(features.strings), room_rest_s=rest_s, dims=features.dimmable)

    @property
    def lit(self) -> bool:
        """Whether the LEDs should give light."""
        return self.stage.lit

    @property
    def automatic(self) -> bool:
        """Whether the screen ever changes the light by itself."""
        return self.settings.auto_sleep or self.settings.auto_brightness

    @property
    def room_share(self) -> float:
        """The share of the user's level that suits the room. Each doubling adds the same."""
        settings = self.settings
        if not settings.auto_brightness or self.room_lux is None:
            return 1
        darkest = settings.dark_level_pct / 100
        return darkest + (1 - darkest) * math.log(self.room_lux, settings.bright_at_lx)

    @property
    def share(self) -> float:
        """The share of the user's level that the LEDs get."""
        night_share = self.settings.night_level_pct / 100 if self.settings.night else 1
        dim_share = self.settings.dim_to_pct / 100 if self.stage is DIM else 1
        return min(self.room_share, night_share) * dim_share

    @property
    def led_level(self) -> int:
        """The level that the LEDs get while they are lit."""
        return self.held_level or max(1, round(self.user_level * self.share))

    @property
    def last_used(self) -> float:
        """When an awake screen's idle time starts. While somebody is there, that lies ahead."""
        return max(self.since, self.present_until or self.since)

    @property
    def idle_at(self) -> float | None:
        """When the time of this stage is up, if it ever is."""
        settings = self.settings
        if not (settings.auto_sleep and self.lit):
            return None
        # After a shutdown no touch could wake it again, so it does not sleep then.
        may_sleep = settings.off_after_s and not self.shut_down
        if self.stage is DIM:
            return self.since + settings.off_after_s if may_sleep else None
        return self.last_used + settings.dim_after_s if self.dims or may_sleep else None

    @property
    def due(self) -> float | None:
        """When `at` next gives another screen."""
        room_waits = self.lit and self.ambient.lux != self.room_lux
        room_due = self.room_rests_until if room_waits else None
        return earliest(self.idle_at, self.ambient.due, room_due)

    def in_stage(self, stage: Stage) -> "Screen":
        """Return the screen as it would be in another stage."""
        return self if stage is self.stage else self._replace(stage=stage, held_level=None)

    def at(self, now: float) -> "Screen":
        """Let time pass."""
        screen = self._with_ambient(self.ambient.at(now), now)
        while (idle_at := screen.idle_at) is not None and idle_at <= now:
            screen = screen.after(Trigger.IDLE if self.dims else Trigger.SLEEP, idle_at)
        return screen

    def after(self, trigger: Trigger, now: float) -> "Screen":
        """Follow the table."""
        stage = TRANSITIONS[trigger].get(self.stage)
        kept_dark = self.shut_down and not self.lit and trigger not in OVERRIDE_A_SHUTDOWN
        if stage is None or kept_dark:
            return self
        requests = self.wake_requests + (stage is AWAKE)
        wanted_by = self.wanted_by if trigger is Trigger.OUTPUT_ON else WANTED_BY.get(trigger)
        screen = self.in_stage(stage)._replace(
            since=now, wake_requests=requests, wanted_by=wanted_by
        )
        if stage is AWAKE:
            screen = screen._replace(awaits_arrival=False)
        if screen.lit == self.lit:
            return screen
        if not screen.lit:
            return screen._replace(awaits_arrival=self._somebody_is_there(now))
        # A screen that wakes goes straight to the level for the room as it is now.
        return screen.with_latest_lux()

    def after_sleep_button(self, now: float) -> "Screen":
        """Sleep now. After a shutdown no touch could wake it again, so it only dims then."""
        if self.shut_down and self.lit:
            dim = self.in_stage(DIM)
            return dim._replace(since=now, awaits_arrival=self._somebody_is_there(now))
        return self.after(Trigger.SLEEP, now)

    def after_command(self, command: Command, features: Features, now: float) -> "Screen":
        """Take a user's command. Its settings count first."""
        screen = self
        values: dict[str, Any] = {n: one for n, one in command.settings.items() if n in ALLOWED}
        if values:
            screen = screen._with_settings(screen.settings._replace(**values), now)
        if not command.for_light:
            return screen
        names_strings = any(command.strings.values())
        turns_on = command.backlight or names_strings
        # A plain "on" wakes the strings that fell asleep. Otherwise it starts from dark.
        afresh = turns_on and (screen.stage is OFF or (screen.stage is ASLEEP and names_strings))
        strings = strings_after(command, DARK if afresh else screen.strings, features)
        screen = screen._replace(
            user_level=command.level or screen.user_level,
            strings=strings or screen.strings,
            held_level=None,
            wake_requests=screen.wake_requests + bool(turns_on),
            wanted_by=WokeBy.COMMAND if turns_on else screen.wanted_by,
        )
        if not strings:
            return screen.after(Trigger.TURN_OFF, now)
        # A new level is no activity, or an automation that adapts it would keep the screen awake.
        if turns_on and not (screen.lit and command.level):
            return screen.after(Trigger.TURN_ON, now)
        return screen

    def after_finding(self, found: Light, expected: Light, now: float) -> "Screen":
        """Take in what another program, a power loss or a protection has done to the light."""
        screen = self
        if bool(found.strings) != bool(expected.strings):
            screen = screen.after(Trigger.FOUND_LIT if found.strings else Trigger.FOUND_DARK, now)
        # A level that nobody sees is not the user's.
        if found.led_level != expected.led_level and screen.stage is not ASLEEP:
            screen = screen.found_at(found.led_level, now)
        return screen

    def asleep_or_off(self, now: float) -> "Screen":
        """Take LEDs that have long been dark for asleep, or for off if the screen never sleeps."""
        return self.after(Trigger.SLEEP if self.settings.auto_sleep else Trigger.FOUND_DARK, now)

    def found_at(self, led_level: int, now: float) -> "Screen":
        """Keep a level that another program gave the LEDs, as the user's level in this room.

        If no user's level gives so much, that one is left alone, and a dim screen wakes.
        """
        user_level = min(round(led_level / self.share), MAX_LEVEL)
        explained = self._replace(user_level=user_level, held_level=None)
        too_bright_for_any_level = user_level == MAX_LEVEL and explained.led_level < led_level
        if not too_bright_for_any_level:
            return explained
        if self.stage is DIM:
            return self.after(Trigger.FOUND_LIT, now).found_at(led_level, now)
        return self._replace(held_level=led_level)

    def with_presence(self, present: bool, now: float) -> "Screen":
        """Hear whether somebody is there. The idle time starts when they have left."""
        if not present:
            return self._without_presence(now)._replace(awaits_arrival=False)
        if self.settings.ignores_presence:  # Nor may it wake the screen as the night ends.
            return self._replace(awaits_arrival=not self.lit)
        screen = self._replace(present_until=now + ROOM_REPORT_LASTS_S)
        if self.awaits_arrival:
            return screen
        wakes_from_off = self.settings.motion_wakes != MotionWakes.WHEN_ASLEEP
        return screen.after(Trigger.ARRIVAL if wakes_from_off else Trigger.PRESENCE, now)

    def with_lux(self, lux: float, now: float) -> "Screen":
        """Hear how bright the room is."""
        screen = self
        if self.lit and self.settings.auto_brightness:
            bounded = self._bounded(lux)
            at_an_end = bounded in (1, self.settings.bright_at_lx)
            screen = self._with_ambient(self.ambient.read(bounded, now, exact=at_an_end), now)
        return screen._replace(lux=lux)

    def with_latest_lux(self) -> "Screen":
        """Follow the latest reading at once, however little it differs."""
        if self.lux is None:
            return self
        lux = self._bounded(self.lux)
        return self._replace(ambient=self.ambient.jump(lux), room_lux=lux)

    def _with_ambient(self, ambient: SteadyLux, now: float) -> "Screen":
        screen = self._replace(ambient=ambient)
        if ambient.lux == self.room_lux or now < self.room_rests_until:
            return screen
        rests_until = now + self.room_rest_s
        return screen._replace(room_lux=ambient.lux, room_rests_until=rests_until, held_level=None)

    def _somebody_is_there(self, now: float) -> bool:
        return self.present_until is not None and now < self.present_until

    def _without_presence(self, now: float) -> "Screen":
        if self.present_until is None:
            return self
        left = min(self.present_until, now)
        since = max(self.since, left) if self.stage is AWAKE else self.since
        return self._replace(present_until=None, since=since)

    def _with_settings(self, settings: Settings, now: float) -> "Screen":
        """Take new settings. Whoever turns sleep on gets the whole idle time."""
        old = self.settings
        screen = self._without_presence(now) if settings.ignores_presence else self
        screen = screen._replace(settings=settings, held_level=None)
        if not self.lit and self._somebody_is_there(now):  # A new rule makes nobody arrive.
            screen = screen._replace(awaits_arrival=True)
        if settings.auto_sleep and not old.auto_sleep:
            screen = screen._replace(since=now)
        elif old.auto_sleep and not settings.auto_sleep:
            screen = screen.after(Trigger.SLEEP_DISABLED, now)
        elif screen.stage is AWAKE and settings.dim_after_s < old.dim_after_s:
            # If the new time is up already, the screen dims now and skips none of its dim time.
            screen = screen._replace(since=max(screen.since, now - settings.dim_after_s))
        if (settings.auto_brightness, settings.bright_at_lx) != (
            old.auto_brightness,
            old.bright_at_lx,
        ):
            screen = screen.with_latest_lux()
        return screen

    def _bounded(self, lux: float) -> float:
        return min(max(lux, 1), self.settings.bright_at_lx)
