"""The option that keeps a panel's lights on while its screen sleeps."""

import json

from homeassistant.core import callback
from homeassistant.helpers.event import async_track_state_change_event
from homeassistant.setup import async_setup_component
import pytest

from tests.support.rig import set_options
from tests.support.steps import MOTION, light, pose_as_agent, set_state, sleepy, wait
from tests.support.wall_panel import call, level, state

STRINGS = [f"string_{number}" for number in (1, 2, 3, 4)]


async def put_to_sleep(hass, panel, **options):
    hass.states.async_set(MOTION, "off")
    await set_options(hass, panel.entry, wake_entities=[MOTION], **options)
    await wait(panel, 0, 100, 2)
    assert (panel["screen"], panel.light) == ("asleep", 0)
    panel.clear()
    return panel


@pytest.fixture
def asleep(hass, add_any):
    async def add():
        return await put_to_sleep(hass, await sleepy(add_any), on_while_asleep=True)

    return add


async def assert_motion_wakes_it_to(panel, expected):
    await set_state(panel, MOTION, "on")
    await wait(panel, 1)
    assert (panel["screen"], panel.level, panel.light) == ("awake", expected, light(expected))


@pytest.mark.parametrize(("step", "expected"), [(10, 224), (-10, 173)])
async def test_a_step_starts_from_the_users_brightness_and_wakes_nothing(asleep, step, expected):
    panel = await asleep()
    assert (panel["backlight"], panel.level) == ("on", 200)
    await panel.on(brightness_step_pct=step, transition=1)
    await wait(panel, 2)
    assert (panel["screen"], panel.level, any(panel.history)) == ("asleep", expected, False)
    await assert_motion_wakes_it_to(panel, expected)


async def test_a_restored_scene_leaves_it_asleep_at_the_users_brightness(hass, asleep):
    assert await async_setup_component(hass, "scene", {})
    panel = await asleep()
    lights = [entity.entity_id for entity in panel.entities.values() if entity.domain == "light"]
    snapshot = {"scene_id": "before", "snapshot_entities": lights}
    await hass.services.async_call("scene", "create", snapshot, blocking=True)
    await panel.on(brightness=255)
    await hass.services.async_call("scene", "turn_on", {"entity_id": "scene.before"}, blocking=True)
    assert (panel["screen"], panel.level, any(panel.history)) == ("asleep", 200, False)
    await assert_motion_wakes_it_to(panel, 200)


async def test_a_plain_on_wakes_and_any_on_ends_off(asleep):
    panel = await asleep()
    await panel.on()
    assert (panel["screen"], panel.level) == ("awake", 200)
    await panel.call("sleep", "press")
    await panel.off()
    assert (panel["screen"], panel["backlight"]) == ("off", "off")
    await panel.on(brightness=50)
    assert (panel["screen"], panel.light) == ("awake", light(50))


async def test_without_the_option_a_sleeping_light_is_off_and_a_brightness_wakes(hass, add_panel):
    panel = await put_to_sleep(hass, await sleepy(add_panel, chip="lm36274"), on_while_asleep=False)
    assert panel["backlight"] == "off"
    await panel.on(brightness=50)
    assert panel["screen"] == "awake"


async def assert_strings_survive_sleep(panel):
    await panel.off("string_2")
    await panel.call("sleep", "press")
    assert [panel[key] for key in STRINGS] == ["on", "off", "on", "on"]
    await panel.off("string_3")
    await panel.on("string_1", brightness=99)
    assert [panel[key] for key in (*STRINGS, "screen")] == ["on", "off", "off", "on", "asleep"]
    await panel.on("string_2")
    await wait(panel, 1)
    assert (panel.probe.now.lit, panel.level) == ({1, 2, 4}, 99)


async def test_each_string_keeps_its_state_while_asleep(hass, add_panel):
    panel = await sleepy(add_panel, chip="lm36274")
    await set_options(hass, panel.entry, on_while_asleep=True)
    await assert_strings_survive_sleep(panel)


async def test_it_needs_no_new_agent(hass, add_remote, broker, monkeypatch):
    def without_chosen_strings(topic, payload, retain=False, deliver=broker.to_ha):
        message = json.loads(payload)
        (message.get("state") or {}).pop("chosen_strings", None)
        deliver(topic, json.dumps(message).encode(), retain)

    monkeypatch.setattr(broker, "to_ha", without_chosen_strings)
    panel = await sleepy(add_remote, chip="lm36274")
    agent = {"version": "0.3.0", "place": None, "light_sensor": False, "night": True}
    await pose_as_agent(panel, broker, agent)
    await set_options(hass, panel.entry, on_while_asleep=True)
    await assert_strings_survive_sleep(panel)


@pytest.mark.parametrize("kind", ["display", "lm36274"])
async def test_adaptive_lightings_pattern_adapts_and_the_screen_still_sleeps(
    hass, add_wall_panel, kind
):
    """Every 90 s, while the light is on, it sets a new brightness with a transition of 45 s."""
    panel = await add_wall_panel(kind, on_while_asleep=True)
    await call(hass, panel, "backlight", brightness=200)
    await call(hass, panel, "auto_sleep")
    backlight = panel.entity_id("backlight")
    adapt = {
        "if": {"condition": "state", "entity_id": backlight, "state": "on"},
        "then": {
            "action": "light.turn_on",
            "entity_id": backlight,
            "data": {"brightness": "{{ 200 - 10 * repeat.index }}", "transition": 45},
        },
    }
    automation = {
        "triggers": {"trigger": "event", "event_type": "adapt"},
        "actions": {"repeat": {"count": 8, "sequence": [adapt, {"delay": 90}]}},
    }
    assert await async_setup_component(hass, "automation", {"automation": automation})
    switched = []
    async_track_state_change_event(
        hass, backlight, callback(lambda event: switched.append(event.data["new_state"].state))
    )
    hass.bus.async_fire("adapt")

    await panel.advance(4 * 90 - 20)
    assert (state(hass, panel, "screen"), panel.brightness, level(hass, panel)) == (
        "asleep",
        0,
        160,
    )
    await panel.touch()
    assert panel.brightness == 63  # Level 160.
    await panel.advance(5 * 90)
    assert (state(hass, panel, "screen"), panel.brightness, level(hass, panel)) == (
        "asleep",
        0,
        120,
    )
    # A light that goes off and on by itself is what Adaptive Lighting takes for manual control.
    assert set(switched) == {"on"}
