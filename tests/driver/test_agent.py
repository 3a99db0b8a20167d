"""The agent as a service, with no broker: what it tells systemd, and how it ends."""

import asyncio
from contextlib import suppress
import socket
import threading

import pytest

from custom_components.ti_backlight.lm36xx.mqtt import link, systemd
from custom_components.ti_backlight.lm36xx.mqtt.agent import Agent
from custom_components.ti_backlight.lm36xx.mqtt.config import load_config
from tests.driver.test_config import GOOD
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

    def start():
        (path := tmp_path / "panel.toml").write_text(LIT_AT_START)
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
