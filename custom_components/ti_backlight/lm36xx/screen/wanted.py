"""What the LEDs should show for a screen, and which stage we report for it."""

from typing import NamedTuple

from ..backlights.light import DARK
from ..model import Stage
from .machine import Screen
from .stages import ASLEEP, DIM


class Darkness(NamedTuple):
    """What we observe about the way in which this screen goes dark."""

    by_desktop: bool = False  # The video output goes off, and the LEDs stay dim behind it.
    output_off: bool = False  # The video output is off now, whoever turned it off.
    stays_lit: bool = False  # The screen should be dark, and has not obeyed.
    given_up: bool = False  # Going dark has failed, and is not tried again.
    unattended: bool = False  # The program is ending, so no touch will wake the screen.


class Wanted(NamedTuple):
    """The light that the LEDs should give."""

    strings: frozenset[int]  # None of them if the LEDs should be dark.
    level: int


def wanted(screen: Screen, darkness: Darkness) -> Wanted:
    """Return what the LEDs should show. Every write to the backlight comes from this."""
    # A screen that could not be woken, or whose darkness is not the LEDs' job, stays dim.
    nothing_wakes_it = darkness.unattended and screen.stage is ASLEEP
    stays_dim = darkness.by_desktop or darkness.given_up or nothing_wakes_it
    if stays_dim and not screen.lit and not screen.shut_down:
        screen = screen.in_stage(DIM)
    return Wanted(screen.strings if screen.lit else DARK, led_level(screen))


def led_level(screen: Screen) -> int:
    """Return the level that the LEDs get while they are lit."""
    if screen.held_level:
        return screen.held_level
    if screen.wake and screen.wake.level:
        return screen.wake.level
    return max(1, round(screen.user_level * factor(screen)))


def factor(screen: Screen) -> float:
    """Return the fraction of the user's level that the room, the night and dimming allow."""
    settings = screen.settings
    night = settings.night_level_pct / 100 if settings.night else 1
    surroundings = 1 if screen.left else min(screen.ambient.factor(settings), night)
    return surroundings * (settings.dim_to_pct / 100 if screen.stage is DIM else 1)


def stage_seen(screen: Screen, darkness: Darkness) -> Stage:
    """Return the stage that we report, which is the one that a person at the screen would name."""
    if darkness.output_off:
        return ASLEEP if screen.lit else screen.stage
    if darkness.stays_lit or (darkness.given_up and not screen.lit):
        return DIM
    return screen.stage
