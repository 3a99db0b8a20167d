"""The tables and keys of the agent's file, and what each may hold."""

from collections.abc import Callable
from contextlib import suppress
from ipaddress import IPv6Address
import re
from typing import Any

import voluptuous as vol

from ..errors import RefusedError
from ..levels import Curve
from ..model import DEFAULT_POLL_INTERVAL_S, POLL_INTERVALS_S, DarkBy, Info, PowerOn
from ..ti.chips import CHIPS, Chip
from ..ti.wiring import Limit, from_options, inductors, limits
from .checks import PANEL_ID, PANEL_NAME, integer
from .toml_file import TomlFile
from .typed import (
    TypedError,
    address_hint,
    find_option,
    parse_address,
    parse_bus,
    parse_line,
    parse_number,
    parse_strings,
    parse_whole_number,
    plain,
)

Check = Callable[[Any], Any]

_SWITCH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def table_of(keys: dict[Any, Any]) -> Check:
    """Return the check of a table that has no keys but these."""
    schema = vol.Schema(keys)
    allowed = [str(key) for key in keys]

    def check(table: Any) -> Any:
        if not isinstance(table, dict):
            raise vol.Invalid("expected a table")
        for key in table:
            if key not in allowed:
                raise vol.Invalid(f"unknown key; expected one of {', '.join(allowed)}", [key])
        return schema(table)

    return check


def one_of(options: list[str]) -> Any:
    """Return the check of a word, in any case."""
    return vol.All(
        str, plain, vol.Lower, vol.In(options), msg=f"expected one of {', '.join(options)}"
    )


def number(low: float, high: float, unit: str) -> Check:
    """Return the check of a number, which may be quoted and have its unit."""
    expected = f"expected a number from {low:g} to {high:g} ({unit})"

    def check(value: Any) -> Any:
        if isinstance(value, str):
            # In TOML a comma separates values, so it is never taken for anything else.
            if "," in value:
                raise vol.Invalid(f"{expected}, with a decimal point and no comma")
            with suppress(TypedError):
                value = parse_number(value, unit)
        if type(value) not in (int, float) or not low <= value <= high:
            raise vol.Invalid(expected)
        return value

    return check


def whole_number(low: int, high: int = 2**31) -> Check:
    """Return the check of a whole number, which may be quoted."""

    def check(value: Any) -> int:
        if isinstance(value, str):
            with suppress(TypedError):
                value = parse_whole_number(value)
        return integer(low, high)(value)

    return check


def switch(value: Any) -> bool:
    """Return what `true`, `"no"` and the like mean, or raise vol.Invalid."""
    value = _SWITCH.get(plain(value).lower()) if isinstance(value, str) else value
    if not isinstance(value, bool):
        raise vol.Invalid("expected true or false")
    return value


def _host(host: str) -> str:
    """Return a host that a socket can look up. The ValueError for any other makes it invalid."""
    if ":" in host:
        IPv6Address(host)
    elif not re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?", host):
        raise ValueError(host)
    elif not host.isascii():
        host.encode("idna")
    return host


def _auto_in_any_case(name: str) -> str:
    return "auto" if plain(name).lower() == "auto" else name


TEXT = vol.All(str, vol.Match(r"[^\x00-\x1f]+\Z"), msg="expected one line of text in quotes")
HOST = vol.All(
    str,
    vol.Strip,
    _host,
    msg="expected a host name or an IP address, without a scheme or a port",
)
PORT = whole_number(1, 65535)
_SOURCE = vol.All(TEXT, _auto_in_any_case)

EVERY_PANEL = {
    vol.Optional("poll_interval", default=DEFAULT_POLL_INTERVAL_S): number(*POLL_INTERVALS_S, "s"),
    vol.Optional("power_on", default="restore"): one_of(list(PowerOn)),
}
# These may stand in [panel] or in [wiring].
_DEVICE_OPTIONS = {
    "lowest": whole_number(1),
    "highest": whole_number(1),
    "curve": one_of(list(Curve)),
    "watch_chip": switch,
    "dark_by": one_of(list(DarkBy)),
}
_DEVICE_PANEL = table_of({vol.Required("device"): TEXT, **_DEVICE_OPTIONS, **EVERY_PANEL})


def _panel(table: Any) -> Any:
    if isinstance(table, dict) and "device" in table:
        return _DEVICE_PANEL(table)

    return _CHIP_PANEL(table)


_MQTT = table_of(
    {
        vol.Required("host"): HOST,
        vol.Optional("port"): PORT,
        vol.Optional("username"): TEXT,
        vol.Optional("password_file"): TEXT,
        vol.Optional("tls"): switch,
        vol.Optional("ca_file"): TEXT,
        vol.Optional("cert_file"): TEXT,
        vol.Optional("key_file"): TEXT,
    }
)
_FILE = table_of(
    {
        vol.Optional("version"): vol.All(
            whole_number(1, 1), msg="expected 1, the only one this release knows"
        ),
        vol.Required("id"): PANEL_ID,
        vol.Optional("name"): PANEL_NAME,
        vol.Optional("state_file"): TEXT,
        vol.Required("panel"): _panel,
        vol.Optional("wiring", default=dict): object,  # Checked once the panel is known.
        vol.Optional("screen", default=dict): table_of({"touch": _SOURCE, "light_sensor": _SOURCE}),
        vol.Required("mqtt"): _MQTT,
    }
)


def checked(values: dict[str, Any]) -> dict[str, Any]:
    """Return a file's values, converted and with their defaults, or raise vol.Invalid."""
    data = _FILE(values)
    if "device" in data["panel"]:
        table = table_of(_DEVICE_OPTIONS)
    else:
        table = wiring_table(data["panel"]["chip"])
    return {**data, **vol.Schema({"wiring": table})({"wiring": data["wiring"]})}


def _parsed(parser: Check) -> Check:
    def check(value: Any) -> Any:
        try:
            return parser(value)
        except RefusedError as err:
            raise vol.Invalid(str(err).rstrip(".")) from err

    return check


_CHIP_PANEL = table_of(
    {
        vol.Required("chip", msg="give a chip, or a device that Linux drives"): one_of(list(CHIPS)),
        vol.Optional("bus"): _parsed(parse_bus),
        vol.Optional("address"): _parsed(parse_address),
        vol.Optional("enable_gpio"): vol.All(TEXT, _parsed(parse_line)),
        vol.Optional("simulate", default=False): switch,
        **EVERY_PANEL,
    }
)


def _limit(limit: Limit) -> Check:
    if limit.unit:
        return number(limit.low, limit.high, limit.unit)
    return whole_number(int(limit.low), int(limit.high))


def _strings(chip: Chip) -> Check:
    numbers = [str(string) for string in sorted(chip.all_strings)]

    def check(value: Any) -> list[str]:
        if type(value) is str:
            with suppress(TypedError):
                value = parse_strings(value)
        given = [str(one) for one in value] if isinstance(value, list) else []
        if not given or not set(given) <= set(numbers):
            raise vol.Invalid(f"expected a list of some of {', '.join(numbers)}")
        return given

    return check


def _inductor(options: list[str]) -> Check:
    def check(value: Any) -> str:
        if not (option := find_option(str(value), options, unit="uH")):
            raise vol.Invalid(f"expected one of {', '.join(options)}")
        return option

    return check


def wiring_table(name: str) -> Check:
    """Return the check of [wiring] for this chip."""
    chip = CHIPS[name]
    return table_of(
        {
            vol.Required("strings"): _strings(chip),
            "pwm_input": switch,
            **({"flash_led": switch} if chip.flash else {}),
            **{key: _limit(limit) for key, limit in limits(chip).items()},
            **({"inductor": _inductor(inductors(chip))} if inductors(chip) else {}),
        }
    )


def chip_info(file: TomlFile, data: dict[str, Any], simulate: bool) -> Info:
    """Return the panel that a file's checked values give, or raise FormatError."""
    panel = data["panel"]
    chip = CHIPS[panel["chip"]]
    try:
        wiring = from_options(chip, data["wiring"])
    except RefusedError as err:
        raise file.invalid("wiring", f"wiring: {err}") from err
    simulated = simulate or panel["simulate"]
    if "bus" not in panel and not simulated:
        raise file.invalid("panel", "panel.bus is missing. Give the number that lm36xx scan shows.")
    return Info(chip.name, wiring, simulated)


def chip_address(file: TomlFile, panel: dict[str, Any]) -> tuple[int, str | None]:
    """Return the chip's address, and a warning if it is probably mistyped."""
    usual = CHIPS[panel["chip"]].address
    if (address := panel.get("address", usual)) == usual:
        return usual, None
    advice = address_hint(file.text_of("panel.address"), address, usual)
    return address, advice and file.warning("panel.address", advice)
