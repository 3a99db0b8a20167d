"""Errors at every point of a sequence, and the cases that look like something else."""

from contextlib import suppress
from dataclasses import replace
from itertools import count

import pytest
from pytest import approx  # noqa: PT013

from custom_components.ti_backlight.lm36xx import BusError, LinkError, Output, PowerOn, RefusedError
from tests.support.facts import BIASED, FAMILIES, LINUX, WATCH, current_ma

FATES = ["lost", "unacknowledged"]


def running(bench, chip, **wiring):
    panel = bench(chip, **wiring)
    panel.send(backlight=True, level=100, bias=chip in BIASED or None)
    panel.poll()
    panel.probe.clear()
    return panel


def failing_everywhere(make, act, fate):
    """Yield panels whose bus failed at the first, second, ... transfer of `act`, and is back."""
    for good in count():
        panel = make()
        panel.sim.errors.extend(["ok"] * good + [fate] * 2)
        try:
            act(panel)
        except BusError:
            yield panel
        else:
            assert good > 0
            return


@pytest.mark.parametrize("fate", FATES)
@pytest.mark.parametrize("blocks", [True, False])
@pytest.mark.parametrize(
    ("chip", "fields"),
    [
        *((chip, {"vpos_mv": 5900, "vneg_mv": -4500}) for chip in BIASED),
        *((chip, {"bias": False}) for chip in BIASED),
        *((chip, {"settings": {"mapping": "linear"}}) for chip in FAMILIES),
        *((chip, {"level": 30}) for chip in FAMILIES),
    ],
)
@pytest.mark.parametrize("recover", ["poll", "restart"])
def test_an_interrupted_sequence_is_undone(bench, chip, fields, blocks, fate, recover):
    def make():
        panel = running(bench, chip)
        panel.sim.block_transfers = blocks
        return panel

    whole = make()
    for panel in failing_everywhere(make, lambda panel: panel.send(**fields), fate):
        assert getattr(panel, recover)() == whole.state
        assert panel.sim.registers == whole.sim.registers
        now, expected = panel.probe.now, whole.probe.now
        assert (now.leds_ma, now.vpos_mv, now.vneg_mv) == (
            expected.leds_ma,
            expected.vpos_mv,
            expected.vneg_mv,
        )
        assert panel.probe.peak_ma <= current_ma(100, chip) * 1.01


@pytest.mark.parametrize("chip", FAMILIES)
@pytest.mark.parametrize("fate", FATES)
@pytest.mark.parametrize("recover", ["poll", "restart"])
def test_an_interrupted_restore_is_finished(bench, chip, fate, recover):
    def make():
        panel = running(bench, chip)
        panel.sim.power_cycle()
        return panel

    whole = running(bench, chip)
    for panel in failing_everywhere(make, lambda panel: panel.poll(), fate):
        assert getattr(panel, recover)() == replace(whole.state, power_losses=1)
        assert panel.sim.registers == whole.sim.registers


@pytest.mark.parametrize("chip", FAMILIES)
@pytest.mark.parametrize("on", [True, False])
def test_a_fade_ends_well_after_an_outage(bench, chip, on):
    panel = running(bench, chip)
    panel.send(backlight=on, level=255 if on else None, transition_ms=1000)
    panel.run(0.3)
    panel.sim.connected = False
    with pytest.raises(BusError):
        panel.run(0.1)
    assert panel.run(0.1) == 0
    panel.sim.connected = True
    panel.poll()
    panel.run(1)
    assert panel.probe.now.current_ma == approx(20 if on else 0, 0.004)


def test_flags_from_a_poll_that_failed_half_way_are_kept(bench):
    panel = running(bench, "lm3632a")
    panel.sim.block_transfers = False
    panel.sim.fault("backlight_ovp")
    panel.sim.errors.extend(["ok"] * 12 + ["lost"] * 2)
    with pytest.raises(BusError):
        panel.poll()
    assert panel.sim.registers[0x0B] == 0
    panel.run(3600)
    assert panel.poll().faults == {"backlight_ovp"}


@pytest.mark.parametrize("chip", FAMILIES)
def test_a_power_loss_is_seen_behind_a_brightness_write(bench, chip):
    panel = running(bench, chip)
    panel.sim.power_cycle()
    panel.send(level=50)
    assert panel.poll().lit == set(panel.sim.strings)
    assert panel.probe.now.current_ma == approx(current_ma(50, chip), 0.004)


@pytest.mark.parametrize("name", ["ovp_threshold", "pwm_filter", "ocp_shutdown"])
def test_lm36922_shows_a_power_loss_in_one_poll_whatever_was_set(bench, name):
    for polls in range(6):
        panel = bench("lm36922", pwm_input=True, max_current_ua=25_000)
        panel.send(settings={name: {"ovp_threshold": "17_v", "pwm_filter": "off"}.get(name, True)})
        before = dict(panel.sim.registers)
        for _ in range(polls):
            panel.poll()
        panel.sim.power_cycle()
        panel.poll()
        assert panel.sim.registers == before


def test_a_shutdown_that_leaves_reset_values_is_no_power_loss(bench):
    panel = bench("lm3632a")
    panel.send(bias=True)
    panel.sim.fault("thermal_shutdown")
    assert panel.sim.registers[0x0C] == 0x18
    assert (panel.poll().shutdowns, panel.sim.vpos_mv) == ({Output.BIAS: "thermal_shutdown"}, 0)


def test_a_shutdown_that_leaves_the_enable_bits_is_made_to_last(bench):
    panel = running(bench, "lm36274")
    panel.sim.registers[0x0F] = 0x40
    assert set(panel.poll().shutdowns) == {Output.BACKLIGHT, Output.BIAS}
    assert (panel.probe.now.lit, panel.sim.vpos_mv) == (set(), 0)


def test_a_trip_between_the_reads_of_enable_and_flags_is_understood(bench):
    panel = running(bench, "lm36274")
    panel.send(settings={"ovp_shutdown": True})
    panel.sim.registers[0x0F] = 0x02
    assert panel.poll().shutdowns == {}
    panel.sim.registers[0x08] &= ~0x10
    assert panel.poll().shutdowns == {Output.BACKLIGHT: "backlight_ovp"}


def test_a_shutdown_outlasts_a_fade_and_a_power_loss(bench):
    panel = running(bench, "lm36274", power_on=PowerOn.ON)
    panel.send(level=255, transition_ms=1000)
    panel.run(0.2)
    panel.sim.fault("thermal_shutdown")
    panel.probe.clear()
    panel.run(0.2)
    panel.poll()
    panel.run(1)
    panel.sim.power_cycle()
    assert (panel.poll().lit, panel.probe.peak_ma) == (set(), 0)


def test_lm36922_keeps_its_pwm_settings_through_a_shutdown(bench):
    panel = running(bench, "lm36922")
    settings = {"ocp_shutdown": True, "pwm_filter": "off", "adjust_polarity": "active_low"}
    panel.send(settings=settings)
    before = dict(panel.sim.registers)
    panel.sim.fault("backlight_ocp")
    panel.poll()
    panel.send(backlight=True)
    assert panel.sim.registers == before


def test_lm36922_leaves_pwm_only_mode_to_keep_the_limit(bench):
    panel = bench("lm36922", [(0x11, 0x21), (0x19, 0)], pwm_input=True, max_current_ua=10_000)
    assert (panel.state.level, panel.state.led_current_ua) == (255, 25_000)
    panel.send(backlight=True)
    assert panel.probe.now.current_ma == approx(10, 0.002)


def test_a_false_vneg_ovp_at_start_is_no_fault_and_a_real_one_is(bench):
    panel = bench("lm3632a")
    panel.sim.vneg_undershoots = True
    panel.send(bias=True)
    assert panel.poll().faults == set()
    panel.sim.fault("vneg_ovp")
    panel.send(vpos_mv=5000)
    assert panel.state.faults == {"vneg_ovp"}


def test_lowered_limits_bind_a_restore(bench):
    panel = bench("lm36272", WATCH.pairs, max_bias_mv=5200, max_current_ua=10_000, strings=[1])
    panel.sim.set_pins(True, True)
    panel.sim.power_cycle()
    panel.poll()
    assert (panel.sim.vpos_mv, panel.sim.vneg_mv, panel.probe.now.lit) == (5200, -5200, {1})
    assert panel.probe.peak_ma <= 10


def test_taking_the_rails_from_the_pins_applies_a_pending_voltage(bench):
    panel = bench("lm36272", WATCH.pairs)
    panel.sim.set_pins(True, True)
    panel.send(vpos_mv=5000)
    panel.send(settings={"bias_pin_control": False}, bias=True)
    assert (panel.sim.vpos_mv, panel.state.bias_pending) == (5000, False)
    assert all(one.vneg_mv for one in panel.probe.history if one.lit)


def test_an_armed_strobe_fires_once_and_no_setting_fires_it(bench):
    panel = bench("lm3632a")
    panel.send(settings={"strobe_input": True})
    panel.send(flash=True)
    panel.run(60)
    assert (panel.state.flash, panel.sim.flashes) == (True, 0)
    panel.sim.strobe()
    panel.run(1)
    assert (panel.poll().flash, panel.sim.flashes) == (False, 1)
    with pytest.raises(RefusedError, match="cooling"):
        panel.send(flash=True)
    panel.run(6)
    panel.send(flash=True)
    panel.send(settings={"strobe_input": False})
    assert (panel.state.flash, panel.sim.flashes) == (False, 1)


def test_a_flash_that_ends_just_after_the_read_is_not_fired_again(bench):
    panel = bench("lm3632a", [(0x06, 0x31), (0x0A, 0x06)])
    panel.sim.on_transfer = lambda _: panel.clock.sleep(0.6)
    panel.send(backlight=True)
    assert (panel.sim.flashes, panel.probe.now.lit) == (1, {1, 2})


def test_the_end_of_a_flash_is_seen_without_a_poll(bench):
    panel = bench("lm3632a")
    panel.send(flash=True)
    assert (panel.run(1), panel.state.flash) == (1, False)


def test_a_flash_is_not_restored(bench):
    panel = running(bench, "lm3632a")
    panel.send(flash=True)
    panel.sim.power_cycle()
    assert (panel.restart().flash, panel.sim.flashes) == (False, 1)


@pytest.mark.parametrize("fate", FATES)
def test_an_interrupted_string_test_restores_the_chip(bench, fate):
    whole = running(bench, "lm36922")
    for panel in failing_everywhere(
        lambda: running(bench, "lm36922"), lambda p: p.test_strings(), fate
    ):
        panel.poll()
        assert panel.sim.registers == whole.sim.registers


def test_a_string_test_stops_at_overheating(bench):
    panel = running(bench, "lm36922")
    panel.send(settings={"overheat_shutdown": True})

    def overheat(transfer):
        if panel.probe.now.lit == {1}:
            panel.sim.fault("thermal_shutdown")

    panel.sim.on_transfer = overheat
    assert panel.test_strings() == {1: "untested", 2: "untested"}
    assert (panel.state.shutdowns, panel.probe.now.lit) == (
        {Output.BACKLIGHT: "thermal_shutdown"},
        set(),
    )


@pytest.mark.parametrize("chip", FAMILIES)
@pytest.mark.parametrize("byte", [0x00, 0xFF])
def test_a_stuck_bus_is_not_adopted(bench, monkeypatch, chip, byte):
    panel = running(bench, chip)
    before = panel.state
    with monkeypatch.context() as patch, suppress(BusError):
        patch.setattr(panel.sim, "read", lambda _, size: [byte] * size)
        panel.poll()
    assert (panel.poll(), panel.probe.writes) == (before, [])


def dipping_everywhere(make, act):
    """Yield panels whose chip lost power after the first, second, ... transfer of `act`."""
    for good in count(1):
        panel = make()
        record = panel.sim.on_transfer

        def dip(transfer, panel=panel, record=record, good=good):
            record(transfer)
            if len(panel.probe.transfers) == good:
                panel.sim.power_cycle()

        panel.probe.clear()
        panel.sim.on_transfer = dip
        with suppress(BusError):
            act(panel)
        panel.sim.on_transfer = record
        if len(panel.probe.transfers) < good:
            return
        yield panel


@pytest.mark.parametrize("chip", BIASED)
@pytest.mark.parametrize("blocks", [True, False])
def test_a_power_dip_inside_a_sequence_loses_nothing(bench, chip, blocks):
    def make():
        panel = bench(chip, max_current_ua=10_000, max_bias_mv=5000)
        panel.sim.block_transfers = blocks
        panel.send(vpos_mv=5000, vneg_mv=-5000, settings={"ovp_threshold": "29_v"})
        panel.send(backlight=True, level=50, bias=True)
        return panel

    for panel in dipping_everywhere(make, lambda panel: panel.send(vpos_mv=4800)):
        state, now = panel.poll(), panel.probe.now
        assert (state.level, state.settings["ovp_threshold"], now.vneg_mv) == (50, "29_v", -5000)
        assert now.vpos_mv == state.vpos_mv in (4800, 5000)
        assert now.current_ma == approx(current_ma(50, chip, 10), 0.004)


def test_no_output_starts_on_a_chip_that_dipped_while_a_rail_settled(bench, monkeypatch):
    for dip_at in range(5):
        panel = bench("lm36274", max_current_ua=10_000, max_bias_mv=5000)
        panel.send(vpos_mv=5000, vneg_mv=-5000, backlight=True, bias=True)
        sleeps = count()

        def sleep(seconds, panel=panel, sleeps=sleeps, dip_at=dip_at):
            panel.clock.sleep(seconds)
            if next(sleeps) == dip_at:
                panel.sim.power_cycle()

        monkeypatch.setattr("custom_components.ti_backlight.lm36xx.clock.sleep", sleep)
        with pytest.raises(BusError, match="lost power"):
            panel.send(vpos_mv=4800)
        monkeypatch.setattr("custom_components.ti_backlight.lm36xx.clock.sleep", panel.clock.sleep)
        assert panel.poll().vpos_mv == panel.sim.vpos_mv == 5000
        assert panel.probe.peak_ma <= 10
        assert max(max(one.vpos_mv, -one.vneg_mv) for one in panel.probe.history) == 5000


@pytest.mark.parametrize("chip", FAMILIES)
def test_a_power_dip_inside_a_poll_loses_nothing(bench, chip):
    def make():
        panel = running(bench, chip)
        panel.sim.block_transfers = False
        panel.send(settings={"ovp_threshold": "25_v"})
        return panel

    whole = make()
    for panel in dipping_everywhere(make, lambda panel: panel.poll()):
        assert panel.poll() == replace(whole.state, power_losses=1)
        assert panel.sim.registers == whole.sim.registers


def test_a_failed_dim_does_not_undo_another_programs_change(bench):
    panel = running(bench, "lm36274")
    panel.sim.errors.extend(["lost", "lost"])
    with pytest.raises(BusError):
        panel.send(level=9)
    panel.sim.preload([(0x08, 0x00), (0x09, 0x98)])
    assert (panel.poll().lit, panel.sim.vpos_mv, panel.probe.writes) == (set(), 0, [])


def test_the_string_test_blames_only_the_broken_string_of_a_lit_panel(bench):
    panel = running(bench, "lm36922")
    panel.sim.simulate("led_open", 2)
    assert panel.test_strings() == {1: "ok", 2: "open"}


def test_an_old_voltage_still_counts_after_a_restart_in_mid_fade(bench):
    panel = bench("lm36272", WATCH.pairs)
    panel.sim.set_pins(True, True)
    panel.send(vpos_mv=5000, vneg_mv=-5000, backlight=False, transition_ms=9000)
    assert panel.restart().bias_pending
    with pytest.raises(RefusedError, match=r"5\.7 V"):
        panel.send(lcm_out_mv=5200)


def test_a_rail_adopted_beyond_the_limit_restarts_at_the_limit(bench):
    panel = bench("lm36274", [(0x0C, 60), (0x0D, 50), (0x09, 0x9E)])
    panel.send(vneg_mv=-5000)
    assert (panel.sim.vpos_mv, panel.sim.vneg_mv) == (6000, -5000)


def test_a_setting_does_not_light_leds_that_the_pwm_pin_keeps_dark(bench):
    panel = bench("lm36922", [(0x13, 0x67)])
    panel.send(settings={"current_limit": "1000_ma"})
    assert panel.probe.peak_ma == 0


def test_a_reset_never_lets_a_pwm_signal_light_full_scale(bench):
    panel = running(bench, "lm36922", pwm_input=True, max_current_ua=5000)
    panel.send(settings={"ovp_threshold": "17_v", "mapping": "exponential"})
    panel.reset()
    assert panel.sim.registers == panel.sim.reset_values() | {0x10: 0x01}
    assert panel.probe.peak_ma <= 5


def test_a_restart_does_not_shorten_the_rest_after_a_long_flash(bench):
    panel = bench("lm3632a")
    panel.send(flash=True, flash_duration_ms=1024)
    panel.send(flash_duration_ms=32)
    panel.restart()
    panel.run(9)
    with pytest.raises(RefusedError, match="cooling"):
        panel.send(flash=True)


def test_off_darkens_a_code_0_that_never_latched(bench):
    panel = bench("lm36922", LINUX.pairs)
    panel.send(backlight=False)
    assert panel.probe.now.lit == set()


def test_closing_in_a_string_test_restores_the_chip(bench):
    panel = running(bench, "lm36922")
    before = dict(panel.sim.registers)
    panel.sim.on_transfer = lambda _: panel.probe.now.lit == {1} and panel.controller.interrupt()
    with pytest.raises(LinkError):
        panel.test_strings()
    assert panel.sim.registers == before


def test_a_flash_is_not_fired_at_a_current_that_was_raised_behind_it(bench):
    panel = bench("lm3632a")
    panel.sim.on_transfer = lambda one: one.register == 0x0A and panel.sim.preload([(0x06, 0x3D)])
    with pytest.raises(RefusedError, match="1400 mA"):
        panel.send(flash=True)
    assert panel.sim.flashes == 0
