"""The agent's socket, through which it asks `lm36xx desktop` to turn the output off and on.

The agent sends the line `on` or `off`. The helper answers `done`, or `failed` and the cause.
Any local user can connect, so an answer is only ever logged: the connector tells what happened.
"""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
import errno
import logging
import math
from pathlib import Path
import select
import socket
import struct
from threading import Event, Lock, Thread
from typing import NamedTuple

from .. import clock

_LOGGER = logging.getLogger(__name__)

SOCKET = Path("/run/lm36xx/desktop")
ON, OFF = b"on", b"off"
DONE, FAILED = b"done", b"failed "
LONGEST_LINE = 256

MAX_PEERS = 8
# The thread rests after each round of accepting and reading, so no peer can keep it busy.
REST_S = 0.05
LOG_EVERY_S = 60
_BACKLOG = 32


class Credentials(NamedTuple):
    """Who is at the other end of a socket, as Linux tells it."""

    process: int
    user: int
    group: int


def credentials(connection: socket.socket) -> Credentials:
    """Return who is at the other end."""
    layout = struct.Struct("iII")
    data = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, layout.size)
    return Credentials(*layout.unpack(data))


class Lines:
    """Cuts what arrives on a socket into lines of a bounded length."""

    def __init__(self) -> None:
        """Start at the beginning of a line."""
        self._unfinished = b""

    def feed(self, data: bytes) -> list[bytes]:
        """Return the lines that this completes, or raise ValueError if one is too long."""
        pieces = (self._unfinished + data).split(b"\n")
        if max(map(len, pieces)) > LONGEST_LINE:
            raise ValueError("The line is too long.")
        self._unfinished = pieces.pop()
        return pieces


def failure_in(answer: bytes) -> str | None:
    """Return the cause that an answer gives, fit for a log. Raise ValueError if it is no answer."""
    if answer == DONE:
        return None
    if not answer.startswith(FAILED):
        raise ValueError("This is no answer.")
    cause = answer.removeprefix(FAILED).decode(errors="replace")
    return "".join(one if one.isprintable() else "?" for one in cause)


@dataclass
class _Peer:
    connection: socket.socket
    user: int
    lines: Lines
    has_answered: bool = False


class DesktopSocket(Thread):
    """Passes each wish on to all helpers, and the last one to a helper that connects."""

    def __init__(self, path: Path) -> None:
        """Prepare, without making the socket."""
        super().__init__(name="lm36xx desktop", daemon=True)
        self._path = path
        self._listener: socket.socket | None = None
        self._stopping = Event()
        self._lock = Lock()  # For the wish and the peers. Nothing that can block is done under it.
        self._wish: bytes | None = None
        self._peers: list[_Peer] = []  # The oldest first.
        self._next_log_at = 0.0
        self.left_at = -math.inf  # When a helper last hung up.

    @property
    def present(self) -> bool:
        """Whether a helper is connected."""
        return bool(self._peers)

    def ask(self, on: bool) -> None:
        """Ask for the output to be on or off. Any thread may call this, and it never blocks."""
        with self._lock:
            self._wish = ON if on else OFF
            for peer in self._peers:
                self._send_wish(peer)

    def start(self) -> None:
        """Make the socket. If that fails, it is logged, and no helper is ever present."""
        try:
            self._listener = _listen(self._path)
        except OSError as err:
            cause = err.strerror or err
            _LOGGER.warning("No desktop helper can connect to %s: %s", self._path, cause)
        else:
            super().start()

    def stop(self) -> None:
        """Remove the socket and hang up, at which each helper turns the output on."""
        if self._listener is None or self._stopping.is_set():
            return
        self._stopping.set()
        with suppress(OSError):
            self._path.unlink()
        self._listener.shutdown(socket.SHUT_RDWR)  # This ends the thread's wait.
        self.join()
        self._listener.close()
        for peer in list(self._peers):
            self._drop(peer)

    def run(self) -> None:
        """Accept helpers and read their answers, until told to stop."""
        assert self._listener
        while not self._stopping.is_set():
            waiting = select.poll()
            for one in (self._listener, *(peer.connection for peer in self._peers)):
                waiting.register(one, select.POLLIN)
            ready = dict(waiting.poll())
            for peer in [one for one in self._peers if one.connection.fileno() in ready]:
                self._read(peer)
            with suppress(OSError):  # Most often, nobody else is waiting.
                for _ in range(_BACKLOG):
                    self._admit(self._listener.accept()[0])
            self._stopping.wait(REST_S)

    def _admit(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        newcomer = _Peer(connection, credentials(connection).user, Lines())
        if len(self._peers) == MAX_PEERS:
            # The user with the most connections loses one: a silent one if he has any, the oldest.
            held = Counter(peer.user for peer in (*self._peers, newcomer))
            self._drop(min(self._peers, key=lambda peer: (-held[peer.user], peer.has_answered)))
        with self._lock:
            self._peers.append(newcomer)
            self._send_wish(newcomer)

    def _send_wish(self, peer: _Peer) -> None:
        if self._wish is None:
            return
        try:
            peer.connection.send(self._wish + b"\n", socket.MSG_NOSIGNAL)
        except OSError:
            # It has gone, or has long stopped reading. This has the thread drop it.
            peer.connection.shutdown(socket.SHUT_RDWR)

    def _read(self, peer: _Peer) -> None:
        try:
            data = peer.connection.recv(LONGEST_LINE)
            failures = [failure_in(line) for line in peer.lines.feed(data)]
        except (OSError, ValueError):
            data = b""
        if not data:
            self._drop(peer)
            return
        for failure in failures:
            peer.has_answered = True
            if failure is not None and clock.now() >= self._next_log_at:
                self._next_log_at = clock.now() + LOG_EVERY_S
                _LOGGER.warning("The desktop helper of user %d failed: %s", peer.user, failure)

    def _drop(self, peer: _Peer) -> None:
        with self._lock:
            self.left_at = clock.now()
            self._peers.remove(peer)
            peer.connection.close()


def is_served(path: Path) -> bool:
    """Tell whether a program listens on this socket."""
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        return probe.connect_ex(str(path)) in (0, errno.EAGAIN)  # The second is a full backlog.


def _listen(path: Path) -> socket.socket:
    if not path.parent.exists():
        path.parent.mkdir()
        path.parent.chmod(0o755)
    if is_served(path):
        raise OSError("another agent has it")
    if path.is_socket():
        path.unlink()  # An agent that was killed has left it.
    listener = socket.socket(socket.AF_UNIX)
    try:
        listener.setblocking(False)
        listener.bind(str(path))
        path.chmod(0o666)
        listener.listen(_BACKLOG)
    except OSError:
        listener.close()
        raise
    return listener
