"""The blueprints, run by Home Assistant's automation engine on a simulated chip."""

from datetime import timedelta
from pathlib import Path
import shutil

from homeassistant.components import persistent_notification
from homeassistant.core import callback
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import async_fire_time_changed, async_mock_service

from tests.support.rig import turns, until

BLUEPRINTS = Path(__file__).parents[2] / "blueprints"
MOTION = "binary_sensor.motion"


@pytest.fixture
async def automate(hass, tmp_path):
    hass.config.config_dir = str(tmp_path)
    shutil.copytree(BLUEPRINTS, tmp_path / "blueprints")

    async def automate(name, **inputs):
        blueprint = {"path": f"ti_backlight/{name}.yaml", "input": inputs}
        assert await async_setup_component(
            hass, "automation", {"automation": {"use_blueprint": blueprint}}
        )
        assert [state.state for state in hass.states.async_all("automation")] == ["on"]

    yield automate
    await hass.services.async_call("automation", "turn_off", {"entity_id": "all"}, blocking=True)


async def test_wake_on_motion(hass, add_local, automate):
    panel = await add_local("lm36274")
    await panel.on(brightness=180)
    await panel.off()
    await automate("wake_on_motion", motion=MOTION, backlight=panel.id("backlight"))

    async def after(motion=None, seconds=0):
        """Return the level once the automation has acted, and waits again."""
        if motion:
            hass.states.async_set(MOTION, motion)
        else:
            async_fire_time_changed(hass, dt_util.utcnow() + timedelta(seconds=seconds))
        await turns()
        await panel.entry.runtime_data.async_refresh()
        await turns()
        return panel.level

    assert [await after("on"), await after(seconds=100), await after("off")] == [180] * 3
    assert [await after(seconds=50), await after("on"), await after("off")] == [180] * 3
    assert [await after(seconds=61), await after("on"), await after("off")] == [26, 180, 180]
    assert [await after(seconds=61), await after(seconds=31), await after("on")] == [26, None, 180]

    await panel.on(brightness=20)
    assert [await after("off"), await after(seconds=61), await after("on")] == [20] * 3
    await panel.on(brightness=90)
    assert [await after("off"), await after(seconds=61)] == [90, 26]
    await panel.on(brightness=140)
    assert [await after(seconds=31), await after("on")] == [None, 140]

    # A level that is chosen while the panel sleeps is the user's too.
    assert [await after("off"), await after(seconds=61), await after(seconds=31)] == [140, 26, None]
    await panel.on(brightness=200)
    assert await after("on") == 200

    # An outage while it is dim loses nothing.
    assert [await after("off"), await after(seconds=61)] == [200, 26]
    panel.sim.connected = False
    await panel.entry.runtime_data.async_refresh()
    async_fire_time_changed(hass, dt_util.utcnow() + timedelta(seconds=31))
    await turns()
    panel.sim.connected = True
    await after()
    assert [await after(), await after("on")] == [None, 200]

    # Going off leaves the user's level behind, without showing it.
    assert [await after("off"), await after(seconds=61)] == [200, 26]
    panel.clock.sleep(2)
    await after()
    panel.probe.clear()
    assert await after(seconds=31) is None
    panel.clock.sleep(2)
    await after()
    await panel.restart()
    assert (panel.probe.now.lit, panel.probe.peak_ma < 0.3) == (set(), True)
    await panel.on()
    assert panel.level == 200


async def test_follow_ambient_light(hass, add_local, automate):
    panel = await add_local("lm36274")
    inputs = {"sensor": "sensor.lux", "bright_room": 400, "lowest": 20}
    await automate("follow_ambient_light", backlight=panel.id("backlight"), **inputs)
    hass.states.async_set("sensor.lux", "20")
    await panel.settle()
    assert panel["backlight"] == "off"
    await panel.on()
    await until(lambda: panel.level == 153)  # 20 lx is half way from 1 to 400 in doublings: 60 %.
    for lux, level in (("0", 51), ("unavailable", 51), ("90000", 255)):
        hass.states.async_set("sensor.lux", lux)
        await panel.settle()
        assert panel.level == level


async def test_notify_on_fault(hass, add_local, automate):
    panel = await add_local("lm3632a")
    assert await async_setup_component(hass, "persistent_notification", {})
    await automate("notify_on_fault", problem=panel.id("problem"))
    shown = []
    persistent_notification.async_register_callback(
        hass, callback(lambda _, new: shown.extend(new.values()))
    )
    for flag in ("flash_timeout", "vpos_short", "vpos_short", "thermal_shutdown"):
        panel.sim.fault(flag)
        await panel.poll(after=10)
    await panel.poll(after=25)
    await panel.poll(after=25)
    assert [one["message"] for one in shown] == [
        "The panel reports: vpos short.",
        "The panel reports: thermal shutdown, vpos short.",
    ]
    assert shown[0]["title"] == "Fault on LM3632A on i2c-1"


async def test_notify_on_a_single_fault(hass, add_local, automate):
    panel = await add_local("lm36274")
    calls = async_mock_service(hass, "test", "notify")
    notify = [{"action": "test.notify", "data": {"text": "{{ message }}"}}]
    await automate("notify_on_fault", problem=panel.id("thermal_shutdown"), notify=notify)
    for flag in ("lcm_ovp", "thermal_shutdown"):
        panel.sim.fault(flag)
        await panel.poll(after=40)
    assert [call.data["text"] for call in calls] == [
        "The panel reports: LM36274 on i2c-1 Overheating."
    ]
