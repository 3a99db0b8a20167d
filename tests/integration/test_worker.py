"""The thread of a local panel: it keeps the bus off the event loop, and survives errors."""

import asyncio
from datetime import timedelta
import threading

from homeassistant.exceptions import HomeAssistantError
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import async_fire_time_changed

from tests.support.rig import set_options, turns, until
from tests.support.steps import pass_time


def workers():
    return [thread for thread in threading.enumerate() if thread.name.startswith("lm36xx")]


async def test_the_bus_is_never_used_on_the_event_loop(add_local, linux):
    panel = await add_local("lm36274")
    assert threading.current_thread() not in linux.threads
    linux.threads.clear()
    await panel.on()
    await panel.poll()
    assert [*linux.threads] == workers()


async def test_the_timer_polls_even_under_a_stream_of_commands(hass, add_local, freezer):
    panel = await add_local("lm36274")
    await set_options(hass, panel.entry, poll_interval=2)
    await panel.on(brightness=1)
    panel.sim.fault("lcm_ovp")
    for level in range(2, 9):
        await panel.on(brightness=level)
        freezer.tick(0.5)
        await pass_time(hass, 0)
    assert panel["lcm_ovp"] == "on"


async def test_a_hanging_bus_holds_up_neither_the_loop_nor_unloading(hass, add_local):
    panel, other = await add_local("lm36922"), await add_local("lm36274")
    hanging, transfers = threading.Event(), []

    def hang(transfer):
        transfers.append(transfer)
        hanging.set()
        threading.Event().wait(1)

    panel.sim.on_transfer = hang
    call = asyncio.create_task(panel.on())
    await until(hanging.is_set)
    await other.on()
    assert not call.done()
    assert await hass.config_entries.async_unload(panel.entry.entry_id)
    with pytest.raises(HomeAssistantError, match="closing"):
        await call
    assert len(transfers) < 6
    assert len(workers()) == 1


async def test_a_call_that_timed_out_is_never_carried_out(hass, add_local):
    panel = await add_local("lm3632a")
    release = threading.Event()
    panel.sim.on_transfer = lambda _: release.wait(20)
    poll = asyncio.create_task(panel.entry.runtime_data.async_refresh())
    call = asyncio.create_task(panel.on("flash"))
    await turns()
    async_fire_time_changed(hass, dt_util.utcnow() + timedelta(seconds=61))
    with pytest.raises(HomeAssistantError, match="no result within 60 s"):
        await call
    await poll
    assert panel["flash"] == "unavailable"
    release.set()
    await panel.poll()
    assert (panel["flash"], panel.sim.flashes) == ("off", 0)


async def test_an_unexpected_error_does_not_end_the_worker(add_local):
    panel = await add_local("lm36274")
    await panel.on(brightness=5)
    record = panel.sim.on_transfer

    panel.sim.on_transfer = lambda _: 1 / 0
    with pytest.raises(ZeroDivisionError):
        await panel.on(brightness=6)
    panel.sim.on_transfer = record
    await panel.on(brightness=7)
    assert panel.level == 7
