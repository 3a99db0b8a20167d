"""Making a client for a broker, and telling why it does not get through."""

import asyncio
from collections.abc import Callable
import socket
import ssl
from typing import Any

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from ..formats import protocol
from ..formats.config import Broker

KEEPALIVE_S = 15

_LOGIN = "Check mqtt.username and the password, and that the broker knows this user."
# The reason codes of MQTT 5 with which a broker refuses a connection.
_REFUSALS = {
    0x84: "The broker does not speak MQTT 5. Upgrade it.",
    0x86: f"The user name or the password is wrong. {_LOGIN}",
    0x87: f"The user name or the password is wrong or missing. {_LOGIN}",
}


def make_client(
    broker: Broker, identifier: str, *, will: aiomqtt.Will | None = None, **options: Any
) -> aiomqtt.Client:
    """Return a client that keeps no session. It throws off any other with this identifier."""
    # The broker drops what is far too large, so that it never fills this machine's memory.
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.MaximumPacketSize = 2 * protocol.MAX_BYTES
    return aiomqtt.Client(
        broker.host,
        broker.port,
        username=broker.username,
        password=broker.password,
        tls_context=broker.tls,
        identifier=identifier,
        protocol=aiomqtt.ProtocolVersion.V5,
        clean_start=True,
        keepalive=KEEPALIVE_S,
        will=will,
        properties=properties,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        **options,
    )


def honour_cancellation() -> None:
    """Follow each wait for aiomqtt. On Python 3.11, one that ends just then swallows a cancel."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


def on_refused_publish(client: aiomqtt.Client, refused: Callable[[], None]) -> bool:
    """Have `refused` called when the broker refuses a publish at QoS 1, before that returns.

    A broker says nothing of a refusal at QoS 0. Tell whether this client can report refusals.
    """
    # aiomqtt throws the broker's answer away, so it is taken from the paho client inside.
    # That one is private. If it is ever gone, only this report is lost.
    if (paho := getattr(client, "_client", None)) is None:
        return False
    acknowledge = paho.on_publish

    def on_publish(sender: Any, data: Any, mid: int, code: ReasonCode, more: Any) -> None:
        if code.is_failure:
            refused()
        acknowledge(sender, data, mid, code, more)

    paho.on_publish = on_publish
    return True


def explain(error: BaseException, broker: Broker) -> str:
    """Return why a connection failed and what to do, followed by the error's own words."""
    return f"{_advice(error, broker)} ({error})"


def _advice(error: BaseException, broker: Broker) -> str:
    if isinstance(code := getattr(error, "rc", None), ReasonCode):
        return _REFUSALS.get(code.value, "The broker refused the connection. Its log tells why.")
    # aiomqtt passes on only the text of the socket's error, but Python keeps the error itself.
    match error.__context__:
        case socket.gaierror():
            return f"The host {broker.host} was not found. Check mqtt.host and the network."
        case ssl.SSLCertVerificationError():
            return (
                "The broker's certificate was not accepted. Check that mqtt.ca_file holds its "
                "authority, that it is made out to mqtt.host, and this machine's date."
            )
        case ssl.SSLError() | ConnectionResetError() if broker.tls:
            return "This port does not speak TLS. Check mqtt.port and mqtt.tls."
        case ConnectionRefusedError():
            return (
                "The connection was refused. Check mqtt.host and mqtt.port, and that the broker "
                "runs and listens on the network."
            )
        case TimeoutError():
            return (
                "The connection timed out. Check mqtt.host and mqtt.port, any firewall, and "
                "whether this port needs mqtt.tls = true."
            )
        case OSError():
            return "The host cannot be reached. Check the network and mqtt.host."
    return "The connection was lost. Check the network and the broker's log."
