"""The screen's settings, which users change through `Command.settings`."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from .model import Value

_DAY_S = 24 * 3600


class MotionWakes(StrEnum):
    """When presence lights a dark screen."""

    WHEN_ASLEEP = "when_asleep"
    ALWAYS = "always"  # The next arrival also lights a screen that was turned off.
    BY_DAY = "by_day"  # Like ALWAYS, except that presence does nothing at night.


class Settings(NamedTuple):
    """The settings, with their defaults."""

    auto_sleep: bool = False
    dim_after_s: int = 60  # The idle time until the screen dims.
    off_after_s: int = 30  # How long the screen stays dim. With 0, it never goes dark.
    dim_to_pct: int = 25
    auto_brightness: bool = False
    dark_level_pct: int = 10  # The percentage of the brightness that is used at 1 lx and below.
    bright_at_lx: int = 300  # The illuminance at which that percentage reaches 100.
    night: bool = False
    night_level_pct: int = 20
    motion_wakes: str = MotionWakes.WHEN_ASLEEP.value

    @property
    def ignores_presence(self) -> bool:
        """Whether presence does nothing at the moment."""
        return self.night and self.motion_wakes == MotionWakes.BY_DAY


ALLOWED: dict[str, Sequence[Value]] = {
    "auto_sleep": (False, True),
    "dim_after_s": range(1, _DAY_S + 1),
    "off_after_s": range(_DAY_S + 1),
    "dim_to_pct": range(1, 101),
    "auto_brightness": (False, True),
    "dark_level_pct": range(1, 101),
    "bright_at_lx": range(2, 100_001),
    "night": (False, True),
    "night_level_pct": range(1, 101),
    "motion_wakes": tuple(one.value for one in MotionWakes),
}
# This setting is never stored, so that a restart always releases the touchscreen.
TOUCH_LOCK = "touch_lock"
# An agent of release 0.2 does not have these settings.
CAME_WITH_NIGHT = frozenset({"night", "night_level_pct", "motion_wakes"})
# These settings have no effect without a light sensor or a lux entity.
NEED_LUX = frozenset({"auto_brightness", "dark_level_pct", "bright_at_lx"})
