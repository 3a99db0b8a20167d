"""What is stored of a screen, and how it continues from that at the next start.

While the program runs, the stored screen says `running`. An orderly stop clears that.

- After a kill or a power cut, the stored intent wins. The LEDs may show a fade, the night or a
  command that was never stored, so no level is worked out from them.
- After an orderly stop, the LEDs were exactly as stored. If they differ now, another program has
  set them, and its level is adopted. Releases before 0.4 never stored `running`.

In both cases the idle time starts again, and `power_on` applies if the power was lost. If the
panel's limits have changed, an undimmed screen keeps its light and gets the level that matches.
"""

from typing import Any

from ..backlights.light import Light
from ..backlights.protocol import Backlight
from ..model import PanelSaved, PowerOn, Saved, SavedDevice, SavedScreen
from ..settings import Settings
from .ambient import Lux
from .findings import with_adopted_level
from .machine import Screen
from .stages import ASLEEP, AWAKE, DIM, OFF, Trigger
from .wanted import led_level


def stored_form(screen: Screen, light: Light, step: int | None, *, running: bool) -> SavedScreen:
    """Return what to store of a screen, whose LEDs have this light and this hardware step."""
    lux = screen.ambient.lux if screen.settings.auto_brightness else None
    return SavedScreen(
        settings=screen.settings._asdict(),
        stage=screen.lasting_stage,
        level=screen.user_level,
        strings=screen.strings,
        millilux=None if lux is None else round(lux * 1000),
        held_level=screen.held_level,
        awaits_arrival=screen.awaits_arrival,
        step=step if light.strings and not light.unfinished else None,
        running=running,
        reported_night=screen.reported_night,
        left=screen.left,
    )


def is_redundant(stored: SavedScreen, light: Light, new: Screen) -> bool:
    """Tell whether a start would find the same intent if this screen were not stored."""
    if stored.running or stored.left or stored.reported_night is not None:
        return False
    plain = stored_screen(None, light, new)
    intent = stored.settings, stored.stage, stored.level, stored.strings
    return intent == (plain.settings._asdict(), plain.stage, plain.user_level, plain.strings)


def stored_screen(stored: SavedScreen | None, light: Light, new: Screen) -> Screen:
    """Return the screen as it was stored. The stored lux stands in until there is a reading."""
    if stored is None:
        return new._replace(
            stage=AWAKE if light.strings else OFF,
            user_level=light.intended_level,
            strings=light.strings or new.strings,
        )
    values: dict[str, Any] = dict(stored.settings)
    settings, ambient = Settings(**values), new.ambient
    if stored.millilux is not None:
        lux = stored.millilux / 1000
        ambient = ambient.noted(Lux(lux, lux, "stored")).at_newest(settings)
    return new._replace(
        settings=settings,
        user_level=stored.level,
        strings=stored.strings or new.strings,
        left=stored.left,
        stage=stored.stage,
        awaits_arrival=stored.awaits_arrival,
        reported_night=stored.reported_night,
        ambient=ambient,
        held_level=stored.held_level,
    )


def restore(
    screen: Screen,
    saved: PanelSaved | None,
    stored_light: Light,
    backlight: Backlight,
    power_on: PowerOn,
    now: float,
) -> Screen:
    """Return the screen to start with, once the backlight has been read for the first time."""
    screen, found = screen._replace(since=now), backlight.light
    stored = saved.screen if saved else None
    killed = bool(stored and stored.running)
    lost_power = saved is not None and power_cycle_id(saved) != power_cycle_id(backlight.saved())

    if not found.strings:
        if lost_power and power_on is PowerOn.OFF:
            return screen.after(Trigger.CUT_OFF, now)
        # Falling asleep causes no save, so a screen that can do that probably has. Any other
        # screen returns to its stored stage after a kill.
        return screen if killed and not screen.falls_asleep else screen.asleep_or_off(now)
    if found.level_before_restart:  # The state was stored during a fade, so the LEDs tell nothing.
        was_falling_asleep = screen.stage is ASLEEP and not stored_light.strings
        return screen.in_stage(DIM) if was_falling_asleep and screen.falls_asleep else screen
    if lost_power and power_on is PowerOn.ON and not screen.lit:
        return screen.after(Trigger.FOUND_LIT, now)
    if stored and stored.step == backlight.step:
        return _under_new_limits(screen, stored_light, found)
    if killed:
        return _after_a_kill(screen, backlight)
    return _after_an_orderly_stop(screen, stored_light, found, now)


def _after_a_kill(screen: Screen, backlight: Backlight) -> Screen:
    """Keep the stored intent, and choose between awake and dim by the lit LEDs.

    Dimming and waking cause no save, so the stored stage may be old. A kill in the middle of the
    fade to dim therefore starts awake, at the stored level.
    """
    if screen.stage is OFF or (screen.stage is ASLEEP and not screen.falls_asleep):
        return screen
    screen = screen._replace(held_level=None)
    dim, rounded = screen.in_stage(DIM), backlight.rounded
    looks_dim = rounded(backlight.light.led_level) <= rounded(led_level(dim))
    return dim if looks_dim and screen.times_out and screen.dims else screen.in_stage(AWAKE)


def _after_an_orderly_stop(screen: Screen, stored_light: Light, found: Light, now: float) -> Screen:
    """Adopt what another program has done to the LEDs since the stop."""
    same_level = found.led_level == stored_light.led_level
    if same_level and stored_light.strings:
        return screen
    screen = screen.after(Trigger.FOUND_LIT, now)
    # The room's light at the time of the write is unknown, so the user's level cannot be computed.
    if same_level or screen.settings.auto_brightness:
        return screen
    return with_adopted_level(screen, found.led_level)


def _under_new_limits(screen: Screen, stored_light: Light, found: Light) -> Screen:
    """If new limits give the same step another level, adopt that level so the light stays."""
    undimmed = screen.stage is AWAKE and stored_light.led_level == screen.user_level
    if undimmed and found.led_level != screen.user_level and not screen.settings.auto_brightness:
        return with_adopted_level(screen, found.led_level)
    return screen


def power_cycle_id(saved: PanelSaved | None) -> object:
    """Return a value that changes whenever the backlight loses power or the machine reboots."""
    if isinstance(saved, SavedDevice):
        return saved.binding
    return saved.power_losses if isinstance(saved, Saved) else None
