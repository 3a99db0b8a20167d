"""The command's end of the control socket."""

from contextlib import AbstractContextManager, nullcontext, suppress
import json
from pathlib import Path
import socket
from typing import Any, Self

from .. import clock
from ..backlights.features import Features
from ..errors import FormatError, LinkError
from ..formats import control
from ..formats.checks import check_version, parse
from ..formats.control import AgentError
from ..formats.models import INFO, STATE
from ..model import Command, PanelInfo, State, to_json

TIMEOUT_S = control.BEGIN_WITHIN_S + 10


class RunningAgent:
    """A panel that an agent runs. It offers what a command needs of `Hardware` and `OpenPanel`."""

    info: PanelInfo

    def __init__(self, path: Path) -> None:
        """Ask for the panel's state."""
        self._path = path
        self.ask("status")

    @property
    def features(self) -> Features:
        """What the panel offers, including the screen's settings."""
        return Features(self.info, screen=True, touch="touch_lock" in self._state.settings)

    def open(self, **_: bool) -> AbstractContextManager[Self]:
        """Return the panel itself, since the agent has already opened it."""
        return nullcontext(self)

    def state(self) -> State:
        """Return the state that came with the last reply."""
        return self._state

    def carry_out(self, command: Command) -> None:
        """Return once the command has ended, including its fade."""
        self.ask("execute", command)
        if command.transition_ms:
            clock.sleep(command.transition_ms / 1000)
            self.ask("status")

    def reset(self) -> None:
        """Put the chip back to its reset values."""
        self.ask("reset")

    def ask(self, action: str, *arguments: object) -> None:
        """Have the agent perform an action, and keep the state that it answers with."""
        request = {"version": control.VERSION, "action": action, "arguments": to_json(arguments)}
        reply = self._exchange(json.dumps(request).encode() + b"\n")
        if error := reply.get("error"):
            raise AgentError(error["reason"], error["message"])
        self.info, self._state = parse(INFO, reply.get("info")), parse(STATE, reply.get("state"))

    def _exchange(self, request: bytes) -> dict[str, Any]:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(TIMEOUT_S)
            try:
                connection.connect(str(self._path))
                line = _send_and_read(connection, request)
            except (FileNotFoundError, ConnectionRefusedError) as err:
                raise AgentError("stopped", "The agent has stopped. Start it again.") from err
            except TimeoutError as err:
                raise LinkError("timeout", seconds=TIMEOUT_S) from err
            except OSError as err:
                problem = f"The agent cannot be reached at {self._path}: {err.strerror or err}."
                raise AgentError("unreachable", f"{problem} Try again, or see its log.") from err
        if not line:
            raise AgentError("unreachable", "The agent hung up without an answer. See its log.")
        try:
            return check_version(json.loads(line), control.VERSION)
        except ValueError as err:
            raise FormatError("malformed", problem="the agent's answer is not JSON") from err


def _send_and_read(connection: socket.socket, request: bytes) -> bytes:
    # The agent refuses some connections before it reads anything. Its answer is still there.
    with suppress(BrokenPipeError):
        connection.sendall(request)
    with connection.makefile("rb") as lines:
        return lines.readline(control.MAX_REPLY_BYTES)


def connect(path: Path) -> RunningAgent | None:
    """Return the agent at a socket, or None if a killed agent has only left the socket behind."""
    try:
        return RunningAgent(path)
    except AgentError as err:
        if err.reason == "stopped":
            return None
        raise
