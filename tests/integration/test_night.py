"""Night, the Sleep button, and the entities that show what the screen does and why."""

from homeassistant.const import EVENT_STATE_CHANGED, EVENT_STATE_REPORTED
from homeassistant.core import callback
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers import entity_registry as er
import pytest

from tests.support.rig import options_form, set_options, until
from tests.support.steps import MOTION, issue, light, pose_as_agent, set_state, sleepy, wait

BEDTIME = "schedule.bedtime"
DEFAULTS = {
    "night": "off", "night_level": "20", "motion_wakes": "when_asleep",
    "sleep": "unknown", "screen_brightness": "0", "woke": "unknown",
}  # fmt: skip


def record_writes(panel):
    """Return a list that collects an entity's key whenever that entity writes its state."""
    keys, written = {one.entity_id: key for key, one in panel.entities.items()}, []
    for kind in (EVENT_STATE_CHANGED, EVENT_STATE_REPORTED):
        panel.hass.bus.async_listen(
            kind,
            callback(lambda event: written.append(keys[event.data["entity_id"]])),
            event_filter=callback(lambda data: data["entity_id"] in keys),
        )
    return written


async def test_the_defaults(add_any):
    panel = await add_any()
    assert {key: panel[key] for key in DEFAULTS} == DEFAULTS


async def test_an_agent_that_is_too_old_gets_none_of_it(add_remote, broker):
    panel = await add_remote("lm36274")
    agent = {"version": "0.2.0", "place": None, "light_sensor": False}
    await pose_as_agent(panel, broker, agent)
    assert not DEFAULTS.keys() & panel.entities.keys()
    assert "night_entity" not in (await options_form(panel))["data_schema"].schema


async def test_night_dims_the_screen_and_not_the_slider(add_any):
    panel = await add_any()
    await panel.on(brightness=200)
    assert panel["screen_brightness"] == "78"
    await panel.on("night")
    await wait(panel, 5)
    assert (panel.level, panel["screen_brightness"], panel.light) == (200, "16", light(40))
    await panel.on(brightness=1)
    assert panel["screen_brightness"] == "1"


@pytest.mark.parametrize(("key", "value"), [("night_level", 0), ("motion_wakes", "never")])
async def test_a_bad_value_changes_nothing(add_panel, key, value):
    panel = await add_panel("lm36274")
    with pytest.raises(ServiceValidationError):
        await panel.set(key, value)
    assert panel[key] == DEFAULTS[key]


async def test_the_night_entity_sets_night_at_the_start_and_at_each_change(hass, add_any):
    panel = await add_any()
    hass.states.async_set(BEDTIME, "on")
    await set_options(hass, panel.entry, night_entity=BEDTIME)
    await until(lambda: panel["night"] == "on")
    for state, night in (("unavailable", "on"), ("off", "off"), ("unknown", "off"), ("on", "on")):
        await set_state(panel, BEDTIME, state)
        assert (panel["night"], panel.repairs) == (night, set())
    await panel.off("night")
    hass.states.async_set(BEDTIME, "on", {"next_event": "tomorrow"})
    await wait(panel, 1)
    assert (panel["night"], panel.light) == ("off", 0)


async def test_a_panel_that_was_away_at_nightfall_catches_up(hass, add_remote):
    panel = await add_remote("lm36274")
    hass.states.async_set(BEDTIME, "off")
    await set_options(hass, panel.entry, night_entity=BEDTIME)
    await panel.agent.stop()
    await until(lambda: panel["night"] == "unavailable")
    hass.states.async_set(BEDTIME, "on")
    await panel.settle()
    panel.agent.start()
    await until(lambda: panel["night"] == "on")


async def test_the_switch_overrules_the_night_entity_through_an_outage(hass, add_any):
    panel = await add_any()
    hass.states.async_set(BEDTIME, "on")
    await set_options(hass, panel.entry, night_entity=BEDTIME)
    await until(lambda: panel["night"] == "on")
    await panel.off("night")
    for change in (panel.go_away, panel.come_back):
        change()
        await wait(panel, 2, 2)
    assert panel["night"] == "off"


async def test_an_agent_that_has_lost_the_night_is_told_again(hass, add_remote):
    panel = await add_remote("lm36274")
    hass.states.async_set(BEDTIME, "on")
    await set_options(hass, panel.entry, night_entity=BEDTIME)
    await until(lambda: panel["night"] == "on")
    await panel.agent.stop()
    await until(lambda: panel["night"] == "unavailable")
    panel.agent.path.with_suffix(".json").unlink()
    panel.agent.start()
    await until(lambda: panel["night"] == "on")


async def test_the_night_entity_is_followed_when_renamed_and_missed_when_gone(hass, add_local):
    registry = er.async_get(hass)
    registry.async_get_or_create("schedule", "test", "one", suggested_object_id="bedtime")
    panel = await add_local("lm36274", screen={"night_entity": BEDTIME})
    registry.async_update_entity(BEDTIME, new_entity_id="schedule.late")
    await hass.async_block_till_done()
    await set_state(panel, "schedule.late", "on")
    assert (panel["night"], panel.repairs) == ("on", set())
    hass.states.async_remove("schedule.late")
    await wait(panel, 1)
    placeholders = issue(panel, "entity_missing").translation_placeholders
    assert (panel["night"], placeholders["entities"]) == ("on", "`schedule.late`")


async def test_it_tells_what_woke_it(hass, add_any, sources):
    touch = sources.add_input()
    panel = await add_any(screen={"touch": "auto"})
    hass.states.async_set(MOTION, "off")
    own = {} if panel.agent else {"touch": "auto"}
    await set_options(hass, panel.entry, wake_entities=[MOTION], **own)
    await panel.on()

    async def tap():
        await until(lambda: touch.grabbed)
        touch.tap()

    for cause, wake in (
        ("touch", tap),
        ("presence", lambda: set_state(panel, MOTION, "on")),
        ("command", panel.on),
        ("command", panel.on),
    ):
        await panel.call("sleep", "press")
        await wait(panel, 2)
        assert (panel["screen"], panel.light) == ("asleep", 0)
        written = record_writes(panel)
        await wake()
        await until(lambda: panel["screen"] == "awake")
        assert (written.count("woke"), panel.get("woke").attributes["event_type"]) == (1, cause)


async def test_a_start_is_no_wake(add_any):
    panel = await add_any()
    await panel.on()
    woke = panel["woke"]
    for start in (panel.reload, panel.restart, lambda: panel.restart(power_loss=True)):
        await start()
        await wait(panel, 2)
        assert (panel["screen"], panel["woke"]) == ("awake", woke)


async def test_a_wake_that_was_missed_is_not_told_at_the_reconnection(add_remote, broker):
    panel = await add_remote("lm36274")
    broker.stop()
    await until(lambda: panel["woke"] == "unavailable")
    await panel.agent.agent.panel.wake()
    broker.start()
    await until(lambda: panel["screen"] == "awake")
    assert panel["woke"] == "unknown"


@pytest.mark.parametrize("asleep", [False, True])
async def test_an_idle_day_writes_no_state(add_any, asleep):
    panel = await add_any()
    await panel.on()
    if asleep:
        await panel.call("sleep", "press")
    await wait(panel, 5)
    written = record_writes(panel)
    await wait(panel, *[1800] * 48)
    assert written == []


async def test_a_sleep_and_a_wake_write_only_what_has_changed(sysfs, add_device):
    panel = await sleepy(add_device, device=sysfs.add())
    written = record_writes(panel)
    for change, changed in (
        (lambda: wait(panel, 60, 2), ["screen", "screen_brightness"]),
        (lambda: wait(panel, 30, 2), ["backlight", "screen", "screen_brightness"]),
        (panel.on, ["backlight", "screen", "screen_brightness", "woke"]),
    ):
        written.clear()
        await change()
        await wait(panel, 1)
        assert sorted(written) == changed


async def test_a_departure_that_the_agent_has_missed_is_told_again(hass, add_remote):
    panel = await add_remote("lm36274")
    await set_options(hass, panel.entry, wake_entities=[MOTION])
    await panel.on()
    await set_state(panel, MOTION, "on")
    await panel.call("sleep", "press")
    await panel.agent.stop()
    await set_state(panel, MOTION, "off")
    await panel.restart()
    await set_state(panel, MOTION, "on")
    assert panel["screen"] == "awake"
