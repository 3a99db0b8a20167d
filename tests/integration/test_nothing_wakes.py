"""The repair for a screen that goes to sleep with nothing to wake it."""

from homeassistant.helpers import issue_registry as ir

from tests.support.rig import set_options, until
from tests.support.steps import MOTION, pose_as_agent


async def test_sleep_that_nothing_can_end_raises_a_repair(hass, add_any):
    panel = await add_any()
    assert panel.repairs == set()
    await panel.on("auto_sleep")
    assert panel.repairs == {"nothing_wakes"}
    await panel.off("auto_sleep")
    assert panel.repairs == set()
    await panel.on("auto_sleep")
    hass.states.async_set(MOTION, "off")
    await set_options(hass, panel.entry, wake_entities=[MOTION])
    assert panel.repairs == set()


async def test_so_does_the_sleep_button_for_as_long_as_it_sleeps(add_any):
    panel = await add_any()
    await panel.on()
    for button, repairs in (("sleep", {"nothing_wakes"}), ("wake", set())):
        await panel.call(button, "press")
        assert panel.repairs == repairs


async def test_a_touchscreen_counts_only_while_it_is_there(add_any, sources):
    touch = sources.add_input()
    panel = await add_any(screen={"touch": "auto"})
    await panel.on("auto_sleep")
    assert panel.repairs == set()
    touch.unplug()
    await until(lambda: panel.repairs == {"touch_missing", "nothing_wakes"})
    sources.add_input(4)
    await until(lambda: not panel.repairs)


async def test_an_agent_that_does_not_tell_of_its_touchscreen_is_trusted(add_remote, broker):
    panel = await add_remote("lm36274")
    agent = {key: one for key, one in panel.entry.data["agent"].items() if key != "touch"}
    await pose_as_agent(panel, broker, agent)
    await panel.on("auto_sleep")
    assert panel.repairs == set()


async def test_a_screen_that_only_dims_needs_nothing_to_wake_it(add_any):
    panel = await add_any()
    await panel.set("off_after", 0)
    await panel.on("auto_sleep")
    assert panel.repairs == set()


async def test_a_wake_entity_that_stays_unavailable_wakes_nothing(hass, add_wall_panel):
    hass.states.async_set(MOTION, "off")
    panel = await add_wall_panel("display", touch=None, wake_entities=[MOTION])
    auto_sleep = {"entity_id": panel.entity_id("auto_sleep")}
    await hass.services.async_call("switch", "turn_on", auto_sleep, blocking=True)
    for state, seconds, is_raised in (
        ("unavailable", 299, False),
        ("off", 10, False),
        ("unavailable", 299, False),
        ("unknown", 2, True),
        ("off", 1, False),
    ):
        hass.states.async_set(MOTION, state)
        await panel.advance(seconds)
        assert bool(ir.async_get(hass).issues) == is_raised


async def test_a_touchscreen_makes_up_for_an_unavailable_wake_entity(hass, add_wall_panel):
    hass.states.async_set(MOTION, "unavailable")
    panel = await add_wall_panel("display", wake_entities=[MOTION])
    auto_sleep = {"entity_id": panel.entity_id("auto_sleep")}
    await hass.services.async_call("switch", "turn_on", auto_sleep, blocking=True)
    await panel.advance(400)
    assert not ir.async_get(hass).issues
