"""The user's limits, the board's settings, and the faults that the driver finds by itself."""

import pytest
from pytest import approx  # noqa: PT013

from custom_components.ti_backlight.lm36xx import RefusedError
from tests.support.facts import BIASED, FAMILIES, LINUX, current_ma

# The write that selects linear mapping on a chip that we have lit.
LINEAR = {"lm36274": (0x02, 0x28), "lm3632a": (0x02, 0x30), "lm36922": (0x11, 0x01)}


@pytest.mark.parametrize("chip", FAMILIES)
@pytest.mark.parametrize("transition_ms", [None, 1000])
def test_dimming_after_another_program_changed_the_mapping_is_taken_back(
    bench, chip, transition_ms
):
    panel = bench(chip, max_current_ua=5000)
    panel.send(backlight=True, level=200)
    panel.sim.preload([LINEAR[chip]])
    panel.send(level=100, transition_ms=transition_ms)
    panel.run(0.5)
    assert panel.probe.now.current_ma > 9
    state, level = panel.poll(), 150 if transition_ms else 100
    assert (state.level, state.settings["mapping"], state.faults) == (level, "linear", set())
    assert panel.probe.now.current_ma == approx(current_ma(level, chip, 5), abs=0.01)
    assert panel.events == ["outside_change"]


@pytest.mark.parametrize(
    ("chip", "command", "lowered", "fault", "remedy"),
    [
        *(
            (c, {"backlight": True}, {"max_current_ua": 5000}, "led", {"level": 255})
            for c in FAMILIES
        ),
        ("lm36274", {"bias": True}, {"max_bias_mv": 5450}, "bias", {"vpos_mv": 5450}),
        ("lm36274", {"bias": True}, {"max_lcm_out_mv": 5900}, "bias", {"lcm_out_mv": 5900}),
        ("lm3632a", {"torch": True}, {"max_torch_current_ma": 50}, "flash", {"torch": True}),
    ],
)
def test_an_output_beyond_a_lowered_limit_is_a_problem(
    bench, chip, command, lowered, fault, remedy
):
    panel = bench(chip)
    panel.send(**command)
    assert panel.state.problems == set()
    panel.probe.clear()
    assert panel.restart(**lowered).problems == {f"{fault}_over_limit"}
    panel.run(60)
    assert (panel.poll().problems, panel.probe.writes) == ({f"{fault}_over_limit"}, [])
    panel.send(**remedy)
    assert panel.state.problems == set()


@pytest.mark.parametrize(("chip", "write"), [("lm36274", (0x09, 0x9C)), ("lm3632a", (0x0C, 0x1A))])
@pytest.mark.parametrize("on", [True, False])
def test_one_rail_alone_is_a_problem_and_not_on(bench, chip, write, on):
    panel = bench(chip, [write])
    assert (panel.state.bias, panel.state.problems) == (False, {"one_rail_live"})
    panel.send(bias=on)
    assert (panel.state.bias, panel.state.problems) == (on, set())
    assert (panel.sim.vpos_mv, panel.sim.vneg_mv) == ((5500, -5400) if on else (0, 0))


def test_a_shutdown_is_a_problem_for_as_long_as_it_stands_and_is_reported_once(bench):
    panel = bench("lm36274")
    panel.send(backlight=True, bias=True)
    for _ in range(2):
        panel.sim.fault("thermal_shutdown")
        panel.poll()
        panel.run(60)
    panel.send(backlight=True)
    assert panel.restart().problems == {"thermal_shutdown"}
    assert [event.message for event in panel.log.recent()] == [
        "The chip shut down the backlight and the bias, because of thermal_shutdown."
    ]
    panel.send(bias=True)
    assert panel.state.problems == set()


def test_another_programs_change_is_reported_once(bench):
    panel = bench("lm36274")
    panel.sim.preload([(0x0D, 0x14)])
    panel.poll()
    panel.poll()
    (event,) = panel.log.recent()
    assert (event.kind, "0x0d from 0x1e to 0x14" in event.message) == ("outside_change", True)


@pytest.mark.parametrize(
    ("chip", "limit", "vpos", "lcm_out"),
    [
        ("lm36274", None, 5800, 6100),  # 7.3.3.1: 300 mV for higher currents.
        ("lm3632a", None, 5800, 6200),  # 7.3.2.1: 400 mV.
        ("lm36274", None, 5000, 6000),
        ("lm36274", 6050, 5800, 6050),
        ("lm36274", 7150, 6100, 6400),
        ("lm36274", None, 6100, 6300),  # 8.2.2.1.1: more would need the 2.2 µH inductor.
        ("lm36274", None, 6500, 6700),
    ],
)
def test_a_raised_rail_gets_the_headroom_for_higher_currents(bench, chip, limit, vpos, lcm_out):
    panel = bench(chip, max_lcm_out_mv=limit, max_bias_mv=max(vpos, 6000))
    panel.send(bias=True)
    panel.send(vpos_mv=vpos)
    assert (panel.sim.vpos_mv, panel.sim.lcm_out_mv) == (vpos, lcm_out)


def test_lcm_out_is_bound_by_its_limit(bench):
    panel = bench("lm36274", max_lcm_out_mv=5800)
    panel.send(bias=True)
    assert panel.sim.lcm_out_mv == 5800
    panel.probe.clear()
    with pytest.raises(RefusedError, match=r"LCM_OUT at 5\.85 V, beyond .* limit of 5\.8 V"):
        panel.send(vneg_mv=-5650)
    assert panel.probe.writes == []
    panel.sim.power_cycle()
    panel.restart(max_lcm_out_mv=5300)
    assert (panel.sim.vpos_mv, panel.sim.vneg_mv, panel.sim.lcm_out_mv) == (5100, -5100, 5300)


@pytest.mark.parametrize("chip", BIASED)
def test_a_restore_keeps_the_lcm_out_that_was_chosen(bench, chip):
    panel = bench(chip)
    panel.send(vpos_mv=5800, lcm_out_mv=6000 if chip == "lm36274" else 6100, bias=True)
    chosen = panel.sim.lcm_out_mv
    panel.sim.power_cycle()
    assert panel.poll().lcm_out_mv == panel.sim.lcm_out_mv == chosen


def test_the_torch_has_a_limit_of_its_own(bench):
    panel = bench("lm3632a", [(0x06, 0xE3)], max_torch_current_ma=100)
    panel.send(torch=True)
    assert panel.sim.flash_led_ma == 100


@pytest.mark.parametrize("off", ["torch", "flash"])
def test_the_torch_goes_off_even_if_the_wiring_has_no_flash_led(bench, off):
    panel = bench("lm3632a")
    panel.send(torch=off == "torch", flash=off == "flash")
    panel.restart(flash_led=False)
    assert panel.sim.flash_led_ma
    panel.send(**{off: False})
    assert panel.sim.flash_led_ma == 0


@pytest.mark.parametrize(
    ("wiring", "fault"),
    [({"flash_led": False}, "flash_over_limit"), ({"strings": frozenset({1})}, "led_over_limit")],
)
def test_an_output_taken_out_of_the_wiring_is_a_problem_until_any_command(bench, wiring, fault):
    panel = bench("lm3632a")
    panel.send(backlight=True, level=100, torch=True)
    assert panel.restart(**wiring).problems == {fault}
    panel.send(level=99)
    assert panel.state.problems == set()
    assert bool(panel.sim.flash_led_ma) == panel.info.wiring.flash_led
    assert panel.probe.now.lit == panel.info.wiring.strings


def test_another_programs_armed_flash_is_left_alone_without_a_flash_led(bench):
    panel = bench("lm3632a", [(0x06, 0x00), (0x09, 0x10), (0x0A, 0x06)], flash_led=False)
    panel.send(backlight=True)
    assert panel.state.problems == set()


def test_a_torch_that_waits_for_the_strobe_pin_is_unknown_until_it_is_turned_off(bench):
    panel = bench("lm3632a", [(0x09, 0x10), (0x0A, 0x02)])
    assert panel.state.torch is None
    panel.send(torch=False)
    assert panel.state.torch is False


@pytest.mark.parametrize(
    ("chip", "leds", "inductor", "registers"),
    [
        ("lm36274", 4, "10_uh", {0x02: 0x00, 0x11: 0x75}),
        ("lm36274", 5, None, {0x02: 0x20, 0x11: 0x35}),
        ("lm36274", 6, None, {0x02: 0x40}),
        ("lm36274", 7, "15_uh", {0x02: 0x40, 0x11: 0xB5}),
        ("lm36274", 8, None, {0x02: 0x60}),
        ("lm3632a", 6, None, {0x02: 0x20}),
        ("lm3632a", 8, None, {0x02: 0x60}),
        ("lm36922", 7, "22_uh", {0x13: 0x7B}),
    ],
)
def test_the_board_is_set_up_before_a_new_chip_is_first_lit(bench, chip, leds, inductor, registers):
    panel = bench(chip, leds_per_string=leds, inductor=inductor)
    assert panel.probe.writes == []
    while_lit = []
    panel.sim.on_transfer = lambda _: (
        panel.probe.now.lit and while_lit.append({**panel.sim.registers})
    )
    panel.send(backlight=True)
    assert registers.items() <= while_lit[0].items()


def test_what_a_user_or_a_bootloader_chose_is_not_replaced_by_the_boards_settings(bench):
    board = {"leds_per_string": 8, "inductor": "10_uh"}
    chosen, booted = bench("lm36274", **board), bench("lm36274", [(0x03, 0x0D)], **board)
    chosen.send(settings={"ovp_threshold": "25_v"})
    chosen.send(settings={"mapping": "linear"})
    for panel, expected in ((chosen, ["25_v", "10_uh"]), (booted, ["21_v", "4_7_uh"])):
        panel.send(backlight=True)
        assert [panel.state.settings[name] for name in ("ovp_threshold", "inductor")] == expected


def test_dark_means_that_no_light_is_possible(bench):
    assert not bench("lm36922").controller.dark
    assert not bench("lm36922", LINUX.pairs).controller.dark
    panel = bench("lm36274")
    assert panel.controller.dark
    panel.send(backlight=True)
    panel.send(backlight=False, transition_ms=1000)
    panel.run(0.99)
    assert not panel.controller.dark
    panel.run(0.02)
    assert panel.controller.dark
