"""What an owner sees of a shorted rail, a lasting fault, and settings that do not suit."""

from homeassistant.const import STATE_UNKNOWN
from homeassistant.exceptions import ServiceValidationError
import pytest

from tests.support.facts import BIASED
from tests.support.rig import set_options
from tests.support.steps import fix, wait


def outputs(panel):
    now = panel.probe.now
    return now.lit, bool(now.vpos_mv), bool(now.vneg_mv)


@pytest.mark.parametrize("chip", BIASED)
async def test_a_short_is_a_shutdown_whose_repair_works_only_once_it_is_mended(add_panel, chip):
    panel = await add_panel(chip, strings=["1"], stop_on_short=True, rail_order="vneg_first")
    await panel.on("bias")
    await panel.on()
    panel.sim.simulate("vneg_shorted")
    await wait(panel, 2, 2)
    assert (outputs(panel), panel.repairs) == ((set(), False, False), {"shutdown_vneg_short"})

    panel.probe.clear()
    assert (await fix(panel, "shutdown_vneg_short"))["errors"] == {"base": "still_off"}
    assert (outputs(panel), panel.probe.peak_ma) == ((set(), False, False), 0)
    panel.sim.simulate("mend_rails")
    await fix(panel, "shutdown_vneg_short")
    assert (outputs(panel), panel.repairs) == (({1}, True, True), set())


async def test_a_short_that_is_only_reported_raises_a_repair_after_a_minute(add_panel):
    panel = await add_panel("lm36274")
    await panel.on("bias")
    panel.sim.simulate("vneg_shorted")
    await wait(panel, 1, 30, 30)
    assert (panel["bias"], panel.repairs) == ("on", {"fault_vneg_short"})
    panel.sim.simulate("mend_rails")
    await wait(panel, 1, 31)
    assert panel.repairs == set()


async def test_the_repair_after_an_overheat_and_a_restart_lights_the_chosen_strings(add_panel):
    panel = await add_panel("lm36274")
    await panel.on(brightness=200)
    await panel.off("string_2")
    panel.sim.fault("thermal_shutdown")
    await panel.poll()
    await panel.restart(power_loss=False)
    await panel.reload()
    assert panel.entry.runtime_data.data.chosen_strings == {1, 3, 4}
    await fix(panel, "shutdown_thermal_shutdown")
    assert (panel.probe.now.lit, panel.level) == ({1, 3, 4}, 200)


async def test_the_boards_facts_apply_after_the_first_light_and_are_then_watched(hass, add_local):
    panel = await add_local("lm36274")
    await panel.on()
    await set_options(hass, panel.entry, leds_per_string=8, inductor="10_uh")
    await panel.poll()
    assert (panel.sim.registers[0x02] >> 5, panel.sim.registers[0x11] >> 6) == (0b011, 0b01)
    panel.sim.preload([(0x11, 0x35)])
    await panel.poll()
    assert panel.repairs == {"wrong_inductor"}


async def test_options_that_leave_the_rails_out_do_not_power_an_unwired_rail(hass, add_local):
    panel = await add_local("lm36274", rails="vpos", stop_on_short=True)
    await set_options(hass, panel.entry, max_current=15)
    await panel.on("bias")
    assert (outputs(panel), panel.entry.options["stop_on_short"]) == ((set(), True, False), True)


async def test_what_cannot_be_known_is_unknown(add_panel):
    panel = await add_panel("lm3632a")
    await panel.enable("bias_wake", "input_monitor")
    assert panel["low_input_voltage"] == STATE_UNKNOWN
    await panel.set("input_monitor", True)
    await panel.set("bias_wake", True)
    await panel.on("bias")
    assert (panel["low_input_voltage"], panel["bias"]) == ("off", STATE_UNKNOWN)


async def test_outputs_that_are_not_wired_have_no_controls_and_disabled_sensors(add_panel):
    panel = await add_panel("lm3632a", flash_led=False, rails="vpos")
    disabled = {key for key, entity in panel.entities.items() if entity.disabled}
    assert {"flash_ovp", "flash_led_short", "low_input_voltage", "vneg_short"} <= disabled
    assert not {"vpos_short", "thermal_shutdown"} & disabled
    assert "vneg" not in panel.entities
    with pytest.raises(ServiceValidationError) as error:
        await panel.action("set_bias", vneg=-5)
    assert error.value.translation_key == "no_such_rail"


async def test_a_string_of_more_than_eight_leds_reaches_home_assistant(add_panel):
    panel = await add_panel("lm36272", leds_per_string=10, led_voltage=2.3)
    assert panel.entry.runtime_data.panel.info.wiring.leds_per_string == 10
