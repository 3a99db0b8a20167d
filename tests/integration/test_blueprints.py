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
from homeassistant.util.yaml import load_yaml
import pytest
from pytest_homeassistant_custom_component.common import async_mock_service

from custom_components.ti_backlight.lm36xx import CHIPS
from custom_components.ti_backlight.lm36xx.model import NOTICES
from tests.support.rig import until
from tests.support.steps import pose_as_agent
from tests.support.wall_panel import brightness_after, call, level, state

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
        assert [each.state for each in hass.states.async_all("automation")] == ["on"]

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


@pytest.fixture
def add_wake(hass, automate):
    """Add the wake blueprint, which dims to 10 % after 10 s, and turns off 5 s later."""
    hass.states.async_set(MOTION, "off")

    async def add(backlight, **inputs):
        inputs = {"dim_after": 10, "off_after": 5, "fade": 0} | inputs
        await automate("wake_on_motion", motion=MOTION, backlight=backlight, **inputs)

    # The trigger of each full minute would hide a missing one, so it comes only every 1,000 s.
    def later(now, *_):
        return now + timedelta(seconds=1000)

    with patch("homeassistant.util.dt.find_next_time_expression_time", later):
        yield add


@pytest.fixture
async def lit(hass, add_wall_panel):
    panel = await add_wall_panel("lm36274")
    await call(hass, panel, "backlight", brightness_pct=70)
    return panel


async def after_motion(hass, panel, value, *waits):
    hass.states.async_set(MOTION, value)
    return await brightness_after(panel, *waits)


async def assert_dims_and_goes_off(hass, panel):
    """Follow a panel from 70 % to dark, and wake it again."""
    assert await brightness_after(panel, 8, 4, 4) == [70, 10, 0]
    assert await after_motion(hass, panel, "on", 1) == [70]


@pytest.mark.parametrize("on_while_asleep", [False, True])
async def test_wake_on_motion(hass, lit, automate, on_while_asleep):
    await lit.set_options(on_while_asleep=on_while_asleep)
    await call(hass, lit, "backlight", "turn_off")
    await automate("wake_on_motion", motion=MOTION, backlight=lit.entity_id("backlight"))
    assert await after_motion(hass, lit, "on", 1, 100) == [70, 70]
    assert await after_motion(hass, lit, "off", 50) == [70]
    assert await after_motion(hass, lit, "on", 1) == [70]
    assert await after_motion(hass, lit, "off", 59, 4) == [70, 10]
    assert await after_motion(hass, lit, "on", 2, 100) == [70, 70]
    seen = await after_motion(hass, lit, "off", 63, 26, 1.5, 1, 2)
    assert (seen[:2], max(seen), seen[-1]) == ([10, 10], 10, 0)
    assert await after_motion(hass, lit, "on", 1) == [70]


async def test_a_brightness_that_is_chosen_while_dim_is_kept(hass, lit, add_wake):
    await add_wake(lit.entity_id("backlight"))
    hass.bus.async_fire(EVENT_AUTOMATION_RELOADED)
    await lit.advance(12)
    await call(hass, lit, "backlight", brightness_pct=55)
    assert await brightness_after(lit, 4) == [0]
    assert await after_motion(hass, lit, "on", 1) == [55]


@pytest.mark.parametrize("cause", ["a low brightness", "night", "sleep"])
async def test_dimming_never_brightens_the_screen(hass, lit, add_wake, cause):
    await lit.set_options(on_while_asleep=True)
    await add_wake(lit.entity_id("backlight"))
    hass.bus.async_fire(EVENT_AUTOMATION_RELOADED)
    if cause == "night":
        await call(hass, lit, "night_level", "set_value", value=5)
        await call(hass, lit, "night")
    elif cause == "sleep":
        await call(hass, lit, "sleep", "press")
    else:
        await call(hass, lit, "backlight", brightness_pct=4)
    expected = 0 if cause == "sleep" else 4
    assert await brightness_after(lit, 8, 4, 4) == [expected, expected, 0]


async def test_a_restart_while_dim_keeps_the_users_brightness(hass, lit, add_wake):
    await add_wake(lit.entity_id("backlight"))
    hass.bus.async_fire(EVENT_AUTOMATION_RELOADED)
    assert await brightness_after(lit, 12) == [10]
    await call_automation(hass, "turn_off")
    await hass.config_entries.async_reload(lit.entry.entry_id)
    await call_automation(hass, "turn_on")
    assert await after_motion(hass, lit, "on", 3) == [70]
    assert level(hass, lit) == 178


async def test_motion_does_not_light_a_chip_that_has_overheated(hass, lit, add_wake):
    await add_wake(lit.entity_id("backlight"))
    await lit.simulate("thermal_shutdown")
    assert await after_motion(hass, lit, "on", 1, 60) == [0, 0]
    await call(hass, lit, "backlight")
    assert await after_motion(hass, lit, "off", 0) == [70]
    await assert_dims_and_goes_off(hass, lit)


async def test_a_panel_with_an_older_agent_fades_out_and_keeps_its_brightness(
    hass, add_remote, broker, add_wake
):
    panel = await add_remote("lm36274")
    await pose_as_agent(panel, broker, {"version": "0.2.0", "place": None, "light_sensor": False})
    await add_wake(panel.id("backlight"), dim_after=0)
    await panel.on(brightness=180)
    await until(lambda: panel["backlight"] == "off")
    assert broker.messages("command")[-1]["arguments"] == [
        {"backlight": False, "transition_ms": 5000}
    ]
    hass.states.async_set(MOTION, "on")
    await until(lambda: panel.level == 180)


@pytest.mark.parametrize("occasion", ["a reload", "a start", "a full minute"])
@pytest.mark.parametrize("is_lit", [True, False], ids=["lit", "turned off"])
async def test_a_lit_panel_is_taken_over_and_a_dark_one_waits_for_new_motion(
    hass, lit, add_wake, occasion, is_lit
):
    if not is_lit:
        hass.states.async_set(MOTION, "on")
        await call(hass, lit, "backlight", "turn_off")
    if occasion == "a start":
        hass.set_state(CoreState.not_running)
    await add_wake(lit.entity_id("backlight"))
    if occasion == "a start":
        await hass.async_start()
    elif occasion == "a reload":
        hass.bus.async_fire(EVENT_AUTOMATION_RELOADED)
    await lit.advance(1000.6 if occasion == "a full minute" else 0)
    if is_lit:
        await assert_dims_and_goes_off(hass, lit)
    else:
        assert await after_motion(hass, lit, "off", 1) == [0]
        assert await after_motion(hass, lit, "on", 1) == [70]


async def test_a_panel_that_a_user_lights_again_gets_its_full_time(hass, lit, add_wake):
    await add_wake(lit.entity_id("backlight"))
    for action, seconds in (("turn_off", 60), ("turn_on", 8), ("turn_off", 0), ("turn_on", 0)):
        await call(hass, lit, "backlight", action)
        await lit.advance(seconds)
    await assert_dims_and_goes_off(hass, lit)


async def test_a_panel_that_a_power_loss_lights_goes_off(hass, lit, add_wake):
    await lit.set_options(power_on="on")
    await call(hass, lit, "backlight", "turn_off")
    await add_wake(lit.entity_id("backlight"))
    await lit.simulate("power_loss")
    await assert_dims_and_goes_off(hass, lit)


@pytest.mark.parametrize("poll_interval", [1, 300], ids=["seen by a poll", "met by the command"])
@pytest.mark.parametrize("seconds", [8, 12], ids=["dimming", "going off"])
async def test_a_panel_goes_off_after_an_outage(hass, lit, add_wake, seconds, poll_interval):
    await lit.set_options(poll_interval=poll_interval)
    await add_wake(lit.entity_id("backlight"))
    hass.bus.async_fire(EVENT_AUTOMATION_RELOADED)
    await lit.advance(seconds)
    lit.hardware.connected = False
    await lit.advance(30)
    assert state(hass, lit, "backlight") == "unavailable"
    await lit.simulate("reconnect")
    assert await brightness_after(lit, 16) == [0]
    assert await after_motion(hass, lit, "on", 1) == [70]


async def test_follow_ambient_light(hass, add_local, automate):
    panel = await add_local("lm36274")
    inputs = {"sensor": "sensor.lux", "bright_room": 400, "lowest": 20}
    await automate("follow_ambient_light", backlight=panel.id("backlight"), **inputs)
    hass.states.async_set("sensor.lux", "20")
    await panel.settle()
    assert panel["backlight"] == "off"
    await panel.on()
    await until(lambda: panel.level == 153)  # 20 lx is half way from 1 to 400 in doublings: 60 %.
    for lux, expected in (("0", 51), ("unavailable", 51), ("90000", 255)):
        hass.states.async_set("sensor.lux", lux)
        await panel.settle()
        assert panel.level == expected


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


@pytest.mark.parametrize("sensor", ["problem", "thermal_shutdown"])
async def test_notify_of_a_second_overheat_soon_after_the_repair(
    hass, lit, automate, notifications, sensor
):
    await automate("notify_on_fault", problem=lit.entity_id(sensor))
    for count in (1, 2):
        await lit.simulate("thermal_shutdown")
        await lit.advance(5)
        await call(hass, lit, "backlight")
        await lit.advance(5)
        assert (len(notifications), lit.brightness) == (count, 70)


async def test_notify_on_a_single_fault(hass, add_local, automate):
    panel = await add_local("lm36274")
    calls = async_mock_service(hass, "test", "notify")
    notify = [{"action": "test.notify", "data": {"text": "{{ message }}"}}]
    await automate("notify_on_fault", problem=panel.id("thermal_shutdown"), notify=notify)
    for flag in ("lcm_ovp", "thermal_shutdown"):
        panel.sim.fault(flag)
        await panel.poll(after=40)
    assert [each.data["text"] for each in calls] == [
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
