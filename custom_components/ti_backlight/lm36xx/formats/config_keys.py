"""The tables and keys of the agent's file, and what each may hold."""

from collections.abc import Callable, Mapping
from ipaddress import IPv6Address
import re
from typing import Any

import voluptuous as vol

from ..errors import RefusedError
from ..model import Info
from ..ti.chips import CHIPS
from ..ti.wiring import from_options
from .checks import PANEL_ID, PANEL_NAME
from .options import Group, Option, in_groups, option_at_fault, wiring_options
from .toml_file import TomlFile
from .typed import TypedError, address_hint
from .value_types import Switch, Text, ValueType, WholeNumber

Check = Callable[[Any], Any]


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


def check_of(value_type: ValueType) -> Check:
    """Return the check of one value."""

    def check(value: Any) -> Any:
        try:
            return value_type.read(value)
        except TypedError as err:
            raise vol.Invalid(str(err)) from err

    return check


def keys_of(options: Mapping[str, Option]) -> dict[Any, Check]:
    """Return the keys for some rows of the table of options."""
    return {_marker(option): check_of(option.type) for option in options.values()}


def _marker(option: Option) -> vol.Marker:
    if option.required:
        return vol.Required(option.key)
    default = vol.UNDEFINED if option.default is None else option.default
    return vol.Optional(option.key, default=default)


def _host(host: str) -> str:
    """Return a host that a socket can look up, or raise ValueError, which voluptuous reports."""
    if ":" in host:
        IPv6Address(host)
    elif not re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?", host):
        raise ValueError(host)
    elif not host.isascii():
        host.encode("idna")
    return host


switch = check_of(Switch())
TEXT = check_of(Text())
HOST = vol.All(
    str,
    vol.Strip,
    _host,
    msg="expected a host name or an IP address, without a scheme or a port",
)
PORT = check_of(WholeNumber(low=1, high=65535))

# A device's options may be in either [panel] or [wiring].
_DEVICE_WIRING = table_of(keys_of(in_groups(Group.DEVICE_WIRING)))
_DEVICE_PANEL = table_of(keys_of(in_groups(Group.DEVICE, Group.DEVICE_WIRING, Group.RUNNING)))
_CHIP_PANEL = table_of(
    {
        **keys_of(in_groups(Group.CHIP)),
        vol.Optional("simulate", default=False): switch,
        **keys_of(in_groups(Group.RUNNING)),
    }
)


def _panel(table: Any) -> Any:
    if isinstance(table, dict) and "device" in table:
        return _DEVICE_PANEL(table)
    try:
        return _CHIP_PANEL(table)
    except vol.Invalid as err:
        if err.path == ["chip"] and "chip" not in table:
            raise vol.Invalid("give a chip, or a device that Linux drives", ["chip"]) from err
        raise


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
            check_of(WholeNumber(low=1, high=1)), msg="expected 1, the only one this release knows"
        ),
        vol.Required("id"): PANEL_ID,
        vol.Optional("name"): PANEL_NAME,
        vol.Optional("state_file"): TEXT,
        vol.Required("panel"): _panel,
        vol.Optional("wiring", default=dict): object,  # Checked once the panel is known.
        vol.Optional("board", default=dict): object,  # Checked once the wiring is known.
        vol.Optional("screen", default=dict): table_of(keys_of(in_groups(Group.SOURCES))),
        vol.Optional("mqtt"): _MQTT,
    }
)


def checked(values: dict[str, Any]) -> dict[str, Any]:
    """Return a file's values, converted and with their defaults, or raise vol.Invalid."""
    data = _FILE(values)
    table = _DEVICE_WIRING if "device" in data["panel"] else wiring_table(data["panel"]["chip"])
    return {"mqtt": {}, **data, **vol.Schema({"wiring": table})({"wiring": data["wiring"]})}


def wiring_table(name: str) -> Check:
    """Return the check of [wiring] for this chip."""
    return table_of(keys_of(wiring_options(CHIPS[name])))


def chip_info(file: TomlFile, data: dict[str, Any], simulate: bool) -> Info:
    """Return the panel that a file's checked values give, or raise FormatError."""
    panel = data["panel"]
    chip = CHIPS[panel["chip"]]
    try:
        wiring = from_options(chip, data["wiring"])
    except RefusedError as err:
        raise file.invalid(f"wiring.{option_at_fault(err)}", f"wiring: {err}") from err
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
