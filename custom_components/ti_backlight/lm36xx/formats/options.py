"""The table of a panel's options.

The command's flags, the installer's flags and questions, the keys of the agent's file and Home
Assistant's fields are all made from it. To add an option, add a row here, and its label and
description to `translations/en.json`. The driver says which chips have the option, and within
what bounds: see `ti/wiring.py`.
"""

from enum import Enum, auto
from typing import NamedTuple

from ..errors import PanelError
from ..levels import Curve
from ..model import DEFAULT_POLL_INTERVAL_S, POLL_INTERVALS_S, DarkBy, PowerOn
from ..ti.chips import CHIPS, Chip
from ..ti.wiring import choices, limits, switches
from .typed import parse_address, parse_bus, parse_line, parse_source
from .value_types import Choice, Number, Strings, Switch, Text, ValueType, WholeNumber


class Group(Enum):
    """What an option describes. This decides which panels have it."""

    DEVICE = auto()  # Which of Linux's backlights, or which monitor, the panel has.
    DEVICE_WIRING = auto()  # How that device is used.
    CHIP = auto()  # Which chip the panel has, and where it is.
    CHIP_WIRING = auto()  # What is connected to that chip, and what it can take.
    RUNNING = auto()  # How a panel of any kind runs. A single command has no use for these.
    SOURCES = auto()  # The touchscreen and the light sensor.


_USUAL_TABLES = {
    Group.DEVICE_WIRING: "wiring",
    Group.CHIP_WIRING: "wiring",
    Group.SOURCES: "screen",
}


class Question(NamedTuple):
    """What the installer asks about a new panel, if no flag gives the answer."""

    text: str
    offers_default: bool = True  # False where a wrong guess could damage the LCD.
    only_with: str | None = None  # It is asked only if this switch is on.


class Option(NamedTuple):
    """One row of the table."""

    key: str  # Its name in the agent's file and in Home Assistant.
    group: Group
    type: ValueType
    help: str  # For the flag.
    metavar: str | None = None  # What the help calls the value, if its type does not tell.
    flag_name: str | None = None  # If the flag is not named after the key.
    table_name: str | None = None  # If the installer does not put it in its group's table.
    required: bool = False  # The agent's file must have it.
    default: object = None  # What the agent's file means if it leaves the key out.
    optional: bool = False  # A form leaves it empty, and does not store a default.
    suggested: object = None  # What a new panel is offered, if that differs from leaving it out.
    question: Question | None = None
    always_written: bool = False  # The installer writes the suggested value without asking.
    refusals: tuple[str, ...] = ()  # The errors that are about it, without naming it.

    @property
    def flag(self) -> str:
        """The flag that sets it."""
        return f"--{self.flag_name or self.key}".replace("_", "-")

    @property
    def table(self) -> str:
        """The table of the agent's file that it belongs in."""
        return self.table_name or _USUAL_TABLES.get(self.group, "panel")

    @property
    def path(self) -> str:
        """Its full name in the agent's file, such as `wiring.max_bias`."""
        return f"{self.table}.{self.key}"


# Forms, help and questions follow the order of these rows.
_ROWS = (
    Option(
        "device",
        Group.DEVICE,
        Text(),
        "Its name as scan lists it, such as backlight/10-0045 or monitor/HDMI-A-1.",
        metavar="NAME",
        required=True,
        refusals=("invalid_device", "ambiguous_device"),
    ),
    Option(
        "dark_by",
        Group.DEVICE_WIRING,
        Choice([way.value for way in DarkBy]),
        "How the screen goes dark.",
        refusals=("cannot_darken_so",),
    ),
    Option(
        "trust_dark",
        Group.DEVICE_WIRING,
        Switch(),
        "You have seen the monitor go dark, even if it reports that it is on.",
    ),
    Option(
        "lowest",
        Group.DEVICE_WIRING,
        WholeNumber(low=1),
        "The device's step at the lowest brightness.",
        metavar="STEP",
        refusals=("lowest_above_highest",),
    ),
    Option(
        "highest",
        Group.DEVICE_WIRING,
        WholeNumber(low=1),
        "The device's step at 100 %.",
        metavar="STEP",
    ),
    Option(
        "curve",
        Group.DEVICE_WIRING,
        Choice([curve.value for curve in Curve]),
        "How brightness is spread over the device's steps.",
    ),
    Option(
        "watch_chip",
        Group.DEVICE_WIRING,
        Switch(),
        "Also read the TI chip behind the device.",
        table_name="panel",
        refusals=("cannot_watch",),
    ),
    Option(
        "chip",
        Group.CHIP,
        Choice(list(CHIPS)),
        "A chip that no kernel driver owns.",
        required=True,
    ),
    Option(
        "bus",
        Group.CHIP,
        Text(parse_bus, may_be_a_number=True),
        "The I²C bus: 1, i2c-1 or /dev/i2c-1.",
        metavar="N",
        refusals=("invalid_bus",),
    ),
    Option(
        "address",
        Group.CHIP,
        Text(parse_address, may_be_a_number=True),
        "The address, if it is not the chip's usual one.",
        metavar="0xNN",
        refusals=("invalid_address", "decimal_address"),
    ),
    Option(
        "enable_gpio",
        Group.CHIP,
        Text(parse_line),
        "The GPIO line that drives HWEN: a name, or gpiochip0:17.",
        metavar="LINE",
        refusals=("invalid_gpio",),
    ),
    Option(
        "strings",
        Group.CHIP_WIRING,
        Strings(),
        "The LED strings that are wired.",
        metavar="1,2",
        flag_name="wired",
        required=True,
        question=Question("The LED strings that are wired"),
        refusals=("invalid_strings", "string_needs_first"),
    ),
    Option(
        "max_current",
        Group.CHIP_WIRING,
        Number("mA"),
        "The current of one string at 100 %.",
        question=Question("The highest current of one LED string, from the LCD's datasheet"),
    ),
    Option(
        "min_current",
        Group.CHIP_WIRING,
        Number("mA"),
        "The current of one string at the lowest brightness.",
        refusals=("min_above_max",),
    ),
    Option(
        "pwm_input",
        Group.CHIP_WIRING,
        Switch(),
        "Whether the PWM pin is driven.",
        question=Question(
            "A PWM signal dims the LEDs too. It also lights an LM36922 or LM36923 at 25 mA while "
            "that reads as off.\nIs the chip's PWM pin driven, or tied high?"
        ),
    ),
    Option(
        "max_bias",
        Group.CHIP_WIRING,
        Number("V"),
        "The limit of VPOS and -VNEG.",
        question=Question(
            "The highest voltage of VPOS and -VNEG, from the LCD's datasheet", offers_default=False
        ),
    ),
    Option(
        "max_lcm_out", Group.CHIP_WIRING, Number("V"), "The limit of LCM_OUT.", always_written=True
    ),
    Option(
        "stop_on_short",
        Group.CHIP_WIRING,
        Switch(),
        "Whether a rail that shorts while it runs turns off the backlight and the LCD bias.",
        optional=True,
        suggested=True,
        question=Question("Shut the backlight and the LCD bias down if a rail is shorted?"),
    ),
    Option(
        "rails",
        Group.CHIP_WIRING,
        Choice(),
        "The rails that the LCD needs: both, vpos or vneg.",
        optional=True,
    ),
    Option(
        "rail_order",
        Group.CHIP_WIRING,
        Choice(),
        "The rail that starts first: vpos_first or vneg_first.",
        metavar="ORDER",
        optional=True,
    ),
    Option(
        "rail_delay",
        Group.CHIP_WIRING,
        WholeNumber("ms"),
        "The time between the two rails, from the LCD's datasheet.",
        optional=True,
    ),
    Option(
        "flash_led",
        Group.CHIP_WIRING,
        Switch(),
        "Whether a flash LED is connected.",
        question=Question("Is a flash LED connected?"),
    ),
    Option(
        "max_flash_current",
        Group.CHIP_WIRING,
        Number("mA"),
        "The limit of the flash, which also binds the torch.",
        question=Question(
            "The highest current of the flash LED, from its datasheet", only_with="flash_led"
        ),
    ),
    Option(
        "max_torch_current",
        Group.CHIP_WIRING,
        Number("mA"),
        "The limit of the torch.",
        always_written=True,
    ),
    Option(
        "leds_per_string",
        Group.CHIP_WIRING,
        WholeNumber(),
        "The number of LEDs in a string. It sets the overvoltage threshold.",
        optional=True,
    ),
    Option(
        "led_voltage",
        Group.CHIP_WIRING,
        Number("V"),
        "The highest forward voltage of one LED, from the LCD's datasheet.",
        optional=True,
    ),
    Option(
        "inductor",
        Group.CHIP_WIRING,
        Choice(unit="uH"),
        "The inductor of the backlight's boost converter.",
        optional=True,
    ),
    Option(
        "supply_voltage",
        Group.CHIP_WIRING,
        Number("V"),
        "The lowest voltage of the chip's supply, to check the inductor's peak current.",
        optional=True,
    ),
    Option(
        "power_on",
        Group.RUNNING,
        Choice([choice.value for choice in PowerOn]),
        "What the backlight does after a power loss.",
        default=PowerOn.RESTORE.value,
    ),
    Option(
        "poll_interval",
        Group.RUNNING,
        Number("s", *POLL_INTERVALS_S),
        "The time between two reads of the hardware.",
        metavar="SECONDS",
        default=DEFAULT_POLL_INTERVAL_S,
    ),
    Option(
        "touch",
        Group.SOURCES,
        Text(parse_source),
        "The touchscreen: a name, auto or none.",
        metavar="NAME",
        optional=True,
    ),
    Option(
        "light_sensor",
        Group.SOURCES,
        Text(parse_source),
        "The light sensor: a name, auto or none.",
        metavar="NAME",
        optional=True,
    ),
)
OPTIONS = {option.key: option for option in _ROWS}
# What a form or the installer offers a new panel, on top of what its chip suggests.
SUGGESTED = {option.key: option.suggested for option in _ROWS if option.suggested is not None}


def in_groups(*groups: Group) -> dict[str, Option]:
    """Return the options of these groups, by their keys."""
    return {
        key: option for group in groups for key, option in OPTIONS.items() if option.group is group
    }


def wiring_options(chip: Chip) -> dict[str, Option]:
    """Return the wiring options that a chip has, each with the values that the chip allows."""
    bounds = limits(chip)
    words = {"strings": [str(number) for number in sorted(chip.all_strings)], **choices(chip)}
    found = {}
    for key, option in in_groups(Group.CHIP_WIRING).items():
        match option.type:
            case Number() | WholeNumber() as number if limit := bounds.get(key):
                bounded = number._replace(low=limit.low, high=limit.high, step=limit.step)
                found[key] = option._replace(type=bounded)
            case Choice() | Strings() as choice if words.get(key):
                found[key] = option._replace(type=choice._replace(words=words[key]))
            case Switch() if key in switches(chip):
                found[key] = option
    return found


def option_at_fault(error: PanelError) -> str | None:
    """Return the key of the option that an error is about, if it is about one."""
    if (name := error.details.get("option", error.details.get("name"))) in OPTIONS:
        return name
    return next((key for key, option in OPTIONS.items() if error.reason in option.refusals), None)
