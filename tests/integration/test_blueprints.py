"""The blueprints, run by Home Assistant's automation engine on a simulated chip."""

from datetime import timedelta
import json
from pathlib import Path
import shutil
from unittest.mock import patch

from homeassistant.components import persistent_notification
from homeassistant.components.automation import EVENT_AUTOMATION_RELOADED
from homeassistant.core import CoreState, callback
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
from homeassistant.util.yaml import load_yaml
import pytest
from pytest_homeassistant_custom_component.common import async_fire_time_changed, async_mock_service

from custom_components.ti_backlight.lm36xx import CHIPS
from custom_components.ti_backlight.lm36xx.model import NOTICES
from tests.support.rig import turns, until

BLUEPRINTS = Path(__file__).parents[2] / "blueprints"
MOTION = "binary_sensor.motion"
CAUSES_WITHOUT_A_SENSOR = {
    "unstable_supply": "Weak supply",
    "bias_left_off": "LCD bias left off by a weak supply",
    "chip_disabled": "The chip is disabled",
    "one_rail_live": "Only one bias rail is on",
    "led_over_limit": "LED current above the limit",
    "bias_over_limit": "Bias voltage above the limit",
    "flash_over_limit": "Flash or torch current above the limit",
}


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
    await call_automation(hass, "turn_off")


@pytest.fixture
async def notifications(hass):
    assert await async_setup_component(hass, "persistent_notification", {})
    shown = []
    persistent_notification.async_register_callback(
        hass, callback(lambda _, new: shown.extend(new.values()))
    )
    return shown


async def call_automation(hass, action):
    await hass.services.async_call("automation", action, {"entity_id": "all"}, blocking=True)


async def level_after(panel, seconds=0):
    """Return the level once the automation has acted, and waits again."""
    async_fire_time_changed(panel.hass, dt_util.utcnow() + timedelta(seconds=seconds))
    await turns()
    await panel.entry.runtime_data.async_refresh()
    await turns()
    return panel.get("backlight").attributes.get("brightness")


async def assert_dims_and_goes_off(panel):
    """Follow a panel at level 180 to dark, and wake it."""
    levels = [await level_after(panel, seconds) for seconds in (0, 0, 11, 6)]
    assert levels == [180, 180, 26, None]
    panel.hass.states.async_set(MOTION, "on")
    assert await level_after(panel) == 180


@pytest.fixture
def add_wake(hass, automate):
    hass.states.async_set(MOTION, "off")

    async def add(panel):
        inputs = {"dim_after": 10, "off_after": 5, "fade": 0}
        await automate("wake_on_motion", motion=MOTION, backlight=panel.id("backlight"), **inputs)

    # The trigger of each full minute would hide a missing one, so its minute is far away.
    far_away = dt_util.utcnow() + timedelta(seconds=50)
    with patch("homeassistant.util.dt.find_next_time_expression_time", return_value=far_away):
        yield add


async def test_wake_on_motion(hass, add_local, automate):
    panel = await add_local("lm36274")
    await panel.on(brightness=180)
    await panel.off()
    await automate("wake_on_motion", motion=MOTION, backlight=panel.id("backlight"))

    async def after(motion=None, seconds=0):
        if motion:
            hass.states.async_set(MOTION, motion)
        return await level_after(panel, seconds)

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
    await panel.poll(after=2)
    panel.probe.clear()
    assert await after(seconds=31) is None
    await panel.poll(after=2)
    await panel.restart()
    assert (panel.probe.now.lit, panel.probe.peak_ma < 0.3) == (set(), True)
    await panel.on()
    assert panel.level == 200


async def test_a_panel_that_is_lit_at_start_up_goes_off(hass, add_local, add_wake):
    panel = await add_local("lm36274")
    await panel.on(brightness=180)
    hass.set_state(CoreState.not_running)
    await add_wake(panel)
    await hass.async_start()
    await assert_dims_and_goes_off(panel)


async def test_a_panel_that_is_lit_when_automations_reload_goes_off(hass, add_local, add_wake):
    panel = await add_local("lm36274")
    await panel.on(brightness=180)
    await add_wake(panel)
    hass.bus.async_fire(EVENT_AUTOMATION_RELOADED)
    await assert_dims_and_goes_off(panel)


async def test_a_panel_that_is_lit_when_the_automation_is_switched_on_goes_off(
    hass, add_local, add_wake
):
    panel = await add_local("lm36274")
    await add_wake(panel)
    await call_automation(hass, "turn_off")
    await panel.on(brightness=180)
    await call_automation(hass, "turn_on")
    assert await level_after(panel, 60) == 180
    await assert_dims_and_goes_off(panel)


@pytest.mark.parametrize("occasion", ["a reload", "a start", "a full minute"])
async def test_a_panel_that_was_turned_off_stays_off_until_new_motion(
    hass, add_local, add_wake, occasion
):
    panel = await add_local("lm36274")
    await panel.on(brightness=180)
    hass.states.async_set(MOTION, "on")
    await panel.off()
    if occasion == "a start":
        hass.set_state(CoreState.not_running)
    await add_wake(panel)
    if occasion == "a start":
        await hass.async_start()
    elif occasion == "a reload":
        hass.bus.async_fire(EVENT_AUTOMATION_RELOADED)
    assert await level_after(panel, 60 if occasion == "a full minute" else 0) is None
    hass.states.async_set(MOTION, "off")
    hass.states.async_set(MOTION, "on")
    assert await level_after(panel) == 180


async def test_a_panel_that_a_user_lights_goes_off(add_local, add_wake):
    panel = await add_local("lm36274")
    await add_wake(panel)
    assert await level_after(panel, 60) is None
    await panel.on(brightness=180)
    await assert_dims_and_goes_off(panel)


async def test_a_panel_that_a_user_lights_again_gets_its_full_time(freezer, add_local, add_wake):
    panel = await add_local("lm36274")
    await add_wake(panel)
    await panel.on(brightness=180)
    await level_after(panel)
    freezer.tick(8)
    await panel.off()
    await level_after(panel)
    await panel.on()
    await level_after(panel)
    assert [await level_after(panel, 8), await level_after(panel, 11)] == [180, 26]


async def test_a_panel_that_a_power_loss_lights_goes_off(add_local, add_wake):
    panel = await add_local("lm36274", power_on="on")
    await panel.on(brightness=180)
    await panel.off()
    await add_wake(panel)
    panel.sim.power_cycle()
    await assert_dims_and_goes_off(panel)


@pytest.mark.parametrize("polled", [True, False], ids=["seen by a poll", "met by the command"])
@pytest.mark.parametrize("step", ["dimming", "going off"])
async def test_a_panel_goes_off_after_an_outage(add_local, add_wake, step, polled):
    panel = await add_local("lm36274")
    await add_wake(panel)
    await panel.on(brightness=180)
    await level_after(panel)
    if step == "going off":
        assert await level_after(panel, 11) == 26
    panel.sim.connected = False
    if polled:
        await level_after(panel)
    await level_after(panel, 11)
    assert panel["backlight"] == "unavailable"
    panel.sim.connected = True
    if step == "dimming":
        await assert_dims_and_goes_off(panel)
    else:
        await level_after(panel)
        assert (await level_after(panel), panel.probe.now.lit) == (None, set())
        await panel.on()
        assert panel.level == 180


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


async def test_notify_on_fault(add_local, automate, notifications):
    panel = await add_local("lm3632a")
    await automate("notify_on_fault", problem=panel.id("problem"))
    for flag in ("flash_timeout", "vpos_short", "vpos_short", "thermal_shutdown"):
        panel.sim.fault(flag)
        await panel.poll(after=10)
    await panel.poll(after=25)
    await panel.poll(after=25)
    assert [one["message"] for one in notifications] == [
        "The panel reports: VPOS short circuit.",
        "The panel reports: Overheating, VPOS short circuit.",
    ]
    assert notifications[0]["title"] == "Fault on LM3632A on i2c-1"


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


@pytest.mark.parametrize("fault", [True, False])
async def test_notify_at_start_up(hass, add_local, automate, notifications, fault):
    panel = await add_local("lm36274")
    if fault:
        panel.sim.fault("backlight_ocp")
    await panel.poll()
    hass.set_state(CoreState.not_running)
    await automate("notify_on_fault", problem=panel.id("problem"))
    await hass.async_start()
    await panel.poll(after=2)
    expected = ["The panel reports: Backlight overcurrent."] if fault else []
    assert [one["message"] for one in notifications] == expected


@pytest.mark.parametrize(
    ("sensor", "event", "message"),
    [
        ("problem", None, "This is a test. The panel reports no fault."),
        ("problem", "disconnect", "This is a test. The panel is unavailable."),
        ("problem", "backlight_ocp", "The panel reports: Backlight overcurrent."),
        ("backlight_ocp", None, "This is a test. The panel reports no fault."),
    ],
)
async def test_notify_by_run_actions(
    hass, add_local, automate, notifications, sensor, event, message
):
    panel = await add_local("lm36274")
    if event:
        panel.sim.simulate(event)
    await panel.poll()
    await automate("notify_on_fault", problem=panel.id(sensor))
    await call_automation(hass, "trigger")
    shown = [(one["title"], one["message"]) for one in notifications]
    assert shown == [("Fault on LM36274 on i2c-1", message)]


async def test_notify_of_a_cause_without_a_sensor_or_a_name(
    hass, add_local, automate, notifications
):
    panel = await add_local("lm36274")
    await automate("notify_on_fault", problem=panel.id("problem"))
    hass.states.async_set(panel.id("problem"), "on", {"faults": ["gremlins", "one_rail_live"]})
    await panel.settle()
    assert notifications[0]["message"] == "The panel reports: gremlins, Only one bias rail is on."


def test_notifications_name_faults_as_their_sensors_do():
    texts = BLUEPRINTS.parent / "custom_components/ti_backlight/translations/en.json"
    sensors = json.loads(texts.read_text())["entity"]["binary_sensor"]
    flags = {flag for chip in CHIPS.values() for flag in chip.flags} - NOTICES
    blueprint = load_yaml(BLUEPRINTS / "automation/ti_backlight/notify_on_fault.yaml")
    expected = {flag: sensors[flag]["name"] for flag in flags} | CAUSES_WITHOUT_A_SENSOR
    assert blueprint["variables"]["fault_names"] == expected
