"""The agent's socket, through which it asks `lm36xx desktop` to turn the output off and on.

Any local user can connect, so an answer only goes into the log or chooses among our own texts of
advice. The connector alone tells what has happened. desktop_lines.py describes the lines.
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
from ..linux.desktop_kinds import LASTING_FACTS, Fact, known_facts
from . import desktop_lines as wire
from .desktop_lines import LONGEST_LINE, Lines, failure_in

_LOGGER = logging.getLogger(__name__)

SOCKET = Path("/run/lm36xx/desktop")

MAX_PEERS = 8
# The thread rests after each round of accepting and reading, so no peer can keep it busy.
REST_S = 0.05
LOG_EVERY_S = 60
_BACKLOG = 32


class Credentials(NamedTuple):
    """The process at the other end of a socket, as Linux reports it."""

    process: int
    user: int
    group: int


def credentials(connection: socket.socket) -> Credentials:
    """Return the credentials of the process at the other end."""
    layout = struct.Struct("iII")
    data = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, layout.size)
    return Credentials(*layout.unpack(data))


@dataclass
class _Peer:
    connection: socket.socket
    user: int
    lines: Lines
    has_answered: bool = False  # Until then, it may be any program.


class DesktopSocket(Thread):
    """Sends each request to all peers, and the latest request to a peer that connects."""

    def __init__(self, path: Path) -> None:
        """Prepare, without making the socket."""
        super().__init__(name="lm36xx desktop", daemon=True)
        self._path = path
        self._listener: socket.socket | None = None
        self._stopping = Event()
        self._lock = Lock()  # It guards the next three. Nothing that can block is done under it.
        self._hello = b""
        self._request = b""
        self._peers: list[_Peer] = []  # The oldest first.
        self._facts: frozenset[Fact] = frozenset()
        self._last_complaint = ""
        self._next_log_at = 0.0
        self.left_at = -math.inf  # When a helper last hung up.

    @property
    def present(self) -> bool:
        """Whether a helper is connected and has answered."""
        with self._lock:
            return any(peer.has_answered for peer in self._peers)

    @property
    def facts(self) -> frozenset[Fact]:
        """What a helper has told of its desktop. Once it has gone, only the lasting facts stay."""
        return self._facts | {Fact.HELPER} if self.present else self._facts & LASTING_FACTS

    def name_output(self, output: str | None) -> None:
        """Tell the helpers which output is the panel's. None stands for all outputs."""
        with self._lock:
            self._hello = wire.line(wire.HELLO, output or wire.ALL_OUTPUTS)
            for peer in self._peers:
                self._greet(peer)

    def ask(self, on: bool) -> None:
        """Ask for the output to be on or off. Any thread may call this, and it never blocks."""
        with self._lock:
            self._request = wire.line(wire.ON if on else wire.OFF)
            for peer in self._peers:
                _send(peer, self._request)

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
        """Remove the socket and close all connections. Each helper then turns the output on."""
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
            with suppress(OSError):  # `accept` raises this when no more peers are waiting.
                for _ in range(_BACKLOG):
                    self._admit(self._listener.accept()[0])
            self._stopping.wait(REST_S)

    def _admit(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        newcomer = _Peer(connection, credentials(connection).user, Lines())
        if len(self._peers) == MAX_PEERS:
            # The user with the most connections loses the oldest, and a silent one if possible.
            held = Counter(peer.user for peer in (*self._peers, newcomer))
            self._drop(min(self._peers, key=lambda peer: (-held[peer.user], peer.has_answered)))
        with self._lock:
            self._peers.append(newcomer)
            self._greet(newcomer)

    def _greet(self, peer: _Peer) -> None:
        if self._hello and not self._request:
            # A helper of release 0.3 answers only a request, so it gets a harmless one. For a
            # newer helper, the `hello` cancels that.
            _send(peer, wire.line(wire.ON) + self._hello)
        else:
            _send(peer, self._hello + self._request)

    def _read(self, peer: _Peer) -> None:
        try:
            data = peer.connection.recv(LONGEST_LINE)
            for line in peer.lines.feed(data):
                self._hear(peer, line)
                peer.has_answered = True
        except (OSError, ValueError):
            data = b""
        if not data:
            self._drop(peer)

    def _hear(self, peer: _Peer, line: bytes) -> None:
        """Take in one line, or raise ValueError if no helper would send it."""
        if (words := wire.text_after(wire.FACTS, line)) is not None:
            self._facts = known_facts(words.split())
        elif (complaint := wire.text_after(wire.SAID, line)) is not None:
            # Some tools print the same harmless warning each time.
            if complaint != self._last_complaint and self._log(peer, f"reports: {complaint}"):
                self._last_complaint = complaint
        elif (failure := failure_in(line)) is not None:
            self._log(peer, f"failed: {failure}")

    def _log(self, peer: _Peer, message: str) -> bool:
        """Log a helper's message unless another was logged lately, and return whether it was."""
        if clock.now() < self._next_log_at:
            return False
        self._next_log_at = clock.now() + LOG_EVERY_S
        _LOGGER.warning("The desktop helper of user %d %s", peer.user, message)
        return True

    def _drop(self, peer: _Peer) -> None:
        with self._lock:
            if peer.has_answered:
                self.left_at = clock.now()
            self._peers.remove(peer)
            peer.connection.close()


def _send(peer: _Peer, data: bytes) -> None:
    try:
        peer.connection.send(data, socket.MSG_NOSIGNAL)
    except OSError:
        # The peer has gone, or stopped reading long ago. The shutdown makes the thread drop it.
        peer.connection.shutdown(socket.SHUT_RDWR)


def is_served(path: Path) -> bool:
    """Return whether a program listens on this socket."""
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        return probe.connect_ex(str(path)) in (0, errno.EAGAIN)  # EAGAIN means a full backlog.


def _listen(path: Path) -> socket.socket:
    if not path.parent.exists():
        path.parent.mkdir()
        path.parent.chmod(0o755)
    if is_served(path):
        raise OSError("another agent has it")
    if path.is_socket():
        path.unlink()  # It was left behind by an agent that was killed.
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
