"""The options form: its fields, what it refuses, and when a change applies."""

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
        await wait(panel, 3, 3)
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


async def test_new_options_write_nothing_and_bind_the_next_command(hass, add_local):
    panel = await add_local("lm36274")
    await panel.on()
    panel.probe.clear()
    await set_options(hass, panel.entry, strings=["1", "2"], max_current=5)
    assert panel.probe.writes == []
    assert not {"string_3", "string_4"} & panel.entities.keys()
    await panel.on()
    assert panel.probe.now.lit == {1, 2}
    assert 4.98 < panel.probe.now.current_ma <= 5


async def test_an_entry_without_the_new_limits_keeps_the_chips_own(hass, add_local):
    panel = await add_local("lm3632a")
    options = {key: one for key, one in panel.entry.options.items() if key != "max_torch_current"}
    hass.config_entries.async_update_entry(panel.entry, options=options)
    for change in (panel.reload, lambda: set_options(hass, panel.entry)):
        await change()
        assert panel.get("torch_current").attributes["max"] == 375


async def test_the_options_of_a_released_agents_panel_say_to_upgrade(hass, add_remote):
    entry = (await add_remote("lm36274")).entry
    hass.config_entries.async_update_entry(entry, data={**entry.data, "agent": None})
    assert (await hass.config_entries.options.async_init(entry.entry_id))["reason"] == "old_agent"


@pytest.mark.parametrize(
    ("options", "errors"),
    [
        ({"lowest": 90, "highest": 80}, {"lowest": "lowest_above_highest"}),
        ({"lowest": 0}, {"lowest": "no_such_step"}),
        ({"lowest": 300}, {"lowest": "no_such_step"}),
        ({"highest": 256}, {"highest": "no_such_step"}),
        ({"lowest": 12.5}, {"lowest": "not_whole_number"}),
    ],
)
async def test_impossible_options_are_refused(hass, sysfs, add_local_device, options, errors):
    panel = await add_local_device(sysfs.add(), lowest=10, highest=100)
    assert (await set_options(hass, panel.entry, **options))["errors"] == errors
    await panel.on(brightness=255)
    assert set(panel.device.history) == {100}


async def test_an_error_about_no_field_stands_at_the_one_that_was_edited(
    hass, sysfs, add_local_device
):
    panel = await add_local_device(sysfs.add())
    panel.go_away()
    assert (await set_options(hass, panel.entry, highest=99))["errors"] == {"highest": "no_device"}


async def test_following_the_rooms_light_ends_with_its_source(hass, add_panel):
    panel = await add_panel("lm36274")
    await set_options(hass, panel.entry, lux_entity=LUX)
    await panel.on("auto_brightness")
    await set_options(hass, panel.entry)
    assert panel.entry.runtime_data.data.settings["auto_brightness"] is False
