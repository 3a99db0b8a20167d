"""`lm36xx desktop` as a process, between the agent's socket and stand-ins for desktops' tools."""

import os
import signal
import socket
import subprocess
import sys

import pytest

from custom_components.ti_backlight.lm36xx.sources.desktop import DesktopSocket
from custom_components.ti_backlight.lm36xx.sources.desktop_lines import output_in
from scripts.real_ha import wait_for
from tests.support.terminal import HOME, VARIABLES

HELPER = """
import sys
sys.path.append(sys.argv[1])
from lm36xx.cli import desktop, main
from lm36xx.linux import desktops
desktops.X_SOCKETS = desktops.Path.cwd()
desktop.agent.SOCKET = desktops.Path("socket")
desktop.RETRY_S, desktop.TOOL_TIMEOUT_S = 0.05, float(sys.argv[2])
sys.exit(main(["desktop", *sys.argv[3:]]))
"""
DISPLAY_SERVER = """
import socket, sys
server = socket.socket(socket.AF_UNIX)
server.bind(sys.argv[1])
server.listen()
print(flush=True)
sys.stdin.read()
"""
OWN_COMMANDS = ("--on-command", "echo on >>calls", "--off-command", "echo off >>calls")
MUTTER = "org.gnome.Mutter.DisplayConfig"
BUSCTL = f"busctl --user set-property {MUTTER} /{MUTTER.replace('.', '/')} {MUTTER} PowerSaveMode i"


class Session:
    def __init__(self, folder):
        self.folder, self.helpers, self.agents = folder, [], []
        (folder / "calls").touch()
        for tool in ("swaymsg", "wlopm", "xset", "kscreen-doctor", "busctl"):
            (folder / tool).write_text(f'#!/bin/sh\necho "{tool} $*" >>calls\n')
            (folder / tool).chmod(0o755)

    @property
    def calls(self):
        return (self.folder / "calls").read_text().splitlines()

    def expect(self, *calls):
        wait_for(lambda: len(self.calls) >= len(calls), f"{calls}", 60)
        assert self.calls == list(calls)

    def start_agent(self, on, output=None):
        self.agents.append(agent := DesktopSocket(self.folder / "socket"))
        if output:
            agent.name_output(output)
        if on is not None:
            agent.ask(on)
        agent.start()
        return agent

    def start_helper(self, *arguments, timeout_s=60, first="", **variables):
        helper = subprocess.Popen(
            [sys.executable, "-c", first + HELPER, HOME, str(timeout_s), *arguments],
            cwd=self.folder,
            env={"PATH": f"{self.folder}:{os.defpath}", "XDG_RUNTIME_DIR": self.folder} | variables,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        self.helpers.append(helper)
        return helper


@pytest.fixture
def session(tmp_path_factory):
    session = Session(tmp_path_factory.mktemp("session"))
    yield session
    for helper in session.helpers:
        with helper:
            helper.terminate()
    for agent in session.agents:
        agent.stop()


@pytest.mark.parametrize(
    ("variables", "off", "on"),
    [
        (
            {"SWAYSOCK": "s", "WAYLAND_DISPLAY": "w", "DISPLAY": ":0"},
            ["swaymsg output * dpms off"],
            ["swaymsg output * dpms on"],
        ),
        ({"WAYLAND_DISPLAY": "w", "DISPLAY": ":0"}, ["wlopm --off *"], ["wlopm --on *"]),
        (
            {"XDG_CURRENT_DESKTOP": "KDE", "XDG_SESSION_TYPE": "wayland", "DISPLAY": ":0"},
            ["kscreen-doctor --dpms off"],
            ["kscreen-doctor --dpms on"],
        ),
        ({"XDG_CURRENT_DESKTOP": "ubuntu:GNOME"}, [f"{BUSCTL} 3"], [f"{BUSCTL} 0"]),
        (
            {"DISPLAY": ":0"},
            ["xset dpms 0 0 0", "xset dpms force off"],
            ["xset dpms 0 0 0", "xset dpms force on s reset"],
        ),
    ],
    ids=["sway", "labwc", "kde", "gnome", "xorg"],
)
def test_each_desktop_gets_its_own_tool(session, variables, off, on):
    agent = session.start_agent(on=False)
    session.start_helper(**variables)
    session.expect(*off)
    agent.ask(True)
    session.expect(*off, *on)


def test_it_waits_for_the_agent_and_lights_the_screen_whenever_that_goes(session):
    helper = session.start_helper(*OWN_COMMANDS)
    calls = []
    for _ in range(2):
        agent = session.start_agent(on=False)
        session.expect(*calls, "off")
        agent.stop()
        session.expect(*(calls := [*calls, "off", "on"]))
    helper.terminate()
    assert (helper.wait(60), helper.stderr.read()) == (0, "")


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT", "SIGHUP", "SIGKILL"])
def test_a_helper_that_is_ended_lights_the_screen(session, name):
    agent = session.start_agent(on=False)
    helper = session.start_helper(*OWN_COMMANDS)
    session.expect("off")
    os.killpg(helper.pid, signal.Signals[name])
    assert helper.stderr.read() == ""  # Its end also shows that no process is left.
    assert session.calls == ["off", "on"]
    wait_for(lambda: not agent.present, "the helper to be missed")


@pytest.mark.parametrize(
    ("variables", "name"), [({"WAYLAND_DISPLAY": "w"}, "w"), ({"DISPLAY": ":7.0"}, "X7")]
)
def test_it_ends_with_its_session(session, variables, name):
    command = [sys.executable, "-c", DISPLAY_SERVER, session.folder / name]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        server.stdout.readline()
        session.start_agent(on=False)
        helper = session.start_helper(*OWN_COMMANDS, **variables)
        session.expect("off")
    assert helper.wait(60) == 0


@pytest.mark.parametrize(
    ("off", "cause"),
    [
        ("echo no such; echo output >&2; exit 1", "no such output"),
        ("exit 3", "exit code 3"),
        ("sleep 600 | sleep 600", "no end after 2 s"),
        ("head -c 9999 /dev/zero | tr '\\0' x; false", "x" * 100),
    ],
)
def test_a_tool_that_fails_or_hangs_is_reported_and_the_next_wish_is_heard(
    session, caplog, off, cause
):
    agent = session.start_agent(on=False)
    session.start_helper(*OWN_COMMANDS[:3], off, timeout_s=2)
    wait_for(lambda: f"{off}: {cause}" in caplog.text, "the failure", 60)
    agent.ask(True)
    session.expect("on")


def test_a_last_on_that_fails_is_tried_again(session):
    on = "test -e tried && echo on >>calls || ! touch tried"
    agent = session.start_agent(on=False)
    session.start_helper("--on-command", on, *OWN_COMMANDS[2:])
    session.expect("off")
    agent.stop()
    session.expect("off", "on")


def test_only_on_and_off_are_heard_and_the_newest_wins(session):
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(session.folder / "socket"))
        listener.listen()
        session.start_helper(*OWN_COMMANDS)
        with listener.accept()[0] as connection:
            connection.sendall(b"on\noff\non\noff\necho other >>calls\n\xff\n")
            assert (connection.recv(99), session.calls) == (b"done\n", ["off"])


@pytest.mark.parametrize(
    ("line", "variables", "code", "message"),
    [
        ("", {}, 1, "This is no desktop's session"),
        ("", {"WAYLAND_DISPLAY": "w", "PATH": ""}, 1, "needs wlopm. Install it"),
        ("--off-command true", {}, 2, "Give both"),
        ("--off-command true --on-command=", {}, 2, "Give both"),
    ],
)
def test_without_a_way_to_light_the_screen_it_does_not_start(
    run, monkeypatch, line, variables, code, message
):
    for name, value in (dict.fromkeys(VARIABLES, "") | variables).items():
        monkeypatch.setenv(name, value)
    assert message in run(f"desktop {line}", code)


@pytest.mark.parametrize(
    ("variables", "line"),
    [
        ({"SWAYSOCK": "s"}, "swaymsg output HDMI-A-2 dpms {}"),
        ({"WAYLAND_DISPLAY": "w"}, "wlopm --{} HDMI-A-2"),
    ],
)
def test_only_the_panels_output_is_switched(session, variables, line):
    agent = session.start_agent(on=None, output="HDMI-A-2")
    session.start_helper(**variables)
    wait_for(lambda: agent.present, "the helper", 60)
    assert session.calls == []
    agent.ask(False)
    session.expect(line.format("off"))
    agent.stop()
    session.expect(line.format("off"), line.format("on"))


def test_outputs_that_went_dark_before_ours_was_named_are_lit_again(session):
    lines = (f'echo {word} "$LM36XX_OUTPUT" >>calls' for word in ("on", "off"))
    agent = session.start_agent(on=False)
    session.start_helper("--on-command", next(lines), "--off-command", next(lines))
    session.expect("off *")
    agent.name_output("DP-1")
    session.expect("off *", "on *", "off DP-1")


@pytest.mark.parametrize("name", [b"", b"-x", b"DP-1;exit", b"$(date)", b"\xff"])
def test_a_name_that_is_no_connectors_never_reaches_a_tool(name):
    assert output_in(b"hello " + name) == "*"


def test_it_needs_no_temporary_folder(session):
    no_folder = "import tempfile; tempfile.tempdir = '/nonexistent'"
    agent = session.start_agent(on=False)
    session.start_helper(*OWN_COMMANDS, first=no_folder)
    session.expect("off")
    agent.ask(True)
    session.expect("off", "on")


def test_a_line_may_leave_a_program_running(session):
    off = "(until test -e go; do sleep 0.05; done; echo late; echo lives >>calls) &"
    agent = session.start_agent(on=False)
    session.start_helper(*OWN_COMMANDS[:3], off)
    try:
        wait_for(lambda: agent.present, "the answer", 60)
    finally:
        (session.folder / "go").touch()
    session.expect("lives")


def test_a_complaint_is_logged_although_the_tool_exits_with_0(session, caplog):
    session.start_agent(on=False, output="DP-1")
    session.start_helper(*OWN_COMMANDS[:3], "echo fine; echo output is busy >&2")
    wait_for(lambda: "reports: output is busy" in caplog.text, "the tool's words", 60)


def test_an_x_server_without_dpms_is_named_as_the_cause(session, caplog):
    (session.folder / "xset").write_text(
        '#!/bin/sh\n[ "$1" = q ] && echo "Server does not have the DPMS Extension" ||\n'
        'echo "server does not have extension for dpms option" >&2\n'
    )
    agent = session.start_agent(on=False, output="HDMI-A-1")
    session.start_helper(DISPLAY=":0")
    wait_for(lambda: {"xorg", "no_dpms"} <= agent.facts, "the facts", 60)
    assert "runs without its DPMS extension" in caplog.text


def test_a_released_agent_hears_only_the_answers_that_it_knows(session):
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(session.folder / "socket"))
        listener.listen()
        session.start_helper(*OWN_COMMANDS[:3], "echo a warning >&2")
        with listener.accept()[0] as connection:
            for request in (b"off\n", b"on\n", b"off\n"):
                connection.sendall(request)
                assert connection.recv(999) == b"done\n"
