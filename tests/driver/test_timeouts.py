"""A request that times out: behind a busy worker it fails alone, and a stuck one is an outage."""

import asyncio
from contextlib import asynccontextmanager
import threading
import time
from unittest.mock import patch

import pytest

from custom_components.ti_backlight.lm36xx import Command, Info, LinkError, LocalPanel, Wiring
from custom_components.ti_backlight.lm36xx.model import Sources
from custom_components.ti_backlight.lm36xx.panel import local
from custom_components.ti_backlight.lm36xx.panel.calls import Execute, Poll
from tests.support.rig import until


@pytest.fixture
async def rig(new_chip, sources):
    """A dark panel whose touchscreen is grabbed, and a list of the outages that it announces."""
    touchscreen, probe, outages = sources.add_input(), new_chip("lm36274"), []
    info = Info("lm36274", Wiring(strings=frozenset({1})))
    panel = LocalPanel(probe.sim, info, sources=Sources(touch="auto"))
    panel.on_change = lambda: panel.error and outages.append(panel.error.reason)
    await panel.poll()
    await until(lambda: touchscreen.grabbed)
    yield panel, probe, touchscreen, outages
    await panel.close()


@asynccontextmanager
async def held_bus(panel, probe):
    held, free = threading.Event(), threading.Event()
    probe.sim.on_transfer = lambda _: (held.set(), free.wait())
    poll = panel.call(Poll())
    await until(held.is_set)
    try:
        yield
    finally:
        free.set()
        await poll


async def test_a_command_that_times_out_in_a_flood_fails_alone(rig):
    panel, probe, touchscreen, outages = rig
    async with held_bus(panel, probe):
        flood = [panel.call(Execute(Command(level=level))) for level in range(1, 100)]
        with pytest.raises(LinkError):
            await panel.call(Execute(Command(backlight=True)), timeout_s=0.02)
    await asyncio.gather(*flood)
    assert (outages, panel.state.level, probe.now.lit, touchscreen.grabbed) == ([], 99, set(), True)


async def test_a_long_wait_behind_a_worker_that_keeps_reporting_is_no_outage(rig, monkeypatch):
    loop, skipped_s = asyncio.get_running_loop(), 0
    monkeypatch.setattr(loop, "time", lambda: time.monotonic() + skipped_s)
    panel, probe, _, outages = rig
    turns = threading.Semaphore(0)
    probe.sim.on_transfer = lambda _: turns.acquire()
    polls = [panel.call(Poll()) for _ in range(20)]
    late = panel.call(Poll(), timeout_s=30)
    skipped_s = 25
    while not polls[0].done():
        turns.release()
        await asyncio.sleep(0.002)
    skipped_s = 31
    await asyncio.wait([late])
    turns.release(1000)
    await asyncio.gather(*polls)
    assert (late.exception().reason, outages) == ("timeout", [])


async def test_a_stuck_worker_is_an_outage_and_releases_the_touchscreen(rig, monkeypatch):
    monkeypatch.setattr(local, "STUCK_S", 0.02)
    panel, probe, touchscreen, outages = rig
    async with held_bus(panel, probe):
        with pytest.raises(LinkError):
            await panel.call(Poll(), timeout_s=0.03)
        await until(lambda: not touchscreen.grabbed)
    assert (outages, panel.error) == (["timeout"], None)


async def test_a_first_poll_that_ends_while_the_panel_closes_gives_an_error(new_chip):
    panel = LocalPanel(new_chip("lm36274").sim, Info("lm36274", Wiring(strings=frozenset({1}))))
    reported = threading.Event()
    post = asyncio.get_running_loop().call_soon_threadsafe
    with patch.object(
        asyncio.get_running_loop(),
        "call_soon_threadsafe",
        lambda *call: (post(*call), reported.set()),
    ):
        poll = asyncio.create_task(panel.poll())
        await asyncio.sleep(0)
        assert reported.wait(20)  # The event loop stands still, so the report is still on its way.
        await panel.close()
    with pytest.raises(LinkError, match="closing"):
        await poll
