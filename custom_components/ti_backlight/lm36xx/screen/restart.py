"""How a screen outlasts a restart: what is stored of it, and how it carries on from that."""

from collections.abc import Callable
from typing import Any

from ..backlights.light import Light
from ..model import PanelSaved, PowerOn, SavedScreen
from ..settings import Settings
from .machine import ASLEEP, AWAKE, DIM, OFF, Screen, Trigger

# After a kill, LEDs this little above the dim level are still taken to be dim.
NEARLY_DIM_LEVELS = 8


def stored_form(screen: Screen, light: Light) -> SavedScreen | None:
    """Return what to store of a screen. Nothing is needed if the backlight's light tells all."""
    plainly_off = screen.stage is OFF and not light.strings
    as_the_light = screen.lit or (plainly_off and screen.user_level == light.intended_level)
    if screen.settings == Settings() and as_the_light:
        return None
    lux = screen.room_lux if screen.settings.auto_brightness else None
    return SavedScreen(
        settings=screen.settings._asdict(),
        stage=screen.stage,
        level=screen.user_level,
        strings=screen.strings,
        millilux=None if lux is None else round(lux * 1000),
        held_level=screen.held_level,
        awaits_arrival=screen.awaits_arrival,
    )


def stored_screen(stored: SavedScreen | None, light: Light, new: Screen) -> Screen:
    """Return the screen as it was stored. Its room's light stands in until there is a reading."""
    if stored is None:
        return new._replace(stage=AWAKE if light.strings else OFF, user_level=light.intended_level)
    values: dict[str, Any] = dict(stored.settings)
    screen = new._replace(
        settings=Settings(**values),
        stage=stored.stage,
        user_level=stored.level,
        strings=stored.strings or new.strings,
        awaits_arrival=stored.awaits_arrival,
        lux=None if stored.millilux is None else stored.millilux / 1000,
    )
    return screen.with_latest_lux()._replace(held_level=stored.held_level)


def carry_on(
    screen: Screen,
    stored: Light,
    found: Light,
    rounded: Callable[[int], int],
    power_on: PowerOn,
    now: float,
) -> Screen:
    """Return a stored screen, given the light that was stored with it and the one that is found.

    After a kill the stored stage can be out of date, and the LEDs tell which it was. `rounded`
    gives the level that the LEDs would be found at for a level. The idle time starts anew.
    """
    screen = screen._replace(since=now)
    if not found.strings:
        turned_off = power_on is PowerOn.OFF
        return screen.after(Trigger.FOUND_DARK, now) if turned_off else screen.asleep_or_off(now)
    if found.level_before_restart:  # A fade was cut off, so the LEDs tell nothing.
        if screen.stage is ASLEEP and screen.settings.auto_sleep:
            return screen.in_stage(DIM)
        return screen

    def distance(one: Screen) -> int:
        return abs(rounded(one.led_level) - rounded(found.led_level))

    awake, dim = screen.in_stage(AWAKE), screen.in_stage(DIM)
    if not screen.lit and stored.strings and not distance(dim):
        return screen  # Its LEDs were left dim on purpose.
    if not stored.strings and power_on is PowerOn.ON:
        return screen.after(Trigger.FOUND_LIT, now)
    may_be_dim = screen.settings.auto_sleep and screen.stage is not OFF
    candidates = [dim, awake] if screen.stage is DIM else [awake, dim]
    nearest = min(candidates, key=distance) if may_be_dim else awake
    # A level that neither the room nor dimming explains was set after the last save.
    low_enough = may_be_dim and found.led_level <= rounded(dim.led_level) + NEARLY_DIM_LEVELS
    if distance(nearest) and not (screen.settings.auto_brightness or low_enough):
        return awake.found_at(found.led_level, now)
    return nearest


def dim_or_asleep(saved: PanelSaved) -> bool:
    """Tell whether a stored screen may wait for a touch, and no shutdown forbids waking it."""
    stage = saved.screen.stage if saved.screen else None
    return stage in (DIM, ASLEEP) and not saved.shutdowns
