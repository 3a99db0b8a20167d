"""The logbook's line for a power loss."""

from pytest_homeassistant_custom_component.common import async_capture_events

from custom_components.ti_backlight import logbook
from tests.support.rig import until
from tests.support.steps import wait
from tests.support.wall_panel import update_device

EVENT = "ti_backlight_power_loss"


async def test_each_power_loss_gives_one_line(hass, add_panel):
    panel, events = await add_panel("lm36274"), async_capture_events(hass, EVENT)
    update_device(hass, panel, name_by_user="Porch")
    await panel.on()
    panel.lose_power()
    await wait(panel, 2, 600)
    assert len(events) == 1
    for change in (panel.go_away, panel.come_back):
        change()
        await wait(panel, 2, 2)
    await panel.restart()
    await panel.reload()
    data = {"device_id": panel.device_id, "entity_id": panel.id("backlight"), "name": "Porch"}
    assert [event.data for event in events] == [data] * 2

    describers = {}
    logbook.async_describe_events(
        hass, lambda _, kind, describe: describers.update({kind: describe})
    )
    line = describers[EVENT](events[0])
    assert (line["name"], line["message"]) == ("Porch", "lost power")


async def test_a_power_loss_while_home_assistant_was_down_gives_a_line(hass, add_panel):
    panel, events = await add_panel("lm36274"), async_capture_events(hass, EVENT)
    await panel.on()
    await hass.config_entries.async_unload(panel.entry.entry_id)
    panel.lose_power()
    if panel.agent:
        await panel.agent.agent.panel.poll()
    await hass.config_entries.async_setup(panel.entry.entry_id)
    await until(lambda: panel["power_losses"] == "1")
    assert len(events) == 1
