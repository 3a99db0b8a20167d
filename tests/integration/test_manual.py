"""The card, the recipes and the examples of docs/automations.md, run as users paste them."""

from homeassistant.components import persistent_notification
from homeassistant.core import callback
from homeassistant.helpers import area_registry as ar, device_registry as dr, entity_registry as er
from homeassistant.setup import async_setup_component
import pytest
import yaml

from tests.support.manual import examples
from tests.support.rig import set_options
from tests.support.steps import MOTION, set_state, sleepy, wait

PAGE = "docs/automations.md"
BEDTIME, DOORBELL = "schedule.bedtime", "event.doorbell"
OUTCOMES = [
    ("lm36274", lambda panel, _: panel.level == 255 and panel.probe.now.current_ma < 0.1),
    ("lm36274", lambda panel, _: panel.probe.now.lit and panel.sim.vneg_mv == -5600),
    ("lm36922", lambda _, notes: notes[0]["message"] == "String 1 is ok, and string 2 is ok."),
    ("lm3632a", lambda panel, _: panel["problem"] == "on"),
]


def pasted(panel, heading, number=0):
    """Return a block of the manual, with this panel's ids put in."""
    name = panel.id("backlight").removeprefix("light").removesuffix("backlight")
    text = examples(PAGE, "yaml", heading)[number].replace(".wall_panel_", name)
    return yaml.safe_load(text.replace("PANEL_DEVICE_ID", f'"{panel.device_id}"'))


async def run_as_script(hass, actions):
    assert await async_setup_component(hass, "script", {"script": {"one": {"sequence": actions}}})
    await hass.services.async_call("script", "one", blocking=True)


async def test_the_card_names_entities_that_a_plain_panel_has(hass, sysfs, add_local_device):
    await add_local_device(sysfs.add())
    (card,) = map(yaml.safe_load, examples(PAGE, "yaml", "A card for a panel"))
    assert card["entities"]
    assert {row["entity"] for row in card["entities"]} <= set(hass.states.async_entity_ids())


async def test_a_bedroom_at_night(hass, add_any):
    panel = await add_any()
    hass.states.async_set(BEDTIME, "off")
    hass.states.async_set(MOTION, "off")
    await set_options(hass, panel.entry, night_entity=BEDTIME, wake_entities=[MOTION])
    await panel.on(brightness=255)
    await run_as_script(hass, pasted(panel, "A bedroom at night"))
    await set_state(panel, BEDTIME, "on")
    await wait(panel, 61, 31, 5)
    await set_state(panel, MOTION, "on")
    assert (panel["screen"], panel.light) == ("asleep", 0)
    await panel.call("wake", "press")
    assert panel["screen_brightness"] == "5"
    await wait(panel, 61, 31, 5)
    assert panel["screen"] == "asleep"

    for entity, state in ((MOTION, "off"), (BEDTIME, "off"), (MOTION, "on")):
        await set_state(panel, entity, state)
    assert (panel["screen"], panel["screen_brightness"]) == ("awake", "100")


async def test_a_doorbell(hass, add_any):
    panel = await sleepy(add_any)
    await panel.off()
    last_ring = "2026-12-01T10:00:00.000+00:00"
    hass.states.async_set(DOORBELL, last_ring)
    automation = pasted(panel, "A doorbell")
    assert await async_setup_component(hass, "automation", {"automation": automation})
    for state in ("unavailable", last_ring):
        await set_state(panel, DOORBELL, state)
    assert panel["screen"] == "off"
    await set_state(panel, DOORBELL, "2026-12-01T11:00:00.000+00:00")
    assert (panel["screen"], panel.level) == ("awake", 200)
    await wait(panel, 61, 31, 5)
    assert (panel["screen"], panel.light) == ("asleep", 0)


@pytest.mark.parametrize(
    ("remedy", "after_lights_off", "after_motion"),
    [(None, "off", "off"), ("hidden", "awake", "awake"), ("always", "off", "awake")],
)
async def test_area_actions(hass, add_panel, remedy, after_lights_off, after_motion):
    panel = await add_panel("lm36274")
    hass.states.async_set(MOTION, "off")
    await set_options(hass, panel.entry, wake_entities=[MOTION])
    await panel.on()
    hall = ar.async_get(hass).async_create("Hall")
    dr.async_get(hass).async_update_device(panel.device_id, area_id=hall.id)
    if remedy == "hidden":
        by_user = er.RegistryEntryHider.USER
        er.async_get(hass).async_update_entity(panel.id("backlight"), hidden_by=by_user)
    elif remedy == "always":
        await panel.set("motion_wakes", "always")
    await hass.services.async_call("light", "turn_off", {"area_id": hall.id}, blocking=True)
    assert panel["screen"] == after_lights_off
    await set_state(panel, MOTION, "on")
    assert panel["screen"] == after_motion


@pytest.mark.parametrize("number", range(len(examples(PAGE, "yaml", "Examples"))))
async def test_example(hass, add_simulated, number):
    chip, happened = OUTCOMES[number]
    panel = await add_simulated(chip)
    assert await async_setup_component(hass, "persistent_notification", {})
    notes = []
    persistent_notification.async_register_callback(
        hass, callback(lambda _, new: notes.extend(new.values()))
    )
    await run_as_script(hass, pasted(panel, "Examples", number))
    assert happened(panel, notes)
