"""How a screen outlasts a restart: what is stored of it, and how it carries on from that."""

from typing import Any

from .. import clock
from ..backlights.light import Light
from ..backlights.protocol import Backlight
from ..model import PanelSaved, PowerOn, Saved, SavedDevice, SavedScreen
from ..settings import Settings
from .machine import ASLEEP, AWAKE, DIM, OFF, Screen, Trigger

# After a kill, LEDs this little above the dim level are still taken to be dim.
NEARLY_DIM_LEVELS = 8


def stored_form(screen: Screen, light: Light, step: int | None) -> SavedScreen | None:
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
        step=step if light.strings and not light.unfinished else None,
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
    screen: Screen, saved: PanelSaved | None, stored: Light, backlight: Backlight, power_on: PowerOn
) -> Screen:
    """Return a stored screen, given the light that was stored and a backlight that has been read.

    The idle time starts anew.
    """
    now = clock.now()
    screen, found = screen._replace(since=now), backlight.light
    lost_power = _lost_power(saved, backlight.saved())
    if not found.strings:
        turned_off = power_on is PowerOn.OFF and lost_power
        return screen.after(Trigger.FOUND_DARK, now) if turned_off else screen.asleep_or_off(now)
    left_dim = not screen.lit and bool(stored.strings)
    if found.level_before_restart:  # A change was cut off, so the LEDs tell nothing.
        was_falling_asleep = screen.stage is ASLEEP and screen.settings.auto_sleep and not left_dim
        return screen.in_stage(DIM) if was_falling_asleep else screen
    if power_on is PowerOn.ON and not screen.lit and (lost_power or not stored.strings):
        return screen.after(Trigger.FOUND_LIT, now)
    if saved and saved.screen and saved.screen.step == backlight.step:
        # They are as we left them, but new limits may have given that step another level.
        at_a_share = stored.led_level != screen.user_level or screen.settings.auto_brightness
        return screen if at_a_share or left_dim else screen.found_at(found.led_level, now)
    return _as_the_leds_tell(screen, backlight, left_dim=left_dim)


def _as_the_leds_tell(screen: Screen, backlight: Backlight, *, left_dim: bool) -> Screen:
    """Return the screen that best explains lit LEDs. After a kill the stored one is out of date."""
    found_level, rounded = backlight.light.led_level, backlight.rounded

    def distance(one: Screen) -> int:
        return abs(rounded(one.led_level) - rounded(found_level))

    awake, dim = screen.in_stage(AWAKE), screen.in_stage(DIM)
    if left_dim and not distance(dim):
        return screen
    may_be_dim = screen.settings.auto_sleep and screen.stage is not OFF
    candidates = [dim, awake] if screen.stage is DIM else [awake, dim]
    nearest = min(candidates, key=distance) if may_be_dim else awake
    # A level that neither the room nor dimming explains was set after the last save.
    low_enough = may_be_dim and found_level <= rounded(dim.led_level) + NEARLY_DIM_LEVELS
    if distance(nearest) and not (screen.settings.auto_brightness or low_enough):
        return awake.found_at(found_level, clock.now())
    return nearest


def _lost_power(before: PanelSaved | None, now: PanelSaved | None) -> bool:
    """Tell whether a backlight has had a power loss or a reboot between two of its states."""
    if isinstance(before, SavedDevice) and isinstance(now, SavedDevice):
        return before.binding != now.binding
    if isinstance(before, Saved) and isinstance(now, Saved):
        return before.power_losses != now.power_losses
    return False


def dim_or_asleep(saved: PanelSaved) -> bool:
    """Tell whether a stored screen may wait for a touch, and no shutdown forbids waking it."""
    stage = saved.screen.stage if saved.screen else None
    return stage in (DIM, ASLEEP) and not saved.shutdowns
