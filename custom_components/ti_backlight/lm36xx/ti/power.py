"""What a board's LEDs need from the boost converter, and whether the chip can give it."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..model import Value, Wiring
from .chips import Chip

# These are the figures of TI's design example (LM36274 8.2.1).
USUAL_LED_VOLTAGE_MV = 3350
CURRENT_SINK_MV = 310
USUAL_INDUCTOR = "10_uh"
# An overvoltage threshold can lie this far below its nominal value (LM36922 6.5).
OVP_TOLERANCE_MV = 1000
# TI gives 90 % as typical at a light load (LM36274 6.5). This leaves a margin for full load.
EFFICIENCY = 0.85
# The setting `frequency_shift` lowers the switching frequency by 12 % (LM36922 7.4.2).
SHIFTED_FREQUENCY = 0.88

WARNINGS = {
    "output_power": "These LEDs need {needed} W at full brightness, but an {chip} gives at most "
    "{limit} W. Lower the highest current of a string to {current} mA.",
    "string_voltage": "A string of these LEDs needs up to {needed} V, but the overvoltage "
    "protection of an {chip} can act from {limit} V. If the LEDs need less than {led} V each, "
    "enter their forward voltage. Otherwise, use fewer LEDs in a string.",
    "current_limit": "At full brightness and a supply of {supply} V, the inductor's current peaks "
    "at {needed} A, but the chip may limit it to {limit} A. Set the chip's current limit to "
    "{setting} mA if the inductor is rated for that, or lower the highest current of a string.",
    "peak_current": "At full brightness and a supply of {supply} V, the inductor's current peaks "
    "at {needed} A, but an {chip} guarantees only {limit} A. Lower the highest current of a "
    "string, or raise the supply voltage.",
}


class PowerWarning(NamedTuple):
    """One way in which the LEDs need more than the chip can give."""

    key: str
    details: Mapping[str, str]

    def __str__(self) -> str:
        """Return the warning in English."""
        return WARNINGS[self.key].format_map(self.details)


def string_voltage_mv(wiring: Wiring) -> int | None:
    """Return the highest voltage that a string and its current sink need, if that is known."""
    if not wiring.leds_per_string:
        return None
    led_mv = wiring.led_voltage_mv or USUAL_LED_VOLTAGE_MV
    return wiring.leds_per_string * led_mv + CURRENT_SINK_MV


def ovp_threshold(chip: Chip, string_mv: int) -> str:
    """Return the lowest overvoltage threshold that is sure to clear a string, or the highest."""
    thresholds = _guaranteed_thresholds_mv(chip)
    enough = (name for name, millivolts in thresholds.items() if millivolts >= string_mv)
    return next(enough, list(thresholds)[-1])


def peak_current_a(
    output_v: float, load_a: float, supply_v: float, inductor_uh: float, frequency_mhz: float
) -> float:
    """Return the inductor's peak current, by Equation 5 of LM36274 (8.2.2.1.1)."""
    average_a = load_a / EFFICIENCY * output_v / supply_v
    duty = max(0, 1 - supply_v * EFFICIENCY / output_v)
    return average_a + supply_v * duty / (2 * frequency_mhz * inductor_uh)


def power_warnings(
    chip: Chip, wiring: Wiring, settings: Mapping[str, Value] | None = None
) -> list[PowerWarning]:
    """Return the warnings for a board. Without `leds_per_string`, nothing can be calculated.

    `settings` are the chip settings that will differ from their reset values.
    """
    if (string_mv := string_voltage_mv(wiring)) is None:
        return []
    at_reset = {name: field.get(chip.reset_values) for name, field in chip.settings.items()}
    # The driver may choose either mapping. Linear gives the higher current for a brightness code.
    at_reset["mapping"] = "linear"
    found = _overloads(chip, wiring, string_mv, at_reset | dict(settings or {}))
    return [PowerWarning(key, {"chip": chip.label, **details}) for key, details in found]


def _overloads(
    chip: Chip, wiring: Wiring, string_mv: int, settings: Mapping[str, Value]
) -> Iterator[tuple[str, dict[str, str]]]:
    output_v, load_a = string_mv / 1000, len(wiring.strings) * wiring.max_current_ua / 1e6
    if (limit_mw := chip.boost.max_output_mw) and output_v * load_a * 1000 > limit_mw:
        allowed_ma = int(10 * limit_mw / output_v / len(wiring.strings)) / 10
        figures = _figures(needed=output_v * load_a, limit=limit_mw / 1000, current=allowed_ma)
        yield "output_power", figures

    if string_mv > (limit_mv := max(_guaranteed_thresholds_mv(chip).values())):
        led_v = (wiring.led_voltage_mv or USUAL_LED_VOLTAGE_MV) / 1000
        yield "string_voltage", _figures(needed=output_v, limit=limit_mv / 1000, led=led_v)

    if not wiring.supply_voltage_mv:
        return
    supply_v = wiring.supply_voltage_mv / 1000
    inductor_uh = float((wiring.inductor or USUAL_INDUCTOR).removesuffix("_uh").replace("_", "."))
    peak_a = max(
        peak_current_a(output_v, len(wiring.strings) * string_ua / 1e6, supply_v, inductor_uh, mhz)
        for mhz, string_ua in _highest_currents_ua(chip, wiring, settings).items()
    )
    limits_a = {name: value / 1000 for name, value in chip.boost.current_limits_ma.items()}
    limit_a = limits_a.get(str(settings.get("current_limit")), max(limits_a.values()))
    if peak_a <= limit_a:
        return
    figures = _figures(needed=peak_a, supply=supply_v)
    if enough := next((name for name, value in limits_a.items() if value >= peak_a), None):
        yield (
            "current_limit",
            figures | _figures(limit=limit_a, setting=int(enough.removesuffix("_ma"))),
        )
    else:
        yield "peak_current", figures | _figures(limit=max(limits_a.values()))


def _highest_currents_ua(
    chip: Chip, wiring: Wiring, settings: Mapping[str, Value]
) -> dict[float, float]:
    """Return a string's highest current at each switching frequency, which is given in MHz.

    An auto-frequency threshold overrides `switching_frequency` (LM3627x 7.3.2.6, LM36922 7.4.3).
    The range of 250 kHz counts as 500 kHz, because the equation does not hold where the duty cycle
    ends at 50 %. That range has a repair of its own.
    """
    shift = SHIFTED_FREQUENCY if settings.get("frequency_shift") else 1
    threshold = max(int(settings.get(f"auto_frequency_{end}", 0)) for end in ("low", "high"))
    if not threshold:
        fixed_mhz = 1 if settings["switching_frequency"] == "1_mhz" else 0.5
        return {fixed_mhz * shift: wiring.max_current_ua}
    slow_ua = chip.curves[str(settings["mapping"])].current_ua((threshold << 3) - 1)
    return {shift: wiring.max_current_ua, 0.5 * shift: min(slow_ua, wiring.max_current_ua)}


def _guaranteed_thresholds_mv(chip: Chip) -> dict[str, int]:
    """Return the voltage below which each threshold does not act. They are named like `21_v`."""
    names = chip.settings["ovp_threshold"].values
    return {name: int(name.removesuffix("_v")) * 1000 - OVP_TOLERANCE_MV for name in names}


def _figures(**numbers: float) -> dict[str, str]:
    return {name: f"{round(number, 2):g}" for name, number in numbers.items()}
