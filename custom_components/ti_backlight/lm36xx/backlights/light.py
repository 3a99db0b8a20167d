"""The light that every kind of backlight gives, as one value with pure functions."""

from typing import NamedTuple

from ..levels import MAX_LEVEL, STEPS_PER_SECOND, Fade, Scale
from ..model import Command, PowerOn
from .features import Features

DARK: frozenset[int] = frozenset()


class Light(NamedTuple):
    """Where the LEDs are to end up, and the fade that leads there.

    Its level is the one that the LEDs get. The user's level is kept by the screen.
    """

    strings: frozenset[int] = DARK  # Those that are lit.
    led_level: int = MAX_LEVEL
    fade: Fade | None = None
    # The target of a fade that a restart cut off. The next "on" uses this level.
    level_before_restart: int | None = None

    @classmethod
    def stored(cls, strings: frozenset[int], level: int, *, fading: bool) -> "Light":
        """Return the light that was stored as `intended_level` and `unfinished`."""
        return cls(strings, level, level_before_restart=level if fading else None)

    @property
    def intended_level(self) -> int:
        """The level that was last asked for."""
        return self.level_before_restart or self.led_level

    @property
    def unfinished(self) -> bool:
        """Whether a fade is running, or was cut off."""
        return bool(self.fade or self.level_before_restart)

    def is_set_to(self, level: int) -> bool:
        """Tell whether the LEDs have this level, or are on their way there."""
        return self.led_level == level and not self.level_before_restart

    def at(self, time: float) -> "Light":
        """Return the light without its fade, if that has ended."""
        return self._replace(fade=None) if self.fade and self.fade.ended(time) else self

    def follow(self, command: Command, features: Features) -> "Light":
        """Return the light after a command, ignoring its transition."""
        if not command.for_light:
            return self
        strings = strings_after(command, self.strings, features)
        light = Light(strings, command.level or self.intended_level)
        if self.fade and self.strings and strings and command.level is None:
            return light._replace(fade=self.fade._replace(strings=strings))  # The fade continues.
        return light

    def fade_from(
        self,
        strings: frozenset[int],
        level: float,
        time: float,
        duration_ms: int,
        steps_per_second: float = STEPS_PER_SECOND,
    ) -> "Light":
        """Add a fade from the present level. A fade from or to dark starts or ends at level 1."""
        if not (strings or self.strings):
            return self._replace(fade=None)
        first, last = level if strings else 1, self.led_level if self.strings else 1
        fade = Fade(self.strings or strings, first, last, time, duration_ms, steps_per_second)
        return self._replace(fade=fade)

    def adopt(
        self, strings: frozenset[int], code: int, scale: Scale, *, code_is_ours: bool
    ) -> "Light":
        """Return the light that agrees with what the hardware was found at."""
        # Several levels can share a code, so the level stays while it still explains the code.
        # A code that we wrote to dark LEDs may be a step of a fade, so it is not adopted.
        stays = scale.code(self.led_level) == code or not code or (code_is_ours and not strings)
        level = self.led_level if stays else round(scale.level(code))
        still_cut_off = code_is_ours or self.led_level == self.level_before_restart
        return Light(strings, level, None, self.level_before_restart if still_cut_off else None)

    def after_power_loss(self, power_on: PowerOn, features: Features) -> "Light":
        """Return the light to restore. A fade to off ends dark, whatever `power_on` says."""
        if power_on is PowerOn.OFF or (self.fade and not self.strings):
            return self.darkened()
        command = Command(backlight=power_on is PowerOn.ON or None)
        return Light(strings_after(command, self.strings, features), self.intended_level)

    def darkened(self) -> "Light":
        """Return the light after it has gone dark without a fade. Its level stays."""
        return Light(DARK, self.intended_level)


def strings_after(command: Command, lit: frozenset[int], features: Features) -> frozenset[int]:
    """Return the strings that are lit after a command. A plain "on" from dark lights them all."""
    if command.backlight is False:
        return DARK
    wired = frozenset(features.strings)
    if not command.strings:
        return lit & wired or (wired if command.backlight else DARK)
    on = {number for number, wanted in command.strings.items() if wanted}
    off = command.strings.keys() - on
    if features.needs_first_string:
        if 1 in off:
            return DARK
        on |= {1} if on else set()
    return ((lit & wired | on) - off) or (wired - off if command.backlight else DARK)
