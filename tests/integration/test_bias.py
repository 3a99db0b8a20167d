"""The rails: their numbers, their switch and the set_bias action."""

import asyncio

from homeassistant.exceptions import ServiceValidationError
import pytest
import voluptuous as vol

from tests.support.facts import BIASED, PHONE, WATCH


def rails(outputs):
    return (bool(outputs.lit), outputs.vpos_mv, outputs.vneg_mv)


@pytest.mark.parametrize("chip", BIASED)
async def test_the_switch_brings_the_rails_up_and_down_in_order(add_panel, chip):
    panel = await add_panel(chip)
    await panel.on()
    assert (panel["bias"], panel.sim.vpos_mv) == ("off", 0)
    assert [panel[key] for key in ("vpos", "vneg", "lcm_out")] == ["5.5", "-5.4", "6.0"]
    panel.probe.clear()
    await panel.on("bias")
    assert panel["bias"] == "on"
    await panel.off("bias")
    seen = [stage[1:] for stage in panel.probe.stages(rails)]
    assert seen[-4:] == [(5500, 0), (5500, -5400), (5500, 0), (0, 0)]


@pytest.mark.parametrize(("chip", "lcm_out"), [("lm36274", 6.2), ("lm3632a", 6.3)])
async def test_a_new_voltage_reaches_a_live_rail(add_panel, chip, lcm_out):
    panel = await add_panel(chip)
    await panel.on("bias")
    await panel.on()
    panel.probe.clear()
    await panel.set("vpos", 5.9)
    assert panel.probe.stages(rails) == [
        (False, 5500, -5400),
        (False, 5500, 0),
        (False, 0, 0),
        (False, 5900, 0),
        (False, 5900, -5400),
        (True, 5900, -5400),
    ]
    assert (float(panel["lcm_out"]), panel["bias_pending"]) == (lcm_out, "off")
    panel.probe.clear()
    await panel.set("vpos", 5.91)
    assert panel.probe.transfers == []


@pytest.mark.parametrize(("chip", "lowest"), [("lm36274", "5.7"), ("lm3632a", "5.8")])
async def test_lcm_out_keeps_its_headroom(add_panel, chip, lowest):
    panel = await add_panel(chip)
    await panel.on("bias")
    panel.probe.clear()
    with pytest.raises(ServiceValidationError, match=f"lowest value allowed now is {lowest} V"):
        await panel.set("lcm_out", float(lowest) - 0.05)
    assert panel.probe.writes == []
    await panel.set("lcm_out", float(lowest))
    assert panel.probe.stages(rails) == [(False, 5500, -5400)]
    assert panel.sim.lcm_out_mv == round(float(lowest) * 1000)


async def test_set_bias_restarts_the_rails_once(add_panel):
    panel = await add_panel("lm36274", PHONE.pairs, pwm_input=True, max_current=30)
    await panel.action("set_bias", vpos=5, vneg=-4.8, lcm_out=5.2)
    assert (panel.sim.vpos_mv, panel.sim.vneg_mv, panel.sim.lcm_out_mv) == (5000, -4800, 5200)
    assert panel.probe.stages(lambda one: one.vpos_mv) == [5900, 0, 5000]
    assert panel.sim.registers[0x09] == 0xBE


async def test_numbers_set_together_count_together(add_panel):
    panel = await add_panel("lm36274")
    await asyncio.gather(panel.set("lcm_out", 5.2), panel.set("vpos", 5), panel.set("vneg", -5))
    assert [panel[key] for key in ("vpos", "vneg", "lcm_out")] == ["5.0", "-5.0", "5.2"]


async def test_a_refused_voltage_fails_neither_a_light_nor_the_switch(add_panel):
    panel = await add_panel("lm36274")
    await panel.on("bias")
    await asyncio.gather(panel.set("lcm_out", 4), panel.off("bias"), return_exceptions=True)
    assert panel.sim.vpos_mv == 0
    refused, lit = await asyncio.gather(panel.set("lcm_out", 4), panel.on(), return_exceptions=True)
    assert (refused.translation_key, lit, panel["backlight"]) == ("headroom", None, "on")


async def test_under_pin_control_a_voltage_waits(add_panel):
    panel = await add_panel("lm36272", WATCH.pairs)
    panel.sim.set_pins(True, True)
    await panel.action("set_bias", vpos=5, vneg=-5)
    assert panel.probe.stages(rails) == [(True, 5500, -5500)]
    await panel.restart()
    assert (panel["bias_pending"], panel["vpos"], panel["bias"]) == ("on", "5.0", "unknown")
    with pytest.raises(ServiceValidationError, match=r"5\.7 V"):
        await panel.set("lcm_out", 5.2)
    with pytest.raises(ServiceValidationError, match="pins switch the rails"):
        await panel.off("bias")

    panel.sim.power_cycle()
    await panel.poll()
    assert (panel["bias_pending"], panel.sim.vpos_mv) == ("off", 5000)


@pytest.mark.parametrize(
    ("voltages", "message"),
    [
        ({"vpos": 5.65}, r"vpos cannot be 5\.65 V\. This panel allows 4 V to 5\.6 V"),
        ({"vneg": 5}, r"vneg cannot be 5 V\. This panel allows -5\.6 V to -4 V"),
        ({"vpos": 5, "lcm_out": 7.2}, r"lcm_out cannot be 7\.2 V"),
        ({"vpos": float("nan")}, "not a finite number"),
        ({"vpos": 5.6, "lcm_out": 5.7}, r"5\.8 V"),
    ],
)
async def test_bad_voltages_are_refused(add_panel, voltages, message):
    panel = await add_panel("lm36274", max_bias=5.6)
    attributes = panel.get("vneg").attributes
    assert (attributes["min"], attributes["max"], attributes["step"]) == (-5.6, -4, 0.05)
    with pytest.raises(ServiceValidationError, match=message):
        await panel.action("set_bias", **voltages)
    assert panel.probe.writes == []


async def test_rails_beyond_the_limit_are_not_turned_on(add_panel):
    panel = await add_panel("lm36274", max_bias=5)
    with pytest.raises(ServiceValidationError, match=r"5\.5 V, beyond this panel's limit of 5\.0"):
        await panel.on("bias")
    assert panel.probe.writes == []


async def test_set_bias_needs_a_bias_supply_and_a_voltage(add_panel):
    panel = await add_panel("lm36922")
    with pytest.raises(ServiceValidationError, match="has no bias supply"):
        await panel.action("set_bias", vpos=5)
    with pytest.raises(vol.Invalid):
        await panel.action("set_bias")


async def test_an_invalid_call_does_not_fail_those_merged_with_it(add_panel):
    panel = await add_panel("lm36274")
    calls = (panel.action("set_bias", vpos=9), panel.set("vneg", -5))
    refused, done = await asyncio.gather(*calls, return_exceptions=True)
    assert (refused.translation_key, done, panel["vneg"]) == ("out_of_range", None, "-5.0")
