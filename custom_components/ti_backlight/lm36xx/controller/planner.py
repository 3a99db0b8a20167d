"""From commands to the registers that they ask for. Limits bind here; nothing is written."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..chips import CHIPS
from ..chips.bias import Bias
from ..chips.flash import Flash
from ..dimming import MAX_LEVEL, Fade, Scale
from ..errors import RefusedError
from ..features import Features, nearest
from ..model import Command, Info, Output, PowerOn
from ..registers import Image
from ..wiring import least_current_ua

NONE: frozenset[int] = frozenset()


@dataclass(slots=True)
class Goal:
    """Where the chip is to end up, and the fade that leads there. Never changed once made."""

    image: Image
    level: int = MAX_LEVEL
    unconfigured: bool = False  # Nobody has lit this chip yet, or chosen its mapping.
    fade: Fade | None = None
    recall: int | None = None  # The level of a fade that a restart cut off, for the next "on".


class Planner:
    """Works out goals for one panel. `now` is always the chip's registers as last known."""

    def __init__(self, info: Info) -> None:
        """Raise RefusedError if the chip cannot be wired as `info` says."""
        self.features = Features(info)
        self._chip = chip = CHIPS[info.chip]
        self._wiring = wiring = info.wiring
        self._scales = {
            name: Scale(curve, least_current_ua(chip, wiring), wiring.max_current_ua)
            for name, curve in chip.curves.items()
        }

    def scale(self, image: Image) -> Scale:
        """Return the levels of the active mapping."""
        return self._scales[self._chip.mapping(image)]

    def lit(self, goal: Goal) -> frozenset[int]:
        """Return the strings that give light."""
        # An LM3692x resets enabled, but waits for a PWM signal that this board does not give.
        if goal.unconfigured and not self._wiring.pwm_input:
            return NONE
        return self._chip.lit(goal.image)

    def at(self, goal: Goal, time: float) -> Image:
        """Return the registers on the way to a goal."""
        if goal.fade is None or goal.fade.ended(time):
            return goal.image
        image = dict(goal.image)
        if self._chip.strings(image) != goal.fade.strings:
            self._chip.set_strings(image, goal.fade.strings)
        self._chip.set_code(image, self.scale(image).code_between(goal.fade.level(time)))
        return image

    def follow(
        self, goal: Goal, command: Command, now: Image, held_mv: Mapping[str, int], time: float
    ) -> Goal:
        """Return the goal after a command, or raise RefusedError."""
        chip = self._chip
        self.features.check(command)
        image = dict(goal.image)
        for name, value in command.settings.items():
            field = chip.settings[name]
            field.set(image, nearest(field.values, value) if type(value) is int else value)
        if chip.bias and (command.for_bias or command.settings):
            self._set_bias(chip.bias, image, command, now, held_mv)
        if chip.flash and command.for_flash:
            self._set_flash(chip.flash, image, command)
        after = self._set_light(goal, image, command)
        if not command.for_light:
            after.fade = goal.fade
        elif command.transition_ms:
            after.fade = self._fade(goal, after, now, time, command.transition_ms)
        elif goal.fade and command.level is None and self.lit(goal) and self.lit(after):
            after.fade = replace(goal.fade, strings=self.lit(after))
        return after

    def adopt(self, goal: Goal, before: Image, now: Image) -> Goal:
        """Return the goal that agrees with registers just read."""
        chip = self._chip
        image = chip.steady(now)
        unconfigured = goal.unconfigured and chip.alike(chip.steady(before), image)
        code, scale = chip.code(now), self.scale(now)
        same_code = (code, scale) == (chip.code(before), self.scale(before))
        if goal.fade and same_code and chip.strings(now) == chip.strings(before):
            if chip.strings(image) != chip.strings(goal.image):
                chip.set_strings(image, chip.strings(goal.image))
            chip.set_code(image, chip.code(goal.image))
            return Goal(image, goal.level, unconfigured, goal.fade)
        # Several levels can share a code, so the level stays while it still explains the code.
        stays = scale.code(goal.level) == code or not code or (same_code and not chip.lit(now))
        level = goal.level if stays else round(scale.level(code))
        recall = goal.recall if same_code or goal.level == goal.recall else None
        return Goal(image, level, unconfigured, recall=recall)

    def restore(
        self, goal: Goal, now: Image, held_mv: Mapping[str, int], power_on: PowerOn
    ) -> Goal:
        """Return a former goal, made fit to be written again. A torch that went out stays out."""
        chip = self._chip
        torch_out = chip.flash and not chip.flash.torch(now)
        image = chip.without(goal.image, [Output.FLASH] if torch_out else [])
        if chip.bias:
            self._bind_rails(chip.bias, image, now, held_mv)
        backlight = None if power_on is PowerOn.RESTORE else power_on is PowerOn.ON
        after = self._set_light(goal, image, Command(backlight=backlight))
        return replace(after, fade=goal.fade)

    def string_test(self, goal: Goal, string: int) -> Image:
        """Return the registers that light one string alone, at the highest current allowed."""
        image = dict(goal.image)
        for name, value in self._chip.string_test.items():
            self._chip.settings[name].set(image, value)
        self._chip.set_pwm(image, False)
        self._chip.set_code(image, self.scale(image).top)
        self._chip.set_strings(image, frozenset({string}))
        return image

    def _set_light(self, goal: Goal, image: Image, command: Command) -> Goal:
        """Finish `image` with the light. What was adopted beyond the wiring ends here."""
        chip = self._chip
        was_lit = self.lit(goal)
        lit = self._strings(was_lit & self._wiring.strings, command)
        level, recall = command.level or goal.level, None
        if goal.recall and command.level is None:
            level, recall = (goal.recall, None) if command.for_light else (level, goal.recall)
        unconfigured = goal.unconfigured and "mapping" not in command.settings
        if lit:
            if unconfigured and not self._wiring.pwm_input:
                chip.settings["mapping"].set(image, "exponential")
            unconfigured = False
            # Ignoring the PWM input can light LEDs that it kept dark, so that waits to be asked.
            if self._wiring.pwm_input or command.for_light:
                chip.set_pwm(image, self._wiring.pwm_input)

        scale, code = self.scale(image), chip.code(image)
        if (
            level != goal.level
            or (scale, code) != (self.scale(goal.image), chip.code(goal.image))
            or (lit and not (was_lit and scale.bottom <= code <= scale.top))
        ):
            chip.set_code(image, scale.code(level))
        # Code 0 that was written MSB first has not latched, and glows until its strings are off.
        if lit != chip.lit(image) or (command.backlight is False and chip.strings(image)):
            chip.set_strings(image, lit)
        return Goal(image, level, unconfigured, recall=recall)

    def _strings(self, lit: frozenset[int], command: Command) -> frozenset[int]:
        if command.backlight is False:
            return NONE
        if not command.strings:
            return lit or (self._wiring.strings if command.backlight else NONE)
        on = {number for number, wanted in command.strings.items() if wanted}
        off = command.strings.keys() - on
        if self._chip.needs_first_string:
            if 1 in off:
                return NONE
            on |= {1} if on else set()
        lit = (lit | on) - off
        return lit or (self._wiring.strings - off if command.backlight else NONE)

    def _fade(self, before: Goal, after: Goal, now: Image, time: float, ms: int) -> Fade | None:
        """Fade from where the LEDs are."""
        shining = self.lit(replace(before, image=now)) & self._wiring.strings
        first = self.scale(now).level(self._chip.code(now))
        return Fade.between((shining, first), (self.lit(after), after.level), time, ms)

    def _set_bias(
        self, bias: Bias, image: Image, command: Command, now: Image, held_mv: Mapping[str, int]
    ) -> None:
        self._set_numbers(bias, image, command)
        if command.bias is not None:
            if bias.by_pins(image):
                raise RefusedError("pin_control")
            bias.set_on(image, command.bias)
        if bias.live(image) - bias.live(now) and bias.peak_mv(image) > self._wiring.max_bias_mv:
            limit = self._wiring.max_bias_mv / 1000
            raise RefusedError("bias_over_limit", value=bias.peak_mv(image) / 1000, limit=limit)
        asked_mv = bias.lcm_out_mv.get(image)
        self._bind_rails(bias, image, now, held_mv)
        lowest_mv = bias.lowest_lcm_out_mv(held_mv, now, image)
        if command.lcm_out_mv is not None and asked_mv < lowest_mv:
            raise RefusedError("headroom", lowest=lowest_mv / 1000)

    def _bind_rails(self, bias: Bias, image: Image, now: Image, held_mv: Mapping[str, int]) -> None:
        """Keep rails that start within the limit, and LCM_OUT clear of any that start or change."""
        starts = bias.live(image) and (
            bias.live(image) - bias.live(now) or bias.restarts(now, image)
        )
        if starts:
            for name, rail in bias.rails.items():
                rail.set(image, nearest(self.features.numbers[name], rail.get(image)))
        if starts or any(rail.differs(now, image) for rail in bias.rails.values()):
            lowest_mv = bias.lowest_lcm_out_mv(held_mv, now, image)
            bias.lcm_out_mv.set(image, max(bias.lcm_out_mv.get(image), lowest_mv))

    def _set_flash(self, flash: Flash, image: Image, command: Command) -> None:
        self._set_numbers(flash, image, command)
        if command.torch or command.flash:
            flash.flash_mode.set(image, bool(command.flash))
        # A goal never holds a flash: the controller fires it, once.
        if command.flash or command.torch is not None:
            flash.enable.set(image, bool(command.torch))
        if command.flash or flash.torch(image):
            # The chip resets to 1.5 A. Both currents are bound, as a flash can fall to the torch's.
            for name, field in flash.numbers.items():
                field.set(image, nearest(self.features.numbers[name], field.get(image)))

    def _set_numbers(self, block: Bias | Flash, image: Image, command: Command) -> None:
        for name, field in block.numbers.items():
            if (value := getattr(command, name)) is not None:
                field.set(image, nearest(self.features.numbers[name], value))
