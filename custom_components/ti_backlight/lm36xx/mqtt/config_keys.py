"""The tables and keys of the agent's file, and what each may hold."""

from collections.abc import Callable
from contextlib import suppress
from ipaddress import IPv6Address
import re
from typing import Any

import voluptuous as vol

from ..bus import parse_address, parse_bus
from ..chips import CHIPS, Chip
from ..dimming import Curve
from ..errors import RefusedError
from ..linux.line_name import parse_line
from ..model import PowerOn
from ..schema import PANEL_ID, PANEL_NAME, integer
from ..typed import TypedError, find_option, parse_number, parse_strings, parse_whole_number, plain
from ..wiring import DEFAULT_POLL_INTERVAL_S, POLL_INTERVALS_S, Limit, inductors, limits

Check = Callable[[Any], Any]

_SWITCH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def _table(keys: dict[Any, Any]) -> Check:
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


def _one_of(options: list[str]) -> Any:
    return vol.All(
        str, plain, vol.Lower, vol.In(options), msg=f"expected one of {', '.join(options)}"
    )


def _number(low: float, high: float, unit: str) -> Check:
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


def _whole_number(low: int, high: int = 2**31) -> Check:
    def check(value: Any) -> int:
        if isinstance(value, str):
            with suppress(TypedError):
                value = parse_whole_number(value)
        return integer(low, high)(value)

    return check


def _limit(limit: Limit) -> Check:
    if limit.unit:
        return _number(limit.low, limit.high, limit.unit)
    return _whole_number(int(limit.low), int(limit.high))


def switch(value: Any) -> bool:
    """Return what `true`, `"no"` and the like mean, or raise vol.Invalid."""
    value = _SWITCH.get(plain(value).lower()) if isinstance(value, str) else value
    if not isinstance(value, bool):
        raise vol.Invalid("expected true or false")
    return value


def _parsed(parser: Check) -> Check:
    def check(value: Any) -> Any:
        try:
            return parser(value)
        except RefusedError as err:
            raise vol.Invalid(str(err).rstrip(".")) from err

    return check


def _host(host: str) -> str:
    """Return a host that a socket can look up. The ValueError for any other makes it invalid."""
    if ":" in host:
        IPv6Address(host)
    elif not re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?", host):
        raise ValueError(host)
    elif not host.isascii():
        host.encode("idna")
    return host


_TEXT = vol.All(str, vol.Match(r"[^\x00-\x1f]+\Z"), msg="expected one line of text in quotes")
HOST = vol.All(
    str,
    vol.Strip,
    _host,
    msg="expected a host name or an IP address, without a scheme or a port",
)
PORT = _whole_number(1, 65535)

_EVERY_PANEL = {
    vol.Optional("poll_interval", default=DEFAULT_POLL_INTERVAL_S): _number(*POLL_INTERVALS_S, "s"),
    vol.Optional("power_on", default="restore"): _one_of(list(PowerOn)),
}
_CHIP_PANEL = _table(
    {
        vol.Required("chip", msg="give a chip, or a device that Linux drives"): _one_of(
            list(CHIPS)
        ),
        vol.Optional("bus"): _parsed(parse_bus),
        vol.Optional("address"): _parsed(parse_address),
        vol.Optional("enable_gpio"): vol.All(_TEXT, _parsed(parse_line)),
        vol.Optional("simulate", default=False): switch,
        **_EVERY_PANEL,
    }
)
# These may stand in [panel] or in [wiring].
_DEVICE_OPTIONS = {
    "lowest": _whole_number(1),
    "highest": _whole_number(1),
    "curve": _one_of(list(Curve)),
    "watch_chip": switch,
}
_DEVICE_PANEL = _table({vol.Required("device"): _TEXT, **_DEVICE_OPTIONS, **_EVERY_PANEL})


def _panel(table: Any) -> Any:
    return (_DEVICE_PANEL if isinstance(table, dict) and "device" in table else _CHIP_PANEL)(table)


_MQTT = _table(
    {
        vol.Required("host"): HOST,
        vol.Optional("port"): PORT,
        vol.Optional("username"): _TEXT,
        vol.Optional("password_file"): _TEXT,
        vol.Optional("tls"): switch,
        vol.Optional("ca_file"): _TEXT,
    }
)
_FILE = _table(
    {
        vol.Optional("version"): vol.All(
            _whole_number(1, 1), msg="expected 1, the only one this release knows"
        ),
        vol.Required("id"): PANEL_ID,
        vol.Optional("name"): PANEL_NAME,
        vol.Optional("state_file"): _TEXT,
        vol.Required("panel"): _panel,
        vol.Optional("wiring", default=dict): object,  # Checked once the panel is known.
        vol.Optional("screen", default=dict): _table({"touch": _TEXT, "light_sensor": _TEXT}),
        vol.Required("mqtt"): _MQTT,
    }
)


def _strings(chip: Chip) -> Check:
    numbers = [str(number) for number in sorted(chip.all_strings)]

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


def _wiring(chip: Chip) -> Check:
    return _table(
        {
            vol.Required("strings"): _strings(chip),
            "pwm_input": switch,
            **({"flash_led": switch} if chip.flash else {}),
            **{name: _limit(limit) for name, limit in limits(chip).items()},
            **({"inductor": _inductor(inductors(chip))} if inductors(chip) else {}),
        }
    )


def checked(values: dict[str, Any]) -> dict[str, Any]:
    """Return a file's values, converted and with their defaults, or raise vol.Invalid."""
    data = _FILE(values)
    chip = data["panel"].get("chip")
    table = _wiring(CHIPS[chip]) if chip else _table(_DEVICE_OPTIONS)
    return {**data, **vol.Schema({"wiring": table})({"wiring": data["wiring"]})}
