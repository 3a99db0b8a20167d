"""The chip settings that follow from the wiring options, and the repairs for unsuitable ones."""

from collections.abc import Mapping

from ...model import (
    AUTO_FREQUENCY_TOO_HIGH,
    PWM_WITH_EXPONENTIAL,
    WRONG_INDUCTOR,
    WRONG_OVP_THRESHOLD,
    Value,
    Wiring,
)
from ...ti.chips import Chip
from ...ti.power import ovp_threshold, string_voltage_mv
from ...ti.registers import Image

SHORT_MODE = "bias_short_mode"
# The setting that each wiring option chooses.
_SETTING_OF = {
    "leds_per_string": "ovp_threshold",
    "led_voltage_mv": "ovp_threshold",
    "inductor": "inductor",
    "stop_on_short": SHORT_MODE,
}
_MISMATCH_REPAIRS = {"ovp_threshold": WRONG_OVP_THRESHOLD, "inductor": WRONG_INDUCTOR}


def wiring_settings(chip: Chip, wiring: Wiring) -> dict[str, Value]:
    """Return the settings that the wiring options ask for."""
    settings: dict[str, Value] = {}
    if wiring.inductor:
        settings["inductor"] = wiring.inductor
    if string_mv := string_voltage_mv(wiring):
        settings["ovp_threshold"] = ovp_threshold(chip, string_mv)
    if wiring.stop_on_short and SHORT_MODE in chip.settings:
        settings[SHORT_MODE] = "stop_all"  # LM3627x 7.3.3.5.2 and 7.3.3.5.3
    return settings


def deciding_options(wiring: Wiring) -> dict[str, Value]:
    """Return the options that are set and choose a setting. Storing them reveals a later change."""
    return {name: getattr(wiring, name) for name in _SETTING_OF if getattr(wiring, name)}


def changed_settings(chip: Chip, wiring: Wiring, applied: Mapping[str, Value]) -> dict[str, Value]:
    """Return the settings to write because the options differ from those last `applied`.

    An option that was removed says nothing about the board, so its setting stays. Only turning
    `stop_on_short` off is a decision, which also turns the chip's own protection off.
    """
    options = deciding_options(wiring)
    changed = {
        setting for name, setting in _SETTING_OF.items() if options.get(name) != applied.get(name)
    }
    wanted = {SHORT_MODE: "report"} | wiring_settings(chip, wiring)
    return {name: wanted[name] for name in changed & wanted.keys() & chip.settings.keys()}


def setting_repairs(chip: Chip, wiring: Wiring, image: Image, highest_code: int) -> set[str]:
    """Return the repairs for settings that do not suit the board."""
    wanted = wiring_settings(chip, wiring)
    repairs = {
        repair
        for name, repair in _MISMATCH_REPAIRS.items()
        if name in wanted and chip.settings[name].get(image) != wanted[name]
    }
    # The duty cycle multiplies the code, and not the current (LM3627x 7.3.2.3.2).
    if wiring.pwm_input and chip.mapping(image) == "exponential":
        repairs.add(PWM_WITH_EXPONENTIAL)
    if _switches_too_slowly(chip, wiring, image, highest_code):
        repairs.add(AUTO_FREQUENCY_TOO_HIGH)
    return repairs


def _switches_too_slowly(chip: Chip, wiring: Wiring, image: Image, highest_code: int) -> bool:
    """Tell whether the boost converter would stay at 250 kHz for more current than TI advises.

    Its duty cycle ends at 50 % there, which carries only a light load. It uses that frequency
    while the brightness MSB is below the low threshold (LM3627x 7.3.2.6, LM36922 7.4.3).
    """
    if not chip.boost.low_thresholds:
        return False
    advised = chip.boost.low_threshold(len(wiring.strings), wiring.leds_per_string)
    limit_ua = chip.curves["linear"].current_ua(advised << 3)
    code = min((chip.settings["auto_frequency_low"].get(image) << 3) - 1, highest_code)
    return code > 0 and chip.curves[chip.mapping(image)].current_ua(code) > limit_ua
