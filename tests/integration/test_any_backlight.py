"""What every backlight does: a chip or a device of Linux's, local or remote."""

from homeassistant.exceptions import HomeAssistantError
import pytest
from pytest_homeassistant_custom_component.components.diagnostics import (
    get_diagnostics_for_config_entry,
)

from tests.support.facts import current_ma
from tests.support.steps import light


async def test_levels_follow_the_lightness_curve_from_a_lit_floor(add_any):
    panel = await add_any()
    assert (panel["backlight"], panel.writes) == ("off", [])
    for level in (1, 128, 255):
        await panel.on(brightness=level)
        await panel.poll()
        assert (panel.level, panel.light) == (level, light(level))
        assert 0 < panel.light <= 1
    await panel.off()
    assert (panel["backlight"], panel.light) == ("off", 0)


async def test_on_shows_no_earlier_level_first(add_any):
    panel = await add_any()
    await panel.on(brightness=255)
    await panel.off()
    panel.clear()
    await panel.on(brightness=40)
    assert max(panel.history) == light(40)
    await panel.off()
    await panel.on()
    assert (panel.level, panel.light) == (40, light(40))


async def test_a_fade_returns_at_once_and_keeps_the_level_when_it_goes_off(add_any):
    panel = await add_any()
    await panel.on(brightness=255, transition=60)
    assert (panel.level, panel.light) == (255, light(1))
    await panel.poll(after=30)
    await panel.on()
    assert panel.light == light(128)
    await panel.poll(after=30)
    await panel.off(transition=2)
    assert (panel["backlight"], panel.light) == ("off", light(255))
    await panel.poll(after=2)
    assert panel.light == 0
    await panel.restart()
    await panel.on()
    assert (panel.level, panel.light) == (255, light(255))


async def test_a_restart_in_a_fade_to_off_ends_off_and_keeps_the_level(add_any):
    panel = await add_any(power_on="off")
    await panel.on(brightness=201)
    await panel.off(transition=60)
    await panel.poll(after=30)
    for _ in range(2):
        await panel.restart()
        assert (panel["backlight"], panel["screen"]) == ("off", "off")
        assert panel.light <= current_ma(102) / 20
    await panel.poll(after=1)
    assert panel.light == 0
    await panel.on()
    assert (panel.level, panel.light) == (201, light(201))


async def test_another_programs_change_is_adopted(add_any):
    panel = await add_any()
    await panel.on(brightness=10)
    panel.set_outside()
    panel.clear()
    await panel.poll()
    assert (panel.level, panel.writes) == (255, [])


@pytest.mark.parametrize(
    ("power_on", "was_on", "is_on"),
    [("restore", True, True), ("restore", False, False), ("on", False, True), ("off", True, False)],
)
async def test_power_on_follows_a_reboot(add_any, power_on, was_on, is_on):
    panel = await add_any(power_on=power_on)
    await panel.on(brightness=60)
    if not was_on:
        await panel.off()
    await panel.restart(power_loss=True)
    assert (panel["backlight"], panel.light) == (("on", light(60)) if is_on else ("off", 0))


async def test_an_outage_ends_by_itself(add_any):
    panel = await add_any()
    await panel.on(brightness=90)
    panel.go_away()
    with pytest.raises(HomeAssistantError):
        await panel.on(brightness=200)
    assert panel["backlight"] == "unavailable"
    panel.come_back()
    await panel.poll()
    assert (panel.level, panel.light) == (90, light(90))


async def test_diagnostics_have_the_state_and_what_the_hardware_holds(hass, hass_client, add_any):
    panel = await add_any()
    await panel.on(brightness=77)
    report = await get_diagnostics_for_config_entry(hass, hass_client, panel.entry)
    assert (report["state"]["level"], report["error"]) == (77, None)
    assert report["registers"].keys() & {"linux", "0x05"}
