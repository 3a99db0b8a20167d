"""A shorted rail, with and without `stop_on_short`, and flags that last."""

import pytest

from custom_components.ti_backlight.lm36xx import Output, PowerOn, RefusedError
from custom_components.ti_backlight.lm36xx.model import LASTING_FAULTS, NOTICES, REPAIRS
from custom_components.ti_backlight.lm36xx.ti.chips import CHIPS
from custom_components.ti_backlight.lm36xx.ti.sim import Lcd
from custom_components.ti_backlight.lm36xx.ti.sim.glitches import Flip
from tests.support.facts import BIASED, CAMERA_PHONE, FAMILIES, PHONE, WATCH

RAILS = ["vpos", "vneg"]


def outputs(moment):
    return bool(moment.lit), bool(moment.vpos_mv), bool(moment.vneg_mv)


def picture(bench, chip, **wiring):
    panel = bench(chip, **wiring)
    panel.send(bias=True, backlight=True, level=200)
    panel.probe.clear()
    return panel


def poll_for(panel, seconds, every=2, before=lambda: None):
    for _ in range(seconds // every):
        panel.run(every)
        before()
        panel.poll()
    return panel.state


@pytest.mark.parametrize("rail", RAILS)
@pytest.mark.parametrize("order", ["vpos_first", "vneg_first"])
def test_the_second_poll_stops_the_backlight_and_then_the_rails_in_order(bench, rail, order):
    panel = picture(bench, "lm3632a", stop_on_short=True, rail_order=order, rail_delay_ms=30)
    panel.sim.lcd = Lcd(tuple(RAILS if order == "vpos_first" else RAILS[::-1]), delay_s=0.03)
    panel.sim.simulate(f"{rail}_shorted")
    assert (panel.poll().shutdowns, panel.probe.writes) == ({}, [])
    flag = f"{rail}_short"
    assert panel.poll().shutdowns == {Output.BACKLIGHT: flag, Output.BIAS: flag}
    last_rail = (False, order == "vpos_first", order == "vneg_first")
    assert panel.probe.stages(outputs) == [(False, True, True), last_rail, (False, False, False)]
    assert "The driver shut down the backlight and the bias" in panel.log.recent()[-1].message


@pytest.mark.parametrize("rail", RAILS)
def test_an_lm3627x_is_armed_before_its_rails_start_and_stops_a_short_itself(bench, rail):
    panel = bench("lm36274", stop_on_short=True)
    panel.send(bias=True, backlight=True)
    registers = [write.register for write in panel.probe.writes]
    assert registers.index(0x0A) < registers.index(0x09)
    assert panel.sim.registers[0x0A] >> 6 == 0b11  # Table 20
    panel.sim.simulate(f"{rail}_shorted")
    assert outputs(panel.probe.now) == (False, False, False)
    assert set(panel.poll().shutdowns) == {Output.BACKLIGHT, Output.BIAS}


@pytest.mark.parametrize("chip", BIASED)
@pytest.mark.parametrize("stop_on_short", [False, True])
@pytest.mark.parametrize("order", ["vpos_first", "vneg_first"])
@pytest.mark.parametrize("rail", RAILS)
@pytest.mark.parametrize("how", ["command", "restore"])
def test_nothing_more_is_started_after_a_shorted_rail(bench, chip, stop_on_short, order, rail, how):
    panel = picture(bench, chip, stop_on_short=stop_on_short, rail_order=order)
    if how == "command":
        panel.send(bias=False, backlight=False)
    else:
        panel.sim.power_cycle()
    panel.sim.simulate(f"{rail}_shorted")
    panel.probe.clear()
    if how == "command":
        panel.send(bias=True, backlight=True)
    assert panel.poll().shutdowns[Output.BIAS] == f"{rail}_short"
    assert (panel.probe.peak_ma, outputs(panel.probe.now)) == (0, (False, False, False))
    if order.startswith(rail):
        assert (False, True, True) not in panel.probe.stages(outputs)
    panel.sim.simulate("mend_rails")
    panel.send(bias=True, backlight=True)
    assert (panel.poll().shutdowns, outputs(panel.probe.now)) == ({}, (True, True, True))


@pytest.mark.parametrize(("chip", "register"), [("lm36274", 0x0F), ("lm3632a", 0x10)])
@pytest.mark.parametrize("false_reads", [1, 2])
def test_inrush_and_a_flipped_bit_do_not_stop_a_start(bench, chip, register, false_reads):
    panel = bench(chip, stop_on_short=True)
    read, left = panel.sim.read, [0x08] * false_reads  # VPOS_SHORT is bit 3 on both chips.

    def noisy_read(address, count):
        values = read(address, count)
        starting = (address, count) == (register, 1) and panel.sim.vpos_mv
        return [values[0] | left.pop()] if starting and left else values

    panel.sim.read = noisy_read
    panel.send(bias=True, backlight=True)
    assert (left, panel.state.faults) == ([], {"vpos_short"})
    assert (poll_for(panel, 6).shutdowns, outputs(panel.probe.now)) == ({}, (True, True, True))


@pytest.mark.parametrize("chip", BIASED)
@pytest.mark.parametrize("power_on", PowerOn)
def test_the_shutdown_outlasts_a_restart_and_a_power_loss(bench, chip, power_on):
    panel = picture(bench, chip, stop_on_short=True, power_on=power_on)
    panel.sim.simulate("vneg_shorted")
    poll_for(panel, 4)
    panel.restart()
    panel.sim.power_cycle()
    assert Output.BIAS in poll_for(panel, 100).shutdowns
    assert outputs(panel.probe.now) == (False, False, False)
    panel.sim.simulate("mend_rails")
    panel.send(bias=True, backlight=True)
    assert (poll_for(panel, 10).shutdowns, panel.state.level) == ({}, 200)
    assert outputs(panel.probe.now) == (True, True, True)


@pytest.mark.parametrize("field", [PHONE, WATCH, CAMERA_PHONE], ids=lambda field: field.name)
def test_a_bootloaders_chip_gets_no_write_at_set_up_and_is_still_protected(bench, field):
    panel = bench(field.chip, field.pairs, pwm_input=field.pwm, stop_on_short=True)
    panel.sim.set_pins(True, True)
    poll_for(panel, 4)
    panel.restart()
    assert panel.probe.writes == []
    panel.sim.simulate("vpos_shorted")
    assert set(poll_for(panel, 4).shutdowns) == {Output.BACKLIGHT, Output.BIAS}
    assert outputs(panel.probe.now) == (False, False, False)


@pytest.mark.parametrize("field", [WATCH, CAMERA_PHONE], ids=lambda field: field.name)
def test_rails_that_were_taken_from_the_pins_go_back_to_the_pins(bench, field):
    panel = bench(field.chip, field.pairs, pwm_input=field.pwm, stop_on_short=True)
    panel.sim.set_pins(True, True)
    panel.sim.simulate("vneg_shorted")
    poll_for(panel, 4)
    assert panel.restart().bias is False
    panel.sim.simulate("mend_rails")
    panel.sim.set_pins(False, False)
    panel.send(bias=True)
    assert outputs(panel.probe.now)[1:] == (False, False)
    panel.sim.set_pins(True, True)
    assert outputs(panel.probe.now)[1:] == (True, True)
    assert not panel.controller.saved().pins_suspended


def test_after_a_reset_the_rails_do_not_go_back_to_the_pins(bench):
    panel = bench(WATCH.chip, WATCH.pairs, stop_on_short=True)
    panel.sim.set_pins(True, True)
    panel.sim.simulate("vneg_shorted")
    poll_for(panel, 4)
    panel.sim.simulate("mend_rails")
    panel.reset()
    panel.send(bias=True)
    assert panel.state.settings["bias_pin_control"] is False


def test_the_first_command_arms_a_bootloaders_chip_and_the_setting_cannot_undo_that(bench):
    panel = bench(PHONE.chip, PHONE.pairs, pwm_input=True, stop_on_short=True)
    panel.send(level=100)
    assert panel.state.settings["bias_short_mode"] == "stop_all"
    with pytest.raises(RefusedError) as refusal:
        panel.send(settings={"bias_short_mode": "report"})
    assert refusal.value.reason == "set_by_stop_on_short"


def test_the_chips_protection_follows_the_option(bench):
    panel = picture(bench, "lm36274")
    assert panel.sim.registers[0x0A] >> 6 == 0
    assert panel.restart(stop_on_short=True).settings["bias_short_mode"] == "stop_all"
    assert panel.restart(stop_on_short=False).settings["bias_short_mode"] == "report"
    assert set(panel.probe.stages(outputs)) == {(True, True, True)}


@pytest.mark.parametrize(("chip", "flag_bytes"), [("lm36274", [14]), ("lm3632a", [10, 15])])
def test_one_flipped_flag_bit_never_stops_the_rails(bench, chip, flag_bytes):
    seen = set()
    for byte in flag_bytes:
        for bit in range(8):
            panel = picture(bench, chip, stop_on_short=True)
            panel.sim.errors.append(Flip(byte, bit))
            state = poll_for(panel, 6)
            seen |= state.faults
            assert (state.bias, outputs(panel.probe.now)[1:]) == (True, (True, True))
    assert seen == set(CHIPS[chip].flags)


def test_flags_in_polls_that_are_not_in_a_row_or_of_different_rails_stop_nothing(bench):
    panel = picture(bench, "lm3632a", stop_on_short=True)
    for flag in ("vpos_short", None, "vpos_short", "vneg_short", "vpos_short"):
        if flag:
            panel.sim.fault(flag)
        assert panel.poll().shutdowns == {}


def test_a_flag_that_a_command_has_read_counts_for_the_next_poll(bench):
    panel = picture(bench, "lm3632a", stop_on_short=True)
    for _ in range(2):
        assert panel.state.shutdowns == {}
        panel.sim.fault("vpos_short")
        panel.controller.dump()
        panel.poll()
    assert Output.BIAS in panel.state.shutdowns


@pytest.mark.parametrize("chip", BIASED)
def test_without_the_option_the_rails_stay_on_and_a_repair_comes_after_a_minute(bench, chip):
    panel = picture(bench, chip)
    panel.sim.simulate("vneg_shorted")
    assert poll_for(panel, 60).repairs == set()
    assert poll_for(panel, 4).repairs == {"fault_vneg_short"}
    assert (poll_for(panel, 600).repairs, panel.probe.writes) == ({"fault_vneg_short"}, [])
    panel.sim.simulate("mend_rails")
    assert poll_for(panel, 34).repairs == set()


@pytest.mark.parametrize("every", [2, 45, 300])
def test_a_flag_lasts_whatever_the_poll_interval(bench, every):
    panel = picture(bench, "lm36274")
    state = poll_for(panel, 600, every, before=lambda: panel.sim.fault("lcm_ovp"))
    assert state.repairs == {"fault_lcm_ovp"}
    assert poll_for(panel, 300, every).repairs == set()


def test_a_flag_now_and_then_and_a_notice_raise_no_repair(bench):
    panel = picture(bench, "lm3632a")
    for _ in range(4):
        panel.sim.fault("lcm_ovp")
        state = poll_for(panel, 40, before=lambda: panel.sim.fault("tx_interrupt"))
        assert state.repairs == set()


@pytest.mark.parametrize("chip", FAMILIES)
def test_every_fault_flag_has_a_repair(chip):
    assert {LASTING_FAULTS[flag] for flag in CHIPS[chip].flags.keys() - NOTICES} <= REPAIRS
