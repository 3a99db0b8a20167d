"""The screen as a state machine. Each method returns the next screen, and none does any I/O."""

from collections.abc import Callable
from enum import Enum, auto
import math
from typing import NamedTuple

from ..levels import MAX_LEVEL
from ..model import Stage
from ..settings import Settings
from .steady import SteadyLux

# The room's light must change by half a doubling before the screen follows it.
AMBIENT_BAND = math.sqrt(2)
# It must also change by more than this, or a sensor's last digit would move the screen at night.
AMBIENT_JITTER_LX = 1
# Home Assistant repeats what it knows of the room. Without that, it is forgotten after this time.
ROOM_REPORT_LASTS_S = 90
# After a kill, LEDs this little above the stored dim level are still taken to be dim.
NEARLY_DIM_LEVELS = 8

AWAKE, DIM, ASLEEP, OFF = Stage.AWAKE, Stage.DIM, Stage.ASLEEP, Stage.OFF


class Trigger(Enum):
    """What can move the screen to another stage."""

    TOUCH = auto()  # A finger comes down, or the wake button is pressed.
    TOUCH_GOES_ON = auto()  # That finger moves or lifts.
    PRESENCE = auto()
    TURN_ON = auto()  # From dark, or with no level. A new level on a lit screen is no trigger.
    TURN_OFF = auto()
    IDLE = auto()  # The time of the present stage is up.
    SLEEP_DISABLED = auto()
    FOUND_LIT = auto()  # By another program or after a power loss. When dim: too bright for that.
    FOUND_DARK = auto()  # By another program, a power loss or a protective shutdown.


# The stage that a trigger leads to, from each stage in which it counts. Whenever a trigger
# counts, the time of the stage starts anew.
TRANSITIONS: dict[Trigger, dict[Stage, Stage]] = {
    Trigger.TOUCH:          {AWAKE: AWAKE, DIM: AWAKE, ASLEEP: AWAKE, OFF: AWAKE},
    Trigger.TOUCH_GOES_ON:  {AWAKE: AWAKE, DIM: AWAKE},
    Trigger.PRESENCE:       {AWAKE: AWAKE, DIM: AWAKE, ASLEEP: AWAKE},
    Trigger.TURN_ON:        {AWAKE: AWAKE, DIM: AWAKE, ASLEEP: AWAKE, OFF: AWAKE},
    Trigger.TURN_OFF:       {AWAKE: OFF,   DIM: OFF,   ASLEEP: OFF},
    Trigger.IDLE:           {AWAKE: DIM,   DIM: ASLEEP},
    Trigger.SLEEP_DISABLED: {              DIM: AWAKE, ASLEEP: AWAKE},
    Trigger.FOUND_LIT:      {              DIM: AWAKE, ASLEEP: AWAKE, OFF: AWAKE},
    Trigger.FOUND_DARK:     {AWAKE: OFF,   DIM: OFF},
}  # fmt: skip
# Only these light a screen that a protection has turned off.
OVERRIDE_A_SHUTDOWN = {Trigger.TURN_ON, Trigger.FOUND_LIT}


class Screen(NamedTuple):
    """The stage, the user's level, and all else that decides what the LEDs get."""

    settings: Settings = Settings()
    stage: Stage = OFF
    level: int = MAX_LEVEL  # The user's. Dimming and the room's light never change it.
    since: float = 0  # When the time of this stage began.
    present_until: float | None = None
    shut_down: bool = False
    lux: float | None = None  # The latest reading.
    ambient: SteadyLux = SteadyLux(AMBIENT_BAND, AMBIENT_JITTER_LX)

    @property
    def lit(self) -> bool:
        """Whether the LEDs should give light."""
        return self.stage in (AWAKE, DIM)

    @property
    def automatic(self) -> bool:
        """Whether the screen ever changes the light by itself."""
        return self.settings.auto_sleep or self.settings.auto_brightness

    @property
    def ambient_share(self) -> float:
        """The share of the user's level that suits the room. Each doubling adds the same."""
        settings = self.settings
        if not settings.auto_brightness or self.ambient.lux is None:
            return 1
        darkest = settings.dark_level_pct / 100
        return darkest + (1 - darkest) * math.log(self.ambient.lux, settings.bright_at_lx)

    @property
    def output(self) -> int:
        """The level that the LEDs get while they are lit."""
        dim_share = self.settings.dim_to_pct / 100 if self.stage is DIM else 1
        return max(1, round(self.level * self.ambient_share * dim_share))

    @property
    def idle_at(self) -> float | None:
        """When the time of this stage is up, if it ever is."""
        settings = self.settings
        if settings.auto_sleep and self.stage is AWAKE:
            return max(self.since, self.present_until or self.since) + settings.dim_after_s
        if settings.auto_sleep and self.stage is DIM and settings.off_after_s:
            return self.since + settings.off_after_s
        return None

    @property
    def due(self) -> float | None:
        """When `at` next gives another screen."""
        idle, ambient = self.idle_at, self.ambient.due
        return ambient if idle is None else min(idle, ambient or idle)

    def at(self, now: float) -> "Screen":
        """Let time pass."""
        screen = self._replace(ambient=self.ambient.at(now))
        while (idle_at := screen.idle_at) is not None and idle_at <= now:
            screen = screen.after(Trigger.IDLE, idle_at)
        return screen

    def after(self, trigger: Trigger, now: float) -> "Screen":
        """Follow the table."""
        stage = TRANSITIONS[trigger].get(self.stage)
        kept_dark = self.shut_down and not self.lit and trigger not in OVERRIDE_A_SHUTDOWN
        if stage is None or kept_dark:
            return self
        screen = self._replace(stage=stage, since=now)
        # A screen that wakes goes straight to the level for the room as it is now.
        return screen if self.lit else screen.with_latest_lux()

    def with_presence(self, present: bool, now: float) -> "Screen":
        """Hear whether somebody is there. The idle time starts when they have left."""
        if present:
            screen = self._replace(present_until=now + ROOM_REPORT_LASTS_S)
            return screen.after(Trigger.PRESENCE, now)
        if self.present_until is None:
            return self
        left = min(self.present_until, now)
        since = max(self.since, left) if self.stage is AWAKE else self.since
        return self._replace(present_until=None, since=since)

    def with_lux(self, lux: float, now: float) -> "Screen":
        """Hear how bright the room is."""
        screen = self._replace(lux=lux)
        if not (self.lit and self.settings.auto_brightness):
            return screen
        bounded = self._bounded(lux)
        at_an_end = bounded in (1, self.settings.bright_at_lx)
        return screen._replace(ambient=self.ambient.read(bounded, now, exact=at_an_end))

    def with_latest_lux(self) -> "Screen":
        """Follow the latest reading at once, however little it differs."""
        if self.lux is None:
            return self
        return self._replace(ambient=self.ambient.jump(self._bounded(self.lux)))

    def with_settings(self, settings: Settings, now: float) -> "Screen":
        """Take new settings. Whoever turns sleep on gets the whole idle time."""
        old, screen = self.settings, self._replace(settings=settings)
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

    def with_output(self, output: int, now: float) -> "Screen":
        """Adopt a level that another program gave the LEDs, as the user's level in this room.

        A dim screen stays dim, unless the LEDs are now brighter than any dim screen's.
        """
        level = output / self.ambient_share
        if self.stage is DIM:
            if output > self._replace(level=MAX_LEVEL).output:
                return self.after(Trigger.FOUND_LIT, now).with_output(output, now)
            level /= self.settings.dim_to_pct / 100
        return self._replace(level=min(round(level), MAX_LEVEL))

    def restarted(
        self, output: int | None, rounded: Callable[[int], int], *, in_a_fade: bool, now: float
    ) -> "Screen":
        """Return a stored screen, given the level that the LEDs are found at, or None if dark.

        After a kill the stored stage can be out of date, and the LEDs tell which it was.
        `rounded` gives the level that the LEDs would be found at for a level.
        """
        awake, dim = (self._replace(stage=stage) for stage in (AWAKE, DIM))
        sleeps = self.settings.auto_sleep and self.stage is not OFF
        if output is None:
            stage = ASLEEP if sleeps else OFF
        elif not sleeps:
            stage = AWAKE
        elif in_a_fade:
            stage = AWAKE if self.stage is AWAKE else DIM
        elif not self.lit:
            stage = AWAKE
        elif (
            self.stage is AWAKE
            and not self.settings.auto_brightness
            and output > rounded(dim.output) + NEARLY_DIM_LEVELS
            and output != rounded(awake.output)
        ):
            return self._replace(level=output, since=now)  # It was set after the last save.
        else:
            stage = min((self, awake, dim), key=lambda one: abs(rounded(one.output) - output)).stage
        return self._replace(stage=stage, since=now)

    def _bounded(self, lux: float) -> float:
        return min(max(lux, 1), self.settings.bright_at_lx)
