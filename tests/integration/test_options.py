"""The options that tell a panel of its room."""

import pytest

from tests.support.rig import options_form, set_options, suggestions
from tests.support.steps import LUX, MOTION, light, set_state, sleepy, wait


async def test_the_everyday_options_come_first(add_local):
    fields = list((await options_form(await add_local("lm3632a")))["data_schema"].schema)
    everyday = ["wake_entities", "night_entity", "lux_entity", "touch", "light_sensor", "power_on"]
    assert fields[: len(everyday) + 1] == [*everyday, "strings"]


async def test_a_touchscreen_that_acts_as_a_stylus_is_offered(add_local, sources):
    for number, kind in enumerate(["pen", "keyboard", "multi-touch"]):
        sources.add_input(number, kind, kind)
    schema = (await options_form(await add_local("lm36274")))["data_schema"].schema
    offered = [one["value"] for one in schema["touch"].config["options"]]
    assert offered == ["auto", "multi-touch", "pen"]


async def test_a_panels_own_entities_are_not_offered_and_do_not_keep_it_awake(hass, add_any):
    panel = await sleepy(add_any)
    hass.states.async_set(MOTION, "off")
    options = {**panel.entry.options, "wake_entities": [panel.id("backlight"), MOTION]}
    hass.config_entries.async_update_entry(panel.entry, options=options)
    await panel.reload()
    await wait(panel, 0, 60, 1)
    assert panel["screen"] == "dim"
    form = await options_form(panel)
    excluded = form["data_schema"].schema["wake_entities"].config["exclude_entities"]
    assert {panel.id("backlight"), panel.id("auto_sleep")} <= set(excluded)
    assert suggestions(form)["wake_entities"] == [MOTION]


@pytest.mark.parametrize("lux", ["4000000", "1e300"])
async def test_a_lux_entity_above_sunlight_counts_as_sunlight(hass, add_panel, lux):
    panel = await add_panel("lm36274")
    await set_options(hass, panel.entry, lux_entity=LUX)
    await panel.on(brightness=200)
    await panel.on("auto_brightness")
    for value, level in (("1", 20), (lux, 200)):
        await set_state(panel, LUX, value)
        await wait(panel, 2)
        assert panel.light == light(level)
