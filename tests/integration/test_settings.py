"""The entities that a chip has, and those made from its field table."""

import pytest
from pytest import approx  # noqa: PT013
from pytest_homeassistant_custom_component.components.diagnostics import (
    get_diagnostics_for_config_entry,
)

from tests.support.facts import CHIPS, FAMILIES, PHONE, current_ma


def listing(panel):
    lines = {}
    for key, one in sorted(panel.entities.items()):
        state = panel.hass.states.get(one.entity_id)
        unit = one.unit_of_measurement
        shown = f"{state.state} {unit or ''}".strip() if state else "disabled"
        category = f" ({one.entity_category})" if one.entity_category else ""
        lines[f"{one.domain}.{key}"] = f"{one.original_name}{category}: {shown}"
    return lines


@pytest.mark.parametrize("chip", CHIPS)
async def test_entities(add_local, add_remote, chip, snapshot):
    local, remote = await add_local(chip), await add_remote(chip)
    assert listing(local) == snapshot
    assert listing(remote) == listing(local) | {"update.agent": "Agent (diagnostic): off"}


@pytest.mark.parametrize("chip", FAMILIES)
async def test_every_setting_can_be_changed_while_lit(add_panel, chip):
    panel = await add_panel(chip, pwm_input=True)
    settings = [
        key for key, one in panel.entities.items() if one.disabled and one.domain != "button"
    ]
    await panel.enable()
    await panel.on(brightness=100)
    panel.probe.clear()
    for key in settings:
        state = panel.get(key)
        if state.domain == "select":
            values = [*state.attributes["options"], state.state]
        elif state.domain == "switch":
            values = [state.state == "off", state.state == "on"]
        else:
            values = [state.attributes["max"], state.attributes["min"], float(state.state)]
        for value in values:
            await panel.set(key, value)
            await panel.poll()
            shown = {"select": str, "switch": "on".__eq__, "number": float}[state.domain](
                panel[key]
            )
            assert shown == value, key
        assert panel.probe.now.current_ma == approx(current_ma(100, chip), 0.01), key
    assert panel.probe.peak_ma == approx(current_ma(100, chip), 0.01)


@pytest.mark.parametrize("chip", FAMILIES)
async def test_reset_leaves_the_chip_dark_and_stays_done(add_panel, chip):
    panel = await add_panel(chip, power_on="on")
    await panel.enable("software_reset", "ovp_threshold")
    usual = panel["ovp_threshold"]
    await panel.set("ovp_threshold", "25_v")
    panel.sim.pwm_duty = 1.0
    await panel.call("software_reset", "press")
    await panel.poll()
    assert (panel["ovp_threshold"], panel["backlight"], panel.probe.now.lit) == (
        usual,
        "off",
        set(),
    )


async def test_pwm_duty_scales_the_current(add_panel):
    panel = await add_panel(
        "lm36274", [(0x02, 0x29), (0x04, 4), (0x05, 0xAA), (0x08, 0x1F)], pwm_input=True
    )
    panel.sim.pwm_duty = 1023 / 2047
    await panel.poll()
    # The worked example of 7.3.2.7.5.
    assert (panel["pwm_duty"], panel["led_current"]) == ("50.0", "10.018")


async def test_diagnostics_decode_the_registers_and_lose_no_flag(hass, hass_client, add_panel):
    panel = await add_panel("lm36274", PHONE.pairs, pwm_input=True, max_current=30)
    panel.sim.fault("lcm_ovp")
    report = await get_diagnostics_for_config_entry(hass, hass_client, panel.entry)
    assert report["registers"]["0x0d"] == {"value": "0x26", "fields": {"vpos_mv": 5900}}
    assert report["registers"]["0x11"]["fields"] == {"inductor": "10_uh", "current_limit": "900_ma"}
    assert (report["state"]["faults"], panel["lcm_ovp"]) == (["lcm_ovp"], "on")

    panel.sim.connected = False
    report = await get_diagnostics_for_config_entry(hass, hass_client, panel.entry)
    assert report["registers"] is None
    assert "Nothing answers at 0x11" in report["error"]
