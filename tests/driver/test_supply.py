"""Power losses: counting them, commands that meet one, and a supply that is too weak."""

import pytest
from pytest import approx  # noqa: PT013

from custom_components.ti_backlight.lm36xx import BusError, PowerOn
from tests.support.facts import BIASED, FAMILIES, current_ma

families = pytest.mark.parametrize("chip", FAMILIES)


def lit(bench, chip, level=255, **options):
    panel = bench(chip, **options)
    panel.send(backlight=True, level=level, bias=chip in BIASED or None)
    panel.probe.clear()
    return panel


@families
def test_power_losses_are_counted_reported_and_remembered(bench, chip):
    panel = lit(bench, chip)
    assert panel.state.power_losses == 0
    for _ in range(5):
        panel.sim.power_cycle()
        panel.poll()
        panel.poll()
    assert (panel.restart().power_losses, panel.events) == (5, ["power_loss"] * 5)
    assert (panel.state.faults, panel.probe.now.current_ma) == (set(), approx(20, 0.004))


@families
@pytest.mark.parametrize("transition_ms", [None, 500])
@pytest.mark.parametrize("outage", [False, True])
def test_off_after_a_power_loss_that_no_poll_has_seen_stays_dark(
    bench, chip, transition_ms, outage
):
    panel = lit(bench, chip)
    if outage:
        panel.sim.errors.extend(["lost"] * 2)
        with pytest.raises(BusError):
            panel.poll()
    panel.sim.power_cycle()
    panel.send(backlight=False, transition_ms=transition_ms)
    panel.run(1)
    assert (panel.poll().lit, panel.probe.peak_ma, panel.state.power_losses) == (set(), 0, 1)
    assert panel.probe.now.vneg_mv == (-5400 if chip in BIASED else 0)


def test_other_commands_too_do_not_first_bring_back_what_they_change(bench):
    panel = lit(bench, "lm36274")
    panel.sim.power_cycle()
    panel.send(level=10, vpos_mv=4500)
    assert panel.probe.stages(lambda one: one.vpos_mv) == [0, 4500]
    assert panel.probe.peak_ma == approx(current_ma(10), 0.004)


@families
@pytest.mark.parametrize("power_on", [PowerOn.RESTORE, PowerOn.ON])
@pytest.mark.parametrize("from_dark", [False, True])
@pytest.mark.parametrize("pwm_input", [False, True])
def test_a_weak_supply_leaves_the_backlight_off_and_says_why(
    bench, chip, power_on, from_dark, pwm_input
):
    panel = lit(bench, chip, level=50, power_on=power_on, pwm_input=pwm_input)
    panel.controller.simulate("weak_supply")
    panel.send(backlight=not from_dark)
    panel.send(backlight=True, level=255)
    state = panel.poll()
    assert (state.lit, state.faults, state.power_losses) == (set(), {"unstable_supply"}, 4)
    assert panel.events == ["power_loss"] * 4 + ["unstable_supply"]
    assert panel.probe.now.vneg_mv == (-5400 if chip in BIASED else 0)

    panel.probe.clear()
    panel.sim.power_cycle()
    for recover in (panel.poll, panel.restart, panel.poll):
        assert (recover().faults, panel.probe.peak_ma) == ({"unstable_supply"}, 0)

    panel.send(backlight=True, level=255)
    assert (panel.poll().faults, panel.state.power_losses) == ({"unstable_supply"}, 9)
    panel.send(backlight=True, level=100)
    assert panel.poll().faults == set()
    assert panel.probe.now.current_ma == approx(current_ma(100, chip), 0.004)


def test_a_supply_that_sags_between_polls_is_unstable_too(bench):
    panel = lit(bench, "lm36274")
    for lit_again in (True, True, True, False):
        panel.sim.power_cycle()
        assert bool(panel.poll().lit) == bool(panel.probe.now.lit) == lit_again
    assert panel.state.faults == {"unstable_supply"}


@pytest.mark.parametrize("chip", BIASED)
@pytest.mark.parametrize("end", ["on", "off", "reset"])
def test_rails_that_the_supply_cannot_carry_are_not_started_for_ever(bench, chip, end):
    panel = lit(bench, chip)
    panel.sim.on_transfer = lambda _: panel.sim.vneg_mv and panel.sim.power_cycle()
    panel.sim.power_cycle()
    state = panel.poll()
    assert (state.bias, state.lit) == (False, set())
    assert state.faults == {"unstable_supply", "bias_left_off"}
    assert (panel.poll(), panel.sim.vpos_mv) == (state, 0)

    panel.sim.on_transfer = lambda _: None
    panel.send(backlight=True)
    assert panel.restart().faults == {"bias_left_off"}
    if end == "reset":
        panel.reset()
    else:
        panel.send(bias=end == "on")
    assert (panel.poll().faults, panel.sim.vneg_mv) == (set(), -5400 if end == "on" else 0)


@families
@pytest.mark.parametrize("restore_ends", [True, False])
def test_a_supply_that_takes_the_host_down_too_is_given_up_on(bench, chip, restore_ends):
    panel = lit(bench, chip)
    stored, lit_at_each_boot = panel.controller.saved(), []
    for _ in range(6):
        panel.sim.power_cycle()
        panel.start(stored)
        lit_at_each_boot.append(bool(panel.probe.now.lit))
        # The host dies after the restore has been stored as done, or before.
        stored = panel.stored[-1 if restore_ends else -2]
    assert lit_at_each_boot == [True] * 3 + [False] * 3
    assert panel.state.faults == {"unstable_supply"}


@families
def test_orderly_stops_between_power_losses_are_no_weak_supply(bench, chip):
    panel = lit(bench, chip)
    for _ in range(8):
        panel.sim.power_cycle()
        assert (panel.restart().faults, bool(panel.probe.now.lit)) == (set(), True)


def test_a_string_test_that_resets_the_chip_gives_no_verdict(bench):
    panel = lit(bench, "lm36922", level=50)
    panel.controller.simulate("weak_supply")
    with pytest.raises(BusError, match="lost power"):
        panel.test_strings()
    panel.poll()
    assert panel.probe.now.current_ma == approx(current_ma(50, "lm36922"), 0.004)


@families
def test_a_chip_that_resets_every_few_seconds_has_a_weak_supply(bench, chip):
    panel, relit = lit(bench, chip), 0
    for _ in range(100):
        panel.sim.power_cycle()
        for _ in range(2):
            panel.run(2)
            panel.poll()
        relit += bool(panel.probe.now.lit)
    assert (relit, "unstable_supply" in panel.state.problems) == (7, True)


@families
@pytest.mark.parametrize("on", [True, False])
def test_a_power_loss_now_and_then_is_no_weak_supply(bench, chip, on):
    panel = lit(bench, chip)
    panel.send(backlight=on)
    for _ in range(20):
        panel.sim.power_cycle()
        for _ in range(2):
            panel.poll()
            panel.run(300)
    assert (bool(panel.probe.now.lit), panel.state.faults) == (on, set())


@families
def test_a_chip_that_has_been_given_up_on_forces_no_more_saves(bench, chip):
    panel = lit(bench, chip)
    for losses in (8, 100):
        panel.stored.clear()
        for _ in range(losses):
            panel.sim.power_cycle()
            panel.poll()
    assert (panel.stored, "unstable_supply" in panel.state.faults) == ([], True)
