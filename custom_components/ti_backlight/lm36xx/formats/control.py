"""The control socket, through which the command reaches a running agent. See docs/command.md.

A connection carries one request and one reply, each a line of JSON. A request has an `action` and
its `arguments`, as a command over MQTT has. A reply has the panel's `info` and `state`, or else
an `error` with a `reason` and a `message`.
"""

from binascii import crc32
import os
from pathlib import Path

import click

from ..linux import systemd

VERSION = 1
SERVICE_FOLDER = Path("/run/lm36xx")
MAX_REQUEST_BYTES = 4096
MAX_REPLY_BYTES = 64 * 1024
# The agent drops a request that its panel has not begun in this time.
BEGIN_WITHIN_S = 20


class AgentError(click.ClickException):
    """The agent has refused a request, or could not carry it out."""

    def __init__(self, reason: str, message: str) -> None:
        """Keep the reason beside the agent's own words."""
        super().__init__(message)
        self.reason = reason


def own_socket(file: Path, *, simulate: bool) -> Path:
    """Return where an agent that runs from this file listens."""
    runtime = systemd.runtime_folder()
    folder = runtime if runtime and os.path.isdir(runtime) else systemd.state_folder()  # noqa: PTH112
    return folder / _name(file, simulate)


def find_socket(file: Path, *, simulate: bool) -> Path | None:
    """Return the socket of a service that runs from this file, or of an agent of this user's."""
    paths = (SERVICE_FOLDER / _name(file, simulate), own_socket(file, simulate=simulate))
    return next(filter(os.path.exists, paths), None)


def _name(file: Path, simulate: bool) -> str:
    """Name the socket after the file's path, so that the command need not read the file."""
    checksum = crc32(os.fsencode(os.path.realpath(file)))
    return f"control-{checksum:08x}{'-simulated' if simulate else ''}"
