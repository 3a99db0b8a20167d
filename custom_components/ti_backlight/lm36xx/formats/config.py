"""The agent's TOML file. See docs/agent.md."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
import os
from pathlib import Path
import re
import ssl
from typing import Any, NoReturn

import voluptuous as vol

from ..errors import RefusedError
from ..linux import i2c
from ..linux.adapters import BoardBus
from ..linux.i2c import I2CBus
from ..linux.systemd import state_folder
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
from ..ti.bus import Bus
from ..ti.sim import simulated_chip
from .board import led_warnings, with_board
from .config_keys import checked, chip_address, chip_info
from .named_device import LastSeen, NamedDevice, last_seen
from .toml_file import TomlFile, invalid, read_text

PASSWORD_VARIABLE = "LM36XX_MQTT_PASSWORD"
PLAIN_PORT, TLS_PORT = 1883, 8883
TLS_FILES = ("ca_file", "cert_file", "key_file")  # Any of these keys turns TLS on.


@dataclass(frozen=True, kw_only=True)
class Broker:
    """The broker's address, and the agent's login."""

    host: str
    port: int
    username: str | None
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None


@dataclass(frozen=True, kw_only=True)
class AgentFile:
    """A file that has passed every check that does not need its backlight."""

    path: Path
    id: str
    name: str
    state_file: Path
    backlight: Info | NamedDevice
    bus: int | None  # These three are for a chip that we drive ourselves.
    address: int | None
    enable_gpio: str | None
    poll_interval_s: float
    power_on: PowerOn
    sources: Sources
    mqtt: dict[str, Any]
    warnings: tuple[str, ...] = ()  # These are about values that are probably mistakes.
    address_hint: str | None = None  # This warning is repeated if the chip is not found.

    @property
    def simulated(self) -> bool:
        """Whether the backlight is a simulated chip."""
        return isinstance(self.backlight, Info) and self.backlight.simulated

    @property
    def has_broker(self) -> bool:
        """Whether the file has [mqtt]. Without it, the agent runs the panel by itself."""
        return bool(self.mqtt)

    def with_backlight(self, seen: LastSeen | None = None) -> "Config":
        """Look for the backlight, or raise PanelError if it is missing or does not fit.

        A renamed device is recognised by its range, which comes from `seen` or the stored state.
        """
        named, fields = self.backlight, dict(vars(self))
        if isinstance(named, Info):
            fields["info"] = named
        else:
            seen = seen or last_seen(self.state_file)
            fields["info"], fields["renamed"] = named.find(self.state_file, seen)
        return Config(**fields)

    def check_state_file(self) -> None:
        """Raise FormatError if `state_file` is a folder. The agent skips this, and runs anyway."""
        if os.path.isdir(self.state_file):  # noqa: PTH112 - this one never raises
            example = self.state_file / f"{self.id}.json"
            problem = f"state_file: {self.state_file} is a folder. Name a file, such as {example}."
            raise TomlFile(self.path).invalid("state_file", problem)

    def file(self, key: str) -> Path | None:
        """Return the file that a key of [mqtt] names, such as `ca_file`."""
        return _resolve_path(self.path, self.mqtt[key]) if key in self.mqtt else None

    def broker(self) -> Broker:
        """Read the password and the certificates. Only the agent needs permission to do that."""
        if not self.has_broker:
            raise invalid(self.path, "[mqtt] is missing. Add it, with the broker's host.")
        password, context = self._password(), self._tls_context()
        return Broker(
            host=self.mqtt["host"],
            port=self.mqtt.get("port", TLS_PORT if context else PLAIN_PORT),
            username=self.mqtt.get("username"),
            password=password,
            tls=context,
        )

    def _password(self) -> str | None:
        password = os.environ.get(PASSWORD_VARIABLE) or None
        if file := self.file("password_file"):
            password = read_text(file).rstrip("\r\n")
        if password is not None and "username" not in self.mqtt:
            raise invalid(self.path, "mqtt.username is missing, and a password needs one.")
        return password

    def _tls_context(self) -> ssl.SSLContext | None:
        given = [key for key in TLS_FILES if key in self.mqtt]
        if not self.mqtt.get("tls", bool(given)):
            if given:
                problem = f"mqtt.{given[0]} needs TLS. Remove it, or set mqtt.tls = true."
                raise invalid(self.path, problem)
            return None
        try:
            context = ssl.create_default_context(cafile=self.file("ca_file"))
        except OSError as err:
            problem = f"mqtt.ca_file: expected a readable file of PEM certificates ({err})."
            raise invalid(self.path, problem) from err
        # Python 3.13 began to refuse an authority that names no key usage, such as the one that
        # mosquitto-tls(7) makes. Signatures, dates and the broker's name are still checked.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        self._load_own_certificate(context)
        return context

    def _load_own_certificate(self, context: ssl.SSLContext) -> None:
        def refuse_passphrase() -> NoReturn:  # OpenSSL would ask for it at the terminal.
            problem = "mqtt.key_file: the key has a passphrase. Remove that with openssl pkey."
            raise invalid(self.path, problem)

        cert_file, key_file = self.file("cert_file"), self.file("key_file")
        if not cert_file:
            if key_file:
                raise invalid(self.path, "mqtt.cert_file is missing, and mqtt.key_file needs one.")
            return
        for file in (cert_file, key_file or cert_file):
            read_text(file)  # This error names the file, and OpenSSL's does not.
        try:
            context.load_cert_chain(cert_file, key_file, refuse_passphrase)
        except OSError as err:
            problem = (
                "mqtt.cert_file and mqtt.key_file: expected a PEM certificate and the key that "
                f"belongs to it ({err})."
            )
            raise invalid(self.path, problem) from err


@dataclass(frozen=True, kw_only=True)
class Config(AgentFile):
    """A checked file, and the backlight that was found for it."""

    info: PanelInfo
    renamed: bool = False  # Linux has renamed the file's device, and `info` has the new name.

    @property
    def notices(self) -> tuple[str, ...]:
        """Messages for the user about the backlight that was found."""
        if not self.renamed:
            return ()
        return (
            f"{self.path}: Linux no longer has panel.device, so {self.place} is used, which is "
            "the only backlight that can be it.",
        )

    @property
    def place(self) -> str | None:
        """Where the backlight is, for people to read."""
        return describe_place(self.info, self.bus, self.address)

    def open_bus(self, saved: PanelSaved | None = None) -> Bus | None:
        """Return the bus of a free chip. It follows the adapter that `saved` names."""
        if isinstance(self.info, LinuxInfo):
            return None
        if self.info.simulated:
            return simulated_chip(self.info.chip, pwm_input=self.info.wiring.pwm_input)
        assert self.bus is not None
        assert self.address is not None
        adapter: Adapter | None = None
        # If the user has changed the number in the file, the panel has moved to that bus.
        if isinstance(saved, Saved) and saved.configured_bus == self.bus:
            adapter = saved.adapter
        if adapter or self.enable_gpio or i2c.ADAPTERS.is_dir():
            return BoardBus(self.bus, self.address, adapter, self.enable_gpio)
        return I2CBus(self.bus, self.address)


def load_config(path: Path, *, simulate: bool = False, folder: Path | None = None) -> Config:
    """Read and check a file, or raise FormatError with the line and the key at fault.

    Raise BusError if it names a device that Linux does not have at the moment.
    If the file belongs to another process and names no `state_file`, `folder` holds its state.
    """
    file = read_file(path, simulate=simulate, folder=folder)
    try:
        return file.with_backlight()
    except RefusedError as err:
        raise TomlFile(path).invalid("panel", f"panel: {err}") from err


def read_file(path: Path, *, simulate: bool = False, folder: Path | None = None) -> AgentFile:
    """Read and check a file as `load_config` does, but without looking at the hardware."""
    file = TomlFile(path)
    with _with_line(file):
        data = checked(file.values)
    panel = data["panel"]
    named: Info | NamedDevice
    if "device" in panel:
        named, address, hint, power_warnings = _named_device(file, data, simulate), None, None, []
    else:
        with _with_line(file):
            named = with_board(file, chip_info(file, data, simulate), data["board"])
        (address, hint), power_warnings = chip_address(file, panel), led_warnings(file, named)
    state_file = _state_file(path, data, simulate, folder or state_folder())
    warnings = (hint, _port_warning(file, data["mqtt"]), _state_file_warning(file, state_file))
    return AgentFile(
        path=path,
        id=data["id"],
        name=data.get("name", data["id"]),
        state_file=state_file,
        backlight=named,
        bus=panel.get("bus"),
        address=address,
        enable_gpio=panel.get("enable_gpio"),
        poll_interval_s=panel["poll_interval"],
        power_on=PowerOn(panel["power_on"]),
        sources=Sources(**data["screen"]),
        mqtt=data["mqtt"],
        warnings=tuple(filter(None, (*warnings, *power_warnings))),
        address_hint=hint,
    )


@contextmanager
def _with_line(file: TomlFile) -> Iterator[None]:
    """Turn a failed check into a FormatError that names the line and the key."""
    try:
        yield
    except vol.Invalid as err:
        key = ".".join(str(part) for part in err.path if not isinstance(part, int))
        problem = f"{key}: {err.msg}."
        if key.lower().endswith(("password", "passwd", ".pass")):
            problem = (
                "The password does not go in this file. Put it in a file of its own, and name "
                f"that as mqtt.password_file, or set {PASSWORD_VARIABLE}. ({problem})"
            )
        raise file.invalid(key, problem) from err


def _named_device(file: TomlFile, data: dict[str, Any], simulate: bool) -> NamedDevice:
    panel, wiring = data["panel"], data["wiring"]
    if simulate:
        problem = "panel.device cannot be simulated. Leave --simulate out."
        raise file.invalid("panel.device", problem)
    if data["board"] != {}:
        problem = "[board] is only for a chip that no kernel driver owns. Remove it."
        raise file.invalid("board", problem)
    if twice := min(wiring.keys() & panel.keys(), default=None):
        problem = f"{twice} is in both [panel] and [wiring]. Remove one."
        raise file.invalid(f"wiring.{twice}", problem)
    return NamedDevice(panel["device"], panel | wiring)


def _state_file(path: Path, data: dict[str, Any], simulate: bool, folder: Path) -> Path:
    always_simulated = data["panel"].get("simulate", False)
    # A simulated run must never replace what a real chip is restored from.
    name = f"{data['id']}.simulated.json" if simulate or always_simulated else f"{data['id']}.json"
    if "state_file" not in data:
        return folder / name
    given = _resolve_path(path, data["state_file"])
    return given.parent / name if simulate and not always_simulated else given


def _resolve_path(config_path: Path, text: str) -> Path:
    """Return a path that is relative to the agent's file, or starts with `~` for the home folder.

    Release 0.1 took `~` for a folder's name. A file that it left there is still used.
    """
    literal = config_path.parent / text
    # Unlike Path's methods, these two do not raise for a forbidden path or an unknown home folder.
    if os.path.exists(literal):  # noqa: PTH110
        return literal
    return config_path.parent / os.path.expanduser(text)  # noqa: PTH111


def _state_file_warning(file: TomlFile, state_file: Path) -> str | None:
    if "state_file" in file.values and any(re.match(r"[\s$~]", one) for one in state_file.parts):
        return file.warning(
            "state_file",
            f"The state goes to {state_file}. Only a ~ at the very start stands for a home "
            "folder, and no variable is filled in. Write the whole path.",
        )
    return None


def _port_warning(file: TomlFile, mqtt: dict[str, Any]) -> str | None:
    if mqtt.get("port") == TLS_PORT and not mqtt.keys() & {"tls", *TLS_FILES}:
        return file.warning(
            "mqtt.port",
            f"Port {TLS_PORT} is usually for TLS, but TLS is off, so the password goes in plain "
            "text. Add tls = true, or tls = false if that is meant.",
        )
    return None
