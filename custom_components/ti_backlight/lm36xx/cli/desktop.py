"""`lm36xx desktop`, which turns the desktop's output off and on when the agent asks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
import os
import select
import shutil
import signal
import socket
import subprocess
from tempfile import TemporaryFile

import click

from .. import clock
from ..linux import drm
from ..linux.desktops import Tool, display_socket, session_tool
from ..model import LinuxInfo
from ..sources import desktop as agent
from .guard import always_undone

RETRY_S = 1.0
TOOL_TIMEOUT_S = 10.0
# The helper finds the socket, and a desktop switches its output, within this time.
SOON_S = 3.0
# With the agent gone, nobody is left to ask again.
_LAST_TRIES = 3


class SessionEndedError(Exception):
    """The desktop in which the helper was started has gone."""


@click.command()
@click.option("--on-command", metavar="LINE", help="A shell line that turns the output on.")
@click.option("--off-command", metavar="LINE", help="A shell line that turns it off.")
def desktop(on_command: str | None, off_command: str | None) -> None:
    """Turn the desktop's output off and on for the agent.

    Run it in the desktop's session, as that session's user. It waits for the agent, and ends with
    the session. The two commands are for a desktop whose tool it does not know.
    """
    tool = _chosen_tool(on_command, off_command)
    turn_on = partial(_turn_on_for_good, tool)
    with (
        suppress(KeyboardInterrupt, SessionEndedError),
        always_undone(turn_on),
        _session_end() as session_end,
    ):
        while True:
            with socket.socket(socket.AF_UNIX) as connection:
                connection.settimeout(RETRY_S)
                if connection.connect_ex(str(agent.SOCKET)) == 0:
                    _obey(connection, tool, session_end)
                    turn_on()
            _wait(session_end, seconds=RETRY_S)


def switch_output(info: LinuxInfo, *, on: bool) -> None:
    """Switch the output for a command, which has no helper but may itself run in the session."""
    word = "on" if on else "off"
    if not (tool := session_tool()):
        other = "ddc" if info.connector else "backlight"
        raise click.ClickException(
            f"Only the desktop can turn the output of {info.device} {word}. Do that from Home "
            "Assistant, or run this in the desktop's session."
            + ("" if on else f" Or else give --dark-by {other}.")
        )
    if failure := _failure_of(tool.on if on else tool.off):
        raise click.ClickException(f"{tool.program} failed: {failure}")
    if not soon(lambda: drm.all_outputs_off(info.connector) is not on):
        raise click.ClickException(f"{tool.program} gave no error, but the output is not {word}.")


def soon(condition: Callable[[], bool]) -> bool:
    """Tell whether something that is up to the desktop or the helper comes true in its time."""
    deadline = clock.now() + SOON_S
    while not condition() and clock.now() < deadline:
        clock.sleep(0.05)
    return condition()


def _chosen_tool(on_command: str | None, off_command: str | None) -> Tool:
    given = [line for line in (on_command, off_command) if line is not None]
    if given:
        if len(given) < 2 or not all(map(str.strip, given)):
            raise click.UsageError("Give both --on-command and --off-command.")
        return Tool("sh", *given)
    remedy = "or give --on-command and --off-command."
    if not (tool := session_tool()):
        raise click.ClickException(
            f"This is no desktop's session. Run it from the desktop's autostart, {remedy}"
        )
    if not shutil.which(tool.program):
        raise click.ClickException(f"This desktop needs {tool.program}. Install it, {remedy}")
    return tool


@contextmanager
def _session_end() -> Iterator[int | None]:
    """Give a descriptor that becomes readable when the display server ends, if there is one."""
    descriptor = None
    if path := display_socket():
        # Some builds of Python lack pidfd_open. Only a signal ends the helper there.
        with suppress(OSError, AttributeError), socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(RETRY_S)
            connection.connect(str(path))
            descriptor = os.pidfd_open(agent.credentials(connection).process)
    try:
        yield descriptor
    finally:
        if descriptor is not None:
            os.close(descriptor)


def _wait(
    session_end: int | None, connection: socket.socket | None = None, seconds: float | None = None
) -> None:
    """Wait for the agent's words or for some time. Raise SessionEndedError if that comes first."""
    watched = [one for one in (session_end, connection) if one is not None]
    if session_end in select.select(watched, [], [], seconds)[0]:
        raise SessionEndedError


def _obey(connection: socket.socket, tool: Tool, session_end: int | None) -> None:
    """Carry out the agent's wishes until it goes, or says what no agent says."""
    commands, lines = {agent.ON: tool.on, agent.OFF: tool.off}, agent.Lines()
    with suppress(OSError, ValueError):
        while True:
            _wait(session_end, connection)
            if not (data := connection.recv(4096)):
                return
            # Of the wishes that came while a tool ran, only the newest counts.
            if wishes := [line for line in lines.feed(data) if line in commands]:
                failure = _run(commands[wishes[-1]])
                answer = agent.FAILED + failure.encode(errors="replace") if failure else agent.DONE
                connection.sendall(answer[: agent.LONGEST_LINE] + b"\n")


def _turn_on_for_good(tool: Tool) -> None:
    for _ in range(_LAST_TRIES):
        if not _run(tool.on):
            return


def _run(line: str) -> str | None:
    """Run a shell line. If it fails, print why and return that, as one line."""
    try:
        failure = _failure_of(line)
    except OSError as err:
        failure = str(err)
    if failure:
        failure = " ".join(f"{line}: {failure}".split())
        with suppress(OSError):  # The session may have taken the terminal or the log with it.
            click.echo(f"Warning: {failure}", err=True)
    return failure


def _failure_of(line: str) -> str | None:
    # A pipe would stay open for as long as anything lives that the line has started.
    with (
        TemporaryFile() as output,
        subprocess.Popen(
            line,
            shell=True,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        ) as process,
    ):
        try:
            code = process.wait(TOOL_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            return f"no end after {TOOL_TIMEOUT_S:g} s"
        finally:
            if process.returncode is None:
                os.killpg(process.pid, signal.SIGKILL)
        output.seek(0)
        said = output.read(agent.LONGEST_LINE).decode(errors="replace").strip()
    return (said or f"exit code {code}") if code else None
