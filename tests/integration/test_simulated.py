"""The events of a simulated panel, here and behind the agent."""

from homeassistant.exceptions import ServiceValidationError
import pytest


async def test_a_simulated_panel_takes_events(add_simulated):
    panel = await add_simulated("lm36922")
    await panel.on(brightness=99)
    panel.probe.clear()
    await panel.reload()
    assert (panel.entry.title, panel.level, panel.probe.writes) == ("Simulated LM36922", 99, [])

    await panel.action("simulate", event="backlight_ocp")
    assert panel["backlight_ocp"] == "on"
    await panel.action("simulate", event="disconnect")
    assert panel["backlight"] == "unavailable"
    await panel.action("simulate", event="power_loss")
    await panel.action("simulate", event="reconnect")
    assert (panel.level, panel.probe.now.lit) == (99, {1, 2})
    await panel.action("simulate", event="disconnect")
    await panel.reload()
    await panel.action("simulate", event="led_short", string=2)
    assert await panel.action("test_strings", True) == {"string_1": "ok", "string_2": "short"}
    await panel.action("simulate", event="mend_strings")
    assert await panel.action("test_strings", True) == {"string_1": "ok", "string_2": "ok"}
    for bad in ({"event": "flash_ovp"}, {"event": "led_open", "string": 3}):
        with pytest.raises(ServiceValidationError):
            await panel.action("simulate", **bad)


async def test_a_simulated_remote_panel_takes_events(add_remote):
    panel = await add_remote("lm3632a", simulate=True)
    await panel.on()
    await panel.action("simulate", event="thermal_shutdown")
    assert (panel["backlight"], panel.repairs) == ("off", {"shutdown_thermal_shutdown"})
