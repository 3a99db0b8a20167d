"""Lights, on local and remote panels alike."""

import asyncio
from itertools import permutations

from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.helpers import area_registry as ar, device_registry as dr
from homeassistant.setup import async_setup_component
import pytest
from pytest import approx  # noqa: PT013
from pytest_homeassistant_custom_component.common import async_capture_events

from tests.support.facts import ALL_CHIPS, CHIPS, FAMILIES, STRINGS, current_ma, lowest_ma


@pytest.mark.parametrize("chip", ALL_CHIPS)
async def test_dims_along_the_lightness_curve(add_panel, chip):
    panel = await add_panel(chip)
    assert panel["backlight"] == "off"
    # Half lightness is 18.4 % of the light.
    for level, expected in ((1, lowest_ma(chip)), (128, 3.72), (255, 20)):
        await panel.on(brightness=level)
        assert list(panel.sim.led_currents_ma.values()) == approx([expected] * STRINGS[chip], 0.005)
        assert panel.level == level
        assert float(panel["led_current"]) == approx(panel.probe.now.current_ma, abs=0.001)
    assert panel.probe.peak_ma <= 20
    await panel.off()
    assert (panel.probe.now.lit, panel["backlight"], panel["led_current"]) == (set(), "off", "0.0")


@pytest.mark.parametrize("chip", CHIPS)
async def test_first_turn_on_never_overshoots(add_panel, chip):
    panel = await add_panel(chip, max_current=10, min_current=1)
    panel.sim.pwm_duty = 1.0  # A PWM pin that is tied high.
    await panel.on(brightness=1)
    assert panel.probe.peak_ma == approx(1, 0.005)


async def test_strings_switch_alone_and_share_the_level(add_panel):
    panel = await add_panel("lm36274", strings=["1", "2", "4"])
    assert "string_3" not in panel.entities
    await panel.on("string_2", brightness=50)
    assert (panel.probe.now.lit, panel["backlight"], panel["string_1"]) == ({2}, "on", "off")
    await panel.on(brightness=90)
    assert panel.probe.now.lit == {2}
    await panel.on("string_4")
    assert panel.probe.now.lit == {2, 4}
    assert panel.get("string_2").attributes["brightness"] == panel.level == 90
    await panel.off()
    await panel.on()
    assert panel.probe.now.lit == {1, 2, 4}
    for string in (1, 2, 4):
        await panel.off(f"string_{string}")
    assert panel["backlight"] == "off"
    assert all(3 not in one.lit for one in panel.probe.history)


async def test_one_string_has_only_the_backlight(add_panel):
    panel = await add_panel("lm36922", strings=["2"])
    assert [key for key, one in panel.entities.items() if one.domain == "light"] == ["backlight"]
    await panel.on()
    assert panel.probe.now.lit == {2}


async def test_lm3632a_cannot_light_string_2_alone(add_panel):
    panel = await add_panel("lm3632a")
    await panel.on("string_2")
    assert (panel.probe.now.lit, panel["string_1"]) == ({1, 2}, "on")
    await panel.off("string_2")
    assert panel.probe.now.lit == {1}
    await panel.on("string_2")
    await panel.off("string_1")
    assert (panel.probe.now.lit, panel["string_2"]) == (set(), "off")


ON_40, ON_90 = ({"state": "on", "brightness": level} for level in (40, 90))


@pytest.mark.parametrize(
    ("chip", "scene", "lit", "level"),
    [
        ("lm36272", {"backlight": ON_40, "string_1": "off", "string_2": ON_40}, {2}, 40),
        ("lm36272", {"string_1": ON_90, "string_2": ON_40}, {1, 2}, 90),
        ("lm36922", {"backlight": "off", "string_1": "off", "string_2": "off"}, set(), None),
        ("lm3632a", {"backlight": ON_40, "string_1": ON_40, "string_2": "off"}, {1}, 40),
        ("lm3632a", {"string_1": "off", "string_2": ON_40}, set(), None),
    ],
)
async def test_a_scene_gives_the_same_leds_in_any_order(hass, add_panel, chip, scene, lit, level):
    assert await async_setup_component(hass, "scene", {})
    panel = await add_panel(chip)
    for order in permutations(scene):
        await panel.off()
        await panel.on(brightness=200)
        entities = {panel.id(key): scene[key] for key in order}
        await hass.services.async_call("scene", "apply", {"entities": entities}, blocking=True)
        assert (panel.probe.now.lit, panel.level) == (lit, level)


@pytest.mark.parametrize("chip", FAMILIES)
async def test_a_group_and_an_area_switch_all_strings_at_once(hass, add_panel, chip):
    panel = await add_panel(chip)
    members = [one.entity_id for one in panel.entities.values() if one.domain == "light"]
    area = ar.async_get(hass).async_create("Hall")
    dr.async_get(hass).async_update_device(panel.device_id, area_id=area.id)
    assert await async_setup_component(hass, "group", {"group": {"hall": members[::-1]}})
    for target in ({"entity_id": "group.hall"}, {"area_id": area.id}):
        panel.probe.clear()
        await hass.services.async_call(
            "light", "turn_on", target | {"brightness": 9}, blocking=True
        )
        await hass.services.async_call("light", "turn_off", target, blocking=True)
        assert [lit for lit in panel.probe.stages(lambda one: one.lit) if lit] == [
            set(panel.sim.strings)
        ]
        assert panel.probe.now.lit == set()


async def test_an_area_neither_fires_the_flash_nor_cuts_the_bias(hass, add_local):
    panel = await add_local("lm3632a")
    area = ar.async_get(hass).async_create("Hall")
    dr.async_get(hass).async_update_device(panel.device_id, area_id=area.id)
    await panel.on("bias")
    for action in ("turn_on", "turn_off"):
        await hass.services.async_call("switch", action, {"area_id": area.id}, blocking=True)
    assert (panel.sim.flashes, panel.sim.vpos_mv) == (0, 5500)


@pytest.mark.parametrize(("chip", "most"), [("lm36274", 1), ("lm3632a", 1), ("lm36922", 2)])
async def test_cost_of_a_brightness_change(add_panel, chip, most):
    panel = await add_panel(chip)
    await panel.on(brightness=10)
    panel.probe.clear()
    await panel.on(brightness=200)
    assert panel.probe.transfers == panel.probe.writes
    assert len(panel.probe.writes) == most
    assert sum(one.size for one in panel.probe.writes) == (4 if most == 1 else 6)
    panel.probe.clear()
    await panel.on(brightness=200)
    await panel.on("string_1")
    assert panel.probe.transfers == []


@pytest.mark.parametrize("chip", FAMILIES)
async def test_a_thousand_calls_at_once_make_few_writes(add_panel, chip):
    panel = await add_panel(chip)
    await panel.on(brightness=1)
    panel.probe.clear()
    panel.sim.seconds_per_byte = 0.01
    levels = [255 - number % 250 for number in range(1000)]
    await asyncio.gather(*(panel.on(brightness=level) for level in levels))
    assert len(panel.probe.writes) <= 10
    assert panel.level == levels[-1]
    assert panel.probe.now.current_ma == approx(current_ma(levels[-1], chip), 0.005)


@pytest.mark.parametrize("key", ["backlight", "string_1"])
async def test_a_fade_returns_at_once_and_writes_state_once(hass, add_panel, key):
    panel = await add_panel("lm36274")
    changes = async_capture_events(hass, EVENT_STATE_CHANGED)
    await panel.on(key, brightness=255, transition=60)
    assert (panel.level, panel.probe.now.current_ma) == (255, approx(0.06, 0.005))
    for half_way in (True, False):
        await panel.poll(after=30)
        assert panel.probe.now.current_ma == approx(3.73 if half_way else 20, 0.01)
    changed = [event.data["entity_id"] for event in changes]
    assert panel.id(key) in changed
    # Only two sensors follow the fade: at its start, and after each of the two waits.
    assert [changed.count(panel.id(key)) for key in ("led_current", "screen_brightness")] == [3, 3]
    assert len(changed) == len(set(changed)) + 4


@pytest.mark.parametrize("power_loss", [False, True])
@pytest.mark.parametrize("chip", FAMILIES)
async def test_the_level_outlives_a_fade_to_off_and_a_restart(add_panel, chip, power_loss):
    panel = await add_panel(chip)
    await panel.on(brightness_pct=40)
    await panel.off(transition=2)
    assert panel["backlight"] == "off"
    assert panel.probe.now.lit
    await panel.poll(after=2)
    assert not panel.probe.now.lit
    await panel.restart(power_loss)
    assert panel["backlight"] == "off"
    await panel.on()
    assert panel.level == 102
    assert panel.probe.now.current_ma == approx(current_ma(102, chip), 0.005)


@pytest.mark.parametrize("off_first", [False, True])
async def test_the_level_outlives_a_restart_in_mid_fade(add_panel, off_first):
    panel = await add_panel("lm36274")
    await panel.on(brightness_pct=40)
    await panel.off(transition=60)
    await panel.poll(after=50)
    panel.probe.clear()
    for _ in range(2):
        await panel.restart()
        assert (panel["backlight"], panel.probe.peak_ma <= current_ma(19)) == ("off", True)
    if off_first:
        await panel.off()
    await panel.on()
    assert panel.level == 102
    assert panel.probe.now.current_ma == approx(current_ma(102), 0.005)


async def test_switching_a_string_leaves_a_fade_running(add_panel):
    panel = await add_panel("lm36274")
    await panel.on(brightness=255, transition=60)
    await panel.poll(after=30)
    await panel.off("string_4")
    assert (panel.probe.now.lit, panel.probe.peak_ma) == ({1, 2, 3}, approx(3.73, 0.01))
    await panel.poll(after=30)
    assert (panel.probe.now.lit, panel.probe.now.current_ma) == ({1, 2, 3}, approx(20, 0.01))
