"""What the agent does with commands that are too many or too old."""

import asyncio
from contextlib import asynccontextmanager
import threading
import time
from types import SimpleNamespace

import pytest

from custom_components.ti_backlight.lm36xx.agent import gate, link, uptime
from custom_components.ti_backlight.lm36xx.formats import protocol
from tests.support.broker import TOPIC, ask, command
from tests.support.rig import until


@pytest.fixture
def suspend(monkeypatch):
    """Move only the clock that goes on while Linux is suspended."""
    return lambda seconds: monkeypatch.setattr(uptime, "now", lambda: time.monotonic() + seconds)


@asynccontextmanager
async def stuck_bus(panel):
    stuck, free, record = threading.Event(), threading.Event(), panel.sim.on_transfer
    panel.sim.on_transfer = lambda transfer: (stuck.set(), free.wait(), record(transfer))
    poll = asyncio.create_task(panel.agent.agent.panel.poll())
    await until(stuck.is_set)
    try:
        yield
    finally:
        free.set()
        await poll


def dim(broker, level):
    return command(broker, f"level{level}", arguments=[{"backlight": True, "level": level}])


def reasons(broker):
    return {one["id"]: one["error"] and one["error"]["reason"] for one in broker.messages("reply")}


async def test_a_command_from_before_a_suspension_has_expired(add_remote, broker, suspend):
    panel = await add_remote("lm3632a")
    suspend(45)
    assert (await ask(broker, command(broker)))["error"]["reason"] == "expired"
    assert panel.sim.flashes == 0


async def test_so_has_one_that_was_waiting_for_the_bus(add_remote, broker, suspend):
    panel = await add_remote("lm3632a")
    async with stuck_bus(panel):
        broker.to_agent(f"{TOPIC}/command", command(broker))
        await ask(broker, command(broker, "behind_it", ticket="unknown"))
        suspend(45)
    assert await until(lambda: reasons(broker).get("one")) == "expired"
    await panel.poll()
    assert (panel.sim.flashes, panel["backlight"]) == (0, "off")


async def test_commands_beyond_the_rate_are_refused(add_remote, broker, suspend, monkeypatch):
    monkeypatch.setattr(gate, "MAX_PER_SECOND", 3)
    panel = await add_remote("lm36274")
    suspend(2)
    for level in range(1, 6):
        broker.to_agent(f"{TOPIC}/command", dim(broker, level))
    await until(lambda: reasons(broker).keys() >= {"level3", "level5"})
    assert (reasons(broker)["level4"], panel.level) == ("too_many_commands", 3)
    suspend(4)
    assert ((await ask(broker, dim(broker, 6)))["error"], panel.level) == (None, 6)


async def test_only_so_many_wait_for_a_stuck_bus(add_remote, broker, suspend, monkeypatch):
    monkeypatch.setattr(gate, "MAX_WAITING", 3)
    panel = await add_remote("lm36274")
    async with stuck_bus(panel):
        suspend(2 * protocol.HEARTBEAT_S - 0.5 - broker.ticket_age_s())
        for level in range(1, 5):
            broker.to_agent(f"{TOPIC}/command", dim(broker, level))
        await until(lambda: list(reasons(broker).values()).count("timeout") == 3)
        assert reasons(broker)["level4"] == "too_many_commands"
        # Those that have timed out are still in the worker's queue.
        suspend(0)
        assert (await ask(broker, dim(broker, 5)))["error"]["reason"] == "too_many_commands"
    assert ((await ask(broker, dim(broker, 6)))["error"], panel.level) == (None, 6)


async def test_bad_commands_make_few_lines_in_the_log(add_remote, broker, caplog):
    await add_remote("lm36274")
    for number in range(200):
        broker.to_agent(f"{TOPIC}/command", command(broker, **{f"line\n{number}": 1}))
        broker.to_agent(f"{TOPIC}/command", b"[")
    await ask(broker, dim(broker, 1))
    lines = [one for one in caplog.messages if one.startswith("Ignoring a command")]
    assert (len(lines), "\n" in "".join(lines)) == (5, False)
    assert "No more of these" in lines[-1]


async def test_cleared_topics_come_back_and_a_repeat_changes_nothing(
    hass, add_remote, broker, monkeypatch
):
    monkeypatch.setattr(protocol, "HEARTBEAT_S", 0.05)
    panel = await add_remote("lm36274")
    coordinator, before = panel.entry.runtime_data, dict(broker.retained)
    written = [one.last_reported for one in hass.states.async_all()]
    for _ in range(2):
        broker.retained.clear()
        await until(lambda: broker.retained.keys() == before.keys())
    await panel.settle()
    assert broker.retained[f"{TOPIC}/info"] == before[f"{TOPIC}/info"]
    assert panel.entry.runtime_data is coordinator
    assert [one.last_reported for one in hass.states.async_all()] == written

    broker.retained.clear()
    await panel.reload()
    assert panel["backlight"] == "off"


async def test_nothing_old_fires_a_flash(add_remote, broker, monkeypatch):
    monkeypatch.setattr(protocol, "HEARTBEAT_S", 1.5)
    panel = await add_remote("lm3632a")
    broker.to_agent(f"{TOPIC}/command", command(broker, "kept"), retain=True)
    await panel.poll()
    assert panel.sim.flashes == 0

    fire, survived_poll = command(broker), command(broker, "survived_poll")
    assert (await ask(broker, fire))["error"] is None
    await panel.poll(after=60)
    broker.to_agent(f"{TOPIC}/command", fire)
    beats = len(broker.messages("availability"))
    await until(lambda: len(broker.messages("availability")) >= beats + 2)
    for old in (fire, survived_poll):
        assert (await ask(broker, old))["error"]["reason"] == "expired"
    assert panel.sim.flashes == 1


async def test_a_ticket_ages_even_if_the_agent_stands_still(add_remote, broker, monkeypatch):
    panel = await add_remote("lm3632a")
    later = time.monotonic() + 21
    monkeypatch.setattr(link, "time", SimpleNamespace(monotonic=lambda: later))
    assert (await ask(broker, command(broker)))["error"]["reason"] == "expired"
    assert panel.sim.flashes == 0
