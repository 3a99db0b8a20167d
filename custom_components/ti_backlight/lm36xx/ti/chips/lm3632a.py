"""LM3632A. Section numbers are those of its datasheet."""

from typing import Any

from ...levels import Exponential, Linear
from ...model import Output
from ..registers import Field, Image, RegisterReader, bit, choice, steps
from .base import Boost, Chip, Stop
from .bias import VNEG, VPOS, Bias
from .flash import Flash
from .lm3627x import (
    BL_SEL_P_AND_I,
    DEV_REV,
    LM3627X_REVISION,
    RAMP_TIMES,
    REVISION,
    SHARED_REVISION,
    STABLE_GAINS,
    VENDOR_TI,
)

BL_OVP_SET = bit(0x0A, 5)
WAKE_UP = bit(0x0C, 7)
AUTOSEQ = bit(0x0C, 5)
EXT_EN = bit(0x0C, 0)  # 1 is pin control in Tables 3 and 18; 7.3.2.1 has it backwards.
STROBE_EN = bit(0x09, 4)

FLASH_SETTINGS: dict[str, Field[Any]] = {
    # 7.6.7
    "flash_frequency": choice(0x07, 7, 6, "4_mhz 2_mhz"),
    "flash_current_limit": choice(0x07, 5, 5, "1900_ma 2800_ma"),
    # 7.6.8
    "input_monitor_threshold_mv": Field(0x08, 2, 0, steps(2600, 3300, 100)),
    # 7.6.9
    "strobe_input": STROBE_EN,
    "tx_input": bit(0x09, 2),
    "input_monitor_action": choice(0x09, 1, 1, "stop_flash torch_current"),
    "input_monitor": bit(0x09, 0),
}


class LM3632A(Chip):
    """A backlight of two strings, LCD bias and a flash LED."""

    address = 0x11
    auto_increment = True  # 7.5.1.5
    min_current_ua = 50
    max_current_ua = 25_000
    curves = {  # 7.3.1.1.1
        "linear": Linear(37.8055, 12.1945),
        "exponential": Exponential(50, 1.003040572),
    }

    addresses = range(0x01, 0x11)
    reset_values = {  # Table 6
        0x02: 0x30, 0x03: 0x0D, 0x04: 0x07, 0x05: 0xFF, 0x06: 0x3E, 0x07: 0x2F, 0x08: 0x03,
        0x09: 0x00, 0x0A: 0x00, 0x0C: 0x18, 0x0D: 0x1E, 0x0E: 0x1E, 0x0F: 0x1C,
    }  # fmt: skip

    revision = DEV_REV
    brightness = 0x04
    enable = bit(0x0A, 0)
    string_bits = {1: bit(0x0A, 4), 2: bit(0x0A, 3)}
    needs_first_string = True
    software_reset = bit(0x0A, 7)
    fixed = ((software_reset, False),)
    # The datasheet has no list of dark fields. These three would make the current jump.
    pwm = bit(0x09, 6, dark=True)
    settings = {
        # 7.6.2
        "ovp_threshold": choice(0x02, 7, 5, "18_v 22_v 25_v 29_v"),
        "mapping": choice(0x02, 4, 4, "exponential linear", dark=True),
        "pwm_polarity": choice(0x02, 3, 3, "active_high active_low", dark=True),
        # 7.6.3
        "switching_frequency": choice(0x03, 7, 7, "500_khz 1_mhz"),
        "ramp_time": choice(0x03, 6, 3, RAMP_TIMES),
        "pwm_sample_rate": choice(0x03, 2, 2, "1_mhz 4_mhz"),
        "pwm_hysteresis": choice(0x03, 1, 0, "1_lsb 2_lsb 4_lsb 6_lsb"),
        # 7.6.10
        "ovp_shutdown": BL_OVP_SET,
        # 7.6.12
        "bias_wake": WAKE_UP,
        "vpos_ramp": choice(0x0C, 6, 6, "800_us 500_us"),
        "bias_auto_sequence": AUTOSEQ,
        "vpos_discharge": bit(0x0C, 4),
        "vneg_discharge": bit(0x0C, 3),
        "bias_pin_control": EXT_EN,
        **FLASH_SETTINGS,
    }
    flags = {
        # 7.6.11
        "backlight_ovp": bit(0x0B, 7),
        "flash_ovp": bit(0x0B, 6),
        "flash_output_short": bit(0x0B, 5),
        "low_input_voltage": bit(0x0B, 4),
        "tx_interrupt": bit(0x0B, 3),
        "flash_led_short": bit(0x0B, 2),
        "flash_timeout": bit(0x0B, 1),
        "thermal_shutdown": bit(0x0B, 0),
        # 7.6.16
        "lcm_ovp": bit(0x10, 5),
        "vneg_ovp": bit(0x10, 4),
        "vpos_short": bit(0x10, 3),
        "vneg_short": bit(0x10, 2),
        "flash_ocp": bit(0x10, 1),
        "backlight_ocp": bit(0x10, 0),
    }
    stops = (
        Stop("thermal_shutdown", list(Output), always=True),  # 7.3.6
        Stop("backlight_ovp", [Output.BACKLIGHT], BL_OVP_SET),  # 7.3.1.9.2.1
        Stop("vpos_short", [Output.BIAS]),  # 7.3.2.5
        Stop("vneg_short", [Output.BIAS]),
        Stop("flash_ovp", [Output.FLASH]),  # 7.3.3.8.3
        Stop("flash_led_short", [Output.FLASH]),  # 7.3.3.8.5
        Stop("flash_output_short", [Output.FLASH]),
        Stop("low_input_voltage", [Output.FLASH], bit(0x09, 1, set_means=False)),  # 7.3.3.7
    )
    detectors = {
        "low_input_voltage": FLASH_SETTINGS["input_monitor"],  # 7.3.3.7
        "tx_interrupt": FLASH_SETTINGS["tx_input"],  # 7.3.3.6
    }
    boost = Boost(current_limits_ma={"1000_ma": 900})
    bias = Bias(
        headroom_mv=300,  # 7.3.2.1
        full_load_headroom_mv=400,
        any_inductor_lcm_out_mv=6400,
        lcm_out_mv=Field(0x0D, 5, 0, steps(4500, 6400, 50)),
        vpos_mv=Field(0x0E, 5, 0, steps(4000, 6000, 50)),
        vneg_mv=Field(0x0F, 5, 0, steps(-4000, -6000, -50)),
        vpos_enable=bit(0x0C, 2),
        vneg_enable=bit(0x0C, 1),
        pins=EXT_EN,
        wake=WAKE_UP,
        auto_sequence=AUTOSEQ,
        modes=(WAKE_UP, AUTOSEQ, EXT_EN),
        ramps_us={VPOS: Field(0x0C, 6, 6, (800, 500)), VNEG: 1000},  # 7.6.12 and 6.5
        false_start_flag=("vneg_ovp", 0x10),  # 7.3.2.5.2
    )
    flash = Flash(
        enable=bit(0x0A, 1),
        flash_mode=bit(0x0A, 2),
        strobe=STROBE_EN,
        torch_current_ma=Field(0x06, 7, 4, steps(25, 375, 25)),
        flash_current_ma=Field(0x06, 3, 0, steps(100, 1500, 100)),
        flash_duration_ms=Field(0x07, 4, 0, steps(32, 1024, 32)),
        settings=frozenset(FLASH_SETTINGS),
        flags=frozenset(name for name in flags if name.startswith("flash_")).union(detectors),
    )

    def recognises(self, file: RegisterReader) -> bool:
        """Rule out other vendors' parts, and an LM3627x, which has the same address."""
        image = file.read([REVISION])
        if image[REVISION] != SHARED_REVISION:
            return self.plausible(image) and image[REVISION] != LM3627X_REVISION
        return BL_SEL_P_AND_I.get(file.read([BL_SEL_P_AND_I.address])) != STABLE_GAINS

    def plausible(self, image: Image) -> bool:
        """Check the vendor bits (7.6.1)."""
        return VENDOR_TI.get(image)

    def selected_strings(self, image: Image) -> frozenset[int]:
        """Return the selected strings. The second bit lights both (7.6.10)."""
        strings = super().selected_strings(image)
        return self.all_strings if 2 in strings else strings
