"""A brightness is written without a read. Here each such write goes wrong in turn."""

import pytest

from custom_components.ti_backlight.lm36xx.ti.sim.glitches import Ignored, WrongRegister
from tests.support.enumeration import check_each, lit_panel, outcome
from tests.support.facts import FAMILIES

families = pytest.mark.parametrize("chip", FAMILIES)


def fade(panel, fates=()):
    panel.sim.errors.extend(fates)
    panel.send(level=120, transition_ms=150)
    panel.run(0.15)
    panel.sim.errors.clear()


@families
@pytest.mark.parametrize("blocks", [True, False])
def test_each_step_of_a_fade_may_go_to_each_wrong_address(bench, chip, blocks):
    clean = lit_panel(bench, chip, blocks)
    fade(clean)
    writes = len(clean.probe.transfers)
    assert writes == len(clean.probe.writes) >= 15
    clean.poll()

    def check(number, glitch):
        panel = lit_panel(bench, chip, blocks)
        fade(panel, ["ok"] * number + [glitch])
        panel.poll()
        panel.sim.broken_rules.clear()
        assert outcome(panel) == outcome(clean)
        assert "outside_change" not in panel.events

    glitches = [Ignored(), *map(WrongRegister, range(8))]
    check_each([(number, glitch) for number in range(writes) for glitch in glitches], check)


@families
@pytest.mark.parametrize("seconds", [0.1, 0.5, 0.9])
def test_overheating_in_a_fade_keeps_the_level(bench, chip, seconds):
    panel = lit_panel(bench, chip)
    panel.send(level=10, settings={"overheat_shutdown": True} if chip == "lm36922" else {})
    panel.send(level=200, transition_ms=1000)
    panel.run(seconds)
    register, mask = panel.sim.flag_bits["thermal_shutdown"]
    panel.sim.registers[register] |= mask  # The flag alone, with the enable bits left set.
    assert (panel.poll().lit, panel.state.level) == (set(), 200)
