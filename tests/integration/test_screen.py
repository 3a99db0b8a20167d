"""Sleeping, waking and following the room, on every kind of panel."""

from datetime import timedelta

from homeassistant.const import (
    EVENT_HOMEASSISTANT_STARTED,
    EVENT_STATE_CHANGED,
    EVENT_STATE_REPORTED,
)
from homeassistant.core import CoreState, callback
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import async_fire_time_changed

from custom_components.ti_backlight.lm36xx.panel.calls import GetSaved
from tests.support.rig import set_options, until
from tests.support.steps import (
    LUX,
    MOTION,
    issue,
    light,
    seconds_in_home_assistant,
    set_state,
    sleepy,
    stop_home_assistant,
    wait,
)
from tests.support.wall_panel import brightness_after, call


async def test_the_entities_and_their_defaults(hass, add_any):
    panel = await add_any()
    assert not {"auto_brightness", "dark_level", "bright_at", "illuminance"} & panel.entities.keys()
    await set_options(hass, panel.entry, lux_entity=LUX)
    defaults = {
        "auto_sleep": "off", "dim_after": "60", "off_after": "30", "dim_to": "25", "screen": "off",
        "auto_brightness": "off", "dark_level": "10", "bright_at": "300", "wake": "unknown",
    }  # fmt: skip
    assert {key: panel[key] for key in defaults} == defaults
    await panel.on()
    await wait(panel, 3600)
    assert (panel["screen"], panel.light) == ("awake", light(255))


async def test_it_dims_sleeps_and_wakes(add_any):
    panel = await sleepy(add_any)
    await panel.set("dim_after", 10)
    await panel.set("dim_to", 50)
    await wait(panel, 10, 1)
    assert (panel["screen"], panel.level, panel.light) == ("dim", 200, light(100))
    await wait(panel, 29, 1)
    assert (panel["screen"], panel["backlight"], panel.light) == ("asleep", "off", 0)
    panel.clear()
    await panel.restart()
    assert (panel["screen"], panel["dim_after"], panel.writes) == ("asleep", "10", [])
    await panel.call("wake", "press")
    await wait(panel, 0.2)
    assert (panel["screen"], panel.level, panel.light) == ("awake", 200, light(200))


async def test_a_snapshot_taken_while_dim_restores_the_users_level(hass, add_any):
    assert await async_setup_component(hass, "scene", {})
    panel = await sleepy(add_any)
    await wait(panel, 60, 1)
    snapshot = {"scene_id": "before", "snapshot_entities": [panel.id("backlight")]}
    await hass.services.async_call("scene", "create", snapshot, blocking=True)
    await panel.off()
    await hass.services.async_call("scene", "turn_on", {"entity_id": "scene.before"}, blocking=True)
    assert (panel.level, panel.light) == (200, light(200))


async def test_an_adapting_automation_does_not_keep_it_awake(add_any):
    panel = await sleepy(add_any)
    for level in range(100, 125):
        if panel["backlight"] == "on":
            await panel.on(brightness=level, transition=1)
        await wait(panel, 4)
    assert (panel["screen"], panel.light) == ("asleep", 0)


async def test_an_idle_screen_writes_no_state(hass, add_any):
    panel, events = await sleepy(add_any), []
    for kind in (EVENT_STATE_CHANGED, EVENT_STATE_REPORTED):
        hass.bus.async_listen(kind, events.append, event_filter=callback(lambda _: True))
    await wait(panel, 20, 20, 19)
    assert events == []


async def test_a_setting_out_of_range_is_refused(add_any):
    panel = await add_any()
    with pytest.raises(ServiceValidationError):
        await panel.set("dim_after", 0)
    assert panel["dim_after"] == "60"


async def test_presence_wakes_it_and_holds_it_awake(hass, add_any):
    panel = await sleepy(add_any)
    await set_options(hass, panel.entry, wake_entities=[MOTION, "input_boolean.guests"])
    await wait(panel, 100)
    await set_state(panel, MOTION, "on")
    await wait(panel, 80)
    assert panel["screen"] == "awake"
    async_fire_time_changed(hass, dt_util.utcnow() + timedelta(seconds=30))
    await panel.settle()
    await wait(panel, 0, 80)
    assert panel["screen"] == "awake"
    await set_state(panel, MOTION, "unavailable")
    await wait(panel, 60)
    assert panel["screen"] == "dim"
    await panel.off()
    await set_state(panel, MOTION, "on")
    assert panel["screen"] == "off"


async def test_it_follows_a_lux_entity_and_passes_over_unusable_values(hass, add_any):
    panel = await add_any()
    await set_options(hass, panel.entry, lux_entity=LUX)
    await panel.on(brightness=200)
    await panel.on("auto_brightness")
    for value, level in (("1", 20), ("unavailable", 20), ("nan", 20), ("-5", 20), ("300", 200)):
        await set_state(panel, LUX, value)
        await wait(panel, 3, 2)
        assert (panel.level, panel.light) == (200, light(level))

    await set_state(panel, LUX, "1")
    await wait(panel, 3, 2)
    await set_options(hass, panel.entry)  # The source is taken away, and its switch with it.
    await wait(panel, 2)
    assert panel.light == light(200)


@pytest.fixture
async def follows_lux(hass, add_wall_panel):
    """A panel at 80 % in a bright room. In a dark room it gets a tenth of that."""
    hass.states.async_set(LUX, "1000")
    panel = await add_wall_panel("display", lux_entity=LUX, light_sensor=None)
    await call(hass, panel, "backlight", brightness_pct=80)
    await call(hass, panel, "auto_brightness")
    await panel.advance(10)
    return panel


@pytest.mark.parametrize(("seconds", "lowest"), [(0.1, 80), (1, 80), (5, 8)])
async def test_a_lux_entitys_value_counts_once_it_has_held_for_two_seconds(
    hass, follows_lux, seconds, lowest
):
    hass.states.async_set(LUX, "0.03")
    seen = await brightness_after(follows_lux, seconds)
    hass.states.async_set(LUX, "1000")
    seen += await brightness_after(follows_lux, *[0.5] * 12)
    assert (min(seen), seen[-1]) == (lowest, 80)


async def test_a_false_value_just_before_a_dropout_moves_nothing(hass, follows_lux):
    hass.states.async_set(LUX, "0")
    await follows_lux.advance(0.1)
    hass.states.async_set(LUX, "unavailable")
    assert await brightness_after(follows_lux, 5, 60) == [80, 80]


async def test_a_renamed_entity_is_followed(hass, add_local):
    registry = er.async_get(hass)
    for domain, name in (("binary_sensor", "motion"), ("sensor", "lux")):
        registry.async_get_or_create(domain, "test", name, suggested_object_id=name)
    panel = await sleepy(add_local, chip="lm36274")
    await set_options(hass, panel.entry, wake_entities=[MOTION], lux_entity=LUX)
    for old in (MOTION, LUX):
        registry.async_update_entity(old, new_entity_id=f"{old}_hall")
        await hass.async_block_till_done()
    assert panel.entry.options["lux_entity"] == "sensor.lux_hall"
    await wait(panel, 100)
    await set_state(panel, "binary_sensor.motion_hall", "on")
    assert panel["screen"] == "awake"


async def test_fast_entities_send_few_messages_and_the_last_value(hass, add_remote, broker):
    panel = await add_remote("lm36274")
    await set_options(hass, panel.entry, wake_entities=[MOTION], lux_entity=LUX)
    broker.log.clear()
    began = hass.loop.time()
    for number in range(1, 1001):
        hass.states.async_set(LUX, number)
        hass.states.async_set(MOTION, ("off", "on")[number % 2])
        await hass.async_block_till_done()
    await seconds_in_home_assistant(panel, 5)
    rooms = [message["arguments"][:2] for message in broker.messages("command")]
    assert len(rooms) <= 9 * (hass.loop.time() - began + 1)
    assert rooms[-1] == [False, 1_000_000]
    assert any(occupied for occupied, _ in rooms)


async def test_a_panel_that_restarts_hears_of_the_room_again(hass, add_remote):
    panel = await sleepy(add_remote, chip="lm36274")
    hass.states.async_set(MOTION, "on")
    await set_options(hass, panel.entry, wake_entities=[MOTION])
    await panel.restart()
    await wait(panel, 0, 80)
    assert panel["screen"] == "awake"


async def test_its_own_touchscreen_and_sensor(add_any, sources):
    touch, sensor = sources.add_input(), sources.add_light_sensor()
    panel = await sleepy(add_any, screen={"touch": "auto", "light_sensor": "opt3001"})
    await panel.on("auto_brightness")
    await until(lambda: panel["illuminance"] == "300.0")
    await wait(panel, 60, 30)
    assert not touch.grabbed
    await wait(panel, 1)
    await until(lambda: touch.grabbed)
    sensor.set(0.5)
    await until(lambda: panel["illuminance"] == "0.5")
    assert panel.light == 0
    touch.tap()
    await until(lambda: panel["screen"] == "awake" and not touch.grabbed)
    await wait(panel, 0.2)
    touch.tap()
    assert (panel.level, panel.light, touch.browser) == (200, light(20), ["press", "lift"])


async def test_the_grab_ends_when_the_backlight_is_lit_or_unreachable(add_any, sources):
    touch = sources.add_input()
    panel = await add_any(screen={"touch": "auto"})
    for _ in range(2):
        await panel.on()
        await until(lambda: not touch.grabbed)
        await panel.off()
        await until(lambda: touch.grabbed)
    panel.go_away()
    await panel.poll()
    await until(lambda: not touch.grabbed)


async def test_a_missing_source_raises_a_repair_and_the_backlight_works_on(
    add_any, sources, caplog
):
    panel = await add_any(screen={"touch": "auto", "light_sensor": "auto"})
    await until(lambda: panel.repairs == {"touch_missing", "light_sensor_missing"})
    await panel.on(brightness=9)
    assert (panel.light, caplog.text.count("No touchscreen matches auto")) == (light(9), 1)
    sources.add_input()
    sources.add_light_sensor()
    await until(lambda: not panel.repairs)


async def test_touches_are_neither_stored_nor_sent(add_remote, broker, sources):
    touch = sources.add_input()
    panel = await sleepy(add_remote, chip="lm36274", screen={"touch": "auto"})
    agent = panel.agent.agent.panel
    await wait(panel, 59)
    touch.tap()
    await until(lambda: panel["in_use"] == "on")  # This is all that is told of touches.
    await wait(panel, 1)
    saved, sent = agent.saved, len(broker.log)
    touch.tap()
    await until(lambda: agent._driver.screen.since == panel.clock.time)  # noqa: SLF001
    assert (await agent.call(GetSaved()), len(broker.log)) == (saved, sent)


async def test_each_loss_of_a_touchscreen_is_logged(add_local, sources, caplog):
    touch = sources.add_input()
    panel = await add_local("lm36274", screen={"touch": "Goodix TouchScreen"})
    for number in (1, 2):
        touch.unplug()
        await until(lambda: panel.repairs)
        assert caplog.text.count("No touchscreen matches Goodix TouchScreen") == number
        touch = sources.add_input(3 + number)
        await until(lambda: not panel.repairs)


@pytest.mark.parametrize("gone", [MOTION, LUX])
async def test_a_deleted_entity_raises_a_repair(hass, add_panel, gone):
    panel = await add_panel("lm36274")
    for one in (MOTION, LUX):
        hass.states.async_set(one, "unavailable")
    await set_options(hass, panel.entry, wake_entities=[MOTION], lux_entity=LUX)
    assert panel.repairs == set()
    hass.states.async_remove(gone)
    await panel.settle()
    assert issue(panel, "entity_missing").translation_placeholders["entities"] == f"`{gone}`"
    await set_state(panel, gone, "unknown")
    assert panel.repairs == set()
    hass.states.async_remove(gone)
    await panel.reload()
    assert panel.repairs == {"entity_missing"}
    await set_options(hass, panel.entry)
    assert panel.repairs == set()


async def test_an_entity_is_not_missed_while_home_assistant_starts(hass, add_local):
    hass.set_state(CoreState.starting)
    panel = await add_local("lm36274", screen={"lux_entity": LUX})
    assert panel.repairs == set()
    hass.set_state(CoreState.running)
    hass.bus.async_fire(EVENT_HOMEASSISTANT_STARTED)
    await panel.settle()
    assert panel.repairs == {"entity_missing"}


@pytest.mark.parametrize("limit", [{"lowest": 20}, {"highest": 150}, {"max_current": 10}])
@pytest.mark.parametrize("share", ["dim", "night", "left dim"])
async def test_a_new_limit_keeps_the_stage_and_the_users_level(
    hass, sysfs, add_local, add_local_device, limit, share
):
    if "max_current" in limit:
        panel = await sleepy(add_local, chip="lm36274")
    else:
        panel = await sleepy(add_local_device, device=sysfs.add())
    await panel.set("night", share == "night")
    await wait(panel, *{"dim": [61, 2], "night": [3], "left dim": [61, 31, 2]}[share])
    stage = panel["screen"]
    if share == "left dim":
        await stop_home_assistant(hass)
    hass.config_entries.async_update_entry(panel.entry, options={**panel.entry.options, **limit})
    await panel.restart()
    await wait(panel, 3)
    assert panel["screen"] == stage
    await panel.on()
    assert panel.level == 200


async def test_a_reset_turns_a_sleeping_screen_off(add_panel):
    panel = await sleepy(add_panel, chip="lm36274")
    await panel.enable("software_reset")
    await wait(panel, 61, 31, 2)
    assert panel["screen"] == "asleep"
    await panel.call("software_reset", "press")
    assert panel["screen"] == "off"
