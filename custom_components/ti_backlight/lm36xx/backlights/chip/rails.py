"""The part of planning that concerns the bias rails: their limits, and LCM_OUT's headroom."""

from collections.abc import Mapping

from ...errors import RefusedError
from ...model import Command, Wiring
from ...ti.chips.bias import Bias
from ...ti.registers import Image
from ..features import Features, nearest


class RailPlanner:
    """Fills in the bias fields of a goal's `image`, given the chip's registers `now`.

    `latched_mv` has the voltage of each live rail whose register changed after it started.
    """

    def __init__(self, bias: Bias, wiring: Wiring, features: Features) -> None:
        """Take the limits from the wiring."""
        self._bias = bias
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
        peak_before_mv = bias.peak_mv(image)
        for name, field in bias.numbers.items():
            if (value := getattr(command, name)) is not None:
                field.set(image, nearest(self._numbers[name], value))
        if command.bias is not None:
            if bias.by_pins(image):
                raise RefusedError("pin_control")
            bias.set_on(image, command.bias)
        if bias.live(image) - bias.live(now) and bias.peak_mv(image) > self._max_bias_mv:
            value, limit = bias.peak_mv(image) / 1000, self._max_bias_mv / 1000
            raise RefusedError("bias_over_limit", value=value, limit=limit)

        starts = self._starts(now, image)
        if starts:
            self._limit_voltages(image, self._max_bias_mv)
        lowest_mv = bias.lowest_lcm_out_mv(latched_mv, now, image)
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
        elif too_low or bias.peak_mv(image) > peak_before_mv:
            advised_mv = min(bias.peak_mv(image) + bias.full_load_headroom_mv, self._max_advised_mv)
            bias.lcm_out_mv.set(image, max(lcm_out_mv, lowest_mv, advised_mv))

    def restore(self, image: Image, now: Image, latched_mv: Mapping[str, int]) -> None:
        """Make a former goal safe to write again, by lowering voltages that break a limit."""
        bias = self._bias
        if starts := self._starts(now, image):
            rail_limit_mv = min(self._max_bias_mv, self._max_lcm_out_mv - bias.headroom_mv)
            self._limit_voltages(image, rail_limit_mv)
        if starts or (bias.live(image) and self._new_voltage(now, image)):
            lowest_mv = min(bias.lowest_lcm_out_mv(latched_mv, now, image), self._max_lcm_out_mv)
            bias.lcm_out_mv.set(image, max(bias.lcm_out_mv.get(image), lowest_mv))

    def _starts(self, now: Image, image: Image) -> bool:
        """Tell whether a rail comes up on the way from `now` to `image`."""
        live = self._bias.live(image)
        return bool(live and (live - self._bias.live(now) or self._bias.restarts(now, image)))

    def _new_voltage(self, now: Image, image: Image) -> bool:
        return any(rail.differs(now, image) for rail in self._bias.rails.values())

    def _limit_voltages(self, image: Image, rail_limit_mv: int) -> None:
        for name, rail in self._bias.rails.items():
            limited_mv = max(-rail_limit_mv, min(rail.get(image), rail_limit_mv))
            rail.set(image, nearest(self._numbers[name], limited_mv))
        lcm_out = self._bias.lcm_out_mv
        lcm_out.set(image, min(lcm_out.get(image), self._max_lcm_out_mv))
