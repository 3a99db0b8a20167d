"""Validators that build models from JSON, for MQTT messages, config entries and files."""

from dataclasses import dataclass, replace
from typing import Any

import voluptuous as vol

from ..levels import MAX_LEVEL, Curve
from ..model import (
    BIAS_NUMBERS,
    FLASH_NUMBERS,
    Command,
    DarkBy,
    Info,
    LinuxInfo,
    PanelInfo,
    RailOrder,
    Rails,
    Stage,
    State,
    Wiring,
    WokeBy,
)
from ..ti.chips import CHIPS
from .checks import (
    DEVICE,
    FLAGS,
    INTEGER,
    LEVEL,
    NAME,
    NUMBER_KEY,
    SHUTDOWNS,
    integer,
    keyed,
    model_of,
    set_of,
)


@dataclass(frozen=True, kw_only=True)
class AgentInfo:
    """What an agent reports about itself. Release 0.1 reports none of this, and cannot sleep."""

    version: str
    place: str | None  # The backlight's location, as text for users.
    light_sensor: bool
    # Release 0.2 reports neither of the next two members.
    touch: bool | None = None  # It listens to a touchscreen.
    night: bool = False  # It has the night settings and the other features of release 0.3.
    # The values of `Ability`, which came with release 0.4. A newer agent may name others too.
    abilities: frozenset[str] = frozenset()


SETTINGS = keyed(NAME, vol.Any(NAME, bool, INTEGER))

# An unknown member of a command is an error, as it asks for something that would not be done.
COMMAND = model_of(
    Command,
    {
        **dict.fromkeys(("backlight", "bias", "torch", "flash"), bool),
        **dict.fromkeys(("level", "transition_ms", *BIAS_NUMBERS, *FLASH_NUMBERS), INTEGER),
        "strings": keyed(NUMBER_KEY, bool),
        "settings": SETTINGS,
    },
)

# Reports may gain members within one version, and a reader ignores those that it does not know.
_REPORT: dict[str, Any] = {"required": True, "extra": vol.REMOVE_EXTRA}

STATE = model_of(
    State,
    {
        "lit": set_of(INTEGER),
        "level": LEVEL,
        "led_current_ua": vol.Maybe(INTEGER),
        **dict.fromkeys(("bias", "bias_pending", "torch", "flash"), vol.Maybe(bool)),
        **dict.fromkeys(("pwm_duty_permille", *BIAS_NUMBERS, *FLASH_NUMBERS), vol.Maybe(INTEGER)),
        "settings": SETTINGS,
        "faults": FLAGS,
        "shutdowns": SHUTDOWNS,
        vol.Optional("power_losses"): vol.Maybe(integer(0)),
        vol.Optional("screen"): vol.Maybe(vol.Coerce(Stage)),
        vol.Optional("illuminance_mlx"): vol.Maybe(integer(0)),
        vol.Optional("source_problems"): FLAGS,
        vol.Optional("repairs"): FLAGS,
        vol.Optional("desktop"): FLAGS,
        vol.Optional("undetected"): FLAGS,
        vol.Optional("led_level"): vol.Maybe(integer(0, MAX_LEVEL)),
        vol.Optional("left"): bool,
        vol.Optional("in_use"): vol.Maybe(bool),
        vol.Optional("chosen_strings"): vol.Maybe(set_of(INTEGER)),
        vol.Optional("wakes"): vol.Maybe(integer(0)),
        vol.Optional("woke_by"): vol.Maybe(vol.Coerce(WokeBy)),
    },
    **_REPORT,
)


def _wiring(leds_per_long_string: int | None = None, **members: Any) -> Wiring:
    """Build the wiring. More than eight LEDs travel in a member that release 0.3 ignores."""
    if leds_per_long_string:
        members["leds_per_string"] = leds_per_long_string
    return Wiring(**members)


_WIRING = model_of(
    _wiring,
    {
        "strings": set_of(INTEGER),
        **dict.fromkeys(("max_current_ua", "max_bias_mv", "max_flash_current_ma"), INTEGER),
        "min_current_ua": vol.Maybe(INTEGER),
        "pwm_input": bool,
        "flash_led": bool,
        vol.Optional("max_torch_current_ma"): vol.Maybe(INTEGER),
        vol.Optional("max_lcm_out_mv"): vol.Maybe(INTEGER),
        vol.Optional("leds_per_string"): vol.Maybe(INTEGER),
        vol.Optional("leds_per_long_string"): INTEGER,
        vol.Optional("inductor"): vol.Maybe(NAME),
        vol.Optional("led_voltage_mv"): vol.Maybe(INTEGER),
        vol.Optional("supply_voltage_mv"): vol.Maybe(INTEGER),
        vol.Optional("stop_on_short"): bool,
        vol.Optional("rails"): vol.Coerce(Rails),
        vol.Optional("rail_order"): vol.Coerce(RailOrder),
        vol.Optional("rail_delay_ms"): INTEGER,
    },
    **_REPORT,
)

_CHIP = vol.All(str, vol.In(list(CHIPS)))
_CHIP_INFO = model_of(Info, {"chip": _CHIP, "wiring": _WIRING, "simulated": bool}, **_REPORT)


def _linux_info(*, standby: bool = False, **members: Any) -> LinuxInfo:
    """Undo what `to_json` does to `dark_by` for the sake of release 0.3."""
    info = LinuxInfo(**members)
    return replace(info, dark_by=DarkBy.STANDBY) if standby else info


_LINUX_INFO = model_of(
    _linux_info,
    {
        "device": DEVICE,
        "chip": vol.Maybe(_CHIP),
        "lowest": integer(1),
        "highest": integer(1),
        "curve": vol.Coerce(Curve),
        "watch_chip": bool,
        vol.Optional("dark_by"): vol.Coerce(DarkBy),
        vol.Optional("standby"): bool,
        vol.Optional("trust_dark"): bool,
    },
    **_REPORT,
)


def _info(data: Any) -> PanelInfo:
    return _LINUX_INFO(data) if isinstance(data, dict) and "device" in data else _CHIP_INFO(data)


INFO = _info

_LABEL = vol.All(str, vol.Match(r"[^\x00-\x1f\x7f-\x9f\ud800-\udfff]{1,250}\Z"))
AGENT = model_of(
    AgentInfo,
    {
        "version": _LABEL,
        "place": vol.Maybe(_LABEL),
        "light_sensor": bool,
        vol.Optional("touch"): vol.Maybe(bool),
        vol.Optional("night"): bool,
        vol.Optional("abilities"): FLAGS,
    },
    **_REPORT,
)
