"""What happens when the LEDs are found to differ from what we last wrote.

| The screen was | Another program writes a level                | It darkens the LEDs |
|----------------|-----------------------------------------------|---------------------|
| awake          | That becomes the user's level.                | The screen is off.  |
| dim            | The LEDs keep it for now.                     | It is asleep.       |
| asleep         | If the LEDs light, it wakes with that level.  |                     |
| off            | That becomes the user's level. If the LEDs    |                     |
|                | light, the screen wakes.                      |                     |

So a write to a dim screen changes neither the user's level nor the idle time. It stays until the
stage or the room's light changes, or a command comes. A write that comes during our fade to
sleep, or that a desktop's blanking hides, is overwritten.
"""

from ..backlights.light import Light
from ..levels import MAX_LEVEL, Fade
from ..model import UNSTABLE_SUPPLY, Output, State
from .machine import Screen
from .stages import ASLEEP, DIM, Trigger
from .wanted import Darkness, factor, led_level

# Our own fades are no longer than this. A longer one is a user's, such as a sunrise.
LONGEST_OWN_FADE_MS = 2000


def after_finding(
    screen: Screen, found: Light, written: Light, darkness: Darkness, now: float
) -> Screen:
    """Return the screen after another program has changed the light that we had written."""
    if screen.stage is ASLEEP and written.fade:  # Our last write has not landed yet.
        return screen
    if bool(found.strings) != bool(written.strings):
        screen = screen.after(Trigger.FOUND_LIT if found.strings else Trigger.FOUND_DARK, now)
    # We keep the LEDs of a dark screen lit if the desktop darkens it, or if going dark has failed.
    kept_dim = not screen.lit and bool(found.strings)
    hidden = screen.stage is ASLEEP or kept_dim or darkness.output_off
    if found.led_level == written.led_level or hidden:
        return screen
    if screen.stage is DIM:
        return screen._replace(held_level=found.led_level)
    return with_adopted_level(screen, found.led_level)


def after_power_loss(screen: Screen, found: Light, written: Light, now: float) -> Screen:
    """Return the screen after a shutdown, or after `power_on` was applied. No level is adopted."""
    if bool(found.strings) == bool(written.strings):
        return screen
    return screen.after(Trigger.FOUND_LIT if found.strings else Trigger.CUT_OFF, now)


def with_adopted_level(screen: Screen, found_level: int) -> Screen:
    """Set the user's level to the one that gives the LEDs `found_level` in this room and night.

    If even the highest level gives less, the user's level stays and the LEDs keep what they have.
    """
    user_level = min(round(found_level / factor(screen)), MAX_LEVEL)
    wake = screen.wake and screen.wake._replace(level=None)
    adopted = screen._replace(user_level=user_level, held_level=None, wake=wake)
    if user_level == MAX_LEVEL and led_level(adopted) < found_level:
        return screen._replace(held_level=found_level)
    return adopted


def is_shut_down(state: State) -> bool:
    """Tell whether a protection keeps the screen dark. Without its rails an LCD has no picture."""
    return bool(state.shutdowns.keys() - {Output.FLASH}) or UNSTABLE_SUPPLY in state.faults


def with_hardware(screen: Screen, found: Light, state: State, now: float) -> Screen:
    """Note which strings are lit, and whether a protection has stopped the backlight."""
    shut_down = is_shut_down(state)
    if shut_down and not found.strings:  # This also cancels a wake that has not shown yet.
        screen = screen.after(Trigger.CUT_OFF, now)
    return screen._replace(strings=found.strings or screen.strings, shut_down=shut_down)


def no_brighter_when_dim(screen: Screen, fade: Fade | None, now: float) -> Screen:
    """Keep a screen that dims during a long fade up from brightening to its dim level."""
    if screen.stage is DIM and fade and fade.duration_ms > LONGEST_OWN_FADE_MS:
        return screen._replace(held_level=min(led_level(screen), round(fade.level(now))))
    return screen
