"""LM36272 and LM36274. Section numbers are those of both datasheets.

LM36273 is known from public drivers only, as an LM36274 with three strings.
"""

from typing import Any

from ...levels import MAX_CODE, Exponential, Linear
from ...model import Output
from ..registers import Field, Image, RegisterReader, bit, choice, steps
from .base import Boost, Chip, Stop
from .bias import VNEG, VPOS, Bias

REVISION = 0x01
DEV_REV = Field(REVISION, 7, 2, range(64))
VENDOR_TI = Field(REVISION, 1, 0, (False, True, False))
BL_SEL_P_AND_I = Field(0x11, 5, 2, range(16))
STABLE_GAINS = 0b1101  # 7.6.17

# An LM3632A has the same address but other registers: 0x0A holds the rails' ramps here, and the
# enable bit of a 1.5 A flash there. Each family has one revision of its own, and both can read
# 0x05 (7.6.1 of each datasheet).
LM3627X_REVISION, SHARED_REVISION, LM3632A_REVISION = 0x01, 0x05, 0x09
# The bits of 0x09 that an LM3632A does not use. Here, one is set at reset and one to run the bias.
UNUSED_ON_LM3632A = 0b1010_1000

RAMP_TIMES = (
    "0_us 500_us 750_us 1_ms 2_ms 5_ms 10_ms 20_ms 50_ms 100_ms 250_ms 800_ms 1_s 2_s 4_s 8_s"
)
SHORT_FILTERS = "2_ms 1_ms 500_us 100_us"

OVP_MODE = bit(0x02, 4)
LCM_EN = choice(0x09, 7, 5, "off off off off normal auto_sequence wake_1 wake_2")
EXT_EN = bit(0x09, 0)
SHORT_STOPS_RAILS = bit(0x0A, 7)
SHORT_STOPS_BACKLIGHT = Field(0x0A, 7, 6, (False, False, False, True))

# `dark` is the list in 7.5.1.6.
SETTINGS: dict[str, Field[Any]] = {
    # 7.6.2
    "ovp_threshold": choice(0x02, 7, 5, "17_v 21_v 25_v 29_v"),
    "ovp_shutdown": OVP_MODE,
    "mapping": choice(0x02, 3, 3, "exponential linear", dark=True),
    "pwm_polarity": choice(0x02, 2, 2, "active_high active_low", dark=True),
    "pwm_ramp": bit(0x02, 1, dark=True),
    # 7.6.3
    "switching_frequency": choice(0x03, 7, 7, "500_khz 1_mhz"),
    "ramp_time": choice(0x03, 6, 3, RAMP_TIMES, dark=True),
    "pwm_sample_rate": choice(0x03, 2, 2, "1_mhz 4_mhz", dark=True),
    # The second figure holds at 24 MHz sampling.
    "pwm_hysteresis": choice(0x03, 1, 0, "1_or_0_lsb 2_or_1_lsb 4_or_2_lsb 6_or_3_lsb", dark=True),
    # 7.6.6 and 7.6.7; 7.5.1.6 swaps the two.
    "auto_frequency_low": Field(0x06, 7, 0, range(256), dark=True),
    "auto_frequency_high": Field(0x07, 7, 0, range(256), dark=True),
    # 7.6.9
    "bias_mode": LCM_EN,
    "vpos_discharge": bit(0x09, 4),
    "vneg_discharge": bit(0x09, 3),
    "bias_pin_control": EXT_EN,
    # 7.6.10
    "bias_short_mode": choice(0x0A, 7, 6, "report report stop_bias stop_all"),
    "vpos_ramp": choice(0x0A, 5, 4, "256_us 512_us 768_us 1024_us"),
    "vneg_ramp_us": Field(0x0A, 3, 0, steps(512, 8192, 512)),
    # Figure 58 and 7.3.3.5.2; Table 21 has the first at 5:4.
    "vpos_short_filter": choice(0x0B, 3, 2, SHORT_FILTERS),
    "vneg_short_filter": choice(0x0B, 1, 0, SHORT_FILTERS),
    # 7.6.16; Table 4 has the second in 0x12.
    "pwm_filter": choice(0x10, 2, 1, "off 100_ns 150_ns 200_ns", dark=True),
    "pwm_sample_24_mhz": bit(0x10, 0, dark=True),
    # 7.6.17
    "inductor": choice(0x11, 7, 6, "4_7_uh 10_uh 15_uh"),
    "current_limit": choice(0x11, 1, 0, "900_ma 1200_ma 1500_ma 1800_ma"),
}


class LM3627x(Chip):
    """A backlight of up to four strings, and LCD bias."""

    address = 0x11
    auto_increment = True  # 7.5.1.5
    min_current_ua = 60
    max_current_ua = 30_000
    curves = {  # 7.3.2.2
        "linear": Linear(45.37, 14.63),
        "exponential": Exponential(60, 1.003040572),
    }

    addresses = range(0x01, 0x14)
    reset_values = {  # Table 10
        0x02: 0x28, 0x03: 0x8D, 0x04: 0x07, 0x05: 0xFF, 0x06: 0x00, 0x07: 0x00, 0x08: 0x00,
        0x09: 0x18, 0x0A: 0x11, 0x0B: 0x00, 0x0C: 0x28, 0x0D: 0x1E, 0x0E: 0x1C, 0x10: 0x06,
        0x11: 0x35,
    }  # fmt: skip

    revision = DEV_REV
    brightness = 0x04
    enable = bit(0x08, 4)
    pwm = bit(0x02, 0, dark=True)
    software_reset = bit(0x08, 7)
    pwm_readback = {  # 7.6.18 and 7.6.19
        "pwm_duty_lsb": Field(0x12, 7, 0, range(256)),
        "pwm_duty_msb": Field(0x13, 2, 0, range(8)),
    }
    flags = {  # 7.6.15
        "thermal_shutdown": bit(0x0F, 6),
        "lcm_ovp": bit(0x0F, 5),
        "vpos_short": bit(0x0F, 3),
        "vneg_short": bit(0x0F, 2),
        "backlight_ovp": bit(0x0F, 1),
        "backlight_ocp": bit(0x0F, 0),
    }
    stops = (
        Stop("thermal_shutdown", [Output.BACKLIGHT, Output.BIAS], always=True),  # 7.3.6
        Stop("vpos_short", [Output.BIAS], SHORT_STOPS_RAILS, always=True),  # 7.3.3.5.2
        Stop("vpos_short", [Output.BACKLIGHT], SHORT_STOPS_BACKLIGHT, always=True),
        Stop("vneg_short", [Output.BIAS], SHORT_STOPS_RAILS, always=True),  # 7.3.3.5.3
        Stop("vneg_short", [Output.BACKLIGHT], SHORT_STOPS_BACKLIGHT, always=True),
        Stop("backlight_ovp", [Output.BACKLIGHT], OVP_MODE),  # 7.3.2.9.1
    )
    bias = Bias(
        headroom_mv=200,  # 7.3.3.1
        full_load_headroom_mv=300,
        any_inductor_lcm_out_mv=6300,  # 8.2.2.1.1
        lcm_out_mv=Field(0x0C, 5, 0, steps(4000, 7150, 50)),
        vpos_mv=Field(0x0D, 5, 0, steps(4000, 6500, 50)),
        vneg_mv=Field(0x0E, 5, 0, steps(-4000, -6500, -50)),
        # Table 8: in modes below 100 the enable bits and the pins do nothing.
        supply=Field(0x09, 7, 5, (False, False, False, False, True)),
        wake=Field(0x09, 7, 6, (False, False, False, True)),
        vpos_enable=bit(0x09, 2),
        vneg_enable=bit(0x09, 1),
        pins=EXT_EN,
        auto_sequence=Field(0x09, 7, 5, (False, False, False, False, False, True, False)),
        modes=(LCM_EN, EXT_EN),
        passes_supply=Field(0x09, 7, 5, (*[False] * 6, True, False)),  # Wake1 (7.3.3.3.1)
        ramps_us={VPOS: Field(0x0A, 5, 4, steps(256, 1024, 256)), VNEG: SETTINGS["vneg_ramp_us"]},
    )
    boost = Boost(
        current_limits_ma={"900_ma": 792, "1200_ma": 1056, "1500_ma": 1320, "1800_ma": 1584},
        max_output_mw=2500,  # 7.1
        low_thresholds={  # Table 3 of LM36274
            2: {4: 0x43, 5: 0x42, 6: 0x3F, 7: 0x36, 8: 0x3F},
            3: {4: 0x2A, 5: 0x28, 6: 0x27, 7: 0x26, 8: 0x25},
            4: {4: 0x2B, 5: 0x28, 6: 0x28},
        },
    )

    def __init__(self, name: str, strings: int) -> None:
        """Lay out the bits of each string. Those of absent ones must be written 0."""
        super().__init__(name, strings)
        enables = {n: bit(0x08, n - 1) for n in range(1, 5)}  # 7.6.8
        feedback_disables = {n: bit(0x10, n + 2, dark=True) for n in range(1, 5)}  # 7.6.16
        absent = enables.keys() - self.all_strings
        self.string_bits = {n: enables[n] for n in self.all_strings}
        self.settings = SETTINGS | {
            f"string_{n}_feedback_disable": feedback_disables[n] for n in self.all_strings
        }
        self.fixed = (
            (BL_SEL_P_AND_I, STABLE_GAINS),
            (self.software_reset, False),
            *((bits[n], False) for bits in (enables, feedback_disables) for n in absent),
        )

    def recognises(self, file: RegisterReader) -> bool:
        """Rule out other vendors' parts, and an LM3632A, which has the same address."""
        image = file.read([REVISION, BL_SEL_P_AND_I.address])
        if image[REVISION] == SHARED_REVISION:
            image |= file.read([LCM_EN.address])
        return self.plausible(image) and self.likely(image)

    def likely(self, image: Image) -> bool:
        """Go by the revision and, where that does not decide, by 0x11, which an LM3632A lacks."""
        revision = image[REVISION]
        if revision in (LM3627X_REVISION, LM3632A_REVISION):
            return revision == LM3627X_REVISION
        if BL_SEL_P_AND_I.get(image) == STABLE_GAINS:
            return True
        # A bootloader may have changed the gains. Two other signs must then agree.
        return (
            revision == SHARED_REVISION
            and image[BL_SEL_P_AND_I.address] not in (0x00, 0xFF)
            and bool(image[LCM_EN.address] & UNUSED_ON_LM3632A)
        )

    def plausible(self, image: Image) -> bool:
        """Check the vendor bits (7.6.1)."""
        return VENDOR_TI.get(image)

    def pwm_duty(self, image: Image) -> float | None:
        """Return the measured duty cycle, which is valid only in PWM mode (7.3.2.7.5)."""
        if not self.pwm.get(image):
            return None
        lsb, msb = (field.get(image) for field in self.pwm_readback.values())
        return (msb << 8 | lsb) / MAX_CODE
