"""Every way in which one read can be wrong without an error, judged by the simulated outputs."""

from itertools import cycle

import pytest

from custom_components.ti_backlight.lm36xx import BusError, Output
from custom_components.ti_backlight.lm36xx.ti.sim.glitches import Cut, Flip, Zeros
from tests.support.enumeration import (
    assert_within_limits,
    attempt,
    check_each,
    lit_panel,
    meters,
    outcome,
)
from tests.support.facts import FAMILIES

# Each begins with a read, and changes no output.
ACTS = {
    "poll": lambda panel: panel.poll(),
    "command": lambda panel: panel.send(settings={"ovp_threshold": "29_v"}),
    "start": lambda panel: panel.restart(),
}
acts = pytest.mark.parametrize("act", ACTS.values(), ids=ACTS)
buses = pytest.mark.parametrize(
    ("chip", "blocks"), [*((chip, True) for chip in FAMILIES), ("lm3632a", False)]
)


def bytes_read(panel):
    """Return the number of the transfer, the place in it and the register of each byte read."""
    return [
        (number, byte, transfer.register + byte)
        for number, transfer in enumerate(panel.probe.transfers)
        for byte in range(0 if transfer.write else len(transfer.values))
    ]


@buses
@acts
def test_a_reset_at_any_byte_brings_the_panel_back_as_it_was(bench, chip, blocks, act):
    clean = lit_panel(bench, chip, blocks)
    before = outcome(clean)
    act(clean)
    after = outcome(clean)

    def check(number, byte):
        panel = lit_panel(bench, chip, blocks)
        attempt(panel, act, ["ok"] * number + [Cut(byte)])
        panel.poll()
        assert outcome(panel) in (before, after)
        assert_within_limits(panel)
        assert all(
            one.registers in (before[3].registers, after[3].registers) for one in panel.stored
        )

    check_each([(number, byte) for number, byte, _ in bytes_read(clean)], check)


@buses
@acts
def test_no_flipped_bit_and_no_read_of_zeros_changes_anything(bench, chip, blocks, act):
    clean = lit_panel(bench, chip, blocks)
    act(clean)
    expected, flags = outcome(clean), set(clean.sim.flag_bits.values())

    def check(number, glitch):
        panel = lit_panel(bench, chip, blocks)
        panel.sim.errors.extend(["ok"] * number + [glitch])
        act(panel)
        assert outcome(panel) == expected
        assert panel.probe.writes == clean.probe.writes

    places = bytes_read(clean)
    cases = [(number, Zeros()) for number, byte, _ in places if not byte]
    cases += [
        (number, Flip(byte, bit))
        for number, byte, register in places
        for bit in range(8)
        if (register, 1 << bit) not in flags  # The next test has those.
    ]
    check_each(cases, check)


@pytest.mark.parametrize("chip", FAMILIES)
def test_a_flipped_flag_is_believed_and_can_only_turn_outputs_off(bench, chip):
    """A flag cannot be read twice, so this is the one bad read that looks like the truth."""
    clean = lit_panel(bench, chip)
    clean.poll()
    place = {register: (number, byte) for number, byte, register in bytes_read(clean)}
    for flag, (register, mask) in clean.sim.flag_bits.items():
        panel, (number, byte) = lit_panel(bench, chip), place[register]
        panel.sim.errors.extend(["ok"] * number + [Flip(byte, mask.bit_length() - 1)])
        assert panel.poll().faults == {flag}
        if flag == "thermal_shutdown" and chip != "lm36922":
            assert set(panel.state.shutdowns) == {Output.BACKLIGHT, Output.BIAS}
            assert (panel.probe.now.lit, panel.sim.vpos_mv, panel.sim.vneg_mv) == (set(), 0, 0)
        else:
            assert meters(panel) == meters(clean)


@pytest.mark.parametrize("chip", FAMILIES)
def test_a_real_flag_survives_a_flipped_bit_beside_it(bench, chip):
    panel = lit_panel(bench, chip)
    panel.sim.fault("backlight_ocp")
    panel.sim.errors.append(Flip(1, 0))
    assert (panel.poll().faults, panel.events) == ({"backlight_ocp"}, ["bad_read"])


@pytest.mark.parametrize("chip", ["lm36274", "lm3632a"])
@pytest.mark.parametrize("noise", [[Flip(4, bit) for bit in range(8)], [Cut(5)]], ids=str)
def test_reads_that_never_agree_are_an_outage(bench, chip, noise):
    panel = lit_panel(bench, chip)
    before, glitches = outcome(panel), cycle(noise)
    panel.sim.errors.extend(next(glitches) for _ in range(20))
    with pytest.raises(BusError, match="different answer to each read"):
        panel.poll()
    assert (panel.reported(), panel.controller.saved(), panel.probe.writes) == (None, before[3], [])
    panel.sim.errors.clear()
    panel.poll()
    assert outcome(panel) == before


def test_a_pwm_reading_shows_changes_but_neither_jitter_nor_a_flipped_bit(bench):
    panel = bench("lm36274", pwm_input=True)
    panel.sim.pwm_duty = 1023 / 2047
    panel.send(backlight=True, level=255)
    before = panel.poll()
    panel.probe.clear()
    for steps in (1024, 1022, 1023, 1024):
        panel.sim.pwm_duty = steps / 2047
        assert panel.poll() == before
    assert len(panel.probe.transfers) == 4
    for byte, bit in [*((17, bit) for bit in range(8)), *((18, bit) for bit in range(8))]:
        panel.sim.errors.append(Flip(byte, bit))
        assert panel.poll() == before
    panel.sim.pwm_duty = 0.25
    assert panel.poll().pwm_duty_permille == 250
    assert panel.state.led_current_ua == pytest.approx(panel.probe.now.current_ma * 1000, abs=4)
