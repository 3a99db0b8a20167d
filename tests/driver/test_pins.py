"""The STROBE and BL_ADJ pins, the flash's timing, and flags whose detectors are off."""

import pytest

from custom_components.ti_backlight.lm36xx import RefusedError


def test_the_external_torch_follows_the_strobe_pin_within_its_limit(bench):
    panel = bench("lm3632a", max_torch_current_ma=50)
    panel.send(torch=True, settings={"strobe_input": True})
    assert (panel.state.torch, panel.probe.stages(lambda now: now.flash_led_ma)) == (None, [0])
    for event, current_ma in [("strobe_high", 50), ("strobe_low", 0), ("strobe_high", 50)]:
        panel.sim.simulate(event)
        panel.send(backlight=True)
        assert (panel.poll().torch, panel.sim.flash_led_ma) == (None, current_ma)
    panel.send(torch=False)
    assert (panel.state.torch, panel.sim.flash_led_ma, panel.sim.flashes) == (False, 0, 0)


def test_the_strobe_pin_needs_a_rising_edge_and_a_low_level_ends_a_flash(bench):
    panel = bench("lm3632a")
    panel.sim.set_strobe(True)
    panel.send(flash=True, settings={"strobe_input": True})
    assert panel.sim.flash_led_ma == 0
    panel.sim.set_strobe(False)
    panel.sim.set_strobe(True)
    assert panel.sim.flash_led_ma == 500
    panel.sim.set_strobe(False)
    assert (panel.poll().flash, panel.state.faults, panel.sim.flash_led_ma) == (False, set(), 0)


@pytest.mark.parametrize("restart", [False, True])
def test_the_flash_led_rests_ten_times_as_long_as_it_was_on(bench, restart):
    panel = bench("lm3632a")
    panel.send(flash=True, flash_duration_ms=1024)
    panel.run(1.024)
    if restart:
        panel.restart()
    panel.run(10.2)
    with pytest.raises(RefusedError, match="Try again"):
        panel.send(flash=True)
    panel.run(1.1 if restart else 0.05)
    panel.send(flash=True)
    assert panel.sim.flashes == 2


def flashing(bench):
    panel = bench("lm3632a")
    panel.send(backlight=True, level=200, bias=True)
    panel.send(flash=True, flash_duration_ms=1024)
    return panel, panel.clock.time


@pytest.mark.parametrize("off", ["bias", "flash"])
def test_turning_the_rails_or_the_flash_off_cuts_a_flash_short(bench, clock, off):
    panel, start = flashing(bench)
    panel.send(**{off: False})
    assert clock.time - start < 0.05
    assert (panel.sim.flash_led_ma, panel.sim.flashes) == (0, 1)


@pytest.mark.parametrize("then", ["nothing", "poll", "restart"])
def test_the_backlight_goes_dark_at_once_beside_a_flash(bench, clock, then):
    panel, start = flashing(bench)
    panel.probe.clear()
    panel.send(backlight=False)
    assert (clock.time, panel.state.lit, panel.sim.flash_led_ma) == (start, set(), 500)
    if then != "nothing":
        getattr(panel, then)()
    panel.run(1.2)
    assert (panel.sim.enabled_strings(), panel.sim.flashes, panel.probe.peak_ma) == (set(), 1, 0)
    panel.send(backlight=True)
    assert (panel.poll().level, panel.probe.now.lit) == (200, {1, 2})


@pytest.mark.parametrize(("polarity", "active"), [("active_high", True), ("active_low", False)])
def test_bl_adj_lowers_the_current_to_its_threshold_and_never_raises_it(bench, polarity, active):
    panel = bench("lm36922")
    settings = {"mapping": "linear", "adjust_polarity": polarity, "adjust_threshold": 0x40}
    panel.sim.set_adjust_pin(not active)
    panel.send(backlight=True, settings=settings)
    assert panel.probe.now.current_ma == pytest.approx(20, abs=0.02)
    panel.sim.set_adjust_pin(active)
    assert panel.probe.now.current_ma == pytest.approx(0.037806 + 0.012195 * 512)
    panel.send(level=1)
    assert panel.probe.now.current_ma == pytest.approx(0.05, abs=0.001)


@pytest.mark.parametrize(
    ("chip", "flag", "setting"),
    [
        ("lm36922", "led_short", "short_detection"),
        ("lm3632a", "low_input_voltage", "input_monitor"),
        ("lm3632a", "tx_interrupt", "tx_input"),
    ],
)
def test_a_flag_is_undetected_until_its_detector_is_on(bench, chip, flag, setting):
    panel = bench(chip, strings=[1])
    panel.send(backlight=True)
    assert flag in panel.state.undetected
    panel.send(settings={setting: True})
    assert flag not in panel.state.undetected


def test_short_detection_is_ignored_until_one_string_is_lit(bench):
    panel = bench("lm36922")
    panel.send(backlight=True, settings={"short_detection": True})
    panel.sim.fault("led_short")  # 7.4.5.2: with two strings on, the reading can be false.
    assert (panel.poll().faults, panel.state.undetected) == (set(), {"led_short"})
    panel.sim.simulate("led_short", 1)
    panel.send(strings={2: False})
    assert (panel.poll().faults, panel.state.undetected) == ({"led_short"}, set())


def test_turning_the_strobe_input_off_lights_an_armed_torch(bench):
    panel = bench("lm3632a", max_torch_current_ma=50)
    panel.send(torch=True, settings={"strobe_input": True})
    panel.send(settings={"strobe_input": False})
    assert (panel.state.torch, panel.sim.flash_led_ma, panel.sim.flashes) == (True, 50, 0)
