"""Wiring as users give it: its options, their bounds, and defaults from a running chip."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, replace
import math
from typing import Any

from .bus import Bus
from .chips import Chip
from .errors import RefusedError
from .model import Wiring, scaled

DEFAULT_POLL_INTERVAL_S = 2
POLL_INTERVALS_S = (1, 300)


@dataclass(frozen=True)
class Limit:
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
    found = {
        "max_current": Limit("max_current_ua", 1000, "mA", 0.1, most_ma, 0.1),
        "min_current": Limit("min_current_ua", 1000, "mA", least_ma, most_ma, 0.01),
    }
    if chip.bias:
        values = chip.bias.vpos_mv.values
        found["max_bias"] = Limit(
            "max_bias_mv", 1000, "V", values[0] / 1000, values[-1] / 1000, 0.05
        )
    if chip.flash:
        values = chip.flash.flash_current_ma.values
        found["max_flash_current"] = Limit(
            "max_flash_current_ma", 1, "mA", values[0], values[-1], 25
        )
    return found


def check_wiring(chip: Chip, wiring: Wiring) -> None:
    """Refuse wiring that the chip cannot have."""
    if not wiring.strings or not wiring.strings <= chip.all_strings:
        strings = ", ".join(map(str, sorted(chip.all_strings)))
        raise RefusedError("invalid_strings", chip=chip.label, strings=strings)
    if chip.needs_first_string and 1 not in wiring.strings:
        raise RefusedError("string_needs_first", chip=chip.label)
    options = to_options(chip, wiring)
    for name, limit in limits(chip).items():
        if not limit.low <= options[name] <= limit.high:
            shown = {"value": options[name], "low": limit.low, "high": limit.high}
            details = {key: f"{number:g} {limit.unit}" for key, number in shown.items()}
            raise RefusedError("out_of_range", name=name, **details)
    if options["min_current"] >= options["max_current"]:
        raise RefusedError("min_above_max")


def to_options(chip: Chip, wiring: Wiring) -> dict[str, Any]:
    """Return the options that this chip has, in mA and V."""
    wiring = replace(wiring, min_current_ua=least_current_ua(chip, wiring))
    options: dict[str, Any] = {
        "strings": [str(number) for number in sorted(wiring.strings)],
        "pwm_input": wiring.pwm_input,
    }
    if chip.flash:
        options["flash_led"] = wiring.flash_led
    for name, limit in limits(chip).items():
        options[name] = getattr(wiring, limit.field) / limit.factor
    return options


def from_options(chip: Chip, options: Mapping[str, Any]) -> Wiring:
    """Make checked wiring from options in mA and V. Other keys are passed over."""
    fields = {name: options[name] for name in ("pwm_input", "flash_led") if name in options}
    for name, limit in limits(chip).items():
        if name in options:
            fields[limit.field] = scaled(options[name], limit.factor)
    wiring = Wiring(strings=frozenset(map(int, options["strings"])), **fields)
    check_wiring(chip, wiring)
    return wiring


def least_current_ua(chip: Chip, wiring: Wiring) -> int:
    """Return the current at level 1."""
    return chip.min_current_ua if wiring.min_current_ua is None else wiring.min_current_ua


def probe(chip: Chip, bus: Bus) -> Wiring:
    """Check that the chip is there, and return the wiring that its registers suggest.

    This only reads, and leaves the flags alone.
    """
    with closing(bus):
        file = chip.register_file(bus, read_flags=False)
        if not chip.recognises(file):
            raise chip.wrong_chip(bus)
        image = file.read(chip.addresses)
    wiring = Wiring(strings=chip.all_strings)
    if chip.alike(image, chip.reset_values):
        return wiring

    current_ua = bias_mv = 0
    if chip.lit(image):
        exact_ua = chip.curves[chip.mapping(image)].current_ua(chip.code(image))
        current_ua = min(math.ceil(exact_ua / 100) * 100, chip.max_current_ua)
    if chip.bias and chip.bias.live(image):
        bias_mv = chip.bias.peak_mv(image)
    return Wiring(
        strings=chip.selected_strings(image) or chip.all_strings,
        max_current_ua=max(wiring.max_current_ua, current_ua),
        pwm_input=chip.pwm.get(image),
        max_bias_mv=max(wiring.max_bias_mv, bias_mv),
    )
