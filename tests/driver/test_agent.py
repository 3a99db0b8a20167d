"""The agent as a service, with no broker: what it tells systemd, and how it ends."""

import asyncio
from contextlib import suppress
import json
import math
from pathlib import Path
import signal
import socket
import threading

import pytest
from pytest_socket import socket_allow_hosts

from custom_components.ti_backlight.lm36xx import Command, clock
from custom_components.ti_backlight.lm36xx.agent import agent as agent_module, link
from custom_components.ti_backlight.lm36xx.agent.agent import Agent
from custom_components.ti_backlight.lm36xx.formats import state_file
from custom_components.ti_backlight.lm36xx.formats.config import load_config
from custom_components.ti_backlight.lm36xx.linux import systemd
from custom_components.ti_backlight.lm36xx.screen.senses import Room, Wake
from tests.support.agent_files import GOOD
from tests.support.rig import until

LIT_AT_START = 'state_file = "state.json"\n' + GOOD.replace(
    "bus = 1", 'bus = 1\npower_on = "on"\npoll_interval = 300'
)


@pytest.fixture(autouse=True)
def _no_network(monkeypatch):
    def refuse(*args, **options):
        raise link.aiomqtt.MqttError("Network is unreachable")

    monkeypatch.setattr(link.aiomqtt, "Client", refuse)


@pytest.fixture
def heard(monkeypatch, tmp_path):
    """Stand in for systemd. Each call returns the messages since the last."""
    monkeypatch.chdir(tmp_path)  # A socket's path must be short.
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    monkeypatch.setenv("WATCHDOG_USEC", "20000")
    monkeypatch.delenv("WATCHDOG_PID", raising=False)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("notify")
        listener.setblocking(False)

        def heard():
            messages = []
            with suppress(BlockingIOError):
                while True:
                    messages.append(listener.recv(100).decode())
            return messages

        yield heard


@pytest.fixture
async def start(tmp_path):
    tasks = []

    def start(text=LIT_AT_START):
        (path := tmp_path / "panel.toml").write_text(text)
        agent = Agent(load_config(path))
        tasks.append(asyncio.create_task(agent.run()))
        return agent, tasks[-1]

    yield start
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)


async def test_it_is_ready_once_the_panel_is_lit(plug, heard, start):
    probe, _ = plug("lm36274")
    start()
    assert (await until(heard))[0] == "READY=1"
    assert probe.now.lit == {1, 2}


async def test_an_outage_is_no_hang(plug, heard, start):
    probe, _ = plug("lm36274")
    probe.sim.simulate("disconnect")
    agent, _ = start()
    assert (await until(heard))[0] == "READY=1"
    for _ in range(3):
        assert set(await until(heard)) == {"WATCHDOG=1"}
    assert agent.panel.error.reason == "no_answer"


async def test_a_stuck_worker_starves_the_watchdog(plug, heard, start):
    probe, _ = plug("lm36274")
    agent, _ = start()
    await until(heard)
    stuck, free = threading.Event(), threading.Event()
    probe.sim.on_transfer = lambda _: (stuck.set(), free.wait())
    poll = asyncio.create_task(agent.panel.poll())
    await until(stuck.is_set)
    await asyncio.sleep(0.01)
    heard()
    await asyncio.sleep(0.05)
    silence = heard()
    free.set()
    await poll
    assert (silence, (await until(heard))[0]) == ([], "WATCHDOG=1")


@pytest.mark.parametrize(
    ("limit", "process", "interval_s"),
    [("20000000", None, 5), ("20000000", "0", None), ("0", None, None), ("soon", None, None)],
)
def test_the_watchdogs_interval(monkeypatch, limit, process, interval_s):
    monkeypatch.setenv("WATCHDOG_USEC", limit)
    monkeypatch.delenv("WATCHDOG_PID", raising=False)
    if process:
        monkeypatch.setenv("WATCHDOG_PID", process)
    assert systemd.watchdog_interval_s() == interval_s


async def test_the_address_is_doubted_again_when_nothing_answers(plug, start, caplog):
    plug("lm36274")
    agent, _ = start(LIT_AT_START.replace("bus = 1", "bus = 1\naddress = 11"))
    await until(lambda: agent.panel.error)
    doubts = ["write 0x11" in one for one in caplog.messages if "0x0b" in one]
    assert doubts == [True, False, True]


@pytest.fixture
def serve(run, tmp_path, monkeypatch):
    monkeypatch.setattr("asyncio.set_event_loop", lambda _: None)  # The harness owns that.
    monkeypatch.chdir(tmp_path)  # A socket's path must be short.
    monkeypatch.setenv("RUNTIME_DIRECTORY", "run")

    def serve(text):
        (path := tmp_path / "panel.toml").write_text(text)
        run(f"serve --config {path}")

    return serve


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP, signal.SIGINT])
def test_signals_during_a_slow_save(plug, serve, tmp_path, monkeypatch, request, number):
    plug("lm36274")
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    request.addfinalizer(lambda: signal.signal(signal.SIGHUP, before))
    monkeypatch.setattr(agent_module, "SAVE_DELAY_S", 0)
    monkeypatch.setattr(agent_module, "SAVE_REST_S", 0)
    steps, save, agents = [], state_file.save, []
    main_thread = threading.get_ident()

    async def dim(agent):
        agents.append((agent, asyncio.get_running_loop()))
        await agent.panel.send(Command(level=10))

    def slow_save(path, saved):
        if saved.level != 255:
            steps.append(f"begin {saved.level}")
            if saved.level == 10:
                agent, loop = agents[0]
                asyncio.run_coroutine_threadsafe(agent.panel.send(Command(level=20)), loop).result()
            for _ in range(2):
                signal.pthread_kill(main_thread, number)
                threading.Event().wait(0.02)
            steps.append(f"end {saved.level}")
        save(path, saved)

    monkeypatch.setattr(Agent, "_keep_polling", dim)
    monkeypatch.setattr(state_file, "save", slow_save)
    serve(LIT_AT_START)
    assert steps == ["begin 10", "end 10", "begin 20", "end 20"]
    assert json.loads((tmp_path / "state.json").read_text())["level"] == 20


def test_it_gets_ready_without_its_backlight(serve, monkeypatch, heard, caplog):
    told = []

    async def end_once_fed(agent):
        while "WATCHDOG=1" not in told:
            told.extend(await until(heard))
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(Agent, "_keep_polling", end_once_fed)
    serve('id = "hall"\n[panel]\ndevice = "late"\n[mqtt]\nhost = "127.0.0.1"')
    assert "READY=1" in told
    assert caplog.text.count("Linux has no backlight late") == 1


def test_sigterm_ends_the_wait_for_a_device(serve, monkeypatch, heard, caplog):
    monkeypatch.setattr(clock, "sleep", lambda _: signal.raise_signal(signal.SIGTERM))
    serve('id = "hall"\n[panel]\ndevice = "late"\n[mqtt]\nhost = "127.0.0.1"')
    assert ("waits for it" in caplog.text, heard()) == (True, ["EXTEND_TIMEOUT_USEC=30000000"])


ON_A_DEVICE = """\
id = "hall"
state_file = "state.json"
[panel]
device = "panel"
poll_interval = 300
[mqtt]
host = "127.0.0.1"
"""


@pytest.fixture
def serve_while(serve, monkeypatch):
    """Run the command until a function of its agent has returned, and then send SIGTERM."""

    def serve_while(act, text=ON_A_DEVICE):
        async def act_and_end(agent):
            await act(agent)
            signal.raise_signal(signal.SIGTERM)

        monkeypatch.setattr(Agent, "_keep_polling", act_and_end)
        serve(text)

    return serve_while


async def wait(agent, *seconds):
    for one in seconds:
        clock.sleep(one)
        for _ in range(2):  # What has come due follows the first poll.
            await agent.panel.poll()


@pytest.mark.parametrize(("stage", "left"), [("asleep", "dim"), ("off", "dark")])
def test_sigterm_leaves_a_sleeping_screen_dim(serve_while, sysfs, stage, left):
    device = sysfs.add()

    async def darken(agent):
        await agent.panel.send(Command(backlight=True, level=255, settings={"auto_sleep": True}))
        await (agent.panel.send(Command(backlight=False)) if stage == "off" else wait(agent, 61))
        await wait(agent, 2, 31, 2)
        assert (agent.panel.state.screen, device.light) == (stage, 0)

    async def find_it_dark_again(agent):
        await wait(agent, 2)
        assert (agent.panel.state.screen, device.light) == (stage, 0)

    for act in (darken, find_it_dark_again):
        serve_while(act)
        assert device.light < 64
        assert ("dim" if device.light else "dark") == left


def test_a_desktop_helper_is_asked_to_darken_the_screen(serve_while, sysfs):
    sysfs.add()
    # Home Assistant's harness allows only loopback, and this test's socket is a file.
    socket_allow_hosts(["127.0.0.1"], allow_unix_socket=True)
    with socket.socket(socket.AF_UNIX) as helper:
        helper.settimeout(20)

        async def sleep(agent):
            await agent.panel.send(Command(backlight=True))
            helper.connect("run/desktop")
            await agent.panel.sleep()
            with helper.makefile("rb") as lines:
                while await asyncio.to_thread(lines.readline) != b"off\n":
                    pass

        serve_while(sleep, ON_A_DEVICE + '[wiring]\ndark_by = "desktop"')
        assert not Path("run/desktop").exists()


def test_it_goes_on_without_the_socket(serve_while, sysfs, caplog):
    device = sysfs.add()
    Path("run").write_text("not a folder")
    serve_while(lambda agent: agent.panel.send(Command(backlight=True, level=255)))
    assert (device.light, caplog.text.count("No desktop helper can connect")) == (255, 1)


def test_a_simulated_panel_leaves_the_socket_alone(serve_while):
    serve_while(wait, LIT_AT_START.replace("bus = 1", "simulate = true"))
    assert not Path("run").exists()


@pytest.mark.parametrize("text", [LIT_AT_START, ON_A_DEVICE], ids=["chip", "device"])
async def test_a_day_of_waking_and_daylight_spares_the_disk(
    plug, sysfs, clock, start, monkeypatch, tmp_path, text
):
    """Nothing limits the rate of saves here, so each change that calls for one is counted."""
    plug("lm36274")
    sysfs.add()
    written, save = [], state_file.save
    monkeypatch.setattr(state_file, "save", lambda *both: (save(*both), written.append(both[1])))
    monkeypatch.setattr(agent_module, "SAVE_DELAY_S", 0)
    monkeypatch.setattr(agent_module, "SAVE_REST_S", 0)
    agent, running = start(text)
    settings = {"auto_sleep": True, "auto_brightness": True}
    await agent.panel.send(Command(backlight=True, level=200, settings=settings))
    # The start and this command are worth some saves, so the day begins once those are done.
    await wait(agent, 3)
    await until(lambda: written and written[-1].screen and written[-1].screen.stage == "awake")
    await until(lambda: not written[-1].fading)
    written.clear()

    seen = set()
    for wake in range(50):
        daylight_mlx = round(1000 + 400_000 * math.sin(math.pi * wake / 50) ** 2)
        await agent.panel.call(Wake())
        for seconds in (1, 29, 31, 2, 31, 2, 86_400 / 50 - 96):
            await agent.panel.call(Room(False, daylight_mlx))
            await wait(agent, seconds)
            seen.add((agent.panel.state.screen, agent.panel.state.led_level))
    assert {stage for stage, _ in seen} == {"awake", "dim", "asleep"}
    assert len(seen) > 20
    assert written == []

    await agent.panel.send(Command(settings={"dim_after_s": 45}))
    await until(lambda: written and written[-1].screen.settings["dim_after_s"] == 45)
    written.clear()
    await agent.panel.call(Wake())
    await wait(agent, 1)
    running.cancel()
    await asyncio.wait([running])
    stored = json.loads((tmp_path / "state.json").read_text())
    assert (len(written), stored["screen"]["stage"]) == (1, "awake")
