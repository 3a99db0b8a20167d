"""The part of planning that concerns the bias rails: their limits, and LCM_OUT's headroom."""

from collections.abc import Mapping

from ...errors import RefusedError
from ...model import Command, Wiring
from ...ti.chips.bias import Bias
from ...ti.registers import Image
from ...ti.wiring import rail_sequence
from ..features import Features, nearest


class RailPlanner:
    """Fills in the bias fields of a goal's `image`, given the chip's registers `now`.

    `latched_mv` has the voltage of each live rail whose register changed after it started.
    """

    def __init__(self, bias: Bias, wiring: Wiring, features: Features, max_supply_mv: int) -> None:
        """Take the limits from the wiring. The chip's supply is at most `max_supply_mv`."""
        self._max_supply_mv = max_supply_mv
        self._bias = bias
        self._sequence = rail_sequence(wiring)
        self._wired = self._sequence.wired
        self._numbers = features.numbers
        self._max_bias_mv = wiring.max_bias_mv
        self._max_lcm_out_mv = features.numbers["lcm_out_mv"][-1]
        # Unless the user has set a limit, the extra headroom for higher currents stops at the
        # voltage that every allowed inductor can give.
        self._max_advised_mv = (
            self._max_lcm_out_mv if wiring.max_lcm_out_mv else bias.any_inductor_lcm_out_mv
        )

    def follow(
        self, image: Image, command: Command, now: Image, latched_mv: Mapping[str, int]
    ) -> None:
        """Put a command into `image`, or raise RefusedError."""
        bias = self._bias
        peak_before_mv = bias.peak_mv(image, self._wired)
        for name, field in bias.numbers.items():
            if (value := getattr(command, name)) is not None:
                field.set(image, nearest(self._numbers[name], value))
        if command.bias is not None:
            if bias.by_pins(image):
                raise RefusedError("pin_control")
            bias.set_on(image, command.bias, self._wired)
        elif command.settings.get("bias_pin_control") and "bias_mode" not in command.settings:
            bias.enable_supply(image)
        if self._starts(now, image):
            self._enable_all_or_none(image)
        if self._starts(now, image) or bias.new_mode(now, image):
            self._check_mode(image)
        peak_mv = bias.peak_mv(image, self._wired)
        if bias.live(image) - bias.live(now) and peak_mv > self._max_bias_mv:
            value, limit = peak_mv / 1000, self._max_bias_mv / 1000
            raise RefusedError("bias_over_limit", value=value, limit=limit)

        starts = self._starts(now, image)
        if starts:
            self._limit_voltages(image, self._max_bias_mv)
        peak_mv = bias.peak_mv(image, self._wired)
        lowest_mv = bias.lowest_lcm_out_mv(latched_mv, now, image, self._wired)
        lcm_out_mv = bias.lcm_out_mv.get(image)
        too_low = lcm_out_mv < lowest_mv and (
            starts or command.lcm_out_mv is not None or self._new_voltage(now, image)
        )
        if too_low and lowest_mv > self._max_lcm_out_mv:
            value, limit = lowest_mv / 1000, self._max_lcm_out_mv / 1000
            raise RefusedError("lcm_out_over_limit", value=value, limit=limit)
        if command.lcm_out_mv is not None:
            if too_low:
                raise RefusedError("headroom", lowest=lowest_mv / 1000)
        elif too_low or peak_mv > peak_before_mv:
            advised_mv = min(peak_mv + bias.full_load_headroom_mv, self._max_advised_mv)
            bias.lcm_out_mv.set(image, max(lcm_out_mv, lowest_mv, advised_mv))

    def restore(self, image: Image, now: Image, latched_mv: Mapping[str, int]) -> None:
        """Make an earlier goal safe to write again, within today's limits and wiring."""
        bias = self._bias
        if self._starts(now, image):
            self._enable_all_or_none(image)
            if bias.auto_sequence.get(image) and not bias.gives(self._sequence, image):
                bias.leave_auto_sequence(image)
            if self._supply_over_limit(image) or not bias.gives(self._sequence, image):
                # The pins may be keeping the rails off, so the normal mode must not start them.
                bias.leave_to_enable_bits(image)
        if starts := self._starts(now, image):
            rail_limit_mv = min(self._max_bias_mv, self._max_lcm_out_mv - bias.headroom_mv)
            self._limit_voltages(image, rail_limit_mv)
        if starts or (bias.live(image) and self._new_voltage(now, image)):
            needed_mv = bias.lowest_lcm_out_mv(latched_mv, now, image, self._wired)
            lowest_mv = min(needed_mv, self._max_lcm_out_mv)
            bias.lcm_out_mv.set(image, max(bias.lcm_out_mv.get(image), lowest_mv))

    def _enable_all_or_none(self, image: Image) -> None:
        """Enable exactly the wired rails if any of them is enabled, and otherwise none."""
        bias = self._bias
        bias.set_on(image, any(bias.enables[rail].get(image) for rail in self._wired), self._wired)

    def _supply_over_limit(self, image: Image) -> bool:
        return self._bias.unregulated(image) and self._max_supply_mv > self._max_bias_mv

    def _check_mode(self, image: Image) -> None:
        if not self._bias.gives(self._sequence, image):
            raise RefusedError(
                "mode_needs_both_rails" if len(self._wired) == 1 else "mode_sets_order"
            )
        if self._supply_over_limit(image):
            value, limit = self._max_supply_mv / 1000, self._max_bias_mv / 1000
            raise RefusedError(
                "bias_over_limit", variant="mode_passes_supply", value=value, limit=limit
            )

    def _starts(self, now: Image, image: Image) -> bool:
        """Tell whether a rail comes up on the way from `now` to `image`."""
        live = self._bias.live(image)
        return bool(live and (live - self._bias.live(now) or self._bias.restarts(now, image)))

    def _new_voltage(self, now: Image, image: Image) -> bool:
        return any(rail.differs(now, image) for rail in self._bias.rails.values())

    def _limit_voltages(self, image: Image, rail_limit_mv: int) -> None:
        for rail in self._bias.rails.values():
            limited_mv = max(-rail_limit_mv, min(rail.get(image), rail_limit_mv))
            rail.set(
                image,
                nearest([mv for mv in rail.values if abs(mv) <= self._max_bias_mv], limited_mv),
            )
        lcm_out = self._bias.lcm_out_mv
        lcm_out.set(image, min(lcm_out.get(image), self._max_lcm_out_mv))
