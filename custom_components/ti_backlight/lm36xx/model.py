"""The data model: a panel's description, its commands and its state. Quantities are integers."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field, is_dataclass
from enum import StrEnum
import sys
from typing import Any, NamedTuple

from .errors import RefusedError
from .levels import Curve

Value = bool | int | str

DEFAULT_POLL_INTERVAL_S = 2
POLL_INTERVALS_S = (1, 300)

# Flags that report normal operation, not a fault.
NOTICES = frozenset({"flash_timeout", "tx_interrupt"})

# Faults that the driver detects itself. The chips have no flags for them.
UNSTABLE_SUPPLY = "unstable_supply"
BIAS_LEFT_OFF = "bias_left_off"  # The rails are left off because the supply is unstable.
ONE_RAIL_LIVE = "one_rail_live"
LED_OVER_LIMIT = "led_over_limit"
BIAS_OVER_LIMIT = "bias_over_limit"
FLASH_OVER_LIMIT = "flash_over_limit"
CHIP_DISABLED = "chip_disabled"  # A watched chip is off while Linux reports it as lit.
DRIVER_FAULTS = frozenset(
    {
        UNSTABLE_SUPPLY,
        BIAS_LEFT_OFF,
        ONE_RAIL_LIVE,
        LED_OVER_LIMIT,
        BIAS_OVER_LIMIT,
        FLASH_OVER_LIMIT,
    }
)

# The values of `State.repairs`. Each is also the repair's translation key in Home Assistant.
CANNOT_DARKEN = "cannot_darken"
DESKTOP_BLANKS = "desktop_blanks"
MONITOR_NO_BUS = "monitor_no_bus"
MONITOR_OFF = "monitor_off"
MONITOR_SILENT = "monitor_silent"
MONITOR_STAYS_AT_ZERO = "monitor_stays_at_zero"
STATE_NOT_SAVED = "state_not_saved"
STORED_STATE = "stored_state"  # The stored state is damaged, and was not applied.
# The causes for which a way of going dark is given up.
STAYS_LIT = "stays_lit"
LIGHTS_ITSELF = "lights_itself"
DID_NOT_COME_BACK = "did_not_come_back"
GIVEN_UP = frozenset({STAYS_LIT, LIGHTS_ITSELF, DID_NOT_COME_BACK})
REPAIRS = GIVEN_UP | {
    CANNOT_DARKEN,
    DESKTOP_BLANKS,
    MONITOR_NO_BUS,
    MONITOR_OFF,
    MONITOR_SILENT,
    MONITOR_STAYS_AT_ZERO,
    STATE_NOT_SAVED,
    STORED_STATE,
}

# The repairs for a chip setting that does not suit the board.
WRONG_OVP_THRESHOLD = "wrong_ovp_threshold"
WRONG_INDUCTOR = "wrong_inductor"
AUTO_FREQUENCY_TOO_HIGH = "auto_frequency_too_high"
PWM_WITH_EXPONENTIAL = "pwm_with_exponential"
REPAIRS |= {WRONG_OVP_THRESHOLD, WRONG_INDUCTOR, AUTO_FREQUENCY_TOO_HIGH, PWM_WITH_EXPONENTIAL}

# The repair for each fault flag of a chip, for when that flag has lasted a minute.
LASTING_FAULTS = {
    flag: f"fault_{flag}"
    for flag in (
        "thermal_shutdown",
        "backlight_ovp",
        "backlight_ocp",
        "led_open",
        "led_short",
        "vpos_short",
        "vneg_short",
        "lcm_ovp",
        "vneg_ovp",
        "flash_ovp",
        "flash_ocp",
        "flash_led_short",
        "flash_output_short",
        "low_input_voltage",
    )
}
REPAIRS |= set(LASTING_FAULTS.values())

BIAS_NUMBERS = ("vpos_mv", "vneg_mv", "lcm_out_mv")
FLASH_NUMBERS = ("torch_current_ma", "flash_current_ma", "flash_duration_ms")


class PowerOn(StrEnum):
    """What the backlight does when the chip comes back from a power loss."""

    RESTORE = "restore"
    ON = "on"
    OFF = "off"


class Output(StrEnum):
    """A block of the chip that a protection can shut down."""

    BACKLIGHT = "backlight"
    BIAS = "bias"
    FLASH = "flash"


class Rails(StrEnum):
    """The rails of the LCD bias that are connected to the LCD."""

    BOTH = "both"
    VPOS = "vpos"
    VNEG = "vneg"


class RailOrder(StrEnum):
    """The order in which the rails start. They stop in the reverse order."""

    VPOS_FIRST = "vpos_first"
    VNEG_FIRST = "vneg_first"


class Stage(StrEnum):
    """Whether the screen is lit and, if it is dark, why."""

    AWAKE = "awake"
    DIM = "dim"
    ASLEEP = "asleep"  # Dark because of Auto sleep or the Sleep command.
    OFF = "off"  # Turned off by a command, another program or a protection.

    @property
    def lit(self) -> bool:
        """Whether the screen can be seen in this stage."""
        return self in (Stage.AWAKE, Stage.DIM)


class WokeBy(StrEnum):
    """What has lit a dark screen."""

    TOUCH = "touch"
    PRESENCE = "presence"
    COMMAND = "command"


class DarkBy(StrEnum):
    """How a screen goes dark."""

    BACKLIGHT = "backlight"  # Step 0, and bl_power if there is one.
    DESKTOP = "desktop"  # The desktop helper turns the video output off.
    DDC = "ddc"  # The monitor is told to power down.
    STANDBY = "standby"  # The monitor is told to stand by, from which more of them wake.


class GivenUp(NamedTuple):
    """A way of going dark that has failed, and is no longer used."""

    way: DarkBy
    cause: str  # One of GIVEN_UP.


class Ability(StrEnum):
    """What a panel can do that an agent of release 0.3 cannot."""

    ROOM_SNAPSHOT = (
        "room_snapshot"  # It takes presence, lux and night together. Each can be unknown.
    )
    TIMED_WAKE = "timed_wake"  # A wake can have a duration, a brightness and a transition.
    IN_USE = "in_use"  # It reports whether somebody has touched it lately.
    TOUCH_LOCK = "touch_lock"
    LEAVE = "leave"  # It can be told that Home Assistant no longer looks after it.


class Sources(NamedTuple):
    """The touchscreen and the light sensor of a panel's own machine. None means not used."""

    touch: str | None = None  # `auto`, an input device's name, or its path.
    light_sensor: str | None = None  # `auto`, or an IIO device's name.


@dataclass(frozen=True, kw_only=True)
class Wiring:
    """What is connected to the chip, and the limits of those parts."""

    strings: frozenset[int]
    max_current_ua: int = 20_000
    min_current_ua: int | None = None  # None means the chip's lowest current.
    pwm_input: bool = False
    max_bias_mv: int = 6000
    flash_led: bool = True
    max_flash_current_ma: int = 500
    max_torch_current_ma: int | None = None  # With None, the flash's limit applies to the torch.
    max_lcm_out_mv: int | None = None  # None means the chip's highest voltage.
    # These choose the overvoltage threshold and the compensation of the backlight's boost circuit.
    leds_per_string: int | None = None
    inductor: str | None = None  # A value of the chip's `inductor` setting.
    led_voltage_mv: int | None = None  # The highest forward voltage of one LED. None is 3.35 V.
    supply_voltage_mv: int | None = None  # The chip's lowest supply. It is used only for warnings.
    stop_on_short: bool = False
    rails: Rails = Rails.BOTH
    rail_order: RailOrder = RailOrder.VPOS_FIRST
    rail_delay_ms: int = 10


@dataclass(frozen=True)
class Info:
    """A panel whose chip we drive ourselves."""

    chip: str
    wiring: Wiring
    simulated: bool = False
    # The [board] table of the agent's file, for a chip at its reset values when nothing is stored.
    board: "Command | None" = field(default=None, compare=False)


MONITOR = "monitor/"  # A monitor's device name is this prefix and its connector's name.


@dataclass(frozen=True, kw_only=True)
class LinuxInfo:
    """A panel whose backlight Linux drives, or a monitor."""

    device: str  # As backlight/NAME, leds/NAME or monitor/CONNECTOR.
    chip: str | None = None  # The chip that drives the device, if it is known and supported.
    lowest: int  # The device's step at level 1.
    highest: int  # Its step at level 255.
    curve: Curve = Curve.LIGHTNESS
    watch_chip: bool = False
    dark_by: DarkBy = DarkBy.BACKLIGHT
    trust_dark: bool = False  # The owner has seen the monitor go dark, whatever it reports.

    @property
    def connector(self) -> str | None:
        """The video output, if this is a monitor."""
        return self.device.removeprefix(MONITOR) if self.device.startswith(MONITOR) else None


PanelInfo = Info | LinuxInfo


def describe_place(info: PanelInfo, bus: int | None, address: int | None) -> str | None:
    """Return a backlight's location as text for users, or None for a simulated one."""
    if isinstance(info, LinuxInfo):
        return info.device
    return None if info.simulated else f"i2c-{bus}, 0x{address:02x}"


class Adapter(NamedTuple):
    """Identifies an I²C adapter, even when its bus number changes."""

    name: str
    place: str  # The adapter's path in sysfs, or an empty string if that is unknown.


@dataclass(frozen=True, kw_only=True)
class Command:
    """A change to a panel. Anything that the command leaves out stays unchanged."""

    backlight: bool | None = None
    strings: Mapping[int, bool] = field(default_factory=dict)
    level: int | None = None
    transition_ms: int | None = None
    bias: bool | None = None
    vpos_mv: int | None = None
    vneg_mv: int | None = None
    lcm_out_mv: int | None = None
    torch: bool | None = None
    flash: bool | None = None
    torch_current_ma: int | None = None
    flash_current_ma: int | None = None
    flash_duration_ms: int | None = None
    settings: Mapping[str, Value] = field(default_factory=dict)

    @property
    def for_light(self) -> bool:
        """Whether it switches or dims the backlight."""
        return self.backlight is not None or self.level is not None or bool(self.strings)

    @property
    def for_bias(self) -> bool:
        """Whether it switches or sets the rails."""
        return (self.bias, self.vpos_mv, self.vneg_mv, self.lcm_out_mv) != (None,) * 4

    @property
    def for_flash(self) -> bool:
        """Whether it switches or sets the flash LED."""
        numbers = (self.torch_current_ma, self.flash_current_ma, self.flash_duration_ms)
        return (self.torch, self.flash, *numbers) != (None,) * 5

    def given(self) -> dict[str, Any]:
        """Return the fields that were not left out."""
        return {name: value for name, value in vars(self).items() if value not in (None, {})}


def merge(commands: Sequence[Command]) -> Command:
    """Combine several commands that were given at the same moment into one.

    If two commands set the same thing, the later one wins. If different lights ask for different
    levels or transitions, the greatest value wins, so that their order does not matter.
    """
    fields: dict[str, Any] = {}
    levels, transitions = {}, {}
    for command in commands:
        for name, value in command.given().items():
            fields[name] = (
                {**fields.get(name, {}), **value} if isinstance(value, Mapping) else value
            )
        light = frozenset(command.strings)
        transitions[light] = command.transition_ms or 0
        if command.level:
            levels[light] = command.level
    fields["level"] = max(levels.values(), default=None)
    fields["transition_ms"] = max(transitions.values()) or None
    return Command(**fields)


@dataclass(frozen=True, kw_only=True)
class State:
    """A panel's state, or its state at the end of a running fade. A missing feature is None."""

    lit: frozenset[int]
    level: (
        int  # The user's brightness. A backlight without a screen driver reports the LEDs' level.
    )
    led_current_ua: int | None
    pwm_duty_permille: int | None = None
    bias: bool | None = None  # Also None while pins switch the rails.
    bias_pending: bool | None = None
    vpos_mv: int | None = None
    vneg_mv: int | None = None
    lcm_out_mv: int | None = None
    torch: bool | None = None
    flash: bool | None = None
    torch_current_ma: int | None = None
    flash_current_ma: int | None = None
    flash_duration_ms: int | None = None
    settings: Mapping[str, Value]
    faults: frozenset[str]
    shutdowns: Mapping[Output, str]  # Each output that was shut down, and the flag that caused it.
    # A panel that has been restored after a power loss compares equal. `same_as` also checks this.
    power_losses: int | None = field(default=None, compare=False)
    screen: Stage | None = None
    illuminance_mlx: int | None = None  # The reading of the panel's own light sensor.
    source_problems: frozenset[str] = frozenset()  # Such as touch_missing.
    repairs: frozenset[str] = frozenset()  # Other problems that the owner must fix. See REPAIRS.
    led_level: int | None = None  # The screen brightness, as a level. 0 means dark.
    in_use: bool | None = None  # Whether the last touch was less than `dim_after_s` ago.
    chosen_strings: frozenset[int] | None = None  # The strings that light when the screen wakes.
    left: bool = False  # The panel was left, and has not heard from Home Assistant since.
    # How often the screen has woken since the program started, and what woke it last.
    wakes: int | None = field(default=None, compare=False)
    woke_by: WokeBy | None = field(default=None, compare=False)
    # What is known of the desktop, while a repair needs that. These are values of `Fact`.
    desktop: frozenset[str] = frozenset()
    undetected: frozenset[str] = frozenset()  # The flags whose detectors are off.

    @property
    def problems(self) -> frozenset[str]:
        """The faults that need attention."""
        return self.faults - NOTICES

    def same_as(self, other: "State | None") -> bool:
        """Return whether two states are equal and count the same power losses and wakes."""
        if other is None or self != other:
            return False
        return (self.power_losses, self.wakes) == (other.power_losses, other.wakes)


@dataclass(frozen=True, kw_only=True)
class SavedScreen:
    """What the screen needs to continue after a restart."""

    settings: Mapping[str, Value]
    stage: Stage
    level: int  # The user's brightness.
    strings: frozenset[int]  # The LED strings that light when the screen wakes.
    millilux: int | None  # The light reading that the screen is following.
    held_level: int | None = None  # What another program gave the LEDs, beyond any user's level.
    awaits_arrival: bool = False  # The screen was darkened while somebody was present.
    step: int | None = None  # The hardware's step, if the LEDs were lit and not fading.
    running: bool = False  # The program had not stopped. At a start, this means that it was killed.
    reported_night: bool | None = None  # What Home Assistant last reported of the night entity.
    left: bool = False  # Home Assistant no longer looks after the panel.


@dataclass(frozen=True, kw_only=True)
class Saved:
    """What a panel needs to continue after a restart or a power loss."""

    chip: str
    registers: Mapping[int, int]
    owed: frozenset[int]  # The registers that must be restored after an interrupted sequence.
    level: int
    fading: bool
    unconfigured: bool
    held_mv: Mapping[str, int]
    faults: frozenset[str]
    shutdowns: Mapping[Output, str]
    flash_rest_ms: int
    power_losses: int = 0
    losses_in_a_row: int = 0
    unstable_supply: bool = False
    bias_left_off: bool = False
    # The wiring options that choose chip settings, as they were last applied. Releases up to 0.3
    # did not store them.
    applied_wiring: Mapping[str, Value] | None = None
    pins_suspended: bool = False  # Pin control was turned off in order to stop a shorted rail.
    # An agent records which adapter the chip was on, and the bus number that its file gave then.
    adapter: Adapter | None = None
    configured_bus: int | None = None
    screen: SavedScreen | None = None


@dataclass(frozen=True, kw_only=True)
class SavedDevice:
    """What a backlight that Linux drives needs to continue after a restart or a reboot."""

    device: str
    lit: bool
    level: int
    fading: bool  # A fade is running, or a monitor has not yet applied the last command.
    certain: bool  # Whether `lit` can be trusted. The first 0 that Linux reports cannot.
    binding: str  # It changes when the machine reboots or the driver is bound again.
    faults: frozenset[str] = frozenset()
    shutdowns: Mapping[Output, str] = field(default_factory=dict)
    max_step: int | None = None  # Used to recognise the device after it has been renamed.
    screen: SavedScreen | None = None
    given_up: GivenUp | None = None


PanelSaved = Saved | SavedDevice


def scaled(value: float, factor: int = 1000) -> int:
    """Convert a user's number to the driver's integers: volts to millivolts, by default."""
    if not abs(value * factor) <= sys.float_info.max:
        raise RefusedError("not_a_number", value=value)
    return round(value * factor)


def to_json(value: Any) -> Any:
    """Return a model, or anything made of models, as plain JSON values."""
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, Command):
        return to_json(value.given())
    if isinstance(value, LinuxInfo):
        return to_json(_linux_info_members(value))
    if isinstance(value, Info):
        return to_json(_info_members(value))
    if is_dataclass(value):
        return to_json(vars(value))
    if isinstance(value, Mapping):
        return {str(key): to_json(item) for key, item in value.items()}
    return sorted(value) if isinstance(value, Set) else [to_json(item) for item in value]


def _info_members(info: Info) -> dict[str, Any]:
    """Return members that release 0.3 can read. It refuses more than eight LEDs in a string."""
    wiring = dict(vars(info.wiring))
    if (leds := info.wiring.leds_per_string or 0) > 8:
        wiring |= {"leds_per_string": None, "leds_per_long_string": leds}
    return {"chip": info.chip, "wiring": wiring, "simulated": info.simulated}


def _linux_info_members(info: LinuxInfo) -> dict[str, Any]:
    """Return members that release 0.3 can read. It refuses a value of `dark_by` that is new."""
    members = dict(vars(info))
    if not info.trust_dark:
        del members["trust_dark"]
    if info.dark_by is DarkBy.STANDBY:
        members |= {"dark_by": DarkBy.DDC, "standby": True}
    return members
