"""Turning commands into register values, within the user's limits. Nothing is written here."""

from collections.abc import Mapping, Sequence, Set
import math
from typing import NamedTuple

from ...errors import RefusedError
from ...levels import Scale
from ...model import Command, Info, Output, PowerOn, Saved
from ...ti.chips import CHIPS
from ...ti.chips.flash import Flash
from ...ti.registers import Image
from ..features import Features, nearest
from ..light import DARK, Light
from .rails import RailPlanner
from .wiring_settings import SHORT_MODE, wiring_settings


class Goal(NamedTuple):
    """The configuration that the chip should reach."""

    image: Image
    light: Light  # Its strings are those that `image` lights.
    unconfigured: bool = False  # Nobody has lit this chip yet, or chosen its mapping.


class Plan(NamedTuple):
    """The combined result of several commands."""

    goal: Goal
    refusals: list[RefusedError | None]  # One for each command.
    flash: bool | None  # True fires a flash, and False ends one. A goal never contains a flash.


class Planner:
    """Works out goals for one panel. `now` is always the chip's registers as last known."""

    def __init__(self, info: Info) -> None:
        """Raise RefusedError if the chip cannot be wired as `info` says."""
        self.features = Features(info)
        self.chip = chip = CHIPS[info.chip]
        self.board = info.board
        self.wiring = wiring = info.wiring
        least_ua = wiring.min_current_ua or chip.min_current_ua
        self._scales = {
            name: Scale(curve, least_ua, wiring.max_current_ua)
            for name, curve in chip.curves.items()
        }
        self._rails = (
            RailPlanner(chip.bias, wiring, self.features, chip.supply_mv[1]) if chip.bias else None
        )
        self._board_settings = wiring_settings(chip, wiring)
        self.features.check(Command(settings=self._board_settings))

    def first_goal(self, saved: Saved | None) -> Goal:
        """Return the goal to start with: the stored one, or a chip that nobody has configured."""
        if saved is None:
            image = dict(self.chip.reset_values)
            return Goal(image, Light(self.lit(image, unconfigured=True)), unconfigured=True)
        image = self.chip.without_flash_pulse(dict(saved.registers))
        strings = self.lit(image, unconfigured=saved.unconfigured)
        light = Light.stored(strings, saved.level, fading=saved.fading)
        return Goal(image, light, saved.unconfigured)

    def scale(self, image: Image) -> Scale:
        """Return the levels of the active mapping."""
        return self._scales[self.chip.mapping(image)]

    def lit(self, image: Image, *, unconfigured: bool) -> frozenset[int]:
        """Return the strings that give light with these registers."""
        # An LM3692x resets enabled, but waits for a PWM signal that this board does not give.
        if unconfigured and not self.wiring.pwm_input:
            return DARK
        return self.chip.lit(image)

    def at(self, goal: Goal, time: float) -> Image:
        """Return the registers for this time, which differ from the goal's during its fade."""
        if not (fade := goal.light.at(time).fade):
            return goal.image
        image = dict(goal.image)
        if self.chip.strings(image) != fade.strings:
            self.chip.set_strings(image, fade.strings)
        self.chip.set_code(image, self.scale(image).code_between(fade.level(time)))
        return image

    def plan(
        self,
        goal: Goal,
        commands: Sequence[Command],
        now: Image,
        latched_mv: Mapping[str, int],
        time: float,
        flash_rest_s: float,
    ) -> Plan:
        """Apply commands in order. A command that is refused does not affect the others."""
        refusals: list[RefusedError | None] = []
        flash = None
        for command in commands:
            try:
                after = self.follow(goal, command, now, latched_mv, time)
                if command.flash and flash_rest_s:
                    raise RefusedError("flash_resting", seconds=math.ceil(flash_rest_s * 10) / 10)
            except RefusedError as err:
                refusals.append(err)
                continue
            refusals.append(None)
            goal = after
            if command.flash is not None or command.torch:
                flash = command.flash
        return Plan(goal, refusals, flash)

    def follow(
        self, goal: Goal, command: Command, now: Image, latched_mv: Mapping[str, int], time: float
    ) -> Goal:
        """Return the goal after a command, or raise RefusedError."""
        chip = self.chip
        self.features.check(command)
        image = dict(goal.image)
        for name, value in command.settings.items():
            field = chip.settings[name]
            field.set(image, nearest(field.values, value) if type(value) is int else value)
        if self._rails and (command.for_bias or command.settings):
            self._rails.follow(image, command, now, latched_mv)
        self._arm_short_protection(image, command)
        if chip.flash and (command.for_flash or "strobe_input" in command.settings):
            self._set_flash(chip.flash, image, command)
        if chip.flash and not self.wiring.flash_led and chip.flash.torch(image):
            chip.flash.enable.set(image, False)  # No entity is left that could turn it off.
        light = goal.light.follow(command, self.features)
        if command.for_light and command.transition_ms:
            shining = self.lit(now, unconfigured=goal.unconfigured) & self.wiring.strings
            level = self.scale(now).level(chip.code(now))
            light = light.fade_from(shining, level, time, command.transition_ms)
        return self._with_light(goal, image, light, command)

    def adopt(self, goal: Goal, before: Image, now: Image) -> Goal:
        """Return the goal that agrees with registers just read."""
        chip = self.chip
        image = chip.without_flash_pulse(now)
        unconfigured = goal.unconfigured and chip.alike(chip.without_flash_pulse(before), image)
        code, scale = chip.code(now), self.scale(now)
        same_code = (code, scale) == (chip.code(before), self.scale(before))
        if goal.light.fade and same_code and chip.strings(now) == chip.strings(before):
            if chip.strings(image) != chip.strings(goal.image):
                chip.set_strings(image, chip.strings(goal.image))
            chip.set_code(image, chip.code(goal.image))
            return Goal(image, goal.light, unconfigured)
        strings = self.lit(image, unconfigured=unconfigured)
        light = goal.light.adopt(strings, code, scale, code_is_ours=same_code)
        return Goal(image, light, unconfigured)

    def adopt_except(
        self, pending: Set[int], goal: Goal, before: Image, now: Image, time: float
    ) -> Goal:
        """Adopt registers just read, but keep the goal's values for those that are `pending`."""
        chip, wanted = self.chip, self.at(goal, time)
        kept = {address: wanted[address] for address in pending}
        before, now = before | kept, now | kept
        if chip.brightness in pending and self.scale(now) is not self.scale(wanted):
            # Another program has changed the mapping, so the same level needs another code.
            level = goal.light.fade.level(time) if goal.light.fade else goal.light.led_level
            chip.set_code(now, self.scale(now).code_between(level))
        return self.adopt(goal, before, now)

    def restore(
        self, goal: Goal, now: Image, latched_mv: Mapping[str, int], power_on: PowerOn | None
    ) -> Goal:
        """Return an earlier goal, adjusted to today's limits so that it can be written again.

        A torch that has gone out stays off. `power_on` is given after a power loss.
        """
        chip = self.chip
        torch_out = chip.flash and not chip.flash.torch(now)
        image = chip.without(goal.image, [Output.FLASH] if torch_out else [])
        if self._rails:
            self._rails.restore(image, now, latched_mv)
        self._arm_short_protection(image, Command())
        light = goal.light.after_power_loss(power_on, self.features) if power_on else goal.light
        chosen = power_on in (PowerOn.ON, PowerOn.OFF)
        command = Command(backlight=bool(light.strings) if chosen else None)
        return self._with_light(goal, image, light, command)

    def string_test(self, goal: Goal, string: int) -> Image:
        """Return the registers that light one string alone, at the highest current allowed."""
        image = dict(goal.image)
        if goal.unconfigured:
            self._set_up_for_board(image, Command())
        for name, value in self.chip.string_test.items():
            self.chip.settings[name].set(image, value)
        self.chip.set_pwm(image, False)
        self.chip.set_code(image, self.scale(image).top)
        self.chip.set_strings(image, frozenset({string}))
        return image

    def _with_light(self, goal: Goal, image: Image, light: Light, command: Command) -> Goal:
        """Put the light that follows a command into `image`, and return it as the next goal.

        This also turns off unwired strings, and lowers a current that is beyond the limit.
        """
        light = light._replace(strings=light.strings & self.wiring.strings)
        chip, lit, level = self.chip, light.strings, light.led_level
        unconfigured = goal.unconfigured and "mapping" not in command.settings
        if lit:
            if unconfigured and not self.wiring.pwm_input:
                chip.settings["mapping"].set(image, "exponential")
            unconfigured = False
            # Disabling the PWM input can light LEDs that it kept dark. Only a command for the
            # light may do that.
            if self.wiring.pwm_input or command.for_light:
                chip.set_pwm(image, self.wiring.pwm_input)
        if goal.unconfigured and not unconfigured:
            self._set_up_for_board(image, command)

        scale, code = self.scale(image), chip.code(image)
        if (
            level != goal.light.led_level
            or (scale, code) != (self.scale(goal.image), chip.code(goal.image))
            or (lit and not (goal.light.strings and scale.bottom <= code <= scale.top))
        ):
            chip.set_code(image, scale.code(level))
        # "Off" also disables strings at code 0, which still glow if the MSB was written first.
        if lit != chip.lit(image) or (command.backlight is False and chip.strings(image)):
            chip.set_strings(image, lit)
        return Goal(image, light, unconfigured)

    def _arm_short_protection(self, image: Image, command: Command) -> None:
        """Have the chip itself stop a shorted rail, if it can and the owner has asked for that.

        This goes with a command, because setting a panel up must not write to the chip.
        """
        if not (mode := self._board_settings.get(SHORT_MODE)):
            return
        if command.settings.get(SHORT_MODE, mode) != mode:
            raise RefusedError("set_by_stop_on_short")
        if self.chip.is_on(image, Output.BIAS):
            self.chip.settings[SHORT_MODE].set(image, mode)

    def _set_up_for_board(self, image: Image, command: Command) -> None:
        """Apply the settings that the wiring asks for, except those that the user has chosen."""
        for name, value in self._board_settings.items():
            field = self.chip.settings[name]
            if name not in command.settings and not field.differs(image, self.chip.reset_values):
                field.set(image, value)

    def _set_flash(self, flash: Flash, image: Image, command: Command) -> None:
        for name, field in flash.numbers.items():
            if (value := getattr(command, name)) is not None:
                field.set(image, nearest(self.features.numbers[name], value))
        if command.torch or command.flash:
            flash.flash_mode.set(image, bool(command.flash))
        # A goal never contains a flash, because a restore would fire it again.
        if command.flash or command.torch is not None:
            flash.enable.set(image, bool(command.torch))
        if self.features.flash and (command.flash or flash.torch(image)):
            # The chip resets to 1.5 A. Both currents are limited, because the TX pin or a low
            # supply can lower a flash to the torch's current (7.3.3.6 and 7.3.3.7).
            for name, field in flash.numbers.items():
                field.set(image, nearest(self.features.numbers[name], field.get(image)))
