"""The command that takes a backlight from the light that it has to what the screen wants."""

from dataclasses import replace

from ..backlights.features import Features
from ..backlights.light import Light, strings_after
from ..levels import Fade
from ..model import Command, Stage
from ..settings import ALLOWED
from .machine import Screen

WAKE_MS = 200
DIM_MS = 1000
LEVEL_CHANGE_MS = 2000


def difference(
    screen: Screen, light: Light, command: Command, features: Features, fade_ms: int | None
) -> Command:
    """Return a user's command, which may be empty, as the backlight is to get it.

    It switches the light only if that is needed or asked for. So a new level cannot undo a
    shutdown that no poll has seen yet. The screen's settings are taken out.
    """
    on, strings = command.backlight, command.strings
    lit_after = light.strings
    if command.for_light:
        lit_after = strings_after(command, light.strings, features)
    ends_wrong, lights_from_dark = bool(lit_after) != screen.lit, lit_after and not light.strings
    if ends_wrong or lights_from_dark:
        waking = screen.strings.intersection(features.strings) if screen.lit else ()
        on, strings = screen.lit, dict.fromkeys(waking, True)
    new_level = command.level or (screen.lit and not light.is_set_to(screen.led_level))
    level = screen.led_level if new_level else None
    as_asked = (on, strings, level) == (command.backlight, command.strings, command.level)
    if as_asked and not command.settings:
        return command
    return replace(
        command,
        backlight=on,
        strings=strings,
        level=level,
        transition_ms=fade_ms,
        settings={name: one for name, one in command.settings.items() if name not in ALLOWED},
    )


def own_fade_ms(screen: Screen, stage_before: Stage, light: Light, now: float) -> int:
    """Return how long a change to this light takes that the screen makes by itself."""
    awake, running = screen.stage is Stage.AWAKE, light.fade
    if screen.stage is not stage_before or not (screen.lit and light.strings):
        return WAKE_MS if awake else DIM_MS
    if awake and running:  # A long fade of the user's, such as a sunrise, keeps its end.
        return max(LEVEL_CHANGE_MS, running.duration_ms - round((now - running.start) * 1000))
    return LEVEL_CHANGE_MS


def no_brighter_when_dim(screen: Screen, running: Fade | None, now: float) -> Screen:
    """Hold a screen that dims in a long fade up, such as a sunrise, at the level reached."""
    if screen.stage is Stage.DIM and running and running.duration_ms > LEVEL_CHANGE_MS:
        return screen._replace(held_level=min(screen.led_level, round(running.level(now))))
    return screen
