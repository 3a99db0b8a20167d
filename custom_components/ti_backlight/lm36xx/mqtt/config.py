"""The agent's TOML file. See docs/remote.md."""

import codecs
from collections.abc import Callable
from dataclasses import dataclass, field
import os
from pathlib import Path
import ssl
import tomllib
from typing import Any

import voluptuous as vol

from .. import bus as i2c
from ..bus import Bus, I2CBus, parse_address, parse_bus
from ..chips import CHIPS, Chip
from ..dimming import Curve
from ..errors import FormatError, RefusedError
from ..linux.adapters import BoardBus
from ..linux.devices import find_device
from ..linux.line_name import parse_line
from ..linux.options import checked_info
from ..model import (
    Adapter,
    Info,
    LinuxInfo,
    PanelInfo,
    PanelSaved,
    PowerOn,
    Saved,
    Sources,
    describe_place,
)
from ..schema import PANEL_ID, PANEL_NAME, integer
from ..sim import simulated_chip
from ..wiring import DEFAULT_POLL_INTERVAL_S, POLL_INTERVALS_S, from_options, limits

PASSWORD_VARIABLE = "LM36XX_MQTT_PASSWORD"


@dataclass(frozen=True, kw_only=True)
class Broker:
    """Where the agent connects, and as whom."""

    host: str
    port: int
    username: str | None
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None


@dataclass(frozen=True, kw_only=True)
class Config:
    """A checked file."""

    path: Path
    id: str
    name: str
    state_file: Path
    info: PanelInfo
    bus: int | None  # These three are for a chip that we drive ourselves.
    address: int | None
    enable_gpio: str | None
    poll_interval_s: float
    power_on: PowerOn
    sources: Sources
    mqtt: dict[str, Any]

    @property
    def place(self) -> str | None:
        """Where the backlight is, for people to read."""
        return describe_place(self.info, self.bus, self.address)

    def open_bus(self, saved: PanelSaved | None = None) -> Bus | None:
        """Return the way to a chip that we drive. It follows the adapter that `saved` names."""
        if isinstance(self.info, LinuxInfo):
            return None
        if self.info.simulated:
            return simulated_chip(self.info.chip, pwm_input=self.info.wiring.pwm_input)
        assert self.bus is not None
        assert self.address is not None
        adapter: Adapter | None = None
        # Another number in the file is the user's word that the panel has moved.
        if isinstance(saved, Saved) and saved.configured_bus == self.bus:
            adapter = saved.adapter
        if adapter or self.enable_gpio or i2c.ADAPTERS.is_dir():
            return BoardBus(self.bus, self.address, adapter, self.enable_gpio)
        return I2CBus(self.bus, self.address)

    def broker(self) -> Broker:
        """Read the password and the certificates, which only the agent needs to be able to."""
        mqtt = self.mqtt
        password = os.environ.get(PASSWORD_VARIABLE) or None
        if "password_file" in mqtt:
            password = _read_text(self.path.parent / mqtt["password_file"]).rstrip("\r\n")
        if password is not None and "username" not in mqtt:
            raise _invalid(self.path, "mqtt.username is missing, and a password needs one.")
        context = None
        if mqtt.get("tls", "ca_file" in mqtt):
            ca_file = self.path.parent / mqtt["ca_file"] if "ca_file" in mqtt else None
            try:
                context = ssl.create_default_context(cafile=ca_file)
            except OSError as err:
                problem = f"mqtt.ca_file: expected a readable file of PEM certificates ({err})."
                raise _invalid(self.path, problem) from err
        elif "ca_file" in mqtt:
            raise _invalid(self.path, "mqtt.ca_file needs TLS. Remove it, or set mqtt.tls = true.")
        return Broker(
            host=mqtt["host"],
            port=mqtt.get("port", 8883 if context else 1883),
            username=mqtt.get("username"),
            password=password,
            tls=context,
        )


def _invalid(path: Path, problem: str) -> FormatError:
    return FormatError("invalid_config", path=path, problem=problem)


def _read_text(path: Path) -> str:
    """Read a file as editors on Linux and on Windows save it."""
    try:
        data = path.read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return data.decode("utf-16" if wide else "utf-8-sig")
    except OSError as err:
        raise _invalid(path, f"{err.strerror}. Check the path and its permissions.") from err
    except UnicodeDecodeError:
        raise _invalid(path, "this is not UTF-8 text. Save it again as UTF-8.") from None


def _table(keys: dict[Any, Any]) -> Callable[[Any], Any]:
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
        str, vol.Strip, vol.Lower, vol.In(options), msg=f"expected one of {', '.join(options)}"
    )


def _number(low: float, high: float, unit: str) -> Callable[[Any], Any]:
    def check(value: Any) -> Any:
        if type(value) not in (int, float) or not low <= value <= high:
            raise vol.Invalid(f"expected a number from {low:g} to {high:g} ({unit})")
        return value

    return check


def _parsed(parser: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def check(value: Any) -> Any:
        try:
            return parser(value)
        except RefusedError as err:
            raise vol.Invalid(str(err).rstrip(".")) from err

    return check


_BOOL = vol.All(bool, msg="expected true or false")
_TEXT = vol.All(str, vol.Match(r"[^\x00-\x1f]+\Z"), msg="expected one line of text in quotes")
_HOST = vol.All(
    str,
    vol.Strip,
    vol.Match(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?\Z|[0-9a-fA-F]*:[0-9a-fA-F]*:[0-9a-fA-F:.]*\Z"),
    msg="expected a host name or an IP address, without a scheme or a port",
)

_HABITS = {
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
        vol.Optional("simulate", default=False): _BOOL,
        **_HABITS,
    }
)
# These may stand in [panel] or in [wiring].
_DEVICE_OPTIONS = {
    "lowest": integer(1),
    "highest": integer(1),
    "curve": _one_of(list(Curve)),
    "watch_chip": _BOOL,
}
_DEVICE_PANEL = _table({vol.Required("device"): _TEXT, **_DEVICE_OPTIONS, **_HABITS})


def _panel(table: Any) -> Any:
    return (_DEVICE_PANEL if isinstance(table, dict) and "device" in table else _CHIP_PANEL)(table)


_MQTT = _table(
    {
        vol.Required("host"): _HOST,
        vol.Optional("port"): integer(1, 65535),
        vol.Optional("username"): _TEXT,
        vol.Optional("password_file"): _TEXT,
        vol.Optional("tls"): _BOOL,
        vol.Optional("ca_file"): _TEXT,
    }
)
_FILE = _table(
    {
        vol.Optional("version"): vol.All(
            integer(1, 1), msg="expected 1, the only one this release knows"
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


def _wiring_table(chip: Chip) -> Callable[[Any], Any]:
    numbers = [str(number) for number in sorted(chip.all_strings)]
    strings = vol.All([vol.All(vol.Coerce(str), vol.In(numbers))], vol.Length(min=1))
    return _table(
        {
            vol.Required("strings"): vol.Msg(
                strings, f"expected a list of some of {', '.join(numbers)}"
            ),
            "pwm_input": _BOOL,
            **({"flash_led": _BOOL} if chip.flash else {}),
            **{name: _number(one.low, one.high, one.unit) for name, one in limits(chip).items()},
        }
    )


def _checked_wiring(table: Callable[[Any], Any], data: dict[str, Any]) -> dict[str, Any]:
    return dict(vol.Schema({"wiring": table})({"wiring": data["wiring"]})["wiring"])


def _chip_info(path: Path, data: dict[str, Any], simulate: bool) -> Info:
    panel = data["panel"]
    chip = CHIPS[panel["chip"]]
    try:
        wiring = from_options(chip, _checked_wiring(_wiring_table(chip), data))
    except RefusedError as err:
        raise _invalid(path, f"wiring: {err}") from err
    simulated = simulate or panel["simulate"]
    if "bus" not in panel and not simulated:
        raise _invalid(path, "panel.bus is missing. Give the number that lm36xx scan shows.")
    return Info(chip.name, wiring, simulated)


def _linux_info(path: Path, data: dict[str, Any], simulate: bool) -> LinuxInfo:
    panel, wiring = data["panel"], _checked_wiring(_table(_DEVICE_OPTIONS), data)
    if simulate:
        raise _invalid(path, "panel.device cannot be simulated. Leave --simulate out.")
    if twice := wiring.keys() & panel.keys():
        raise _invalid(path, f"{min(twice)} is in both [panel] and [wiring]. Remove one.")
    try:
        return checked_info(find_device(panel["device"]), panel | wiring)
    except RefusedError as err:
        raise _invalid(path, f"panel: {err}") from err


def load_config(path: Path, *, simulate: bool = False) -> Config:
    """Read and check a file, or raise FormatError with the key at fault.

    Raise BusError if it names a device that Linux does not have at the moment.
    """
    try:
        data = _FILE(tomllib.loads(_read_text(path)))
        panel = data["panel"]
        info = (_linux_info if "device" in panel else _chip_info)(path, data, simulate)
    except tomllib.TOMLDecodeError as err:
        raise _invalid(path, f"this is not valid TOML: {err}.") from err
    except vol.Invalid as err:
        key = ".".join(str(part) for part in err.path if not isinstance(part, int))
        raise _invalid(path, f"{key}: {err.msg}.") from err
    simulated = isinstance(info, Info) and info.simulated
    # A simulated run must never replace what a real chip is restored from.
    name = f"{data['id']}.simulated.json" if simulated else f"{data['id']}.json"
    folder = os.environ.get("STATE_DIRECTORY") or Path.home() / ".local/state/lm36xx"
    state_file = path.parent / data["state_file"] if "state_file" in data else Path(folder, name)
    if simulate and not panel["simulate"]:
        state_file = state_file.with_name(name)
    return Config(
        path=path,
        id=data["id"],
        name=data.get("name", data["id"]),
        state_file=state_file,
        info=info,
        bus=panel.get("bus"),
        address=panel.get("address", CHIPS[panel["chip"]].address) if "chip" in panel else None,
        enable_gpio=panel.get("enable_gpio"),
        poll_interval_s=panel["poll_interval"],
        power_on=PowerOn(panel["power_on"]),
        sources=Sources(**data["screen"]),
        mqtt=data["mqtt"],
    )
