"""The simulator does what the datasheets say, and notices each rule that is broken."""

import pytest
from pytest import approx  # noqa: PT013

from custom_components.ti_backlight.lm36xx import BusError, RefusedError, simulated_chip
from custom_components.ti_backlight.lm36xx.ti.sim.glitches import (
    Cut,
    Flip,
    Ignored,
    WrongRegister,
    Zeros,
)
from tests.support.facts import FIELD_STATES, LINUX


def play(sim, script):
    for step in script.split():
        if step in sim.flag_bits:
            sim.fault(step)
        else:
            register, *values = bytes.fromhex(step)
            sim.write(register, values)
    return sim


@pytest.mark.parametrize("field", FIELD_STATES, ids=lambda field: field.name)
def test_shipped_products_come_out_as_they_are_meant(field):
    sim = simulated_chip(field.chip, pwm_input=True)
    sim.preload(field.pairs)
    if field is LINUX:
        # It writes the MSB before the LSB, so by 7.4.1.1 code 7 stays latched until the next.
        assert sim.code == 7
        sim.write(0x19, [0])
    expected = {n: field.current_ma if n in field.strings else 0 for n in sim.strings}
    assert sim.led_currents_ma == approx(expected, abs=0.001)
    if field.volts:
        assert bool(sim.vpos_mv) == bool(field.bias)
        sim.set_pins(True, True)
        assert (sim.vpos_mv / 1000, sim.vneg_mv / 1000, sim.lcm_out_mv / 1000) == field.volts


def test_brightness_latches_on_the_msb():
    sim = play(simulated_chip("lm36274"), "0400 0500 0811 0401")
    assert sim.led_currents_ma[1] == 0
    assert play(sim, "0500").led_currents_ma[1] == approx(0.06)


def test_a_rail_takes_its_voltage_as_it_starts():
    sim = play(simulated_chip("lm36274"), "091e")
    assert sim.vpos_mv == 0
    assert play(sim, "099e 0d00").vpos_mv == 5500
    assert play(sim, "0998 099e").vpos_mv == 4000


def test_a_burst_clears_the_flags_that_it_crosses():
    sim = play(simulated_chip("lm3632a"), "backlight_ovp lcm_ovp")
    assert (sim.read(0x0A, 3), sim.read(0x0B, 1), sim.read(0x10, 1)) == (
        [0, 0x80, 0x18],
        [0],
        [0x20],
    )


def test_a_flash_ends_by_itself_and_a_stale_write_fires_again(clock):
    sim = play(simulated_chip("lm3632a"), "0a06")
    clock.sleep(0.511)
    assert sim.flash_led_ma == 1500
    clock.sleep(0.002)
    assert (sim.flash_led_ma, sim.read(0x0A, 2)) == (0, [0x04, 0x02])
    assert play(sim, "0a17").flashes == 2


def test_lm36922_device_enable_resets_two_registers():
    sim = play(simulated_chip("lm36922"), "1001 1200 1160 1003")
    assert (sim.registers[0x11], sim.registers[0x12]) == (0x60, 0x00)
    play(sim, "1000 1001")
    assert (sim.registers[0x11], sim.registers[0x12]) == (0x61, 0x73)


@pytest.mark.parametrize(
    ("chip", "script", "rule"),
    [
        ("lm36272", "0804", "reserved bit of 0x08"),
        ("lm36272", "1026", "reserved bit of 0x10"),
        ("lm36274", "1131", "loop gains"),
        ("lm36274", "0811 0220", "with the strings on"),
        ("lm36274", "0f00", "cannot be written"),
        ("lm36274", "099e 0c21", "headroom"),
        ("lm36274", "0d25 099e", "headroom"),
        ("lm36274", "0811 thermal_shutdown 0811", "before its fault was read"),
        ("lm3632a", "0c1e 0c1c 0c1e", "within 1 ms"),
        ("lm3632a", "0a02 flash_ovp 0a02", "before its fault was read"),
        ("lm36922", "1101", "with the strings on"),
        ("lm36922", "1000 1101", "while disabled"),
        ("lm36922", "180000", "not documented"),
        ("lm36922", "100f", "reserved bit of 0x10"),
        ("lm36922", "1001 127f", "not available"),
    ],
)
def test_a_broken_rule_is_listed(clock, chip, script, rule):
    (broken,) = play(simulated_chip(chip), script).broken_rules
    assert rule in broken


@pytest.mark.parametrize(
    ("glitch", "values", "brightness_after"),
    [
        (Cut(1), [0x01, 0xFF, 0xFF], 0xFF),
        (Flip(1, 7), [0x01, 0xC0, 0x00], 0x40),
        (Zeros(), [0, 0, 0], 0x40),
        (WrongRegister(0), [0x40, 0x00, 0x00], 0x40),
    ],
)
def test_a_read_can_be_wrong_with_no_error(glitch, values, brightness_after):
    sim = play(simulated_chip("lm36274"), "040140")
    sim.errors.append(glitch)
    assert (sim.read(0x04, 3), sim.registers[0x05]) == (values, brightness_after)


@pytest.mark.parametrize(
    ("glitch", "registers"),
    [(Flip(0, 1), [3, 0x40, 0]), (Ignored(), [7, 0xFF, 0]), (WrongRegister(0), [7, 1, 0x40])],
)
def test_a_write_can_go_wrong_with_no_error(glitch, registers):
    sim = simulated_chip("lm36274")
    sim.errors.append(glitch)
    assert play(sim, "040140").read(0x04, 3) == registers


def test_a_chip_that_resets_does_not_acknowledge_a_write():
    sim = play(simulated_chip("lm36274"), "0d00")
    sim.errors.append(Cut(1))
    with pytest.raises(BusError, match="Nothing answers"):
        play(sim, "040140")
    assert sim.registers == sim.reset_values()


def test_a_weak_supply_resets_the_chip_above_10_ma():
    sim = simulated_chip("lm36274")
    sim.simulate("weak_supply")
    assert play(sim, "040055 0811").led_currents_ma[1] == approx(9.99, abs=0.01)
    assert play(sim, "040155").registers == sim.reset_values()


@pytest.mark.parametrize(
    ("event", "string", "message"),
    [
        ("led_open", 3, "This panel has no string 3. Check its wired strings."),
        ("power_loss", 1, "event cannot be power_loss. Choose one of led_open, led_short."),
    ],
)
def test_an_event_for_one_string_needs_that_string_and_a_fault_of_strings(event, string, message):
    with pytest.raises(RefusedError) as refusal:
        simulated_chip("lm36922").simulate(event, string)
    assert str(refusal.value) == message
