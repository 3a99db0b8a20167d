"""Asks for the broker and the login until they work, and turns them into keys of [mqtt]."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
import os
from pathlib import Path
import re
from typing import Any

import click
import voluptuous as vol

from ..errors import PanelError
from ..formats.config import PASSWORD_VARIABLE, PLAIN_PORT, TLS_FILES, TLS_PORT, Broker
from ..formats.config_keys import HOST, PORT
from ..formats.typed import plain
from . import agent_file, broker, password, places
from .panel_keys import Keys, ask_name
from .questions import Questions

TRIES = 5
# Whether an address with this scheme uses TLS.
_SCHEMES = {"mqtt": False, "tcp": False, "mqtts": True, "ssl": True, "tls": True}
# The default host names of common distributions.
_STOCK_IDS = ("raspberrypi", "debian", "dietpi", "ubuntu", "localhost")


@dataclass
class Login:
    """The keys to change, and the secrets and certificates, which go into separate files."""

    keys: Keys
    password: str | None
    # Files to copy to where the service can read them, by keys such as `ca_file`.
    tls_files: dict[str, Path] = field(default_factory=dict)

    def broker(self, old: Keys) -> Broker:
        """Return the broker as the service will see it."""
        values = {name: one for name, one in (old | self.keys).items() if one is not None}
        values |= {f"mqtt.{key}": str(file.absolute()) for key, file in self.tls_files.items()}
        found = agent_file.broker_of(agent_file.check_without_panel(values))
        if "mqtt.password_file" in values:
            return found
        if self.password and not found.username:
            raise click.UsageError("A password needs a user. Give --username.")
        return replace(found, password=self.password)

    def set_password(self, new: str) -> None:
        """Use this password instead of the installed one."""
        self.password = password.checked(new)
        self.keys["mqtt.password_file"] = None


def copy_of(key: str) -> Path:
    """Return where the service finds the file that a key such as `ca_file` names."""
    copies = {"ca_file": places.AUTHORITY, "cert_file": places.CERTIFICATE, "key_file": places.KEY}
    return copies[key]


def certificates(path: Path) -> bytes:
    """Return only the certificates of a PEM file. The copy is public, so it must hold no key."""
    pattern = rb"-----BEGIN ((?:TRUSTED )?CERTIFICATE)-----.*?-----END \1-----"
    return b"".join(one[0] + b"\n" for one in re.finditer(pattern, path.read_bytes(), re.DOTALL))


def installed(values: Keys, environment_file: str) -> Broker:
    """Return the broker that the installed files name."""
    stored = password.find(environment_file) if "mqtt.username" in values else None
    return Login({}, stored).broker(values)


def parse_address(text: str) -> Keys:
    """Return the keys in `host`, `host:port` or `mqtts://host:port`, or raise click's error."""
    if "@" in text:
        raise click.UsageError("Give the broker's address without a user or a password.")
    pattern = rf"(?:({'|'.join(_SCHEMES)})://)?(?:\[(.+)\]|([^:]+))(?::([0-9]{{1,5}}))?"
    match = re.fullmatch(pattern, plain(text).rstrip("/"), re.IGNORECASE)
    # What does not match is an IPv6 address without brackets, or a mistake.
    scheme, in_brackets, host, port = match.groups() if match else (None, None, plain(text), None)
    try:
        keys: Keys = {"mqtt.host": HOST(in_brackets or host)}
        if port:
            keys["mqtt.port"] = PORT(port)
    except vol.Invalid as err:
        raise click.UsageError(
            "This is not a broker's address. Give a host name or an IP address, with a port if "
            "it is not the usual one: homeassistant.local or 192.168.1.5:1884."
        ) from err
    if scheme:
        keys["mqtt.tls"] = _SCHEMES[scheme.lower()]
    return keys


def from_flags(old: Keys, flags: Mapping[str, Any], installed_password: str | None) -> Login:
    """Return the login that the flags and the environment give."""
    has_user = "mqtt.username" in old or "username" in flags  # A password goes with its user.
    login = Login({}, installed_password if has_user else None, _tls_files(flags))
    if "host" in flags:
        login.keys |= parse_address(flags["host"])
        # A scheme stands for its usual port, unless the broker has a port of its own.
        if "mqtt.tls" in login.keys and old.get("mqtt.port") in (PLAIN_PORT, TLS_PORT):
            login.keys.setdefault("mqtt.port", None)
    login.keys |= {f"mqtt.{key}": flags[key] for key in ("port", "username", "tls") if key in flags}
    if login.tls_files:
        login.keys |= {f"mqtt.{key}": str(copy_of(key)) for key in login.tls_files}
        if "mqtt.tls" in old:
            login.keys.setdefault("mqtt.tls", True)
    elif login.keys.get("mqtt.tls") is False:
        login.keys |= {f"mqtt.{key}": None for key in TLS_FILES}
    if "password_file" in flags:
        login.set_password(password.from_file(flags["password_file"]))
    elif in_environment := os.environ.get(PASSWORD_VARIABLE):
        login.set_password(in_environment)
    return login


def _tls_files(flags: Mapping[str, Any]) -> dict[str, Path]:
    files = {key: flags[key] for key in TLS_FILES if key in flags}
    if "cert_file" in files and b"PRIVATE KEY-----" in files["cert_file"].read_bytes():
        files.setdefault("key_file", files["cert_file"])
    return files


class Interview:
    """Completes a login by asking for whatever is missing or refused, until the broker accepts."""

    def __init__(
        self, login: Login, old: Keys, flags: Mapping[str, Any], questions: Questions
    ) -> None:
        """Find the broker's address, unless a flag or the file's values (`old`) give one."""
        self._login, self._old, self._questions = login, old, questions
        self._flag_keys = dict(login.keys)
        self._id_is_chosen = "id" in flags
        self._may_ask_address = "mqtt.host" not in old | login.keys
        if self._may_ask_address and "host_if_new" in flags:
            login.keys = parse_address(flags["host_if_new"]) | login.keys
        elif self._may_ask_address:
            self._ask_address()

    def complete_without_broker(self) -> None:
        """Ask only for the password of a user who has none, without contacting the broker."""
        target = self._target()
        if target.username and not target.password and self._questions.can_ask:
            self._ask_password(target.username)

    def prove(self, *, is_new: bool) -> None:
        """Prove that the panel can use the broker. `is_new` is for an id that is not installed."""
        for tries_left in reversed(range(TRIES)):
            target = self._target()
            try:
                reading_proved = broker.prove(target, self._id, is_new=is_new)
            except (broker.BrokerError, broker.IdInUseError) as err:
                is_away = isinstance(err, broker.UnreachableError)
                if is_away and not is_new and self._is_as_installed(target):
                    click.echo(f"Warning: {err.message}\nThe agent will keep trying to connect.")
                    return
                if not (tries_left and self._questions.can_ask and self._ask_for_fix(err, target)):
                    raise
            else:
                if not (
                    is_new
                    and self._renamed_to_avoid_clash(target, reading_proved, bool(tries_left))
                ):
                    _report(self._id, reading_proved)
                    return

    @property
    def _id(self) -> str:
        return str((self._old | self._login.keys)["id"])

    def _target(self) -> Broker:
        # Choosing the TLS port turns TLS on, unless the file already has that port and sets `tls`.
        is_chosen = "mqtt.tls" in self._old and self._old.get("mqtt.port") == TLS_PORT
        if self._login.keys.get("mqtt.port") == TLS_PORT and not is_chosen:
            self._login.keys.setdefault("mqtt.tls", True)
        return self._login.broker(self._old)

    def _is_as_installed(self, target: Broker) -> bool:
        """Return whether this is the installed broker, however the flags spell it."""
        with suppress(PanelError, click.ClickException):  # The file may name no usable one.
            config = agent_file.check_without_panel(self._old)
            return _connection_details(config.broker()) == _connection_details(target) and all(
                (old := config.file(key)) and certificates(old) == certificates(new)
                for key, new in self._login.tls_files.items()
            )
        return False

    def _ask_for_fix(self, error: click.ClickException, target: Broker) -> bool:
        """Ask for a value that could fix the error. Return False if no answer could fix it."""
        anonymous = isinstance(error, broker.AclError) and not target.username
        if anonymous or isinstance(error, broker.LoginError):
            click.echo(error.message if target.password else "The broker needs a login.")
            username = click.prompt("The user name", default=target.username or self._id)
            self._login.keys["mqtt.username"] = username
            self._ask_password(username)
        elif isinstance(error, broker.IdInUseError):
            click.echo(f"A panel with the id {self._id} is online at this broker.")
            self._ask_name(default=None)
        elif self._may_ask_address and not isinstance(error, broker.AclError):
            click.echo(error.message)
            self._ask_address()
        else:
            return False
        return True

    def _renamed_to_avoid_clash(self, target: Broker, can_read: bool, may_ask: bool) -> bool:
        """Warn if an offline panel may have this id. Return whether the user chose another id."""
        taken = self._id
        if broker.has_seen(target, taken):
            cause = f"The broker already knows a panel with the id {taken}."
        elif taken in _STOCK_IDS and not can_read:
            cause = f"Many machines are named {taken}, and that is also this panel's id."
        else:
            return False
        click.echo(f"Warning: {cause} Two panels with one id keep disconnecting each other.")
        if may_ask and self._questions.can_ask and not self._id_is_chosen:
            self._ask_name(default=taken)
        else:
            click.echo("If there is another, run sudo lm36xx install --id NAME on one of them.")
        return self._id != taken

    def _ask_name(self, default: str | None) -> None:
        answer = ask_name(self._questions, default)
        if "name" in self._old:
            del answer["name"]
        self._login.keys |= answer

    def _ask_address(self) -> None:
        answer = self._questions.ask(
            "The MQTT broker's address", "--host", value_proc=parse_address
        )
        address_keys = ("mqtt.host", "mqtt.port", "mqtt.tls")
        others = {name: one for name, one in self._login.keys.items() if name not in address_keys}
        self._login.keys = answer | self._flag_keys | others

    def _ask_password(self, username: str) -> None:
        self._login.set_password(click.prompt(f"The password of {username}", hide_input=True))


def _connection_details(target: Broker) -> tuple[object, ...]:
    return target.host, target.port, target.username, bool(target.tls)


def _report(panel_id: str, reading_proved: bool) -> None:
    if reading_proved:
        click.echo("The broker lets this panel publish and subscribe.")
    else:
        click.echo(
            "The broker lets this panel publish, and accepts its subscription. Whether its ACL "
            "passes commands on cannot be seen from here. If they time out in Home Assistant, "
            f"let this user read lm36xx/{panel_id}/command."
        )
