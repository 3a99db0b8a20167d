"""The agent's link to Home Assistant, which reconnects to the broker whenever it has to."""

import asyncio
from collections.abc import Sequence
import logging
import secrets
import time
from typing import Any, Protocol

import aiomqtt

from ..errors import FormatError, PanelError
from ..events import RateLimitedLog
from ..formats import protocol
from ..formats.config import AgentFile, Broker
from ..panel.calls import Call
from . import gate, uptime
from .causes import advice
from .client import honour_cancellation
from .gate import Gate
from .replies import Replies
from .session import Session, second_client

_LOGGER = logging.getLogger(__name__)

RETRY_S = (0.5, 1, 2, 5)
# A broker disconnects a client when another connects with the same id. If a broker that stays up
# ends this many brief connections in a row, the agent logs that cause and waits much longer.
THROWN_OFF_TIMES = 3
BRIEF_S = 20
RIVAL_RETRY_S = (5, 30, 120, 300)
# A reply carries the state, so the retained copy can follow later. Sent right behind each reply,
# it would make Nagle's algorithm at the broker hold the next reply back for 40 ms.
STATE_LAG_S = 0.5
# The retained messages are repeated, because somebody may clear them and the usual ACL does not
# let a panel notice that.
REPEAT_AFTER_HEARTBEATS = 3


def _now() -> float:
    """Return a time that keeps advancing while the machine is suspended."""
    return time.monotonic() + uptime.suspended_s()


def _retry_wait_s(waits: Sequence[float], index: int) -> float:
    """Return the wait before this retry. The last wait is repeated."""
    return waits[min(index, len(waits) - 1)]


class Served(Protocol):
    """What the link needs of the agent."""

    def announcement(self) -> dict[str, Any] | None:
        """Return the members of an info message, once they are known."""

    def status(self) -> dict[str, Any]:
        """Return the members of a state message."""

    def perform(self, call: Call, seconds: float) -> asyncio.Future[Any]:
        """Start a call, and drop it if it has not begun within that time."""


class Link:
    """Keeps connecting, publishes the state, and accepts only commands with a valid ticket."""

    def __init__(self, config: AgentFile, broker: Broker, served: Served) -> None:
        """Prepare, without connecting."""
        self._config = config
        self._broker = broker
        self._served = served
        self._gate = Gate()
        self._replies = Replies()
        self._log = RateLimitedLog()
        self._published: dict[str, Any] | None = None
        self._changed = asyncio.Event()
        self._info_due = asyncio.Event()
        self._had_command = False  # A command has come since the state was last published.
        self._check_acl = True
        self._connected_at: float | None = None
        self._failures = 0
        self._brief_connections = 0
        self._logged_causes: set[str] = set()  # The causes logged since the last connection.

    def state_changed(self) -> None:
        """Ask for the state to be published."""
        self._changed.set()

    def info_changed(self) -> None:
        """Ask for the announcement to be published."""
        self._info_due.set()

    async def run(self) -> None:
        """Stay connected until cancelled."""
        while True:
            self._connected_at = None
            try:
                await self._connect()
            except* aiomqtt.MqttError as errors:
                error = errors.exceptions[0]
            honour_cancellation()
            await asyncio.sleep(await self._diagnose(error))

    async def _connect(self) -> None:
        session = Session(self._broker, self._config.id, self._receive, check_acl=self._check_acl)
        try:
            async with session.client:
                if self._brief_connections < THROWN_OFF_TIMES:
                    _LOGGER.info("Connected to %s:%s", self._broker.host, self._broker.port)
                self._connected_at, self._failures = _now(), 0
                self._logged_causes.clear()
                await self._serve(session)
        finally:
            self._check_acl = not session.cut_off_by_check

    async def _diagnose(self, error: BaseException) -> float:
        """Log why there is no connection, and return the seconds until the next try."""
        brief = self._connected_at is not None and _now() - self._connected_at < BRIEF_S
        self._brief_connections = (
            self._brief_connections + 1 if brief and await self._broker_is_up() else 0
        )
        if self._brief_connections >= THROWN_OFF_TIMES:
            wait_s = _retry_wait_s(RIVAL_RETRY_S, self._brief_connections - THROWN_OFF_TIMES)
            _LOGGER.error(
                "The broker keeps closing the connection. Another agent probably has the same id, "
                '"%s", as after cloning a card. Give each panel an id of its own in %s. The next '
                "try is in %g s.",
                self._config.id,
                self._config.path,
                wait_s,
            )
            return wait_s
        cause = await asyncio.to_thread(advice, error, self._broker)
        if cause not in self._logged_causes:
            self._logged_causes.add(cause)
            host, port = self._broker.host, self._broker.port
            _LOGGER.warning("No broker at %s:%s: %s (%s)", host, port, cause, error)
        self._failures += 1
        return _retry_wait_s(RETRY_S, self._failures - 1)

    async def _broker_is_up(self) -> bool:
        try:
            async with second_client(self._broker):
                return True
        except aiomqtt.MqttError:
            return False
        finally:
            honour_cancellation()

    async def _serve(self, session: Session) -> None:
        self._gate.revoke_tickets()
        self._published = None
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._start_sending(session, tasks))
                # This block must not end by itself. On Python 3.11, a task that failed after
                # that would leave this one marked as cancelled.
                await session.listen()
        except asyncio.CancelledError:
            await session.say_goodbye()
            raise

    async def _start_sending(self, session: Session, tasks: asyncio.TaskGroup) -> None:
        """Subscribe, and then start sending. `listen` already runs, to notice a lost connection."""
        await session.subscribe()
        tasks.create_task(self._send_replies(session))
        tasks.create_task(self._send_states(session))
        tasks.create_task(self._send_tickets(session))
        tasks.create_task(self._send_info(session))
        tasks.create_task(session.check_reading())

    async def _send_tickets(self, session: Session) -> None:
        """Publish a new ticket at each heartbeat, and regularly repeat the retained messages."""
        while True:
            for _ in range(REPEAT_AFTER_HEARTBEATS):
                ticket = self._gate.new_ticket(_now())
                await session.publish("availability", protocol.encode(ticket=ticket), retain=True)
                await asyncio.sleep(protocol.HEARTBEAT_S)
            self._info_due.set()
            self._repeat_state()

    async def _send_info(self, session: Session) -> None:
        # Home Assistant ignores an announcement that is identical to the last. This token makes
        # each connection's announcement differ, so that a Home Assistant that gave up tries again.
        connection = secrets.token_hex(4)
        while True:
            self._info_due.clear()
            if announcement := self._served.announcement():
                info = protocol.encode(**announcement, connection=connection)
                await session.publish("info", info, retain=True)
            await self._info_due.wait()

    def _repeat_state(self) -> None:
        self._published = None
        self._changed.set()

    async def _send_replies(self, session: Session) -> None:
        while True:
            reply, status = await self._replies.next(), self._status()
            if self._is_unpublished(status):
                # Listeners take the state from this reply, so publish it even if it changes back.
                self._repeat_state()
            await session.publish("reply", protocol.encode(**reply, **status))

    async def _send_states(self, session: Session) -> None:
        while True:
            self._changed.clear()
            self._had_command = False
            if self._is_unpublished(status := self._status()):
                self._published = status
                await session.publish("state", protocol.encode(**status), retain=True)
            await self._changed.wait()
            if self._had_command:
                await asyncio.sleep(STATE_LAG_S)

    def _status(self) -> dict[str, Any]:
        status = self._served.status()
        return status | {"outage": protocol.dump_error(status["outage"])}

    def _is_unpublished(self, status: dict[str, Any]) -> bool:
        if status != self._published:
            return True
        return bool(status["state"] and not status["state"].same_as(self._published["state"]))

    def _receive(self, payload: bytes) -> None:
        try:
            message = protocol.decode(protocol.COMMAND_MESSAGE, payload)
        except FormatError as err:
            self._log.add(f"Ignoring a command: {err}")
            return
        if self._gate.has_seen(message["id"]):
            return
        try:
            self._replies.expect(message["id"], self._start(message))
        except PanelError as err:
            self._replies.refuse(message["id"], err)
            if err.reason == "too_many_commands":
                self._log.add(f"Refusing commands: {err}")

    def _start(self, message: dict[str, Any]) -> asyncio.Future[Any]:
        if self._replies.full:
            raise gate.too_many_commands()
        seconds = self._gate.admit(message["id"], message["ticket"], _now())
        call = protocol.parse_call(message["action"], message["arguments"])
        self._had_command = True
        return self._served.perform(call, seconds)
