"""The events of a simulated panel, here and behind the agent."""

from homeassistant.exceptions import ServiceValidationError
import pytest

from tests.support.rig import DOMAIN


async def test_a_simulated_panel_takes_events(hass, add_wall_panel):
    panel = await add_wall_panel("lm36922")
    light = panel.entity_id("backlight")

    async def test_strings():
        target = {"device_id": panel.device_id}
        return await hass.services.async_call(
            DOMAIN, "test_strings", target, blocking=True, return_response=True
        )

    async def reload():
        await hass.config_entries.async_reload(panel.entry.entry_id)
        await panel.advance(0)

    turn_on = {"entity_id": light, "brightness_pct": 40}
    await hass.services.async_call("light", "turn_on", turn_on, blocking=True)
    await panel.advance(1)
    transfers = []
    panel.hardware.on_transfer = transfers.append
    await reload()
    assert (panel.entry.title, panel.brightness) == ("Simulated LM36922", 40)
    assert {bool(transfer.write) for transfer in transfers} == {False}

    await panel.simulate("backlight_ocp")
    assert hass.states.get(panel.entity_id("backlight_ocp")).state == "on"
    await panel.simulate("disconnect")
    assert hass.states.get(light).state == "unavailable"
    await panel.simulate("power_loss")
    await panel.simulate("reconnect")
    assert (panel.brightness, hass.states.get(light).attributes["brightness"]) == (40, 102)
    await panel.simulate("disconnect")
    await reload()
    await panel.simulate("led_short", 2)
    assert await test_strings() == {"string_1": "ok", "string_2": "short"}
    await panel.simulate("mend_strings")
    assert await test_strings() == {"string_1": "ok", "string_2": "ok"}
    for impossible in (("flash_ovp",), ("led_open", 3)):
        with pytest.raises(ServiceValidationError):
            await panel.simulate(*impossible)
    assert panel.hardware.broken_rules == []


async def test_a_simulated_remote_panel_takes_events(add_remote):
    panel = await add_remote("lm3632a", simulate=True)
    await panel.on()
    await panel.action("simulate", event="thermal_shutdown")
    assert (panel["backlight"], panel.repairs) == ("off", {"shutdown_thermal_shutdown"})
