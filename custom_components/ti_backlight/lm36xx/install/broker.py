"""Checks that a panel may use its MQTT topics, and clears its retained messages."""

import asyncio
from contextlib import suppress
import re
import secrets

import aiomqtt
import click

from ..agent.client import connection, explain, make_client, on_refused_publish
from ..agent.session import send_echo
from ..errors import FormatError
from ..formats import protocol
from ..formats.config import Broker

RETAINED = ("info", "availability", "state")
WRITTEN = (*RETAINED, "reply")
TIMEOUT_S = 10
ECHO_TIMEOUT_S = 3
# MQTT 5's reason codes for a bad user name or password, and for no authorisation.
_LOGIN_REFUSED = (0x86, 0x87)


class BrokerError(click.ClickException):
    """The broker cannot be used."""


class UnreachableError(BrokerError):
    """No connection to the broker can be made."""


class LoginError(BrokerError):
    """The broker refuses the login."""


class AclError(BrokerError):
    """The broker accepts the login, but denies access to the panel's topics."""

    def __init__(self, broker: Broker, panel_id: str, denied: str) -> None:
        """Say what was denied, and what a panel needs."""
        who = f"the user {broker.username}" if broker.username else "anonymous users"
        super().__init__(
            f"The broker's ACL does not let {who} {denied}. Under "
            f"{protocol.topic(panel_id, '')}, allow writing {', '.join(WRITTEN)}, and reading "
            "command. With the manual's ACL, the user name must be the panel's id."
        )


class IdInUseError(click.ClickException):
    """Another panel is online under the id that a new one would get."""


def prove(broker: Broker, panel_id: str, *, is_new: bool) -> bool:
    """Raise BrokerError unless the panel's topics work. Return whether reading was verified.

    Mosquitto grants every subscription, and then withholds the messages that its ACL denies. Only a
    message that arrives proves read access, and sending one needs write access to `command`.
    """
    return asyncio.run(_prove(broker, panel_id, is_new))


def has_seen(broker: Broker, panel_id: str) -> bool:
    """Return whether the broker retains a panel with this id, as far as the ACL lets us see."""
    return asyncio.run(_is_online(broker, panel_id)) is not None


def clear_retained(broker: Broker, panel_id: str) -> None:
    """Make the broker forget a panel whose agent has stopped, or raise BrokerError."""
    try:
        cleared = asyncio.run(_clear_unless_in_use(broker, panel_id))
    except aiomqtt.MqttError as err:
        raise _failure(err, broker) from err
    if not cleared:
        click.echo(f"Another panel with the id {panel_id} is online, so its topics are kept.")


async def _clear_unless_in_use(broker: Broker, panel_id: str) -> bool:
    """Clear the topics, unless another panel uses them, as happens with a cloned SD card."""
    if online := await _is_online(broker, panel_id):
        return False
    # The ACL may hide another panel with this id. Connecting with the agent's client id disconnects
    # that panel, which then reconnects and disconnects us. If it is too slow for us to notice, it
    # publishes its topics again when it is back.
    client = make_client(broker, f"lm36xx-{panel_id}", timeout=TIMEOUT_S)
    async with connection(client) as qos:
        if online is None:
            try:
                await _next_payload(client, ECHO_TIMEOUT_S)
            except aiomqtt.MqttError:
                return False
        await _publish_empty(client, broker, panel_id, qos, retain=True)
    return True


def _client(broker: Broker) -> aiomqtt.Client:
    # Using the agent's own client id would disconnect a running agent.
    return make_client(broker, f"lm36xx-install-{secrets.token_hex(4)}", timeout=TIMEOUT_S)


def _failure(error: aiomqtt.MqttError, broker: Broker) -> BrokerError:
    # The advice names keys of the agent's file, each of which has a flag here.
    advice = re.sub(
        r"\bmqtt\.(host|port|username|tls|(?:ca|cert|key)_file)\b( = true)?(?!\.\w)",
        lambda key: f"--{key[1].replace('_', '-')}",
        explain(error, broker),
    )
    code = getattr(getattr(error, "rc", None), "value", None)
    kind = LoginError if code in _LOGIN_REFUSED else UnreachableError
    return kind(f"The broker at {broker.host}:{broker.port} cannot be used. {advice}")


async def _prove(broker: Broker, panel_id: str, is_new: bool) -> bool:
    client, command = _client(broker), protocol.topic(panel_id, "command")
    try:
        async with connection(client) as qos:
            if any(getattr(one, "is_failure", False) for one in await client.subscribe(command)):
                raise AclError(broker, panel_id, f"read {command}")
            if is_new and await _is_online(broker, panel_id):
                raise IdInUseError(
                    f"A panel with the id {panel_id} is online at this broker. Give another with "
                    "--id, or stop that agent first."
                )
            # Empty messages that are not retained change nothing in Home Assistant.
            await _publish_empty(client, broker, panel_id, qos, retain=False)
            if not (qos and await send_echo(_client(broker), command)):
                return False
            if await _next_payload(client, ECHO_TIMEOUT_S) is None:
                raise AclError(broker, panel_id, f"read {command}")
    except aiomqtt.MqttError as err:
        raise _failure(err, broker) from err
    return True


async def _publish_empty(
    client: aiomqtt.Client, broker: Broker, panel_id: str, qos: int, *, retain: bool
) -> None:
    """Publish an empty message on each topic, or raise AclError. QoS 0 hides a refusal."""
    refused = asyncio.Event()
    on_refused_publish(client, refused.set)
    for name in RETAINED if retain else WRITTEN:
        topic = protocol.topic(panel_id, name)
        try:
            await client.publish(topic, b"", qos=qos, retain=retain)
        except aiomqtt.MqttError:  # Some brokers disconnect instead of refusing.
            refused.set()
        if refused.is_set():
            raise AclError(broker, panel_id, f"write {topic}")


async def _is_online(broker: Broker, panel_id: str) -> bool | None:
    """Return whether a panel with this id is online, or None if this user can see no such panel."""
    with suppress(aiomqtt.MqttError, FormatError):
        async with _client(broker) as client:
            await client.subscribe(protocol.topic(panel_id, "availability"))
            # A retained message comes at once, so the wait is short.
            retained = await _next_payload(client, ECHO_TIMEOUT_S / 6)
        if retained:
            return bool(protocol.decode(protocol.AVAILABILITY_MESSAGE, retained)["ticket"])
    return None


async def _next_payload(client: aiomqtt.Client, seconds: float) -> bytes | None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            return (await anext(client.messages)).payload
    return None
