"""The agent's end of the control socket, through which `lm36xx set` and others reach the panel.

Any local user can connect, so all that arrives is bounded. A user who could not write the
backlight directly is refused before anything is read, and never holds a connection.
"""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
import errno
import json
import logging
import os
from pathlib import Path
import socket
from typing import Any, Protocol

import voluptuous as vol

from ..errors import FormatError, LinkError, PanelError, RefusedError
from ..formats import control, protocol
from ..linux.permissions import may_write, peer_of
from ..model import to_json
from ..panel.calls import Call, Poll

_LOGGER = logging.getLogger(__name__)

MAX_CONNECTIONS = 8
READ_TIMEOUT_S = 2
# The agent rests after each refused connection, so that nobody can keep it busy with them.
REST_S = 0.005
_BACKLOG = 64
# These have the same arguments as over MQTT. The action `status` is only offered here.
_ACTIONS = ("execute", "wake", "timed_wake", "sleep", "reset")
_REQUEST = vol.Schema(
    {
        vol.Required("action"): vol.In(["status", *_ACTIONS]),
        vol.Optional("arguments", default=list): list,
    }
)


class Controlled(Protocol):
    """What the control socket needs of the agent."""

    def hardware_file(self) -> Path | None:
        """Return the file that a program must be able to write in order to drive the backlight."""

    def snapshot(self) -> dict[str, Any]:
        """Return the panel's `info` and `state`."""

    def perform(self, call: Call, seconds: float) -> asyncio.Future[Any]:
        """Start a call, and drop it if it has not begun within that time."""


class ControlSocket:
    """Answers one request on each connection."""

    def __init__(self, path: Path, agent: Controlled) -> None:
        """Prepare, without making the socket."""
        self._path = path
        self._agent = agent
        self._answering: set[asyncio.Task[None]] = set()

    async def run(self) -> None:
        """Serve until cancelled. If the socket cannot be made, log that and return."""
        try:
            with _listening(self._path) as listener:
                await self._accept(listener)
        except OSError as err:
            cause = err.strerror or err
            _LOGGER.warning(
                "The lm36xx command cannot reach the agent at %s: %s", self._path, cause
            )
        finally:
            for task in self._answering:
                task.cancel()

    async def _accept(self, listener: socket.socket) -> None:
        loop = asyncio.get_running_loop()
        while True:
            try:
                connection, _ = await loop.sock_accept(listener)
            except OSError:  # The process has no file descriptor to spare at the moment.
                await asyncio.sleep(1)
                continue
            if refusal := self._refusal(connection):
                with connection, suppress(OSError):
                    connection.send(_reply(error=_described(refusal)), socket.MSG_NOSIGNAL)
                await asyncio.sleep(REST_S)
                continue
            task = asyncio.create_task(self._answer(connection))
            self._answering.add(task)
            task.add_done_callback(self._answering.discard)
            task.add_done_callback(lambda _, opened=connection: opened.close())  # type: ignore[misc]

    def _refusal(self, connection: socket.socket) -> PanelError | None:
        peer = peer_of(connection)
        if peer.user not in (0, os.geteuid()):
            file = self._agent.hardware_file()
            if not (file and may_write(peer, file)):
                return RefusedError("agent_forbids")
        if len(self._answering) >= MAX_CONNECTIONS:
            return RefusedError("agent_busy", limit=MAX_CONNECTIONS)
        return None

    async def _answer(self, connection: socket.socket) -> None:
        try:
            call = _parse(await _read_line(connection))
            await self._agent.perform(call, control.BEGIN_WITHIN_S)
            reply = _reply(**self._agent.snapshot())
        except PanelError as err:
            reply = _reply(error=_described(err))
        except Exception:
            _LOGGER.exception("A request of the lm36xx command failed")
            return
        with suppress(OSError):  # This includes TimeoutError.
            async with asyncio.timeout(READ_TIMEOUT_S):
                await asyncio.get_running_loop().sock_sendall(connection, reply)


async def _read_line(connection: socket.socket) -> bytes:
    """Return the first line, or raise PanelError if it is too long or comes too slowly."""
    data, limit = b"", control.MAX_REQUEST_BYTES
    try:
        async with asyncio.timeout(READ_TIMEOUT_S):
            while b"\n" not in data and len(data) < limit:
                more = await asyncio.get_running_loop().sock_recv(connection, limit - len(data))
                if not more:
                    raise FormatError("malformed", problem="the request has no line end")
                data += more
    except OSError as err:
        raise LinkError("timeout", seconds=READ_TIMEOUT_S) from err
    line, end, _ = data.partition(b"\n")
    if not end:
        raise FormatError("too_large", limit=limit)
    return line


def _parse(line: bytes) -> Call:
    request = protocol.decode(_REQUEST, line)
    if request["action"] == "status":
        return Poll()
    return protocol.parse_call(request["action"], request["arguments"])


def _described(error: PanelError) -> dict[str, str]:
    return {"reason": error.reason, "message": str(error)}


def _reply(**members: object) -> bytes:
    return json.dumps({"version": control.VERSION, **to_json(members)}).encode() + b"\n"


@contextmanager
def _listening(path: Path) -> Iterator[socket.socket]:
    path.parent.mkdir(parents=True, exist_ok=True)
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        if probe.connect_ex(str(path)) in (0, errno.EAGAIN):  # The second is a full backlog.
            raise OSError("another agent runs from the same file")
    if path.is_socket():
        path.unlink()  # An agent that was killed has left it.
    with socket.socket(socket.AF_UNIX) as listener:
        listener.setblocking(False)
        listener.bind(str(path))
        try:
            path.chmod(0o666)
            listener.listen(_BACKLOG)
            yield listener
        finally:
            path.unlink(missing_ok=True)
