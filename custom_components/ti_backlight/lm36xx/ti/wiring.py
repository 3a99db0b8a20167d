"""Wiring as users give it: its options, their bounds and their defaults."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ..errors import RefusedError
from ..model import RailOrder, Rails, Wiring, scaled
from .chips import Chip
from .chips.bias import VNEG, VPOS, RailSequence
from .chips.lm3627x import LM3627x

# The limits that a new panel starts with. Wiring that was made without them has none.
USUAL_MAX_TORCH_CURRENT_MA = 100
USUAL_MAX_LCM_OUT_MV = 6300  # Above this, an LM3627x needs the larger of its two bias inductors.

# The chips are made for 28 V, which is eight white LEDs, or fourteen LEDs of 2 V.
MAX_LEDS_PER_STRING = 14
MAX_RAIL_DELAY_MS = 1000


class Limit(NamedTuple):
    """A numeric option: the Wiring field behind it, and its bounds in the user's unit."""

    field: str
    factor: int
    unit: str
    low: float
    high: float
    step: float


def limits(chip: Chip) -> dict[str, Limit]:
    """Return the numeric options that this chip has."""
    least_ma, most_ma = chip.min_current_ua / 1000, chip.max_current_ua / 1000
    low_supply_mv, high_supply_mv = chip.supply_mv
    found = {
        "max_current": Limit("max_current_ua", 1000, "mA", 0.1, most_ma, 0.1),
        "min_current": Limit("min_current_ua", 1000, "mA", least_ma, most_ma, 0.01),
        "leds_per_string": Limit("leds_per_string", 1, "", 1, MAX_LEDS_PER_STRING, 1),
        "led_voltage": Limit("led_voltage_mv", 1000, "V", 1.5, 4, 0.01),
        "supply_voltage": Limit(
            "supply_voltage_mv", 1000, "V", low_supply_mv / 1000, high_supply_mv / 1000, 0.05
        ),
    }
    if chip.bias:
        values = chip.bias.vpos_mv.values
        found["max_bias"] = Limit(
            "max_bias_mv", 1000, "V", values[0] / 1000, values[-1] / 1000, 0.05
        )
        found["rail_delay"] = Limit("rail_delay_ms", 1, "ms", 0, MAX_RAIL_DELAY_MS, 1)
    if isinstance(chip, LM3627x):
        # It must leave the lowest rail its headroom.
        low_mv = chip.bias.vpos_mv.values[0] + chip.bias.headroom_mv
        high_mv = chip.bias.lcm_out_mv.values[-1]
        found["max_lcm_out"] = Limit(
            "max_lcm_out_mv", 1000, "V", low_mv / 1000, high_mv / 1000, 0.05
        )
    if chip.flash:
        values = chip.flash.flash_current_ma.values
        found["max_flash_current"] = Limit(
            "max_flash_current_ma", 1, "mA", values[0], values[-1], 25
        )
        values = chip.flash.torch_current_ma.values
        found["max_torch_current"] = Limit(
            "max_torch_current_ma", 1, "mA", values[0], values[-1], 25
        )
    return found


def inductors(chip: Chip) -> list[str]:
    """Return the values of the `inductor` option. A chip with none has no such option."""
    return list(chip.settings["inductor"].values) if "inductor" in chip.settings else []


def choices(chip: Chip) -> dict[str, list[str]]:
    """Return the options of this chip that take one of some names, with those names."""
    found = {"inductor": inductors(chip)} if inductors(chip) else {}
    if chip.bias:
        found["rails"] = [rails.value for rails in Rails]
        found["rail_order"] = [order.value for order in RailOrder]
    return found


def switches(chip: Chip) -> list[str]:
    """Return the options of this chip that are on or off."""
    offered = {"pwm_input": True, "flash_led": chip.flash, "stop_on_short": chip.bias}
    return [name for name, is_offered in offered.items() if is_offered]


def rail_sequence(wiring: Wiring) -> RailSequence:
    """Return which rails are to be switched, and how."""
    wired = {Rails.BOTH: {VPOS, VNEG}, Rails.VPOS: {VPOS}, Rails.VNEG: {VNEG}}[wiring.rails]
    order = (VNEG, VPOS) if wiring.rail_order == RailOrder.VNEG_FIRST else (VPOS, VNEG)
    return RailSequence(order, frozenset(wired), wiring.rail_delay_ms / 1000)


def check_wiring(chip: Chip, wiring: Wiring) -> None:
    """Refuse wiring that the chip cannot have."""
    if not wiring.strings or not wiring.strings <= chip.all_strings:
        strings = ", ".join(map(str, sorted(chip.all_strings)))
        raise RefusedError("invalid_strings", chip=chip.label, strings=strings)
    if chip.needs_first_string and 1 not in wiring.strings:
        raise RefusedError("string_needs_first", chip=chip.label)
    options = to_options(chip, wiring)
    for name, limit in limits(chip).items():
        if name in options and not limit.low <= options[name] <= limit.high:
            shown = {"value": options[name], "low": limit.low, "high": limit.high}
            details = {key: f"{number:g} {limit.unit}".strip() for key, number in shown.items()}
            raise RefusedError("out_of_range", name=name, **details)
    if options["min_current"] >= options["max_current"]:
        raise RefusedError("min_above_max")
    if wiring.inductor and not inductors(chip):
        raise RefusedError(
            "unsupported", name="inductor", variant="no_such_setting", setting="inductor"
        )
    for name, allowed in choices(chip).items():
        if name in options and options[name] not in allowed:
            raise RefusedError(
                "invalid_option", name=name, value=options[name], options=", ".join(allowed)
            )


def to_options(chip: Chip, wiring: Wiring) -> dict[str, Any]:
    """Return the options that this chip has, in mA, V and ms. Those not set are left out."""
    wiring = replace(wiring, min_current_ua=least_current_ua(chip, wiring))
    options: dict[str, Any] = {"strings": [str(number) for number in sorted(wiring.strings)]}
    options |= {name: getattr(wiring, name) for name in switches(chip)}
    for name, limit in limits(chip).items():
        if (value := getattr(wiring, limit.field)) is not None:
            options[name] = value / limit.factor
    options |= {name: str(getattr(wiring, name)) for name in choices(chip) if getattr(wiring, name)}
    return options


def from_options(chip: Chip, options: Mapping[str, Any]) -> Wiring:
    """Make checked wiring from options in mA, V and ms. Other keys are ignored."""
    as_given = {"flash_led", "inductor", *switches(chip), *choices(chip)}
    fields = {name: options[name] for name in as_given if name in options}
    for name, limit in limits(chip).items():
        if name in options:
            fields[limit.field] = scaled(options[name], limit.factor)
    wiring = Wiring(strings=frozenset(map(int, options["strings"])), **fields)
    check_wiring(chip, wiring)
    return replace(wiring, rails=Rails(wiring.rails), rail_order=RailOrder(wiring.rail_order))


def least_current_ua(chip: Chip, wiring: Wiring) -> int:
    """Return the current at level 1."""
    return chip.min_current_ua if wiring.min_current_ua is None else wiring.min_current_ua


def usual_wiring(chip: Chip) -> Wiring:
    """Return the wiring that a new panel starts with, if its chip suggests no other."""
    options = limits(chip)
    return Wiring(
        strings=chip.all_strings,
        max_torch_current_ma=USUAL_MAX_TORCH_CURRENT_MA if "max_torch_current" in options else None,
        max_lcm_out_mv=USUAL_MAX_LCM_OUT_MV if "max_lcm_out" in options else None,
    )
