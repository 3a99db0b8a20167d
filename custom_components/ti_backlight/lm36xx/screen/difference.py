"""The command that takes a backlight from the light that it has to the light that is wanted."""

from dataclasses import replace

from ..backlights.features import Features
from ..backlights.light import Light, strings_after
from ..model import Command, Stage
from ..settings import ALLOWED, TOUCH_LOCK
from .wanted import Wanted

WAKE_MS = 200
DIM_MS = 1000
LEVEL_CHANGE_MS = 2000

_SCREEN_SETTINGS = {*ALLOWED, TOUCH_LOCK}


def difference(
    wanted: Wanted, light: Light, command: Command, features: Features, fade_ms: int | None
) -> Command:
    """Return a user's command, which may be empty, in the form that the backlight is to get.

    It switches the light only if that is needed or was asked for, so a new level cannot undo a
    shutdown that no poll has seen yet. The screen's own settings are taken out.
    """
    on, strings, lit = command.backlight, command.strings, bool(wanted.strings)
    lit_after = light.strings
    if command.for_light:
        lit_after = strings_after(command, light.strings, features)
    ends_wrong, lights_from_dark = bool(lit_after) != lit, lit_after and not light.strings
    if ends_wrong or lights_from_dark:
        on, strings = lit, dict.fromkeys(wanted.strings.intersection(features.strings), True)
    needs_level = command.level or (lit and not light.is_set_to(wanted.level))
    level = wanted.level if needs_level else None
    as_asked = (on, strings, level) == (command.backlight, command.strings, command.level)
    if as_asked and not command.settings:
        return command
    settings = {
        name: value for name, value in command.settings.items() if name not in _SCREEN_SETTINGS
    }
    return replace(
        command,
        backlight=on,
        strings=strings,
        level=level,
        transition_ms=fade_ms,
        settings=settings,
    )


def own_fade_ms(stage: Stage, stage_before: Stage, light: Light, now: float) -> int:
    """Return the duration of a fade that the screen starts by itself."""
    awake, running = stage is Stage.AWAKE, light.fade
    if stage is not stage_before or not (stage.lit and light.strings):
        return WAKE_MS if awake else DIM_MS
    if awake and running:  # A user's long fade, such as a sunrise, still ends at the same time.
        return max(LEVEL_CHANGE_MS, running.duration_ms - round((now - running.start) * 1000))
    return LEVEL_CHANGE_MS
