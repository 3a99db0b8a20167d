"""The rails' order and delay, a single rail, and the modes in which pins have a say."""

from itertools import pairwise

import pytest

from custom_components.ti_backlight.lm36xx import RefusedError
from custom_components.ti_backlight.lm36xx.ti.sim import Lcd
from tests.support.facts import BIASED, PHONE

AUTO_SEQUENCE = {"lm36274": {"bias_mode": "auto_sequence"}, "lm3632a": {"bias_auto_sequence": True}}
WAKE = {"lm36274": {"bias_mode": "wake_2"}, "lm3632a": {"bias_wake": True}}
PINS = {chip: {"bias_pin_control": True} for chip in BIASED}


def live(moment):
    return "+" * bool(moment.vpos_mv) + "-" * bool(moment.vneg_mv)


def gaps_ms(panel):
    """Return how long one rail was on alone, each time that it was."""
    history = panel.probe.history
    changes = [b for a, b in pairwise(history) if live(a) != live(b)]
    pairs = pairwise(changes)
    return [round((b.time - a.time) * 1000, 3) for a, b in pairs if len(live(a)) == 1]


def refusal(panel, **fields):
    panel.probe.clear()
    with pytest.raises(RefusedError) as error:
        panel.send(**fields)
    assert panel.probe.writes == []
    return error.value.message_key


@pytest.mark.parametrize("chip", BIASED)
@pytest.mark.parametrize(("order", "first"), [("vpos_first", "+"), ("vneg_first", "-")])
@pytest.mark.parametrize("delay_ms", [3, 10, 250])
def test_the_rails_start_in_order_and_stop_in_reverse(bench, chip, order, first, delay_ms):
    panel = bench(chip, rail_order=order, rail_delay_ms=delay_ms)
    panel.send(bias=True, vpos_mv=5000)
    panel.send(vneg_mv=-5000)
    panel.sim.power_cycle()
    panel.poll()
    panel.send(bias=False)
    cycle = [first, "+-", first, ""]
    assert panel.probe.stages(live) == ["", *cycle, first, "+-", "", *cycle]
    assert gaps_ms(panel) == [delay_ms] * 5


def test_the_second_rail_does_not_overtake_the_first_ones_ramp(bench):
    panel = bench("lm36274", rail_order="vneg_first", rail_delay_ms=0)
    panel.send(bias=True, settings={"vneg_ramp_us": 8192})
    assert gaps_ms(panel) == [9.192]  # LCM_OUT can take 1 ms to start (6.5).


@pytest.mark.parametrize("chip", BIASED)
@pytest.mark.parametrize(("rail", "other", "sign"), [("vpos", "vneg", 1), ("vneg", "vpos", -1)])
def test_one_rail_is_the_whole_bias(bench, chip, rail, other, sign):
    # The other rail's reset value is beyond this limit, and must not matter.
    panel = bench(chip, rails=rail, max_bias_mv=4500)
    panel.sim.lcd = Lcd((rail,))
    panel.send(bias=True, lcm_out_mv=4800, **{f"{rail}_mv": sign * 4500})
    panel.sim.power_cycle()
    state = panel.poll()
    assert (getattr(panel.sim, f"{rail}_mv"), panel.sim.lcm_out_mv) == (sign * 4500, 4800)
    assert (state.bias, state.problems) == (True, set())
    assert f"{other}_mv" not in panel.features.numbers
    assert f"{other}_short" in panel.features.unwired_flags
    assert refusal(panel, **{f"{other}_mv": -sign * 4500}) == "no_such_rail"


@pytest.mark.parametrize("chip", BIASED)
def test_a_rail_that_is_on_but_not_wired_is_a_problem_and_is_not_started_again(bench, chip):
    panel = bench(chip)
    panel.send(bias=True)
    panel.probe.clear()
    assert panel.restart(rails="vpos").problems == {"bias_over_limit"}
    assert panel.probe.writes == []
    panel.sim.power_cycle()
    assert (panel.poll().problems, live(panel.probe.now)) == (set(), "+")


@pytest.mark.parametrize("chip", BIASED)
@pytest.mark.parametrize("mode", [AUTO_SEQUENCE, WAKE, PINS], ids=["auto", "wake", "pins"])
def test_a_mode_that_cannot_start_vneg_first_is_refused(bench, chip, mode):
    assert refusal(bench(chip, rail_order="vneg_first"), settings=mode[chip]) == "mode_sets_order"


@pytest.mark.parametrize("chip", BIASED)
def test_auto_sequence_is_refused_for_one_rail(bench, chip):
    panel = bench(chip, rails="vpos")
    assert refusal(panel, settings=AUTO_SEQUENCE[chip]) == "mode_needs_both_rails"


def test_a_bootloaders_auto_sequence_is_not_restored_against_the_order(bench):
    panel = bench(PHONE.chip, PHONE.pairs, pwm_input=True, rail_order="vneg_first")
    assert refusal(panel, vpos_mv=5000) == "mode_sets_order"
    panel.sim.lcd = Lcd(("vneg", "vpos"))
    panel.sim.power_cycle()
    assert (panel.poll().settings["bias_mode"], live(panel.probe.now)) == ("normal", "+-")


@pytest.mark.parametrize("chip", BIASED)
def test_the_bias_is_unknown_while_a_wake_modes_pin_gates_it(bench, chip):
    panel = bench(chip)
    panel.send(bias=True, settings=WAKE[chip])
    assert (panel.state.bias, live(panel.probe.now)) == (None, "")
    panel.sim.simulate("lcm_en_high")
    assert (panel.poll().bias, live(panel.probe.now)) == (None, "+-")
    panel.send(bias=False)
    assert (panel.state.bias, live(panel.probe.now)) == (False, "")


@pytest.mark.parametrize("chip", BIASED)
def test_pin_control_alone_lets_the_pins_switch_a_cold_chips_rails(bench, chip):
    panel = bench(chip)
    panel.send(settings=PINS[chip])
    assert live(panel.probe.now) == ""
    panel.sim.simulate("lcm_en_high")
    assert live(panel.probe.now) == "+-"


def test_pin_control_does_not_start_rails_beyond_the_limit(bench):
    panel = bench("lm36274", max_bias_mv=5000)
    assert refusal(panel, settings=PINS["lm36274"]) == "bias_over_limit"


@pytest.mark.parametrize(
    ("lcd", "controls", "rule"),
    [
        (Lcd(), [0x9A], "VNEG on without VPOS"),
        (Lcd(("vneg", "vpos")), [0x9A, 0x9E, 0x9C], "VPOS on without VNEG"),
        (Lcd(), [0x9E], "both rails switched at once"),
        (Lcd(delay_s=0.01), [0x9C, 0x9E], "a rail switched before the LCD's delay"),
        (Lcd(("vpos",)), [0x9C, 0x9E], "a rail enabled that the LCD does not have"),
    ],
)
def test_the_simulated_lcd_lists_a_broken_rule(new_chip, clock, lcd, controls, rule):
    sim = new_chip("lm36274").sim
    sim.lcd = lcd
    for control in controls:
        sim.write(0x09, [control])
    assert sim.broken_rules == [rule]
    sim.broken_rules.clear()


@pytest.mark.parametrize("chip", BIASED)
@pytest.mark.parametrize("rail", ["vpos", "vneg"])
@pytest.mark.parametrize("how", ["restore", "new_voltage"])
def test_every_start_enables_all_wired_rails(bench, chip, rail, how):
    panel = bench(chip, rails=rail)
    panel.send(bias=True, backlight=True)
    panel.probe.clear()
    assert (panel.restart(rails="both").problems, panel.probe.writes) == ({"one_rail_live"}, [])
    if how == "restore":
        panel.sim.power_cycle()
    else:
        panel.send(vpos_mv=5000)
    assert (panel.poll().problems, panel.probe.stages(live)[-3:]) == (set(), ["", "+", "+-"])


@pytest.mark.parametrize("chip", BIASED)
@pytest.mark.parametrize("mode", [WAKE, PINS], ids=["wake", "pins"])
def test_a_mode_that_is_refused_now_is_a_problem_and_is_not_restored(bench, chip, mode):
    panel = bench(chip)
    panel.sim.set_pins(True, True)
    panel.send(bias=True)
    panel.send(settings=mode[chip])
    panel.probe.clear()
    assert panel.restart(rail_order="vneg_first").problems == {"bias_over_limit"}
    assert panel.probe.writes == []
    panel.sim.power_cycle()
    assert (panel.poll().bias, any(panel.probe.stages(live))) == (False, False)
    panel.send(bias=True)
    assert panel.probe.stages(live)[-2:] == ["-", "+-"]


@pytest.mark.parametrize("how", ["command", "restore"])
def test_wake_1_needs_a_limit_that_allows_the_highest_supply(bench, how):
    # The rails follow VIN (7.3.3.3.1), which may be 5 V (6.3).
    panel, wake_1 = bench("lm36274", max_bias_mv=5000), {"bias_mode": "wake_1"}
    panel.sim.set_pins(True, True)
    panel.send(bias=True, vpos_mv=4200, vneg_mv=-4200, settings=wake_1 if how == "restore" else {})
    problems = panel.restart(max_bias_mv=4950).problems
    if how == "command":
        assert problems == set()
        with pytest.raises(RefusedError, match=r"5\.0 V.*4\.95 V"):
            panel.send(settings=wake_1)
    else:
        assert problems == {"bias_over_limit"}
        panel.sim.power_cycle()
    assert (panel.poll().settings["bias_mode"], panel.state.bias) == ("normal", how == "command")


@pytest.mark.parametrize("chip", BIASED)
def test_pin_control_switches_both_rails_at_once_if_both_pins_are_high(bench, chip):
    panel = bench(chip)
    panel.sim.lcd = Lcd()
    panel.sim.set_pins(True, True)
    panel.send(settings=PINS[chip])
    panel.reset()
    assert panel.sim.broken_under_pin_control == ["both rails switched at once"] * 2
