"""The agent's connection to the broker."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
import logging
import secrets
import time
from typing import Any, Protocol

import aiomqtt
from paho.mqtt.subscribeoptions import SubscribeOptions

from ..errors import FormatError, PanelError, RefusedError
from ..model import AgentInfo
from ..version import VERSION
from . import protocol
from .client import explain, make_client
from .config import Config

_LOGGER = logging.getLogger(__name__)

RETRY_S = (0.5, 1, 2, 5)
# A reply carries the state, so the retained copy can follow later. Sent right behind each reply,
# it would make Nagle's algorithm at the broker hold the next reply back for 40 ms.
STATE_LAG_S = 0.5
OFFLINE = protocol.encode(ticket=None)


@dataclass
class Ticket:
    """When a ticket ends, and the ids of the commands that have used it."""

    ends: float = field(default_factory=lambda: time.monotonic() + 2 * protocol.HEARTBEAT_S)
    used: set[str] = field(default_factory=set)


def _honour_cancellation() -> None:
    """Follow each wait for aiomqtt. On Python 3.11, one that ends just then swallows a cancel."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


class Served(Protocol):
    """What a link offers to the network."""

    def status(self) -> dict[str, Any]:
        """Return the members of a state message."""

    def perform(self, action: str, arguments: list[Any], seconds: float) -> asyncio.Future[Any]:
        """Start a checked action, and drop it if it has not begun within that time."""


class Link:
    """Connects for ever, publishes the state, and lets only fresh commands through."""

    def __init__(self, config: Config, served: Served) -> None:
        """Raise FormatError if the password or the certificates cannot be read."""
        self._config = config
        self._broker = config.broker()
        self._served = served
        self._tickets: dict[str, Ticket] = {}  # The latest two.
        self._published: dict[str, Any] | None = None
        self._replies: asyncio.Queue[dict[str, Any]] = asyncio.Queue()
        self._changed = asyncio.Event()
        self._asked = False  # A command has come since the state was last published.
        self._failures = 0
        self._complaint = ""

    def state_changed(self) -> None:
        """Have the state published."""
        self._changed.set()

    async def run(self) -> None:
        """Stay connected until cancelled."""
        broker = self._broker
        while True:
            try:
                async with self._client() as client:
                    _LOGGER.info("Connected to %s:%s", broker.host, broker.port)
                    self._failures, self._complaint = 0, ""
                    await self._serve(client)
            except* aiomqtt.MqttError as errors:
                cause = explain(errors.exceptions[0], broker)
                self._complain(f"No broker at {broker.host}:{broker.port}: {cause}")
            _honour_cancellation()
            await asyncio.sleep(RETRY_S[min(self._failures, len(RETRY_S) - 1)])
            self._failures += 1

    def _client(self) -> aiomqtt.Client:
        will = aiomqtt.Will(self._topic("availability"), OFFLINE, retain=True)
        return make_client(self._broker, f"lm36xx-{self._config.id}", will=will)

    async def _serve(self, client: aiomqtt.Client) -> None:
        self._tickets.clear()
        self._published = None
        # Without this option a retained command that arrives live would not show as retained.
        options = SubscribeOptions(qos=0, retainAsPublished=True)
        await client.subscribe(self._topic("command"), options=options)
        _honour_cancellation()
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._send_replies(client))
                tasks.create_task(self._send_states(client))
                tasks.create_task(self._announce(client))
                async for message in client.messages:
                    if not message.retain:
                        self._receive(message.payload)
        except asyncio.CancelledError:
            # A clean disconnection sends no last will.
            with suppress(aiomqtt.MqttError):
                await client.publish(self._topic("availability"), OFFLINE, retain=True, timeout=2)
            raise

    async def _announce(self, client: aiomqtt.Client) -> None:
        """Publish a new ticket now and then, and who we are once."""
        await self._renew_ticket(client)
        config = self._config
        light_sensor = bool(config.sources.light_sensor)
        agent = AgentInfo(version=VERSION, place=config.place, light_sensor=light_sensor)
        # `connection` makes each announcement new, so a Home Assistant that gave up tries again.
        info = protocol.encode(
            name=config.name, info=config.info, agent=agent, connection=secrets.token_hex(4)
        )
        await self._send(client, "info", info, retain=True)
        while True:
            await asyncio.sleep(protocol.HEARTBEAT_S)
            await self._renew_ticket(client)

    async def _renew_ticket(self, client: aiomqtt.Client) -> None:
        ticket = secrets.token_hex(8)
        self._tickets = dict([*list(self._tickets.items())[-1:], (ticket, Ticket())])
        await self._send(client, "availability", protocol.encode(ticket=ticket), retain=True)

    async def _send_replies(self, client: aiomqtt.Client) -> None:
        while True:
            reply, status = await self._replies.get(), self._status()
            if status != self._published:
                # Listeners now hold this one, so the state is due even if it goes back.
                self._published = None
                self._changed.set()
            await self._send(client, "reply", protocol.encode(**reply, **status))

    async def _send_states(self, client: aiomqtt.Client) -> None:
        while True:
            self._changed.clear()
            self._asked = False
            if (status := self._status()) != self._published:
                self._published = status
                await self._send(client, "state", protocol.encode(**status), retain=True)
            await self._changed.wait()
            if self._asked:
                await asyncio.sleep(STATE_LAG_S)

    async def _send(
        self, client: aiomqtt.Client, name: str, payload: bytes, *, retain: bool = False
    ) -> None:
        await client.publish(self._topic(name), payload, retain=retain)
        _honour_cancellation()

    def _status(self) -> dict[str, Any]:
        status = self._served.status()
        return status | {"outage": protocol.dump_error(status["outage"])}

    def _receive(self, payload: bytes) -> None:
        try:
            message = protocol.decode(protocol.COMMAND_MESSAGE, payload)
        except FormatError as err:
            self._complain(f"Ignoring a command: {err}")
            return
        request_id = message["id"]
        if any(request_id in ticket.used for ticket in self._tickets.values()):
            return
        ticket = self._tickets.get(message["ticket"])
        if ticket is None or (seconds := ticket.ends - time.monotonic()) <= 0:
            self._reply(request_id, None, RefusedError("expired"))
            return
        ticket.used.add(request_id)
        try:
            arguments = protocol.parse_arguments(message["action"], message["arguments"])
        except FormatError as err:
            self._reply(request_id, None, err)
            return
        self._asked = True
        started = self._served.perform(message["action"], arguments, seconds)
        started.add_done_callback(partial(self._performed, request_id))

    def _performed(self, request_id: str, outcome: asyncio.Future[Any]) -> None:
        if outcome.cancelled():
            return
        try:
            self._reply(request_id, outcome.result(), None)
        except PanelError as err:
            self._reply(request_id, None, err)

    def _reply(self, request_id: str, result: object, error: PanelError | None) -> None:
        self._replies.put_nowait(
            {"id": request_id, "result": result, "error": protocol.dump_error(error)}
        )

    def _complain(self, complaint: str) -> None:
        if complaint != self._complaint:
            self._complaint = complaint
            _LOGGER.warning("%s", complaint)

    def _topic(self, name: str) -> str:
        return protocol.topic(self._config.id, name)
