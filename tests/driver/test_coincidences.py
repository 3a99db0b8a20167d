"""Faults that come together with a command, a restart or one another."""

from itertools import count

import pytest
from pytest import approx  # noqa: PT013

from custom_components.ti_backlight.lm36xx import Output, PowerOn
from custom_components.ti_backlight.lm36xx.ti.sim.glitches import Flip, WrongRegister
from tests.support.enumeration import attempt, check_each, lit_panel, meters
from tests.support.facts import BIASED, FAMILIES, current_ma


def pin_controlled_panel(bench, chip):
    panel = lit_panel(bench, chip)
    panel.send(settings={"bias_pin_control": True})
    panel.sim.set_pins(True, True)
    return panel


@pytest.mark.parametrize("earlier_polls", range(6))
def test_dimming_does_not_hide_an_lm36922s_power_loss(bench, earlier_polls):
    """With a PWM input, all that a poll reads of the light can be at its reset values."""
    panel = bench("lm36922", pwm_input=True)
    panel.send(backlight=True, level=100, settings={"ovp_threshold": "21_v"})
    for _ in range(earlier_polls):
        panel.poll()
    panel.sim.power_cycle()
    panel.send(level=90)
    state = panel.poll()
    assert (state.level, state.settings["ovp_threshold"]) == (90, "21_v")
    assert (panel.sim.registers[0x13], panel.events) == (0x67, ["power_loss"])


@pytest.mark.parametrize("chip", FAMILIES)
@pytest.mark.parametrize("power_on", [PowerOn.RESTORE, PowerOn.OFF])
@pytest.mark.parametrize("transition_ms", [None, 1000])
def test_dimming_and_a_restart_do_not_hide_a_power_loss(bench, chip, power_on, transition_ms):
    panel = lit_panel(bench, chip)
    panel.power_on = power_on
    panel.sim.power_cycle()
    panel.send(level=90, transition_ms=transition_ms)
    panel.run(0.5)
    assert panel.restart().power_losses == 1
    expected_ma = current_ma(90, chip, 5) if power_on is PowerOn.RESTORE else 0
    assert panel.probe.now.current_ma == approx(expected_ma, 0.004)
    assert panel.probe.now.vpos_mv == (5000 if chip in BIASED else 0)


@pytest.mark.parametrize("chip", FAMILIES)
def test_a_fade_to_off_ends_dark_after_a_power_loss_whatever_power_on_says(bench, chip):
    panel = bench(chip, power_on=PowerOn.ON)
    panel.sim.power_cycle()
    panel.probe.clear()
    panel.send(backlight=False, transition_ms=500)
    panel.run(1)
    assert (panel.poll().lit, panel.probe.peak_ma, panel.state.power_losses) == (set(), 0, 1)


@pytest.mark.parametrize("chip", BIASED)
def test_rails_that_the_supply_cannot_carry_are_taken_from_the_pins(bench, chip):
    panel = pin_controlled_panel(bench, chip)
    panel.sim.on_transfer = lambda _: panel.sim.vneg_mv and panel.sim.power_cycle()
    panel.sim.power_cycle()
    state = panel.poll()
    assert (state.bias, state.faults) == (False, {"unstable_supply"})
    assert (panel.poll(), panel.sim.vpos_mv) == (state, 0)


def test_a_bad_write_under_pin_control_does_not_raise_lcm_out_beyond_its_limit(bench):
    panel = pin_controlled_panel(bench, "lm36274")
    panel.restart(max_lcm_out_mv=5800)
    attempt(panel, lambda panel: panel.send(vpos_mv=4600), ["ok", Flip(0, 5)])
    assert (panel.poll().vpos_mv, panel.events) == (4600, ["bad_write"])
    assert panel.sim.lcm_out_mv <= 5800


def test_a_torch_that_stops_waiting_for_the_strobe_pin_keeps_to_its_limit(bench):
    waiting_at_375_ma = [(0x06, 0xEE), (0x09, 0x10), (0x0A, 0x02)]
    panel = bench("lm3632a", waiting_at_375_ma, max_torch_current_ma=100)
    panel.send(settings={"strobe_input": False})
    assert panel.probe.stages(lambda one: one.flash_led_ma) == [0, 100]


@pytest.mark.parametrize("chip", BIASED)
def test_no_rail_starts_at_a_voltage_that_was_meant_for_another_register(bench, chip):
    clean = lit_panel(bench, chip)
    before = meters(clean)
    clean.send(vpos_mv=4600)

    def check(number, glitch):
        panel = lit_panel(bench, chip)
        attempt(panel, lambda panel: panel.send(vpos_mv=4600), ["ok"] * number + [glitch])
        panel.poll()
        panel.sim.broken_rules.clear()
        assert meters(panel) in (before, meters(clean))
        assert "outside_change" not in panel.events
        if clean.probe.transfers[number].register == panel.sim.bias_control:
            assert {one.vpos_mv for one in panel.probe.history} <= {0, 4600, 5000}
            assert {one.vneg_mv for one in panel.probe.history} <= {0, -5000}

    writes = [number for number, one in enumerate(clean.probe.transfers) if one.write]
    check_each([(number, WrongRegister(bit)) for number in writes for bit in range(5)], check)


def test_a_bad_write_that_fires_the_flash_is_put_right_when_the_flash_ends(bench):
    def flash(panel, fates=()):
        attempt(panel, lambda panel: panel.send(flash=True), fates)
        transfers = len(panel.probe.transfers)
        panel.run(1)
        return transfers

    clean = lit_panel(bench, "lm3632a")
    last = flash(clean) - 1

    def check(glitch):
        panel = lit_panel(bench, "lm3632a")
        flash(panel, ["ok"] * last + [glitch])
        panel.sim.broken_rules.clear()
        assert meters(panel) == meters(clean)
        assert panel.sim.flashes <= 1

    check_each([(kind,) for n in range(8) for kind in (Flip(0, n), WrongRegister(n))], check)


def test_a_shutdown_during_the_second_read_is_not_undone(bench):
    panel, reads_of_enable = lit_panel(bench, "lm3632a", blocks=False), count(1)
    panel.send(settings={"ovp_shutdown": True})

    def trip(transfer):
        if not transfer.write and transfer.register == 0x0A and next(reads_of_enable) == 2:
            panel.sim.fault("backlight_ovp")

    panel.sim.fault("backlight_ocp")  # Any flag makes a command read twice.
    panel.sim.on_transfer = trip
    panel.send(settings={"mapping": "linear"})
    assert (panel.probe.now.lit, set(panel.state.shutdowns)) == (set(), {Output.BACKLIGHT})


@pytest.mark.parametrize("fields", [{"flash": True}, {"vpos_mv": 4600}], ids=str)
def test_a_reset_that_costs_one_read_its_answer_starts_no_output_at_reset_values(bench, fields):
    """The read is tried again and works, but what was read before it no longer holds."""
    clean = lit_panel(bench, "lm3632a", blocks=False)
    clean.send(**fields)

    def check(number):
        panel, numbers = lit_panel(bench, "lm3632a", blocks=False), count(1)
        record = panel.sim.on_transfer

        def reset_before_that_read(transfer):
            record(transfer)
            if next(numbers) == number:
                panel.sim.power_cycle()

        panel.sim.on_transfer = reset_before_that_read
        attempt(panel, lambda panel: panel.send(**fields), ["ok"] * number + ["lost"])
        for moment in panel.probe.history:
            assert moment.flash_led_ma <= 500
            assert moment.vpos_mv <= 5000
            assert moment.current_ma <= 5

    check_each([(n,) for n, one in enumerate(clean.probe.transfers) if n and not one.write], check)


@pytest.mark.parametrize("chip", FAMILIES)
def test_a_power_loss_that_interrupts_dimming_is_counted_after_a_restart(bench, chip):
    panel = lit_panel(bench, chip)
    panel.sim.power_cycle()
    attempt(panel, lambda panel: panel.send(level=90), ["lost"] * 2)
    assert panel.restart().power_losses == panel.restart().power_losses == 1
