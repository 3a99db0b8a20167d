"""Facts from the datasheets and from shipped products, to take expected values from."""

from dataclasses import dataclass, field

STRINGS = {"lm36272": 2, "lm36273": 3, "lm36274": 4, "lm3632a": 2, "lm36922": 2, "lm36923": 3}
ALL_CHIPS = list(STRINGS)
CHIPS = ["lm36272", "lm36274", "lm3632a", "lm36922"]
FAMILIES = ["lm36274", "lm3632a", "lm36922"]
BIASED = ["lm36274", "lm3632a"]


def lowest_ma(chip):
    return 0.06 if chip.startswith("lm3627") else 0.05


def current_ma(level, chip="lm36274", highest=20, lowest=None):
    """The current of a level, by the CIE 1976 formula as it is usually published."""
    lowest = lowest or lowest_ma(chip)
    l_star = 100 * (level - 1) / 254
    share = ((l_star + 16) / 116) ** 3 if l_star > 8 else l_star / 903.3
    return lowest + (highest - lowest) * share


@dataclass
class FieldState:
    """The register writes that a product makes at boot, and what they amount to."""

    name: str
    chip: str
    writes: str  # Pairs of register and value, in hex.
    strings: list[int]
    current_ma: float
    pwm: bool
    bias: bool | None = None
    volts: tuple[float, float, float] | None = None  # VPOS, VNEG, LCM_OUT
    settings: dict = field(default_factory=dict)

    @property
    def pairs(self):
        return [tuple(bytes.fromhex(pair)) for pair in self.writes.split()]


WATCH = FieldState(
    "watch", "lm36272", "0999 0c28 0d1e 0e1e 0260 0405 05eb 0813",
    [1, 2], 0.06 * 1.003040572**1885, False, None, (5.5, -5.5, 6.0),
    {"mapping": "exponential", "ovp_threshold": "29_v", "bias_pin_control": True},
)  # fmt: skip
PHONE = FieldState(
    "phone", "lm36274", "0c2c 0d26 0e26 09be 024b 030d 1174 0401 05e1 1067 0813",
    [1, 2], 0.04537 + 0.01463 * 1801, True, True, (5.9, -5.9, 6.2),
    {"mapping": "linear", "pwm_sample_24_mhz": True, "bias_mode": "auto_sequence",
     "string_2_feedback_disable": False, "string_3_feedback_disable": True,
     "string_4_feedback_disable": True},
)  # fmt: skip
CAMERA_PHONE = FieldState(
    "camera_phone", "lm3632a", "0941 0270 038d 0407 05ff 0a19 0d1c 0e1e 0f1e 0c1f",
    [1, 2], 25.0, True, None, (5.5, -5.5, 5.9),
    {"mapping": "linear", "bias_pin_control": True, "input_monitor": True},
)  # fmt: skip
ONE_STRING_PHONE = FieldState(
    "one_string_phone", "lm3632a", "0270 0400 051f 0a11 0c01 0e1e 0f1e",
    [1], 0.0378055 + 0.0121945 * 248, False, None, (5.5, -5.5, 6.0),
    {"mapping": "linear", "vpos_discharge": False, "vneg_discharge": False},
)  # fmt: skip
LINUX = FieldState(
    "linux", "lm36922", "1100 1001 1900 1800 1281 136b 1500 1600 1700 1111 1007",
    [1, 2], 0, False, None, None,
    {"mapping": "linear", "ramp": True, "ovp_threshold": "25_v"},
)  # fmt: skip
FIELD_STATES = [WATCH, PHONE, CAMERA_PHONE, ONE_STRING_PHONE, LINUX]
