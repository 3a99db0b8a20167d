"""Levels and fades, as currents through the simulated LEDs."""

import asyncio
from itertools import pairwise

import pytest
from pytest import approx  # noqa: PT013

from custom_components.ti_backlight.lm36xx import Command, Info, LocalPanel, Wiring
from tests.support.facts import FAMILIES, current_ma
from tests.support.rig import until


@pytest.mark.parametrize("chip", FAMILIES)
@pytest.mark.parametrize("mapping", ["linear", "exponential"])
@pytest.mark.parametrize(("lowest", "highest"), [(None, 20), (None, 25), (1, 1.2)])
def test_every_level_is_lit_in_order_and_reads_back(bench, chip, mapping, lowest, highest):
    panel = bench(chip, max_current_ua=int(highest * 1000), min_current_ua=lowest and 1000)
    panel.send(settings={"mapping": mapping})
    currents = []
    for level in range(1, 256):
        panel.send(backlight=True, level=level)
        currents.append(panel.probe.now.current_ma)
        assert currents[-1] == approx(
            current_ma(level, chip, highest, lowest), rel=0.0031, abs=0.015
        )
        assert (panel.poll().level, panel.restart().level) == (level, level)
    assert currents == sorted(currents)
    assert panel.state.settings["mapping"] == mapping
    # LM36922's formula gives 25.001 mA for its 25 mA full scale.
    assert currents[-1] <= highest + (0.001 if highest == 25 else 0)


@pytest.mark.parametrize("chip", FAMILIES)
def test_only_an_unconfigured_chip_without_pwm_turns_exponential(bench, chip):
    ovp = (0x13, 0x6B) if chip == "lm36922" else (0x03, 0x05)
    panels = {
        "fresh": bench(chip),
        "pwm": bench(chip, pwm_input=True),
        "set up": bench(chip, [ovp]),
    }
    panels["fresh"].send(settings={"ovp_threshold": "25_v"})
    panels["fresh"].restart()
    for panel in panels.values():
        panel.send(backlight=True)
    mappings = [panel.state.settings["mapping"] for panel in panels.values()]
    assert mappings == ["exponential", "linear", "linear"]


def lit_at(bench, level, chip="lm36274"):
    panel = bench(chip)
    panel.send(backlight=True, level=level or 1)
    if not level:
        panel.send(backlight=False)
    panel.probe.clear()
    return panel


@pytest.mark.parametrize("chip", FAMILIES)
@pytest.mark.parametrize("seconds", [0.1, 1, 7200])
@pytest.mark.parametrize(("start", "end"), [(1, 255), (255, 20), (0, 200), (200, 0)])
def test_a_fade_is_even_in_lightness_and_ends_on_time(bench, chip, seconds, start, end):
    panel = lit_at(bench, start, chip)
    began = panel.clock.time
    panel.send(backlight=bool(end), level=end or None, transition_ms=int(seconds * 1000))
    assert (bool(panel.state.lit), panel.state.level) == (bool(end), end or start)
    panel.run(seconds)
    assert panel.controller.due is None
    assert panel.probe.now.current_ma == approx(current_ma(end, chip) if end else 0, 0.004)

    # Of the writes at one moment, the last shows what the LEDs got.
    moments = {one.time - began: one.current_ma for one in panel.probe.history if one.lit}
    for time, current in moments.items():
        level = max(start, 1) + (max(end, 1) - max(start, 1)) * time / seconds
        assert current == approx(current_ma(level, chip), 0.004)
    assert all(later - earlier > 0.00999 for earlier, later in pairwise(moments))
    assert len(moments) >= {0.1: 9, 1: 99, 7200: 1000}[seconds]


def test_a_slow_fade_wakes_only_when_the_code_changes(bench):
    panel = lit_at(bench, 250)
    first = panel.sim.code
    panel.send(level=255, transition_ms=3_600_000)
    wakes = panel.run(3600)
    assert len(panel.probe.transfers) == panel.sim.code - first == wakes - 1


@pytest.mark.parametrize("chip", FAMILIES)
def test_off_during_a_fade_stays_off(bench, chip):
    panel = lit_at(bench, 1, chip)
    panel.send(level=255, transition_ms=1000)
    panel.run(0.5)
    panel.send(backlight=False)
    panel.probe.clear()
    assert (panel.run(1), panel.poll().lit, panel.probe.now.lit) == (0, set(), set())


@pytest.mark.parametrize("to_off", [False, True])
def test_a_new_level_starts_from_where_the_fade_is(bench, to_off):
    panel = lit_at(bench, 255)
    panel.send(backlight=not to_off, level=None if to_off else 1, transition_ms=1000)
    panel.run(0.5)
    panel.probe.clear()
    panel.send(backlight=True, level=255, transition_ms=1000)
    panel.run(1)
    currents = [one.current_ma for one in panel.probe.history]
    assert currents == sorted(currents)
    assert (currents[0], currents[-1]) == approx((current_ma(129.27), 20), 0.004)


@pytest.mark.parametrize("chip", FAMILIES)
@pytest.mark.parametrize("on", [True, False])
def test_polls_and_other_commands_leave_a_fade_alone(bench, chip, on):
    def course(disturb):
        panel = lit_at(bench, 200, chip)
        panel.send(backlight=on, level=20 if on else None, transition_ms=1000)
        for number in range(20):
            panel.run(0.053)
            if disturb:
                assert bool(panel.poll().lit) == on
                panel.send(settings={"ovp_threshold": ("25_v", "29_v")[number % 2]})
        return panel.probe.stages(lambda one: one.current_ma)

    assert course(True) == course(False)


def test_another_programs_brightness_ends_a_fade(bench):
    panel = lit_at(bench, 1)
    panel.send(level=255, transition_ms=1000)
    panel.run(0.2)
    panel.sim.preload([(0x04, 1), (0x05, 0)])
    assert (panel.poll().level, panel.run(1)) == (1, 0)


async def test_the_worker_fades_by_itself_in_real_time(new_chip):
    probe = new_chip("lm36274")
    panel = LocalPanel(probe.sim, Info("lm36274", Wiring(strings=frozenset({1}))))
    await panel.send(Command(backlight=True, level=255, transition_ms=100))
    await until(lambda: probe.now.current_ma > 19.9)
    await panel.send(Command(backlight=False, transition_ms=50))
    await until(lambda: not probe.now.lit)
    await panel.close()
    assert probe.history[-1].lit == set()


async def test_commands_that_wait_are_replaced_in_order(new_chip):
    probe = new_chip("lm36274")
    panel = LocalPanel(probe.sim, Info("lm36274", Wiring(strings=frozenset({1, 2}))))
    probe.sim.seconds_per_byte = 0.01
    commands = [Command(backlight=True, level=level) for level in range(1, 200)]
    commands += [Command(backlight=False), Command(strings={2: True}, level=7)]
    await asyncio.gather(
        panel.request("poll"), *(panel.request("execute", one) for one in commands)
    )
    await panel.close()
    assert (panel.state.lit, panel.state.level) == ({2}, 7)
    assert len(probe.writes) <= 10


@pytest.mark.parametrize("on", [True, False])
def test_the_current_that_is_shown_follows_a_fade(bench, on):
    panel = lit_at(bench, 1 if on else 255)
    panel.send(backlight=on, level=255, transition_ms=1_800_000)
    for _ in range(5):
        assert panel.poll().led_current_ua == approx(panel.probe.now.current_ma * 1000, abs=1)
        panel.run(359)
    told = []
    while (due := panel.controller.due) is not None:
        panel.clock.time = due
        told.append(panel.controller.advance())
    assert (any(told[:-1]), told[-1]) == (False, True)
    assert panel.state.led_current_ua == approx(20_000 if on else 0, 0.004)


@pytest.mark.parametrize(
    ("chip", "most"),
    [("lm36274", (63, 56, 60)), ("lm3632a", (57, 50, 54)), ("lm36922", (99, 87, 93))],
)
def test_bytes_from_dark_to_lit(bench, chip, most):
    """For the first time, for the same level, and for a new one."""
    panel = bench(chip)
    for level, most_bytes in zip((100, None, 30), most, strict=True):
        panel.probe.clear()
        panel.send(backlight=True, level=level)
        assert sum(transfer.size for transfer in panel.probe.transfers) <= most_bytes
        panel.send(backlight=False)
