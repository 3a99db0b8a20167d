"""The options that tell a panel of its room."""

from homeassistant.data_entry_flow import InvalidData
import pytest

from tests.support.rig import options_form, set_options, suggestions
from tests.support.steps import LUX, MOTION, light, set_state, sleepy, wait


async def test_the_everyday_options_come_first(add_local):
    fields = list((await options_form(await add_local("lm3632a")))["data_schema"].schema)
    everyday = ["wake_entities", "night_entity", "lux_entity", "touch", "light_sensor", "power_on"]
    assert fields[: len(everyday) + 1] == [*everyday, "on_while_asleep"]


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


async def test_on_while_asleep_shows_as_it_is_stored(hass, add_any):
    panel = await add_any()
    assert "on_while_asleep" not in suggestions(await options_form(panel))
    await set_options(hass, panel.entry, on_while_asleep=True)
    assert suggestions(await options_form(panel))["on_while_asleep"] is True
    await set_options(hass, panel.entry)
    assert "on_while_asleep" not in panel.entry.options


async def test_the_kinds_of_entity_that_wake_and_that_tell_the_night(hass, add_local):
    panel = await add_local("lm36274")
    wake = ["alarm_control_panel.home", "assist_satellite.hall", "media_player.tv", MOTION]
    done = await set_options(hass, panel.entry, wake_entities=wake, night_entity="sun.sun")
    assert (done["data"]["wake_entities"], done["data"]["night_entity"]) == (wake, "sun.sun")
    schema = (await options_form(panel))["data_schema"].schema
    offered = {
        key: schema[key].config["filter"][0]["domain"] for key in ("wake_entities", "night_entity")
    }
    assert {entity_id.split(".")[0] for entity_id in wake} <= set(offered["wake_entities"])
    assert ("sun" in offered["night_entity"], "sun" in offered["wake_entities"]) == (True, False)


async def test_no_panels_settings_are_offered_as_the_rooms_light(hass, add_local):
    panel, other = await add_local("lm36274"), await add_local("lm36922")
    for setting in (panel.id("dim_after"), other.id("dim_after")):
        with pytest.raises(InvalidData):
            await set_options(hass, panel.entry, lux_entity=setting)
    assert (await set_options(hass, panel.entry, lux_entity="number.lux"))["type"] == "create_entry"
