"""Asking for the broker until it lets the panel in, and the keys of [mqtt] that follow."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
import os
from pathlib import Path
import re
from typing import Any

import click
import voluptuous as vol

from ..formats.config import PASSWORD_VARIABLE, TLS_PORT, Broker
from ..formats.config_keys import HOST, PORT
from ..formats.typed import plain
from . import agent_file, broker, password, places
from .panel_keys import Keys
from .questions import Questions

TRIES = 5


@dataclass
class Login:
    """The keys to change, and what goes into other files than the agent's."""

    keys: Keys
    password: str | None
    authority: Path | None  # Certificates to copy to where the service can read them.

    def broker(self, old: Keys) -> Broker:
        """Return the broker as the service will see it."""
        values = {name: one for name, one in (old | self.keys).items() if one is not None}
        if self.authority:
            values["mqtt.ca_file"] = str(self.authority.absolute())
        found = agent_file.check_without_panel(values).broker()
        if "mqtt.password_file" in values:
            return found
        if self.password and not found.username:
            raise click.UsageError("A password needs a user. Give --username.")
        return replace(found, password=self.password)

    def set_password(self, new: str) -> None:
        """Use this password in place of any that is installed."""
        self.password = password.checked(new)
        self.keys["mqtt.password_file"] = None


def installed(values: Keys, environment_file: str) -> Broker:
    """Return the broker that the installed files name."""
    return Login({}, password.find(environment_file), None).broker(values)


def parse_address(text: str) -> Keys:
    """Return the keys in `host`, `host:port` or `mqtts://host:port`, or raise click's error."""
    if "@" in text:
        raise click.UsageError("Give the broker's address without a user or a password.")
    pattern = r"(?:(mqtts?)://)?(?:\[(.+)\]|([^:]+))(?::([0-9]{1,5}))?"
    match = re.fullmatch(pattern, plain(text).rstrip("/"))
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
        keys["mqtt.tls"] = scheme == "mqtts"
    return keys


def from_flags(old: Keys, flags: Mapping[str, Any], installed_password: str | None) -> Login:
    """Return the login that the flags and the environment give."""
    login = Login({}, installed_password, flags.get("ca_file"))
    if "host" in flags:
        login.keys |= parse_address(flags["host"])
    login.keys |= {f"mqtt.{key}": flags[key] for key in ("port", "username", "tls") if key in flags}
    if login.authority:
        login.keys["mqtt.ca_file"] = str(places.AUTHORITY)
        if "mqtt.tls" in old:
            login.keys.setdefault("mqtt.tls", True)
    elif login.keys.get("mqtt.tls") is False:
        login.keys["mqtt.ca_file"] = None
    if "password_file" in flags:
        login.set_password(password.from_file(flags["password_file"]))
    elif in_environment := os.environ.get(PASSWORD_VARIABLE):
        login.set_password(in_environment)
    return login


def complete(
    login: Login, old: Keys, questions: Questions, *, guess: str | None, prove: bool, is_new: bool
) -> None:
    """Ask for what is missing or refused, and prove that the panel can use the broker.

    `guess` is an address to try before asking for one.
    """
    asks_address = "mqtt.host" not in old | login.keys
    flag_keys = dict(login.keys)
    if asks_address and guess:
        login.keys = parse_address(guess) | flag_keys
    elif asks_address:
        _ask_address(login, flag_keys, questions)
    for tries_left in reversed(range(TRIES)):
        if login.keys.get("mqtt.port") == TLS_PORT and "mqtt.tls" not in old:
            login.keys.setdefault("mqtt.tls", True)
        target = login.broker(old)
        if not prove:
            if target.username and not target.password and questions.can_ask:
                _ask_password(login, target.username)
            return
        try:
            reading_proved = broker.prove(target, old["id"], is_new=is_new)
        except broker.BrokerError as err:
            anonymous = isinstance(err, broker.AclError) and not target.username
            needs_login = anonymous or isinstance(err, broker.LoginError)
            wrong_address = asks_address and type(err) is broker.BrokerError
            if not (questions.can_ask and tries_left and (needs_login or wrong_address)):
                raise
            click.echo(
                err.message if target.password or wrong_address else "The broker needs a login."
            )
            if wrong_address:
                _ask_address(login, flag_keys, questions)
            else:
                username = click.prompt("The user name", default=target.username or old["id"])
                login.keys["mqtt.username"] = username
                _ask_password(login, username)
        else:
            _report(old["id"], reading_proved)
            return


def _ask_address(login: Login, flag_keys: Keys, questions: Questions) -> None:
    answer = questions.ask("The MQTT broker's address", "--host", value_proc=parse_address)
    address_keys = ("mqtt.host", "mqtt.port", "mqtt.tls")
    others = {name: one for name, one in login.keys.items() if name not in address_keys}
    login.keys = answer | flag_keys | others


def _ask_password(login: Login, username: str) -> None:
    login.set_password(click.prompt(f"The password of {username}", hide_input=True))


def _report(panel_id: str, reading_proved: bool) -> None:
    if reading_proved:
        click.echo("The broker lets this panel publish and subscribe.")
    else:
        click.echo(
            "The broker lets this panel publish, and accepts its subscription. Whether its ACL "
            "passes commands on cannot be seen from here. If they time out in Home Assistant, "
            f"let this user read lm36xx/{panel_id}/command."
        )
