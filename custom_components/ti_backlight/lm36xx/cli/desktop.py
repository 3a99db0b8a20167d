"""`lm36xx desktop`, which turns the desktop's output off and on when the agent asks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
import os
import select
import shutil
import socket

import click

from .. import clock
from ..linux import drm
from ..linux.desktop_kinds import TOOLS, Fact, Tool
from ..linux.desktops import display_socket, facts_of_xset, session_tool, survey
from ..linux.devices import output_of
from ..model import LinuxInfo
from ..sources import desktop as agent, desktop_lines as wire
from .desktop_tool import Outcome, run_line
from .guard import always_undone

RETRY_S = 1.0
TOOL_TIMEOUT_S = 10.0
# The helper finds the socket, and a desktop switches its output, within this time.
SOON_S = 3.0
# Once the agent has gone, nobody can ask again, so the last "on" is tried this often.
_LAST_TRIES = 3


class SessionEndedError(Exception):
    """The desktop in which the helper was started has gone."""


class Helper:
    """Switches the output with a desktop's tool, for one connection to the agent."""

    def __init__(self, tool: Tool) -> None:
        """Start as for an agent of release 0.3, which sends no `hello` and so names no output."""
        self._tool = tool
        self._output = wire.ALL_OUTPUTS
        self._was_greeted = False
        self._has_darkened = False

    def hear(self, lines: list[bytes]) -> Iterator[bytes]:
        """Act on the agent's lines, and yield the answers. Only the newest request counts."""
        request, wants_facts = None, False
        for line in lines:
            if output := wire.output_in(line):
                if self._has_darkened and output != self._output:
                    self.turn_on_for_good()
                self._output, self._was_greeted = output, True
                request, wants_facts = None, True
            elif line in (wire.ON, wire.OFF):
                request = line
        if request:
            self._has_darkened = request == wire.OFF
            yield self._answer(self._run(self._tool.off if self._has_darkened else self._tool.on))
        # The facts come last, so that finding them never delays the light. They can explain why
        # an "off" does nothing, so they are renewed after each.
        if wants_facts or (self._was_greeted and request == wire.OFF):
            yield wire.line(wire.FACTS, " ".join(sorted(self._facts())))

    def turn_on_for_good(self) -> None:
        """Turn the output on, and try again if that fails."""
        self._has_darkened = False
        for _ in range(_LAST_TRIES):
            if not self._run(self._tool.on).failure:
                return

    def _run(self, line: str) -> Outcome:
        """Run a shell line, and print a warning if it fails or complains."""
        outcome = run_line(line, TOOL_TIMEOUT_S, self._output)
        if words := outcome.failure or outcome.complaint:
            with suppress(OSError):  # The session may have taken the terminal or the log with it.
                click.echo(f"Warning: {line}: {words}", err=True)
        if outcome.failure:
            return Outcome(f"{line}: {outcome.failure}")
        return outcome

    def _answer(self, outcome: Outcome) -> bytes:
        if outcome.failure:
            return wire.line(wire.FAILED, outcome.failure)
        if outcome.complaint and self._was_greeted:
            return wire.line(wire.SAID, outcome.complaint)
        return wire.line(wire.DONE)

    def _facts(self) -> frozenset[Fact]:
        facts = {Fact.HELPER}
        if self._tool == TOOLS[Fact.XORG]:
            facts |= {Fact.XORG, *facts_of_xset(run_line("xset q", TOOL_TIMEOUT_S).output)}
        return survey(facts)


@click.command()
@click.option("--on-command", metavar="LINE", help="A shell line that turns the output on.")
@click.option("--off-command", metavar="LINE", help="A shell line that turns it off.")
def desktop(on_command: str | None, off_command: str | None) -> None:
    """Turn the desktop's output off and on for the agent.

    Run it in the desktop's session, as that session's user. It waits for the agent, and ends with
    the session. The two commands are for a desktop whose tool it does not know. They get the name
    of the panel's output in $LM36XX_OUTPUT.
    """
    tool = _chosen_tool(on_command, off_command)
    with (
        suppress(KeyboardInterrupt, SessionEndedError),
        # The guard cannot learn which output is the panel's, so it turns all of them on.
        always_undone(Helper(tool).turn_on_for_good),
        _session_end() as session_end,
    ):
        while True:
            with socket.socket(socket.AF_UNIX) as connection:
                connection.settimeout(RETRY_S)
                if connection.connect_ex(str(agent.SOCKET)) == 0:
                    helper = Helper(tool)
                    _serve(connection, helper, session_end)
                    helper.turn_on_for_good()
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
    output = output_of(info)
    outcome = run_line(tool.on if on else tool.off, TOOL_TIMEOUT_S, output or wire.ALL_OUTPUTS)
    if outcome.failure:
        raise click.ClickException(f"{tool.program} failed: {outcome.failure}")
    if not soon(lambda: drm.all_outputs_off(output) is not on):
        said = f" It said: {outcome.complaint}" if outcome.complaint else ""
        raise click.ClickException(
            f"{tool.program} gave no error, but the output is not {word}.{said}"
        )


def soon(condition: Callable[[], bool]) -> bool:
    """Wait until the desktop or its helper makes a condition true, and return whether it did."""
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
    """Yield a descriptor that becomes readable when the display server ends, if there is one."""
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
    """Wait for data from the agent or for a time. Raise SessionEndedError if the session ends."""
    watched = [one for one in (session_end, connection) if one is not None]
    if session_end in select.select(watched, [], [], seconds)[0]:
        raise SessionEndedError


def _serve(connection: socket.socket, helper: Helper, session_end: int | None) -> None:
    """Carry out the agent's requests until it hangs up or sends a line that is too long."""
    lines = wire.Lines()
    with suppress(OSError, ValueError):
        while True:
            _wait(session_end, connection)
            if not (data := connection.recv(4096)):
                return
            for answer in helper.hear(lines.feed(data)):
                connection.sendall(answer)
