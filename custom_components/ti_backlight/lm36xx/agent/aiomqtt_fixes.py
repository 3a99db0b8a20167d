"""Workarounds for what aiomqtt 2 does wrong when a connection ends early.

They use private attributes of aiomqtt. If those are ever removed, only the workarounds are lost.
"""

# ruff: noqa: SLF001

import asyncio
from typing import Any

import aiomqtt
from paho.mqtt.enums import MQTTErrorCode

# How often to check whether a ping is due or overdue. aiomqtt itself would wake every second.
KEEPALIVE_CHECK_S = 5

_PRIVATE_ATTRIBUTES = ("_client", "_connected", "_disconnected", "_misc_loop")


class HungUpError(aiomqtt.MqttError):
    """The other end accepted the connection, and closed it without a valid MQTT 5 answer."""


def apply(client: aiomqtt.Client) -> None:
    """Apply the workarounds to a client that will connect only once."""
    if all(hasattr(client, part) for part in _PRIVATE_ATTRIBUTES):
        _notice_an_early_end(client)
        _write_only_while_open(client)
        _check_keepalive_seldom(client)


def _notice_an_early_end(client: aiomqtt.Client) -> None:
    """Fail at once. aiomqtt would wait for its timeout, and leave the socket open."""
    paho, answered = client._client, client._connected
    tell_aiomqtt = client._on_disconnect

    def on_disconnect(*arguments: Any) -> None:
        tell_aiomqtt(*arguments)
        stop_waiting()

    def on_outcome(outcome: asyncio.Future[None]) -> None:
        # Reading the exception also stops asyncio from logging that it was never retrieved.
        if outcome.cancelled() or outcome.exception():
            paho._sock_close()  # It is still open after a timeout, or a packet that paho fails on.
            stop_waiting()

    def stop_waiting() -> None:
        if not answered.done():
            answered.set_exception(HungUpError("no answer in MQTT 5"))

    paho.on_disconnect = on_disconnect
    answered.add_done_callback(on_outcome)
    client._disconnected.add_done_callback(on_outcome)


def _write_only_while_open(client: aiomqtt.Client) -> None:
    """Watch the socket only if it is still open. aiomqtt may watch one that has since closed."""
    paho, loop = client._client, asyncio.get_running_loop()

    def watch() -> None:
        if (socket := paho.socket()) and paho.want_write():
            loop.add_writer(socket.fileno(), paho.loop_write)

    def on_socket_register_write(*_: object) -> None:
        loop.call_soon_threadsafe(watch)  # paho also calls this from the thread that connects.

    paho.on_socket_register_write = on_socket_register_write


def _check_keepalive_seldom(client: aiomqtt.Client) -> None:
    paho = client._client

    async def keep_alive() -> None:
        while paho.loop_misc() == MQTTErrorCode.MQTT_ERR_SUCCESS:  # noqa: ASYNC110
            await asyncio.sleep(KEEPALIVE_CHECK_S)

    client._misc_loop = keep_alive  # type: ignore[method-assign]
