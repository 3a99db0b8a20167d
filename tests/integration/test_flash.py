"""LM3632A's torch and flash."""

import asyncio
from datetime import timedelta
import threading

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import async_fire_time_changed

from tests.support.rig import until


async def test_the_torch_stays_on(add_panel):
    panel = await add_panel("lm3632a")
    await panel.set("torch_current", 75)
    await panel.on("torch")
    await panel.on(brightness=30)
    await panel.poll(after=60)
    assert (panel["torch"], panel.sim.flash_led_ma, panel.sim.flashes) == ("on", 75, 0)
    await panel.off("torch")
    assert panel.sim.flash_led_ma == 0


async def test_a_flash_fires_once_within_its_limit(add_panel):
    panel = await add_panel("lm3632a")
    assert (panel["flash_current"], panel["flash_duration"]) == ("500", "512")
    await panel.on("flash")
    assert (panel["flash"], panel.sim.flash_led_ma) == ("on", 500)
    await panel.poll(after=0.6)
    assert (panel["flash"], panel["flash_timeout"], panel["problem"]) == ("off", "on", "off")
    assert (panel.sim.flashes, max(one.flash_led_ma for one in panel.probe.history)) == (1, 500)


async def test_a_flash_rests_for_ten_times_its_length(add_panel):
    panel = await add_panel("lm3632a")
    await panel.set("flash_duration", 100)
    assert panel["flash_duration"] == "96"
    await panel.on("flash")
    await panel.poll(after=1.05)
    with pytest.raises(ServiceValidationError, match="cooling down"):
        await panel.on("flash")
    await panel.poll(after=0.02)
    await panel.on("flash")
    await panel.poll(after=0.2)
    await panel.restart()
    with pytest.raises(ServiceValidationError, match="cooling down"):
        await panel.on("flash")
    assert panel.sim.flashes == 2


async def test_other_writes_wait_for_a_flash_and_do_not_repeat_it(add_panel):
    panel = await add_panel("lm3632a")
    await asyncio.gather(panel.on("flash"), panel.on())
    await panel.off()
    await panel.on("torch")
    assert (panel.sim.flashes, panel["flash_timeout"], panel["torch"]) == (1, "on", "on")


async def test_off_cuts_a_flash_short(add_panel):
    panel = await add_panel("lm3632a")
    await panel.on("flash")
    await panel.off("flash")
    assert (panel.sim.flash_led_ma, panel["flash"], panel["flash_timeout"]) == (0, "off", "off")


@pytest.mark.parametrize(("fate", "flashes"), [("lost", 0), ("unacknowledged", 1)])
async def test_a_failed_flash_is_not_retried(add_panel, fate, flashes):
    panel = await add_panel("lm3632a")
    await panel.on("flash")
    await panel.poll(after=6)
    panel.sim.flashes = 0
    panel.sim.errors.extend(["ok", "ok", fate])  # Two reads, and the write that fires.
    with pytest.raises(HomeAssistantError, match="Nothing answers"):
        await panel.on("flash")
    await panel.poll(after=1)
    assert (panel.sim.flashes, panel["flash"]) == (flashes, "off")


async def test_a_panel_without_a_flash_led_offers_none(add_panel):
    panel = await add_panel("lm3632a", flash_led=False)
    assert not {"torch", "flash", "flash_current", "strobe_input"} & panel.entities.keys()


async def test_the_limit_binds_the_torch_too(add_panel):
    panel = await add_panel("lm3632a", [(0x06, 0xFF)], max_flash_current=200, max_torch_current=375)
    assert panel.get("torch_current").attributes["max"] == 200
    await panel.on("torch")
    assert panel.sim.flash_led_ma == 200


async def test_a_flash_that_the_bus_held_up_is_not_fired_late(hass, add_panel):
    panel = await add_panel("lm3632a")
    stuck, release = threading.Event(), threading.Event()
    panel.sim.on_transfer = lambda _: (stuck.set(), release.wait(20))
    call = asyncio.create_task(panel.on("flash"))
    await until(stuck.is_set)
    async_fire_time_changed(hass, dt_util.utcnow() + timedelta(seconds=26 if panel.agent else 61))
    with pytest.raises(HomeAssistantError, match="no result"):
        await call
    release.set()
    await panel.poll()
    assert (panel.sim.flashes, panel["flash"]) == (0, "off")


async def test_a_refused_flash_does_not_keep_the_torch_on(add_panel):
    panel = await add_panel("lm3632a")
    await panel.on("flash")
    await panel.on("torch")
    refused, done = await asyncio.gather(
        panel.on("flash"), panel.off("torch"), return_exceptions=True
    )
    assert (refused.translation_key, done, panel.sim.flash_led_ma) == ("flash_resting", None, 0)
