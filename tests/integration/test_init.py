"""Set-up, unloading, storage and threads of local and simulated panels."""

import asyncio
from datetime import timedelta
import threading

from homeassistant.const import EVENT_HOMEASSISTANT_STOP
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import async_fire_time_changed

from tests.support.rig import DOMAIN, set_options, turns, until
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


async def test_an_unplugged_adapter_comes_back(add_local, linux, new_chip):
    panel = await add_local("lm36274")
    await panel.on(brightness=50)
    linux.unplug(1)
    await panel.poll()
    assert panel.entry.runtime_data.last_exception.translation_key == "no_bus"

    stranger = new_chip("lm3632a")
    linux.plug(1, stranger.sim)
    await panel.poll()
    assert panel.entry.runtime_data.last_exception.translation_key == "wrong_chip"
    assert (panel["backlight"], stranger.writes) == ("unavailable", [])

    linux.unplug(1)
    linux.plug(1, panel.sim)
    panel.sim.power_cycle()
    await panel.poll()
    assert (panel.level, panel.probe.now.lit) == (50, {1, 2, 3, 4})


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


async def test_state_is_stored_soon_and_at_a_stop(hass, hass_storage, add_local):
    panel = await add_local("lm36274")
    key = f"{DOMAIN}.{panel.entry.entry_id}"
    await panel.on(brightness=77)
    await pass_time(hass, 9)
    assert hass_storage[key]["data"]["level"] == 77
    await panel.on(brightness=88)
    hass.bus.async_fire(EVENT_HOMEASSISTANT_STOP)
    await hass.async_block_till_done()
    assert (hass_storage[key]["data"]["level"], workers()) == (88, [])
    await hass.config_entries.async_remove(panel.entry.entry_id)
    assert key not in hass_storage


@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: stored.update(version=2),
        lambda stored: stored.update(data=[]),
        lambda stored: stored["data"].update(version=2),
        lambda stored: stored["data"].update(chip="lm36272"),
        lambda stored: stored["data"].update(level=0),
        lambda stored: stored["data"]["registers"].pop("13"),
        lambda stored: stored["data"]["registers"].update({"13": 256}),
    ],
)
async def test_an_unusable_stored_state_is_reported(hass, hass_storage, add_local, damage, caplog):
    panel = await add_local("lm36274")
    await panel.on()
    await hass.config_entries.async_unload(panel.entry.entry_id)
    damage(hass_storage[f"{DOMAIN}.{panel.entry.entry_id}"])
    panel.sim.power_cycle()
    panel.probe.clear()
    assert await hass.config_entries.async_setup(panel.entry.entry_id)
    await panel.settle()
    assert (panel["backlight"], panel.probe.writes, panel.repairs) == ("off", [], {"stored_state"})
    assert "was not applied" in caplog.text
    await hass.config_entries.async_remove(panel.entry.entry_id)
    assert panel.repairs == set()


async def test_a_simulated_panel_takes_events(add_simulated):
    panel = await add_simulated("lm36922")
    await panel.on(brightness=99)
    panel.probe.clear()
    await panel.reload()
    assert (panel.entry.title, panel.level, panel.probe.writes) == ("Simulated LM36922", 99, [])

    await panel.action("simulate", event="backlight_ocp")
    assert panel["backlight_ocp"] == "on"
    await panel.action("simulate", event="disconnect")
    assert panel["backlight"] == "unavailable"
    await panel.action("simulate", event="power_loss")
    await panel.action("simulate", event="reconnect")
    assert (panel.level, panel.probe.now.lit) == (99, {1, 2})
    await panel.action("simulate", event="disconnect")
    await panel.reload()
    await panel.action("simulate", event="led_short", string=2)
    assert await panel.action("test_strings", True) == {"string_1": "ok", "string_2": "short"}
    await panel.action("simulate", event="mend_strings")
    assert await panel.action("test_strings", True) == {"string_1": "ok", "string_2": "ok"}
    for bad in ({"event": "flash_ovp"}, {"event": "led_open", "string": 3}):
        with pytest.raises(ServiceValidationError):
            await panel.action("simulate", **bad)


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
