"""The actions wake and sleep, and the entities In use and Touch lock."""

import asyncio
from itertools import pairwise
import math
from unittest.mock import patch

from homeassistant.core import Context, callback
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError, Unauthorized
from homeassistant.helpers import (
    area_registry as ar,
    entity_registry as er,
    floor_registry as fr,
    label_registry as lr,
)
from homeassistant.helpers.event import async_track_state_change_event
from homeassistant.setup import async_setup_component
import pytest
import voluptuous as vol

from tests.support.rig import DOMAIN, until
from tests.support.steps import MOTION, light, pose_as_agent, sleepy, wait
from tests.support.wall_panel import (
    add_sleeping,
    brightness_after,
    call,
    level,
    state,
    update_device,
)

AGENTS = {
    "0.1": None,
    "0.2": {"version": "0.2.0", "place": None, "light_sensor": False},
    "0.3": {"version": "0.3.0", "place": None, "light_sensor": False, "night": True, "touch": True},
}


async def act(hass, action, context=None, **data):
    await hass.services.async_call(DOMAIN, action, data, blocking=True, context=context)


@pytest.fixture
def add_dark(hass, add_wall_panel):
    async def add():
        panel = await add_wall_panel("display")
        await call(hass, panel, "backlight", "turn_off")
        return panel

    return add


async def test_a_wake_is_bright_at_night_and_then_leaves_the_screen_as_it_was(add_any):
    panel = await sleepy(add_any)
    await panel.set("night_level", 5)
    await panel.on("night")
    await wait(panel, 100, 2)
    await panel.action("wake", duration=120, brightness_pct=100)
    await wait(panel, 1, 110)
    assert (panel["screen"], panel.light, panel.level) == ("awake", light(255), 200)
    await wait(panel, 10, 3)
    assert (panel["screen"], panel.light) == ("asleep", 0)
    await panel.action("wake")
    await wait(panel, 1)
    assert (panel.light, panel.level) == (light(10), 200)
    await panel.action("wake", duration=120, brightness_pct=100)
    await panel.action("sleep")
    await wait(panel, 3)
    assert (panel["screen"], panel.light) == ("asleep", 0)


@pytest.mark.parametrize(
    ("meanwhile", "stage"), [(None, "off"), ("a touch", "awake"), ("presence", "awake")]
)
async def test_a_screen_that_was_off_goes_back_unless_it_is_used(
    hass, add_wall_panel, meanwhile, stage
):
    panel = await add_sleeping(hass, add_wall_panel, wake_entities=[MOTION])
    await call(hass, panel, "backlight", "turn_off")
    await act(hass, "wake", device_id=panel.device_id, duration=30, brightness_pct=40)
    assert await brightness_after(panel, 10) == [40]
    if meanwhile == "a touch":
        await panel.touch()
    elif meanwhile == "presence":
        hass.states.async_set(MOTION, "on")
    await panel.advance(25)
    assert (state(hass, panel, "screen"), panel.brightness) == (stage, 78 if meanwhile else 0)


@pytest.mark.parametrize(("auto_sleep", "afterwards"), [("turn_on", 20), ("turn_off", 78)])
async def test_a_brightness_without_a_duration(hass, add_wall_panel, auto_sleep, afterwards):
    panel = await add_sleeping(hass, add_wall_panel)
    await call(hass, panel, "auto_sleep", auto_sleep)
    await act(hass, "wake", device_id=panel.device_id, brightness_pct=100)
    assert await brightness_after(panel, 1, 58, 5) == [100, 100, afterwards]
    assert level(hass, panel) == 200


@pytest.mark.parametrize("kind", ["display", "lm36274"])
async def test_a_sunrise_runs_to_its_end_and_is_shown_truly(hass, add_wall_panel, kind):
    panel = await add_sleeping(hass, add_wall_panel, kind, poll_interval=60)
    await call(hass, panel, "backlight", "turn_off")
    sensor, updated_at = panel.entity_id("screen_brightness"), []
    async_track_state_change_event(
        hass, sensor, callback(lambda _: updated_at.append(hass.loop.time()))
    )
    await call(hass, panel, "backlight", brightness_pct=100, transition=300)
    for percent in (25, 50, 75, 100):
        await panel.advance(75)
        assert panel.brightness == pytest.approx(percent, abs=1)
        assert int(hass.states.get(sensor).state) == pytest.approx(percent, abs=3)
    gaps = [later - earlier for earlier, later in pairwise(updated_at)]
    assert min(gaps[:-1]) > 4.99  # The end of the fade is shown at once.


async def test_a_remote_panel_reports_a_long_fade(add_remote):
    panel = await sleepy(add_remote, chip="lm36274")
    await panel.off()
    await panel.on(brightness=255, transition=1800)
    await wait(panel, 900)
    assert (panel["screen"], panel["screen_brightness"]) == ("awake", "50")


@pytest.mark.parametrize(
    "target", ["device", "entities", "all", "area", "floor", "label", "entity label", "entity area"]
)
async def test_a_target_reaches_a_panel_once_although_its_light_is_hidden(hass, add_dark, target):
    panel, other = [await add_dark() for _ in range(2)]
    floor, label = (
        fr.async_get(hass).async_create("Ground"),
        lr.async_get(hass).async_create("Wall"),
    )
    area = ar.async_get(hass).async_create("Hall", floor_id=floor.floor_id)
    place = {"area_id": area.id, "labels": {label.label_id}}
    on_entity = target.startswith("entity ")
    er.async_get(hass).async_update_entity(
        panel.entity_id("backlight"),
        hidden_by=er.RegistryEntryHider.USER,
        **place if on_entity else {},
    )
    if not on_entity:
        update_device(hass, panel, **place)
    targets = {
        "device": {"device_id": panel.device_id, "entity_id": panel.entity_id("backlight")},
        "entities": {"entity_id": [panel.entity_id(key) for key in ("backlight", "night")]},
        "all": {"entity_id": "all"},
        "area": {"area_id": area.id},
        "floor": {"floor_id": floor.floor_id},
        "label": {"label_id": label.label_id},
    }
    driver = panel.entry.runtime_data.panel
    with patch.object(driver, "wake", wraps=driver.wake) as wake:
        await act(hass, "wake", **targets[target.removeprefix("entity ")])
    await panel.advance(1)
    assert (wake.call_count, panel.brightness, bool(other.brightness)) == (1, 100, target == "all")
    await act(hass, "sleep", **targets[target.removeprefix("entity ")])
    assert await brightness_after(panel, 3) == [0]


async def test_a_group_is_a_target_and_its_other_members_are_ignored(hass, add_dark):
    panel = await add_dark()
    members = ["light.lamp", panel.entity_id("backlight")]
    hass.states.async_set("group.hall", "off", {"entity_id": members})
    await act(hass, "wake", entity_id="group.hall")
    assert await brightness_after(panel, 1) == [100]


async def test_a_bad_value_is_refused_before_any_panel_changes(hass, add_dark):
    panel = await add_dark()
    bad_values = {
        "duration": [0, -1, 86_401, math.nan, math.inf, "soon", None, [5]],
        "brightness_pct": [0, 101, math.nan, "bright"],
        "transition": [-1, 86_401, math.nan],
        "brightness": [100],
    }
    for field, values in bad_values.items():
        for value in values:
            with pytest.raises(vol.Invalid):
                await act(hass, "wake", device_id=panel.device_id, **{field: value})
    with pytest.raises(vol.Invalid):
        await act(hass, "wake")
    assert await brightness_after(panel, 1) == [0]


async def test_a_bad_target_is_refused_before_any_panel_changes(hass, add_dark):
    panel = await add_dark()
    hass.states.async_set("light.lamp", "on")
    good = {"device_id": [panel.device_id], "entity_id": [panel.entity_id("backlight")]}
    for field in ("device_id", "entity_id", "area_id", "floor_id", "label_id"):
        wrong = "light.lamp" if field == "entity_id" else "nowhere"
        with pytest.raises(ServiceValidationError, match=wrong) as refusal:
            await act(hass, "wake", **good | {field: [*good.get(field, []), wrong]})
        assert refusal.value.translation_key == "not_a_panel"
    with pytest.raises(ServiceValidationError) as refusal:
        await act(hass, "wake", area_id=ar.async_get(hass).async_create("Empty").id)
    assert refusal.value.translation_key == "no_panel_in_target"
    assert await brightness_after(panel, 1) == [0]


async def test_a_user_who_may_not_control_the_panel_is_refused(hass, add_dark, hass_read_only_user):
    panel = await add_dark()
    with pytest.raises(Unauthorized):
        await act(hass, "wake", Context(user_id=hass_read_only_user.id), device_id=panel.device_id)
    assert await brightness_after(panel, 1) == [0]


@pytest.mark.parametrize(
    ("trouble", "kind", "words"),
    [
        ("thermal_shutdown", ServiceValidationError, "repair"),
        ("disconnect", HomeAssistantError, "Nothing answers"),
        ("unloaded", ServiceValidationError, "not loaded"),
    ],
)
async def test_a_panel_that_cannot_act_is_named_and_the_others_act(
    hass, add_wall_panel, add_dark, trouble, kind, words
):
    assert await async_setup_component(hass, "homeassistant", {})
    broken, healthy = await add_wall_panel("lm36274"), await add_dark()
    update_device(hass, broken, name_by_user="Porch")
    await call(hass, broken, "backlight")
    if trouble == "unloaded":
        await hass.config_entries.async_unload(broken.entry.entry_id)
    else:
        await broken.simulate(trouble)
    with pytest.raises(HomeAssistantError, match=f"Porch: .*{words}") as failure:
        await act(hass, "wake", device_id=[broken.device_id, healthy.device_id])
    assert (failure.type, await brightness_after(healthy, 1)) == (kind, [100])


async def test_the_wake_button_names_the_repair_after_a_shutdown(add_panel):
    panel = await sleepy(add_panel, chip="lm36274")
    panel.sim.fault("thermal_shutdown")
    await panel.poll()
    with pytest.raises(ServiceValidationError, match="repair"):
        await panel.call("wake", "press")
    assert (panel["screen"], panel.light) == ("off", 0)


@pytest.mark.parametrize("keys", [["wake", "sleep"], ["sleep", "wake"]])
async def test_wake_wins_when_both_buttons_are_pressed_together(hass, add_panel, keys):
    panel = await sleepy(add_panel, chip="lm36274")
    label = lr.async_get(hass).async_create("Wall")
    update_device(hass, panel, labels={label.label_id})
    await hass.services.async_call("button", "press", {"label_id": label.label_id}, blocking=True)
    assert panel["screen"] == "awake"
    await asyncio.gather(*(panel.call(key, "press") for key in keys))
    assert panel["screen"] == "awake"


@pytest.mark.parametrize(
    ("release", "able"), [("0.1", []), ("0.2", ["wake"]), ("0.3", ["wake", "sleep"])]
)
async def test_what_an_older_agent_cannot_do_is_absent_or_refused(
    add_remote, broker, sources, release, able
):
    sources.add_input()
    panel = await add_remote("lm36274", screen={"touch": "auto"})
    assert panel.entities.keys() >= {"in_use", "touch_lock"}
    await pose_as_agent(panel, broker, AGENTS[release])
    assert not panel.entities.keys() & {"in_use", "touch_lock"}
    broker.log.clear()
    for action, data in (("wake", {}), ("sleep", {}), ("wake", {"duration": 5})):
        if action in able and not data:
            await panel.action(action)
            continue
        with pytest.raises(ServiceValidationError) as refusal:
            await panel.action(action, **data)
        assert refusal.value.translation_key == "agent_too_old"
    sent = [(message["action"], message["arguments"]) for message in broker.messages("command")]
    assert sent == [(action, []) for action in able]


async def test_in_use_follows_touches_and_not_presence(hass, add_wall_panel):
    panel, seen = await add_sleeping(hass, add_wall_panel, wake_entities=[MOTION]), []
    hass.states.async_set(MOTION, "on")
    for touch, seconds in ((False, 5), (True, 40), (True, 58), (False, 3)):
        if touch:
            await panel.touch()
        await panel.advance(seconds)
        seen.append(state(hass, panel, "in_use"))
    assert (seen, state(hass, panel, "screen")) == (["off", "on", "on", "off"], "awake")


async def test_a_panel_without_a_touchscreen_has_neither_entity(add_panel):
    assert not (await add_panel("lm36274")).entities.keys() & {"in_use", "touch_lock"}


async def test_the_touch_lock_hides_touches_until_it_is_off(hass, add_wall_panel):
    panel = await add_sleeping(hass, add_wall_panel)
    await call(hass, panel, "touch_lock")
    assert (await panel.touch(), panel.brightness) == (False, 0)
    await call(hass, panel, "wake", "press")
    await panel.advance(1)
    assert (await panel.touch(), state(hass, panel, "in_use")) == (False, "off")
    await call(hass, panel, "touch_lock", "turn_off")
    assert await panel.touch()


async def test_a_real_touchscreen_is_used_and_locked_until_a_restart(add_panel, sources):
    touch = sources.add_input()
    panel = await sleepy(add_panel, chip="lm36274", screen={"touch": "auto"})
    await until(lambda: not touch.grabbed)
    await until(lambda: touch.tap() or panel["in_use"] == "on")
    await panel.on("touch_lock")
    await until(lambda: touch.grabbed)
    await panel.restart()
    assert panel["touch_lock"] == "off"
