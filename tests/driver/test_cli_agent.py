"""The commands that go through a running agent, and the socket that carries them."""

import asyncio
import json
import os
from pathlib import Path
import socket
import struct

import pytest
from pytest_socket import socket_allow_hosts

from custom_components.ti_backlight.lm36xx import Command
from custom_components.ti_backlight.lm36xx.agent import control
from custom_components.ti_backlight.lm36xx.agent.agent import Agent
from custom_components.ti_backlight.lm36xx.cli import target
from custom_components.ti_backlight.lm36xx.formats.config import load_config
from custom_components.ti_backlight.lm36xx.formats.control import own_socket
from custom_components.ti_backlight.lm36xx.linux import permissions, sysfs as linux_sysfs
from custom_components.ti_backlight.lm36xx.linux.permissions import Peer, may_write, peer_of
from tests.support.rig import until

DEVICE = 'id = "hall"\n[panel]\ndevice = "panel"\npoll_interval = 300\ncurve = "even"\n'
SIMULATED = 'id = "hall"\n[panel]\nchip = "lm36274"\nsimulate = true\n[wiring]\nstrings = [1, 2]\n'
STRANGER = 54321


@pytest.fixture
async def start(run, tmp_path, monkeypatch):
    """Start an agent without a broker, from the installed file."""
    # Home Assistant's harness allows only loopback, and this socket is a file.
    socket_allow_hosts(["127.0.0.1"], allow_unix_socket=True)
    monkeypatch.chdir(tmp_path)  # A socket's path must be short.
    monkeypatch.setenv("RUNTIME_DIRECTORY", ".")
    tasks = []

    async def start(text=DEVICE):
        target.AGENT_FILE.write_text(text)
        agent = Agent(load_config(target.AGENT_FILE), control=path())
        tasks.append(asyncio.create_task(agent.run()))
        await until(lambda: agent.panel.state and path().is_socket())
        return agent, tasks[-1]

    yield start
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


@pytest.fixture
def command(run):
    return lambda *arguments: asyncio.to_thread(run, *arguments)


def path():
    return own_socket(target.AGENT_FILE, simulate=False)


async def exchange(data):
    reader, writer = await asyncio.open_unix_connection(path())
    writer.write(data)
    reply = json.loads(await reader.readline())
    writer.close()
    return reply


def request(action, *arguments):
    return json.dumps({"version": 1, "action": action, "arguments": arguments}).encode() + b"\n"


async def test_the_command_and_the_agent_agree(start, command, device):
    agent, _ = await start()
    await command("set 40 --setting dim_after_s=45")
    state = agent.panel.state
    assert (state.level, state.settings["dim_after_s"], device.light) == (102, 45, 102)

    assert (await command("sleep --json"))["screen"] == "asleep"
    await until(lambda: agent.panel.state.led_level == 0)
    assert "Screen asleep" in " ".join((await command("status")).split())
    status = await command("status --json")
    assert (status["level"], status["brightness_percent"]) == (102, 0)
    assert (await command("wake --json"))["screen"] == "awake"

    await command("set off")
    assert agent.panel.state.screen == "off"
    await command("set on")
    assert (agent.panel.state.level, device.light) == (102, 102)


async def test_a_step_on_a_sleeping_screen_starts_from_the_users_level(start, command, device):
    await start()
    await command("set 40")
    await command("sleep")
    assert (await command("set -10 --json"))["level"] == 76


async def test_a_timed_wake_leaves_the_screen_as_it_was(start, command, device, clock):
    agent, _ = await start()
    await command("set 40")
    await command("set off")
    assert "duration" in await command("wake --duration 0", 1)
    state = await command("wake --duration 30s --brightness 100 --json")
    assert (state["screen"], state["level"], state["led_level"]) == ("awake", 102, 255)
    clock.sleep(31)
    await agent.panel.poll()
    await until(lambda: agent.panel.state.screen == "off")


async def test_a_wake_after_a_shutdown_is_an_error(start, command):
    agent, _ = await start(SIMULATED)
    await command("set 40")
    await agent.panel.simulate("thermal_shutdown")
    assert "shut" in await command("wake", 1)


async def test_a_fade_is_waited_for(start, command, device):
    agent, _ = await start()
    await command("set 100")
    await command("set 40 --fade 2")
    await agent.panel.poll()  # Nothing else moves the test's clock.
    await until(lambda: device.light == 102)


async def test_a_chip_is_set_and_reset_through_its_agent(start, command):
    agent, _ = await start(SIMULATED)
    await command("set 10mA --vpos 5.2 --bias on")
    state = agent.panel.state
    assert (state.bias, state.vpos_mv) == (True, 5200)
    assert state.led_current_ua == pytest.approx(10_000, rel=0.01)
    assert "LCM_OUT" in await command("set --lcm-out 4.5", 1)
    await command("reset")
    assert (agent.panel.state.bias, agent.panel.state.lit) == (False, set())


async def test_an_outage_is_reported_in_the_agents_words(start, command):
    agent, _ = await start(SIMULATED)
    await agent.panel.simulate("disconnect")
    assert "Nothing answers" in await command("set 50", 1)


async def test_without_an_agent_the_hardware_is_used(start, command, device):
    assert "No agent is installed" in await command("wake", 1)
    _, running = await start()
    running.cancel()
    await asyncio.wait([running])
    assert not path().exists()
    with socket.socket(socket.AF_UNIX) as left_by_a_kill:
        left_by_a_kill.bind(str(path()))
    assert "No agent runs from" in await command("sleep", 1)
    assert "screen" not in await command("set 100 --json")
    assert device.light == 255


async def test_a_socket_that_a_kill_has_left_is_replaced(start, device):
    target.AGENT_FILE.touch()
    with socket.socket(socket.AF_UNIX) as left_by_a_kill:
        left_by_a_kill.bind(str(path()))
    agent, _ = await start()
    await agent.panel.poll()
    assert "state" in await exchange(request("status"))


async def test_a_second_agent_leaves_the_socket_to_the_first(start, command, device, caplog):
    first, _ = await start()
    await start()
    await until(lambda: "another agent runs from the same file" in caplog.text)
    await command("set 40")
    assert first.panel.state.level == 102


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"set 50\n", "malformed"),
        (b"\xff\x00\n", "malformed"),
        (b"[" * 4000 + b"\n", "malformed"),
        (b'{"version": 2, "action": "wake"}\n', "unknown_version"),
        (request("room", True, None), "malformed"),
        (request("simulate", "power_loss", None), "malformed"),
        (request("execute", {"level": "9"}), "malformed"),
        (request("execute", {"level": 256}), "out_of_range"),
        (b" " * 4096 + request("execute", {"backlight": True}), "too_large"),
        (request("execute", {"backlight": True}).strip(), "timeout"),
    ],
    ids=range(10),
)
async def test_a_bad_request_changes_nothing(start, device, monkeypatch, data, reason):
    if reason == "timeout":
        monkeypatch.setattr(control, "READ_TIMEOUT_S", 0.01)
    await start()
    assert (await exchange(data))["error"]["reason"] == reason
    assert device.writes == []


async def test_connections_are_bounded(start, command, device):
    await start()
    silent = [await asyncio.open_unix_connection(path()) for _ in range(8)]
    assert "8 commands" in await command("set 50", 1)
    reader, writer = silent.pop()
    writer.write_eof()
    await reader.read()
    await command("set 100")
    assert device.light == 255
    for _, one in (*silent, (reader, writer)):
        one.close()


@pytest.mark.parametrize(
    ("mode", "member", "allowed"),
    [(0o664, True, True), (0o664, False, False), (0o644, True, False)],
)
async def test_only_users_who_may_write_the_backlight_are_served(
    start, command, device, monkeypatch, mode, member, allowed
):
    agent, _ = await start()
    await agent.panel.send(Command(backlight=True, level=200))
    (file := linux_sysfs.SYS / "class/backlight/panel/brightness").chmod(mode)
    groups = frozenset({file.stat().st_gid if member else STRANGER})
    monkeypatch.setattr(control, "peer_of", lambda _: Peer(STRANGER, groups))
    printed = await command("sleep", 0 if allowed else 1)
    assert (agent.panel.state.screen == "asleep", "Only root" in printed) == (allowed, not allowed)
    # Everybody may read the device itself.
    assert ("screen" in await command("status --json")) == allowed


async def test_a_simulated_panel_is_only_for_its_own_user(start, command, monkeypatch):
    agent, _ = await start(SIMULATED)
    monkeypatch.setattr(control, "peer_of", lambda _: Peer(STRANGER, frozenset({0})))
    assert "Only root" in await command("set 50", 1)
    assert not agent.panel.state.lit


async def test_a_chips_bus_decides_who_may_control_it(start, plug):
    plug("lm36274")
    agent, _ = await start(SIMULATED.replace("simulate = true", "bus = 1"))
    assert agent.hardware_file().name == "i2c-1"


async def test_a_monitors_bus_decides_who_may_control_it(start, plug_monitor):
    plug_monitor()
    agent, _ = await start(DEVICE.replace('"panel"', '"monitor/HDMI-A-1"'))
    assert agent.hardware_file().name.startswith("i2c-")


def test_the_kernel_tells_who_has_connected():
    one, other = socket.socketpair()
    with one, other:
        assert peer_of(one) == (os.geteuid(), {os.getegid(), *os.getgroups()})


@pytest.mark.parametrize(
    ("mode", "entries", "who", "expected"),
    [
        (0o644, [], "owner", True),
        (0o466, [], "owner", False),
        (0o646, [], "member", False),
        (0o646, [], "stranger", True),
        # The tags are those of acl(5): 2 is a named user, 4 the owning group, 8 a named group.
        (0o660, [(2, 6, STRANGER), (4, 4, 0)], "stranger", True),
        (0o640, [(2, 6, STRANGER), (4, 4, 0)], "stranger", False),
        (0o660, [(2, 6, 7), (4, 4, 0)], "member", False),
        (0o660, [(4, 4, 0), (8, 6, STRANGER)], "stranger", True),
    ],
)
def test_who_may_write_a_file(tmp_path, monkeypatch, mode, entries, who, expected):
    (file := tmp_path / "brightness").touch()
    file.chmod(mode)
    if entries:
        acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in entries)
        monkeypatch.setattr(permissions.os, "getxattr", lambda *_: acl)
    peer = Peer(
        file.stat().st_uid if who == "owner" else STRANGER,
        frozenset({file.stat().st_gid if who == "member" else STRANGER}),
    )
    assert (may_write(peer, file), may_write(peer, Path(tmp_path, "gone"))) == (expected, False)
