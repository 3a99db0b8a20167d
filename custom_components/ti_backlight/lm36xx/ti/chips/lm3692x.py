"""LM36922. Section and table numbers are those of its datasheet.

LM36923 is known from public drivers only, as an LM36922 with a third string.
"""

from collections.abc import Sequence

from ...levels import MAX_CODE, Exponential, Linear
from ...model import Output
from ..registers import Field, Image, RegisterFile, RegisterReader, bit, choice
from .base import Boost, Chip, Stop

FLAGS = 0x1F
# 7.6: reserved and write-only bits read 0.
ZERO_BITS = {0x00: 0xF0, 0x01: 0xFF, 0x10: 0xF0, 0x18: 0xF8, 0x1E: 0xF0}
POLLED_IN_TURN = (0x12, 0x13, 0x15, 0x16, 0x17, 0x1E)

BRIGHTNESS_MODE = choice(0x11, 6, 5, "i2c_only pwm_only multiply_then_ramp ramp_then_multiply")
SHORT_DETECTION = bit(0x1E, 3)
# Table 19: a set bit disables the shutdown.
TSD_SHUTDOWN = bit(0x1E, 2, set_means=False)
OCP_SHUTDOWN = bit(0x1E, 1, set_means=False)
OVP_SHUTDOWN = bit(0x1E, 0, set_means=False)

RAMP_RATES = "125_us 250_us 500_us 1_ms 2_ms 4_ms 8_ms 16_ms"


class LM3692x(Chip):
    """A backlight of up to three strings."""

    address = 0x36
    auto_increment = False  # 7.5.1.2 describes single bytes only.
    supply_mv = (2500, 5500)  # 6.3
    min_current_ua = 50
    max_current_ua = 25_000
    curves = {  # 7.3.3
        "linear": Linear(37.806, 12.195),
        "exponential": Exponential(50, 1.003040572),
    }

    addresses = (0x00, 0x10, 0x11, 0x12, 0x13, 0x15, 0x16, 0x17, 0x18, 0x19, 0x1E, FLAGS)
    polled_in_turn = POLLED_IN_TURN

    revision = Field(0x00, 3, 0, range(16))
    brightness = 0x18
    enable = bit(0x10, 0)
    pwm = Field(0x11, 6, 5, (False, True), dark=True)
    software_reset = bit(0x01, 0)
    # `dark` is the list in 7.5.1.4.
    settings = {
        # Table 11
        "mapping": choice(0x11, 7, 7, "linear exponential", dark=True),
        "pwm_ramp": bit(0x11, 5, set_means=False, dark=True),  # Mode 10 against mode 11.
        "ramp": bit(0x11, 4, dark=True),
        "ramp_rate": choice(0x11, 3, 1, RAMP_RATES, dark=True),
        # Not on that list, but dark all the same: setting Device Enable resets it.
        "adjust_polarity": choice(0x11, 0, 0, "active_low active_high", dark=True),
        # Table 12
        "pwm_sample_rate": choice(0x12, 7, 6, "800_khz 4_mhz 24_mhz", dark=True),
        "pwm_polarity": choice(0x12, 5, 5, "active_low active_high", dark=True),
        "pwm_hysteresis": choice(0x12, 4, 2, "off 1_lsb 2_lsb 3_lsb 4_lsb 5_lsb 6_lsb", dark=True),
        "pwm_filter": choice(0x12, 1, 0, "off 100_ns 150_ns 200_ns", dark=True),
        # Table 13
        "frequency_shift": bit(0x13, 6, set_means=False),
        "switching_frequency": choice(0x13, 5, 5, "500_khz 1_mhz"),
        "inductor": choice(0x13, 4, 4, "10_uh 22_uh"),
        "ovp_threshold": choice(0x13, 3, 2, "17_v 21_v 25_v 29_v"),
        "current_limit": choice(0x13, 1, 0, "750_ma 1000_ma 1250_ma 1500_ma"),
        # Tables 14 to 16; Table 6 misnumbers the first two.
        "auto_frequency_high": Field(0x15, 7, 0, range(256), dark=True),
        "auto_frequency_low": Field(0x16, 7, 0, range(256), dark=True),
        "adjust_threshold": Field(0x17, 7, 0, range(256), dark=True),
        # Table 19
        "short_detection": SHORT_DETECTION,
        "overheat_shutdown": TSD_SHUTDOWN,
        "ocp_shutdown": OCP_SHUTDOWN,
        "ovp_shutdown": OVP_SHUTDOWN,
    }
    pwm_settings = ("pwm_ramp",)
    # 7.4.5.1.5 and 7.4.5.2. The latter's 0x1E = 0x01 would leave detection off.
    string_test = {"short_detection": True, "ovp_shutdown": False, "ramp": False}
    flags = {  # Table 20
        "led_open": bit(FLAGS, 4),
        "led_short": bit(FLAGS, 3),
        "thermal_shutdown": bit(FLAGS, 2),
        "backlight_ocp": bit(FLAGS, 1),
        "backlight_ovp": bit(FLAGS, 0),
    }
    stops = (
        Stop("thermal_shutdown", [Output.BACKLIGHT], TSD_SHUTDOWN, always=True),  # 7.4.5.4.1
        Stop("led_open", [Output.BACKLIGHT], OVP_SHUTDOWN, always=True),  # 7.4.5.1.4
        Stop("backlight_ovp", [Output.BACKLIGHT], OVP_SHUTDOWN, always=True),
        Stop("backlight_ocp", [Output.BACKLIGHT], OCP_SHUTDOWN, always=True),  # 7.4.5.3.2
    )
    detectors = {"led_short": SHORT_DETECTION}
    one_string_flags = frozenset({"led_short"})  # 7.4.5.2
    boost = Boost(
        current_limits_ma={"750_ma": 575, "1000_ma": 860, "1250_ma": 1100, "1500_ma": 1350},
        low_thresholds={2: {4: 0x2F, 5: 0x27, 6: 0x21, 7: 0x1F, 8: 0x1B}},  # Table 7
    )

    def __init__(self, name: str, strings: int) -> None:
        """Lay out the bit of each string (Table 10). The chip resets with all of them on."""
        super().__init__(name, strings)
        self.string_bits = {n: bit(0x10, n) for n in self.all_strings}
        absent = [bit(0x10, n) for n in range(strings + 1, 4)]
        self.fixed = [(field, False) for field in absent]
        # Parts in the field have been seen to reset to another ramp rate.
        self.unreliable_bits = {0x10: sum(field.mask for field in absent), 0x11: 0x0E}
        self.reset_values = {
            0x10: (2 << strings) - 1, 0x11: 0x61, 0x12: 0x73, 0x13: 0x6F, 0x15: 0x00,
            0x16: 0x00, 0x17: 0x00, 0x18: 0x07, 0x19: 0xFF, 0x1E: 0x07,
        }  # fmt: skip

    def recognises(self, file: RegisterReader) -> bool:
        """Rule out the fuel gauges and angle sensors that have the same address."""
        return self.plausible(file.read([*ZERO_BITS, 0x12, 0x13]))

    def plausible(self, image: Image) -> bool:
        """Check the bits that read 0, and that some others do not."""
        stray = any(image.get(address, 0) & mask for address, mask in ZERO_BITS.items())
        return any(image.values()) and not stray

    def polled_addresses(self, image: Image) -> Sequence[int]:
        """Return the light's registers and the flags: five bytes."""
        changed = [a for a in (0x11, 0x18, *POLLED_IN_TURN) if image[a] != self.reset_values[a]]
        # A power loss must show in one poll, so a register that it would change is among them.
        shows_reset = changed[0] if changed and changed[0] in POLLED_IN_TURN else 0x18
        return (0x10, 0x11, shows_reset, 0x19, FLAGS)

    def code(self, image: Image) -> int:
        """Return the code at full duty. In PWM-only mode the registers are ignored (7.4.1.2)."""
        return MAX_CODE if BRIGHTNESS_MODE.get(image) == "pwm_only" else super().code(image)

    def set_strings(self, image: Image, strings: frozenset[int]) -> None:
        """Enable these strings. Device Enable stays set even for none (7.5.1.4)."""
        for number, field in self.string_bits.items():
            field.set(image, number in strings)
        self.enable.set(image, True)

    def set_pwm(self, image: Image, wired: bool) -> None:
        """Choose the brightness mode. PWM-only is left, as no current limit would hold in it."""
        if not wired:
            BRIGHTNESS_MODE.set(image, "i2c_only")
        elif BRIGHTNESS_MODE.get(image) in ("i2c_only", "pwm_only"):
            BRIGHTNESS_MODE.set(image, "ramp_then_multiply")

    def needs_dark(self, now: Image, goal: Image) -> bool:
        """Add that setting Device Enable changes registers that need the strings off."""
        waking = self.enable.get(goal) and not self.enable.get(now)
        return waking or super().needs_dark(now, goal)

    def _switch(self, file: RegisterFile, strings: frozenset[int]) -> None:
        waking = not self.enable.get(file.image)
        super()._switch(file, strings)
        if waking:  # The note under Table 10.
            file.assume({0x11: file.image[0x11] | 0x01, 0x12: self.reset_values[0x12]})
