"""A state machine that throws everything at a screen, and judges it by the LEDs."""

from contextlib import suppress
import os

from hypothesis import settings, strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)
import pytest

from custom_components.ti_backlight.lm36xx import Info, PanelError, Wiring, simulated_chip
from custom_components.ti_backlight.lm36xx.calls import OwnLight, Room, TouchGoesOn, Wake
from tests.support.bench import Probe
from tests.support.facts import FAMILIES, current_ma
from tests.support.machine import SEEDED, maybe
from tests.support.screen_bench import ScreenBench

RUNS = int(os.environ.get("MACHINE_RUNS", "60"))
LIMIT_MA = 12
SETTINGS = {
    "auto_sleep": st.booleans(),
    "auto_brightness": st.booleans(),
    "dim_after_s": st.sampled_from([1, 5, 60]),
    "off_after_s": st.sampled_from([0, 1, 30]),
    "dim_to_pct": st.sampled_from([1, 25, 100]),
    "dark_level_pct": st.sampled_from([1, 10, 100]),
    "bright_at_lx": st.sampled_from([2, 300]),
}


class ScreenMachine(RuleBasedStateMachine):
    chip = clock = None

    @initialize(auto_sleep=st.booleans(), auto_brightness=st.booleans())
    def start(self, **switches):
        self.probe = Probe(simulated_chip(self.chip))
        self.sim = self.probe.sim
        wiring = Wiring(strings=frozenset({1, 2}), max_current_ua=LIMIT_MA * 1000)
        self.screen = ScreenBench(self.sim, Info(self.chip, wiring), self.clock)
        self.screen.send(backlight=True, level=180, settings={"ovp_shutdown": True} | switches)
        self.level, self.shut_down = 180, False

    def send(self, **fields):
        """Send a command, and tell whether it was carried out."""
        with suppress(PanelError):
            self.screen.send(**fields)
            return True
        return False

    @rule(on=maybe(st.booleans()), level=maybe(st.integers(1, 255)), ms=st.sampled_from([0, 500]))
    def command(self, on, level, ms):
        self.screen.poll()  # A command that is written blind may report success in an outage.
        if self.sim.connected and self.send(backlight=on, level=level, transition_ms=ms):
            self.level = level or self.level
            self.shut_down &= not on

    @rule(data=st.data(), name=st.sampled_from(sorted(SETTINGS)))
    def setting(self, data, name):
        self.send(settings={name: data.draw(SETTINGS[name])})

    @rule(sensed=st.sampled_from([Wake(), TouchGoesOn(), Room(True, None), Room(False, None)]))
    def activity(self, sensed):
        self.screen.sense(sensed)

    @rule(millilux=maybe(st.sampled_from([0, 3000, 40_000, 900_000])), own=st.booleans())
    def lux(self, millilux, own):
        self.screen.poll()
        was_dark = not self.probe.now.lit
        self.screen.sense(OwnLight(millilux) if own else Room(False, millilux))
        assert not (was_dark and self.probe.now.lit)

    @rule(seconds=st.sampled_from([0.1, 0.7, 3, 45, 200]))
    def wait(self, seconds):
        self.screen.run(seconds)

    @rule()
    def poll(self):
        self.screen.poll()

    @rule(connected=st.sampled_from([True, True, False]))
    def outage(self, connected):
        self.sim.connected = connected

    @rule()
    def shutdown(self):
        if self.probe.now.lit:
            self.shut_down = True
            self.sim.fault("backlight_ovp")

    @rule()
    def restart(self):
        # Without the screen's switches, the light is left where a fade was cut off.
        if not self.screen.driver.screen.automatic:
            self.sim.connected = True
            self.screen.poll()
            self.screen.run(3)
        self.screen.restart()

    @invariant()
    def is_safe(self):
        assert self.probe.peak_ma <= LIMIT_MA
        assert self.sim.broken_rules == []
        assert not (self.shut_down and self.probe.now.lit)
        if self.screen.driver.trusted:
            assert self.screen.state.level == self.level

    def teardown(self):
        if not hasattr(self, "screen"):
            return
        self.sim.connected = True
        self.screen.poll()
        self.screen.run(300)
        self.screen.poll()
        self.is_safe()
        state = self.screen.state
        assert state.lit == self.probe.now.lit
        assert bool(state.lit) == (state.screen in ("awake", "dim"))
        if state.settings["auto_sleep"]:
            assert state.screen in (
                "off",
                "asleep",
                None if state.settings["off_after_s"] else "dim",
            )
        self.screen.set(auto_sleep=False, auto_brightness=False)
        self.screen.send(backlight=True)
        self.screen.run(2)
        expected = current_ma(self.level, self.chip, LIMIT_MA)
        assert self.probe.now.current_ma == pytest.approx(expected, 0.005)


@pytest.mark.parametrize("chip", FAMILIES)
def test_anything_in_any_order(chip, clock):
    machine = type("Machine", (ScreenMachine,), {"chip": chip, "clock": clock})
    run_state_machine_as_test(machine, settings=settings(SEEDED, max_examples=RUNS))
