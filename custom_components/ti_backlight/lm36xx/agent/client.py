"""Creating an MQTT client, and explaining why it cannot connect."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
import logging
import socket
from typing import Any

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from ..formats import protocol
from ..formats.config import Broker
from . import aiomqtt_fixes
from .causes import advice

KEEPALIVE_S = 15

# paho logs an error at each failed attempt. The agent logs a clearer one, and only once.
_PAHO_LOGGER = logging.getLogger(f"{__name__}.paho")
_PAHO_LOGGER.setLevel(logging.CRITICAL)


def make_client(
    broker: Broker, identifier: str, *, will: aiomqtt.Will | None = None, **options: Any
) -> aiomqtt.Client:
    """Return a client for one connection. The broker drops any other with this identifier."""
    # The broker drops what is far too large, so that it never fills this machine's memory.
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.MaximumPacketSize = 2 * protocol.MAX_BYTES
    client = aiomqtt.Client(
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
        logger=_PAHO_LOGGER,
        **options,
    )
    aiomqtt_fixes.apply(client)
    return client


@asynccontextmanager
async def connection(client: aiomqtt.Client) -> AsyncIterator[int]:
    """Connect, and yield the QoS to publish at. It is 1, unless the broker allows only 0."""
    # aiomqtt throws that answer away, so it is taken from the private paho client inside.
    paho: Any = getattr(client, "_client", None)
    qos = 1
    if tell_aiomqtt := getattr(paho, "on_connect", None):

        def on_connect(*arguments: Any) -> None:
            nonlocal qos
            qos = getattr(arguments[-1], "MaximumQoS", 1)
            tell_aiomqtt(*arguments)

        paho.on_connect = on_connect
    async with client:
        yield qos


def honour_cancellation() -> None:
    """Call this after each wait for aiomqtt, which can swallow a cancellation on Python 3.11."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


def on_refused_publish(client: aiomqtt.Client, refused: Callable[[], None]) -> bool:
    """Call `refused` when the broker refuses a publish at QoS 1, before that publish returns.

    A broker does not report a refusal at QoS 0. Return whether this client can report refusals.
    """
    # aiomqtt throws the broker's answer away, so it is taken from the paho client inside.
    # That attribute is private. If aiomqtt ever removes it, only this report is lost.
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
    """Return why a connection failed and what to do, followed by the original error message."""
    return f"{advice(error, broker)} ({error})"
