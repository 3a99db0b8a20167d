"""What the driver makes of a board's facts: its chip, its LEDs, its inductor and its [board]."""

from copy import copy
from dataclasses import replace

import pytest

from custom_components.ti_backlight.lm36xx import BusError, Command, Info, PowerOn, Wiring
from custom_components.ti_backlight.lm36xx.backlights.chip.board import (
    BoardRefusedError,
    check_board,
)
from custom_components.ti_backlight.lm36xx.ti.chips import CHIPS
from custom_components.ti_backlight.lm36xx.ti.discovery import find_free_chip
from custom_components.ti_backlight.lm36xx.ti.power import peak_current_a, power_warnings
from custom_components.ti_backlight.lm36xx.ti.sim import Lcd
from tests.support.bench import Bench
from tests.support.facts import BIASED, PHONE

BOARD = Command(vpos_mv=5200, vneg_mv=-5100, bias=True, settings={"ramp_time": "2_ms"})


@pytest.mark.parametrize(
    ("chip", "revision", "other"),
    [
        ("lm3632a", 0x05, "lm36272"),
        ("lm3632a", 0x09, "lm36274"),
        ("lm36274", 0x01, "lm3632a"),
        ("lm36274", 0x05, "lm3632a"),
    ],
)
def test_a_chip_is_found_as_what_it_is_and_the_wrong_choice_is_refused(
    new_chip, linux, clock, chip, revision, other
):
    probe = new_chip(chip)
    probe.sim.registers[0x01] = revision
    linux.plug(1, probe.sim)
    assert find_free_chip(()) == (1, chip)
    with pytest.raises(BusError) as error:
        Bench(other, probe, clock, strings=[1])
    assert (error.value.reason, probe.writes) == ("wrong_chip", [])
    Bench(chip, probe, clock)


@pytest.mark.parametrize("chip", BIASED)
def test_a_revision_of_the_future_is_suggested_by_its_registers(new_chip, linux, chip):
    sim = new_chip(chip).sim
    sim.registers[0x01] = 0x0D
    linux.plug(1, sim)
    assert find_free_chip(()) == (1, chip)


def board_settings(panel):
    return panel.state.settings["ovp_threshold"], panel.state.settings["inductor"]


def test_facts_that_are_entered_after_the_first_light_apply_and_outlast_a_power_loss(bench):
    panel = bench("lm36274")
    panel.send(backlight=True)
    panel.probe.clear()
    panel.restart(leds_per_string=8, inductor="10_uh")
    assert (panel.sim.registers[0x02] >> 5, panel.sim.registers[0x11] >> 6) == (0b011, 0b01)
    assert panel.probe.stages(lambda moment: moment.lit) == [{1, 2, 3, 4}]
    panel.sim.power_cycle()
    assert (panel.poll().repairs, board_settings(panel)) == (set(), ("29_v", "10_uh"))


def test_a_chip_that_differs_later_gets_a_repair_and_no_write(bench):
    panel = bench("lm36274", leds_per_string=8, inductor="10_uh")
    assert panel.state.repairs == set()
    panel.send(backlight=True)
    panel.send(settings={"ovp_threshold": "21_v"})
    panel.sim.preload([(0x11, 0x35)])
    panel.probe.clear()
    assert panel.poll().repairs == {"wrong_ovp_threshold", "wrong_inductor"}
    assert (panel.restart().repairs, panel.probe.writes) == (panel.state.repairs, [])
    assert panel.restart(leds_per_string=7).repairs == {"wrong_inductor"}
    assert panel.restart(inductor=None).repairs == set()


def test_a_released_panel_gets_no_write_until_its_owner_changes_an_option(bench):
    panel = bench("lm36274")
    panel.send(backlight=True)
    panel.rewire(leds_per_string=8, stop_on_short=True)
    panel.probe.clear()
    panel.start(replace(panel.controller.saved(), applied_wiring=None))
    assert (panel.probe.writes, panel.state.repairs) == ([], {"wrong_ovp_threshold"})
    assert panel.restart(inductor="10_uh").settings["inductor"] == "10_uh"


def test_a_changed_option_is_not_lost_if_the_bus_fails_as_it_is_written(bench):
    panel = bench("lm36274")
    panel.send(backlight=True)
    write = panel.sim.write

    def fail(*_):
        raise BusError("no_answer", path="", address="")

    panel.sim.write = fail
    with pytest.raises(BusError):
        panel.restart(leds_per_string=8)
    panel.sim.write = write
    assert panel.restart().settings["ovp_threshold"] == "29_v"


def test_more_than_eight_leds_fit_if_their_voltage_is_low(bench):
    panel = bench("lm36272", leds_per_string=10, led_voltage_mv=2300)
    panel.send(backlight=True)
    assert panel.state.settings["ovp_threshold"] == "25_v"
    assert power_warnings(CHIPS["lm36272"], panel.info.wiring) == []


@pytest.mark.parametrize(
    ("leds", "load_a", "peaks_a"),
    [(6, 0.08, [0.83, 0.72, 0.58]), (6, 0.12, [1.19, 1.02, 0.77]), (8, 0.12, [1.54, 1.31, 0.98])],
)
def test_the_peak_current_is_that_of_equation_5(leds, load_a, peaks_a):
    found = [peak_current_a(leds * 3.35 + 0.31, load_a, supply, 10, 1) for supply in (2.7, 3.3, 5)]
    assert found == pytest.approx(peaks_a, abs=0.006)


@pytest.mark.parametrize(
    ("chip", "leds", "current_ma", "supply_mv", "expected"),
    [
        ("lm36274", None, 30, 2700, {}),
        ("lm36274", 6, 30, None, {}),
        ("lm36274", 6, 30, 3300, {}),
        ("lm36274", 6, 30, 2700, {"current_limit": "1.19 A, but the chip may limit it to 1.06 A"}),
        ("lm36274", 8, 30, None, {"output_power": "3.25 W at full brightness"}),
        ("lm36272", 9, 10, None, {"string_voltage": "30.46 V"}),
        ("lm3632a", 8, 25, 2700, {}),
        ("lm36922", 8, 25, 2500, {}),
    ],
)
def test_leds_that_need_more_than_the_chip_gives(chip, leds, current_ma, supply_mv, expected):
    wiring = Wiring(
        strings=CHIPS[chip].all_strings,
        leds_per_string=leds,
        max_current_ua=current_ma * 1000,
        supply_voltage_mv=supply_mv,
    )
    found = {warning.key: str(warning) for warning in power_warnings(CHIPS[chip], wiring)}
    assert found.keys() == expected.keys()
    assert all(text in found[key] for key, text in expected.items())


def test_the_current_limit_that_a_board_sets_counts_up_to_the_chips_highest():
    chip = CHIPS["lm36274"]
    wiring = Wiring(
        strings=chip.all_strings, leds_per_string=6, max_current_ua=30_000, supply_voltage_mv=2700
    )
    assert "current limit to 1500 mA" in str(power_warnings(chip, wiring)[0])
    assert power_warnings(chip, wiring, {"current_limit": "1500_ma"}) == []
    slow = {"switching_frequency": "500_khz"}
    (warning,) = power_warnings(
        chip, replace(wiring, inductor="4_7_uh", max_current_ua=30_600), slow
    )
    assert (warning.key, warning.details["limit"]) == ("peak_current", "1.58")


@pytest.mark.parametrize(
    ("chip", "settings", "peak_a"),
    [
        ("lm36274", {}, "0.92"),
        ("lm36274", {"auto_frequency_high": 255}, "1.2"),
        ("lm36274", {"auto_frequency_high": 1, "switching_frequency": "500_khz"}, "0.92"),
        ("lm36922", {}, "0.45"),
        ("lm36922", {"frequency_shift": True}, "0.47"),
    ],
)
def test_the_peak_current_counts_the_frequency_that_the_chip_uses(chip, settings, peak_a):
    # Equation 5 gives 0.640 A plus 0.279 A at 1 MHz for the first chip, and 0.320 A plus 0.131 A
    # for the second. A current limit of 1 mA makes the warning show the figure.
    chip = copy(CHIPS[chip])
    chip.boost = chip.boost._replace(current_limits_ma={"1_ma": 1})
    inductor = "4_7_uh" if chip.bias else "10_uh"
    wiring = Wiring(
        strings=chip.all_strings, leds_per_string=6, supply_voltage_mv=3000, inductor=inductor
    )
    assert [one.details["needed"] for one in power_warnings(chip, wiring, settings)] == [peak_a]


@pytest.mark.parametrize(
    ("chip", "leds", "mapping", "highest_quiet"),
    [
        ("lm36272", None, "linear", 0x43),  # Table 3
        ("lm36272", 7, "linear", 0x36),
        ("lm36274", None, "linear", 0x2B),
        ("lm36274", 6, "linear", 0x28),
        ("lm36274", 6, "exponential", 179),
        ("lm36274", 8, "linear", 0x28),
        ("lm36922", None, "linear", 0x2F),  # Table 7
        ("lm36922", 8, "linear", 0x1B),
    ],
)
def test_a_low_auto_frequency_threshold_beyond_tis_examples_is_a_repair(
    bench, chip, leds, mapping, highest_quiet
):
    panel = bench(chip, leds_per_string=leds)
    panel.send(backlight=True, settings={"mapping": mapping, "auto_frequency_low": highest_quiet})
    assert panel.state.repairs == set()
    panel.send(settings={"auto_frequency_low": highest_quiet + 1})
    assert panel.state.repairs == {"auto_frequency_too_high"}
    assert panel.restart(max_current_ua=2500).repairs == set()


def test_a_pwm_input_after_the_exponential_mapping_was_chosen_is_a_repair(bench):
    panel = bench("lm36274")
    panel.send(backlight=True)
    assert panel.restart(pwm_input=True).repairs == {"pwm_with_exponential"}
    panel.send(settings={"mapping": "linear"})
    assert panel.state.repairs == set()


def start_with_board(panel, board=BOARD, saved=None):
    panel.info = replace(panel.info, board=board)
    panel.start(saved)


@pytest.mark.parametrize("chip", BIASED)
@pytest.mark.parametrize("power_on", PowerOn)
def test_a_new_board_gets_its_rails_in_order_before_any_light(bench, chip, power_on):
    panel = bench(chip, rail_order="vneg_first", stop_on_short=True)
    panel.sim.lcd, panel.power_on = Lcd(("vneg", "vpos"), 0.01), power_on
    start_with_board(panel)
    seen = panel.probe.stages(lambda moment: (moment.vpos_mv, moment.vneg_mv, bool(moment.lit)))
    lit = [(5200, -5100, True)] if power_on is PowerOn.ON else []
    assert seen == [(0, 0, False), (0, -5100, False), (5200, -5100, False), *lit]
    assert panel.probe.peak_ma <= 20
    assert panel.state.settings["ramp_time"] == "2_ms"
    assert panel.stored[0].owed


def test_a_board_is_not_applied_over_a_bootloader_or_a_stored_state(bench):
    panel = bench(PHONE.chip, PHONE.pairs, pwm_input=True)
    start_with_board(panel)
    assert panel.probe.writes == []

    panel = bench("lm36274")
    start_with_board(panel)
    panel.send(bias=False)
    panel.sim.power_cycle()
    assert panel.restart().bias is False


@pytest.mark.parametrize(
    ("wiring", "board", "key", "reason"),
    [
        ({"max_bias_mv": 5500}, {"vpos_mv": 5000, "vneg_mv": -5600}, "vneg", "out_of_range"),
        ({"max_bias_mv": 5000}, {"vpos_mv": 5000, "bias": True}, "bias", "bias_over_limit"),
        ({}, {"vpos_mv": 5900, "lcm_out_mv": 6000}, "lcm_out", "headroom"),
        ({"rails": "vpos"}, {"vneg_mv": -5000}, "vneg", "no_such_rail"),
        ({}, {"settings": {"mapping": "cubic"}}, "settings.mapping", "invalid_option"),
        ({}, {"settings": {"bias_pin_control": True}, "bias": True}, "bias", "pin_control"),
        (
            {"rail_order": "vneg_first"},
            {"settings": {"mapping": "linear", "bias_mode": "auto_sequence"}, "bias": True},
            "settings.bias_mode",
            "mode_sets_order",
        ),
    ],
)
def test_a_board_that_cannot_be_applied_is_refused_by_its_key(wiring, board, key, reason):
    info = Info("lm36274", Wiring(strings=frozenset({1}), **wiring), board=Command(**board))
    with pytest.raises(BoardRefusedError) as error:
        check_board(info)
    assert (error.value.key, error.value.message_key) == (f"board.{key}", reason)
