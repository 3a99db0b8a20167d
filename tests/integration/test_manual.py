"""The card, the recipes and the examples of docs/automations.md, run as users paste them."""

from datetime import timedelta
import re

from homeassistant.components import persistent_notification
from homeassistant.components.homeassistant.exposed_entities import async_expose_entity
from homeassistant.core import callback
from homeassistant.helpers import area_registry as ar, entity_registry as er, intent
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import async_mock_service
import yaml

from tests.support.manual import ROOT, examples
from tests.support.steps import LUX, MOTION
from tests.support.wall_panel import (
    add_sleeping,
    brightness_after,
    call,
    level,
    state,
    update_device,
)

PAGE = "docs/automations.md"
BEDTIME, DOORBELL = "schedule.bedtime", "event.doorbell"
# The chip for each block of the section "Examples", and what shows that the block has worked.
OUTCOMES = [
    ("lm36274", lambda hass, panel, _: (level(hass, panel), panel.brightness) == (255, 1)),
    ("lm36274", lambda _, panel, __: (panel.brightness, panel.hardware.vneg_mv) == (100, -5600)),
    ("lm36922", lambda _, __, notes: notes[0]["message"] == "String 1 is ok, and string 2 is ok."),
    ("lm3632a", lambda hass, panel, _: state(hass, panel, "problem") == "on"),
]


def pasted(panel, heading, number=0):
    """Return a block of the manual, with this panel's ids put in."""
    name = panel.entity_id("backlight").removeprefix("light").removesuffix("backlight")
    text = examples(PAGE, "yaml", heading)[number].replace(".wall_panel_", name)
    return yaml.safe_load(text.replace("PANEL_DEVICE_ID", f'"{panel.device_id}"'))


async def run_as_script(hass, panel, heading, number=0):
    script = {"recipe": {"sequence": pasted(panel, heading, number)}}
    assert await async_setup_component(hass, "script", {"script": script})
    await hass.services.async_call("script", "turn_on", {"entity_id": "script.recipe"})
    await panel.advance(1)


@pytest.fixture
async def recipe(hass, add_wall_panel):
    """Add a sleeping panel at 78 %, and the automation of one section of the manual."""

    async def add(heading, *, night=False, **options):
        panel = await add_sleeping(hass, add_wall_panel, **options)
        await call(hass, panel, "night", "turn_on" if night else "turn_off")
        automation = pasted(panel, heading)
        assert await async_setup_component(hass, "automation", {"automation": automation})
        assert [each.state for each in hass.states.async_all("automation")] == ["on"]
        return panel

    yield add
    await hass.services.async_call("automation", "turn_off", {"entity_id": "all"}, blocking=True)


async def after(hass, panel, entity_id, value, *waits):
    hass.states.async_set(entity_id, value)
    return await brightness_after(panel, *waits)


async def test_the_card_names_entities_that_a_plain_panel_has(hass, sysfs, add_local_device):
    await add_local_device(sysfs.add())
    (card,) = map(yaml.safe_load, examples(PAGE, "yaml", "A card for a panel"))
    assert card["entities"]
    assert {row["entity"] for row in card["entities"]} <= set(hass.states.async_entity_ids())


@pytest.mark.parametrize("stage", ["asleep", "off"])
async def test_a_doorbell(hass, recipe, stage):
    hass.states.async_set(DOORBELL, last_ring := "2026-12-01T10:00:00.000+00:00")
    panel = await recipe("A doorbell", night=True)
    if stage == "off":
        await call(hass, panel, "backlight", "turn_off")
    for value in ("unavailable", last_ring):
        assert await after(hass, panel, DOORBELL, value, 1) == [0]
    ring = "2026-12-01T11:00:00.000+00:00"
    assert await after(hass, panel, DOORBELL, ring, 1, 28, 4) == [100, 100, 0]
    assert state(hass, panel, "screen") == stage
    await panel.touch()
    assert (level(hass, panel), panel.brightness) == (200, 16)


async def test_an_alarm(hass, recipe):
    hass.states.async_set(alarm := "alarm_control_panel.home", "armed_away")
    panel = await recipe("An alarm", night=True)
    assert await after(hass, panel, alarm, "pending", 1, 30) == [100, 100]
    assert await after(hass, panel, alarm, "triggered", 200) == [100]
    assert await after(hass, panel, alarm, "disarmed", 18) == [0]


async def test_a_voice_assistant(hass, recipe):
    hass.states.async_set(satellite := "assist_satellite.hall", "idle")
    panel = await recipe("A voice assistant", night=True)
    for value in ("listening", "processing", "responding"):
        assert await after(hass, panel, satellite, value, 5) == [60]
    assert await after(hass, panel, satellite, "idle", 9, 4) == [60, 0]


async def test_a_film(hass, recipe):
    hass.states.async_set(television := "media_player.television", "idle")
    panel = await recipe("A film", wake_entities=[MOTION])
    await panel.touch()
    assert await after(hass, panel, television, "playing", 4) == [0]
    assert await after(hass, panel, MOTION, "on", 4) == [0]
    assert await after(hass, panel, television, "buffering", 4) == [0]
    assert await after(hass, panel, television, "paused", 1) == [78]


@pytest.mark.parametrize("on_while_asleep", [False, True])
async def test_a_sunrise(hass, freezer, recipe, on_while_asleep):
    freezer.move_to(dt_util.start_of_local_day() + timedelta(days=1, hours=6, minutes=27))
    options = {"on_while_asleep": on_while_asleep, "poll_interval": 300}
    panel = await recipe("A sunrise", night=True, **options)
    assert await brightness_after(panel, 70, 910) == [0, 50]
    assert int(state(hass, panel, "screen_brightness")) == pytest.approx(50, abs=1)
    assert await brightness_after(panel, 900, 590, 20) == [100, 100, 0]
    await panel.touch()
    assert level(hass, panel) == 200


async def test_dim_by_day_and_dark_at_night(hass, recipe):
    hass.states.async_set("sun.sun", "below_horizon")
    panel = await recipe("Dim by day and dark at night", night=True, night_entity="sun.sun")
    assert await after(hass, panel, "sun.sun", "above_horizon", 5, 60, 300) == [78, 20, 20]
    assert await after(hass, panel, "sun.sun", "below_horizon", 35) == [0]


async def test_a_bedroom_at_night(hass, add_wall_panel):
    hass.states.async_set(BEDTIME, "off")
    panel = await add_wall_panel("display", night_entity=BEDTIME, wake_entities=[MOTION])
    await call(hass, panel, "backlight", brightness=255)
    await run_as_script(hass, panel, "A bedroom at night")
    assert await after(hass, panel, BEDTIME, "on", 100) == [0]
    assert await after(hass, panel, MOTION, "on", 1) == [0]
    await panel.touch()
    assert await brightness_after(panel, 1, 100) == [5, 0]
    for entity_id, value, percent in ((MOTION, "off", 0), (BEDTIME, "off", 0), (MOTION, "on", 100)):
        assert await after(hass, panel, entity_id, value, 1) == [percent]


async def test_returning_to_the_home_page(hass, recipe):
    launches = async_mock_service(hass, "rest_command", "haoskiosk_launch_url")
    panel = await recipe("Returning to the home page", wake_entities=[MOTION])
    await after(hass, panel, MOTION, "on", 100)
    await panel.touch()
    await panel.advance(55)
    assert launches == []
    assert (await brightness_after(panel, 10), len(launches)) == ([78], 1)


async def test_following_the_sun(hass, recipe):
    panel = await recipe("Adaptive Lighting", on_while_asleep=True)
    for elevation, percent in ((-20, 30), (5, 80), (40, 100)):
        hass.states.async_set("sun.sun", "unknown", {"elevation": elevation})
        assert await brightness_after(panel, 240) == [0]
        await panel.touch()
        assert panel.brightness == percent


async def test_cleaning_the_screen(hass, add_wall_panel):
    panel = await add_sleeping(hass, add_wall_panel)
    await run_as_script(hass, panel, "Cleaning the screen")
    assert (await panel.touch(), panel.brightness) == (False, 78)
    await panel.advance(65)
    assert [await panel.touch(), await panel.touch()] == [False, True]


@pytest.mark.parametrize(
    ("remedy", "after_lights_off", "after_motion"),
    [(None, 0, 0), ("hidden", 100, 100), ("always", 0, 100)],
)
async def test_area_actions(hass, add_wall_panel, remedy, after_lights_off, after_motion):
    hass.states.async_set(MOTION, "off")
    panel = await add_wall_panel("lm36274", wake_entities=[MOTION])
    await call(hass, panel, "backlight")
    hall = ar.async_get(hass).async_create("Hall")
    update_device(hass, panel, area_id=hall.id)
    if remedy == "hidden":
        by_user = er.RegistryEntryHider.USER
        er.async_get(hass).async_update_entity(panel.entity_id("backlight"), hidden_by=by_user)
    elif remedy == "always":
        await call(hass, panel, "motion_wakes", "select_option", option="always")
    await hass.services.async_call("light", "turn_off", {"area_id": hall.id}, blocking=True)
    assert await brightness_after(panel, 1) == [after_lights_off]
    assert await after(hass, panel, MOTION, "on", 1) == [after_motion]


@pytest.mark.parametrize(("exposed", "percent"), [(True, 0), (False, 100)])
async def test_a_voice_command_skips_a_hidden_light_only_if_it_is_unexposed(
    hass, add_wall_panel, exposed, percent
):
    for component in ("homeassistant", "intent"):
        assert await async_setup_component(hass, component, {})
    panel, lamp = await add_wall_panel("display"), await add_wall_panel("display")
    hall = ar.async_get(hass).async_create("Hall")
    for each, expose in ((panel, exposed), (lamp, True)):
        update_device(hass, each, area_id=hall.id)
        await call(hass, each, "backlight")
        async_expose_entity(hass, "conversation", each.entity_id("backlight"), expose)
    by_user = er.RegistryEntryHider.USER
    er.async_get(hass).async_update_entity(panel.entity_id("backlight"), hidden_by=by_user)
    slots = {"area": {"value": "Hall"}, "domain": {"value": "light"}}
    await intent.async_handle(hass, "test", "HassTurnOff", slots, assistant="conversation")
    assert (await brightness_after(panel, 1), lamp.brightness) == ([percent], 0)


@pytest.mark.parametrize("number", range(len(examples(PAGE, "yaml", "Examples"))))
async def test_example(hass, add_wall_panel, number):
    chip, happened = OUTCOMES[number]
    panel = await add_wall_panel(chip)
    assert await async_setup_component(hass, "persistent_notification", {})
    notes = []
    persistent_notification.async_register_callback(
        hass, callback(lambda _, new: notes.extend(new.values()))
    )
    await run_as_script(hass, panel, "Examples", number)
    assert happened(hass, panel, notes)


async def test_the_manual_lists_the_name_id_and_key_of_every_entity(hass, add_wall_panel):
    page = (ROOT / "docs/entities.md").read_text()
    listed = set(re.findall(r"^\| (.+?) \| `(\w+\.\*\w+)` \| `(\w+)` \|", page, re.MULTILINE))
    existing = {("Agent", "update.*_agent", "agent")}  # Only a remote panel has this one.
    for chip in ("lm36274", "lm3632a", "lm36922"):
        entry_id = (await add_wall_panel(chip, pwm_input=True, lux_entity=LUX)).entry.entry_id
        for entity in er.async_entries_for_config_entry(er.async_get(hass), entry_id):
            key = entity.unique_id.removeprefix(f"{entry_id}_")
            if not re.match("string_[234]", key):
                entity_id = entity.entity_id.replace(f"simulated_{chip}", "*")
                existing.add((entity.original_name, entity_id, key))
    assert listed == existing
