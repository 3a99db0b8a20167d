"""The state machine on a Controller, where it is quick enough for many runs."""

from hypothesis import strategies as st
from hypothesis.stateful import initialize, precondition, rule
import pytest

from custom_components.ti_backlight.lm36xx import PowerOn, simulated_chip
from tests.support.bench import Bench, Probe
from tests.support.enumeration import RAIL_WIRINGS
from tests.support.facts import ALL_CHIPS, STRINGS
from tests.support.machine import WIRING, PanelMachine, run_machine

LOWERED = {
    "max_current_ua": 4000,
    "max_bias_mv": 4800,
    "max_flash_current_ma": 200,
    "max_lcm_out_mv": 5300,
    "max_torch_current_ma": 125,
}


@pytest.mark.parametrize("chip", ALL_CHIPS)
def test_anything_in_any_order(chip, clock):
    class Machine(PanelMachine):
        @initialize(
            wired=st.integers(1, STRINGS[chip]),
            pwm=st.booleans(),
            blocks=st.booleans(),
            running=st.booleans(),
            power_on=st.sampled_from(PowerOn),
            rails=st.sampled_from([{}, *RAIL_WIRINGS.values()]),
        )
        def start(self, wired, pwm, blocks, running, power_on, rails):
            sim = simulated_chip(chip, pwm_input=pwm)
            sim.block_transfers = blocks
            strings = range(1, wired + 1)
            wiring = {"pwm_input": pwm, **WIRING, **rails}
            bench = Bench(chip, Probe(sim), clock, power_on, strings, **wiring)
            self.begin(bench, running)

        @precondition(lambda self: not self.sim.errors)
        @rule(limit=st.sampled_from(sorted(LOWERED)))
        def lower_a_limit(self, limit):
            self.bench.rewire(**{limit: LOWERED[limit]})
            self.wiring = self.bench.info.wiring
            self.rare("restart")

    run_machine(Machine, runs=100)
