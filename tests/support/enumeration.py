"""Helpers that repeat one action on a panel, with a bus fault at each of its transfers in turn."""

from contextlib import suppress
from dataclasses import replace

from custom_components.ti_backlight.lm36xx import BusError
from custom_components.ti_backlight.lm36xx.ti.sim import Lcd
from tests.support.facts import BIASED

LIMIT_MA = 5
LIMIT_MV = 5200
# The wiring options for the rails, in the combinations that change a sequence.
RAIL_WIRINGS = {
    "vpos_first": {"rail_delay_ms": 40, "stop_on_short": True},
    "vneg_first": {"rail_order": "vneg_first", "rail_delay_ms": 40, "stop_on_short": True},
    "vpos_only": {"rails": "vpos", "stop_on_short": True},
    "vneg_only": {"rails": "vneg"},
}


def lcd_for(wiring):
    """Return the simulated LCD that the wiring describes."""
    both = ("vneg", "vpos") if wiring.rail_order == "vneg_first" else ("vpos", "vneg")
    return Lcd(both if wiring.rails == "both" else (wiring.rails,), wiring.rail_delay_ms / 1000)


def voltages(panel, **millivolts):
    """Return those of these voltages that the panel has."""
    return {name: mv for name, mv in millivolts.items() if name in panel.features.numbers}


def lit_panel(bench, chip, blocks=True):
    """Return a lit panel whose limits lie below the chip's reset values, which would break them."""
    panel = bench(chip, max_current_ua=LIMIT_MA * 1000, max_bias_mv=LIMIT_MV)
    panel.sim.block_transfers = blocks
    panel.sim.lcd = lcd_for(panel.info.wiring)
    rails = {"bias": True, **voltages(panel, vpos_mv=5000, vneg_mv=-5000, lcm_out_mv=5600)}
    panel.send(
        backlight=True,
        level=200,
        settings={"ovp_threshold": "25_v"},
        **(rails if chip in BIASED else {}),
    )
    panel.probe.clear()
    panel.stored.clear()
    return panel


def meters(panel):
    """Return the registers, and the LED currents and latched voltages that they have led to."""
    return dict(panel.sim.registers), replace(panel.probe.now, time=0)


def shown(panel):
    """Return what is shown and what would be stored, apart from the count of power losses."""
    return (replace(one, power_losses=0) for one in (panel.state, panel.controller.saved()))


def outcome(panel):
    return (*meters(panel), *shown(panel))


def attempt(panel, act, fates):
    """Run an action while the next transfers have these outcomes, and then clear the faults."""
    panel.sim.errors.extend(fates)
    with suppress(BusError):
        act(panel)
    panel.sim.errors.clear()


def assert_within_limits(panel):
    for moment in panel.probe.history:
        assert moment.current_ma <= LIMIT_MA
        assert max(moment.vpos_mv, -moment.vneg_mv) <= LIMIT_MV
        assert not moment.flash_led_ma


def check_each(cases, check):
    """Run every case, and fail with the number that went wrong and the first of them."""
    failures = []
    for case in cases:
        try:
            check(*case)
        except (AssertionError, BusError) as error:
            failures.append((case, error))
    assert cases
    print(f"{len(failures)} of {len(cases)} cases failed")
    if failures:
        case, error = failures[0]
        raise AssertionError(f"{len(failures)} of {len(cases)} failed, first {case}") from error
