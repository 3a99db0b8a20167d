"""Doing one thing to a panel again and again, with a fault at each point in turn."""

from contextlib import suppress
from dataclasses import replace

from custom_components.ti_backlight.lm36xx import BusError
from tests.support.facts import BIASED

LIMIT_MA = 5
LIMIT_MV = 5200


def lit_panel(bench, chip, blocks=True):
    """Return a lit panel whose limits lie below the chip's reset values, which would break them."""
    panel = bench(chip, max_current_ua=LIMIT_MA * 1000, max_bias_mv=LIMIT_MV)
    panel.sim.block_transfers = blocks
    rails = {"vpos_mv": 5000, "vneg_mv": -5000, "lcm_out_mv": 5600, "bias": True}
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
    """Act while the bus deals out these fates, and leave the bus in order."""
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
