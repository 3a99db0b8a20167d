"""A state machine that throws everything at a screen, and judges it by the LEDs."""

from contextlib import suppress
from itertools import count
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

from custom_components.ti_backlight.lm36xx import (
    Info,
    LinuxInfo,
    PanelError,
    Wiring,
    simulated_chip,
)
from custom_components.ti_backlight.lm36xx.levels import Curve
from custom_components.ti_backlight.lm36xx.screen.senses import OwnLight, Room, TouchGoesOn, Wake
from tests.support.bench import Probe
from tests.support.facts import FAMILIES, current_ma
from tests.support.machine import SEEDED, maybe
from tests.support.screen_bench import ScreenBench

RUNS = int(os.environ.get("MACHINE_RUNS", "60"))
LIMIT_MA = 12
HIGHEST = 24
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
    """The rules for any backlight. A subclass gives the hardware."""

    clock = None

    @initialize(auto_sleep=st.booleans(), auto_brightness=st.booleans())
    def start(self, **switches):
        self.screen = self.make_screen()
        self.screen.send(backlight=True, level=180, settings=switches)
        self.level, self.shut_down, self.connected = 180, False, True

    def send(self, **fields):
        """Send a command, and tell whether it was carried out."""
        with suppress(PanelError):
            self.screen.send(**fields)
            return True
        return False

    @rule(on=maybe(st.booleans()), level=maybe(st.integers(1, 255)), ms=st.sampled_from([0, 500]))
    def command(self, on, level, ms):
        self.screen.poll()  # A command that is written blind may report success in an outage.
        if self.connected and self.send(backlight=on, level=level, transition_ms=ms):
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
        was_dark = not self.lit
        self.screen.sense(OwnLight(millilux) if own else Room(False, millilux))
        assert not (was_dark and self.lit)

    @rule(seconds=st.sampled_from([0.1, 0.7, 3, 45, 200]))
    def wait(self, seconds):
        self.screen.run(seconds)

    @rule()
    def poll(self):
        self.screen.poll()

    @rule(connected=st.sampled_from([True, True, False]))
    def outage(self, connected):
        if connected != self.connected:
            self.connected = connected
            self.connect(connected)

    @rule()
    def restart(self):
        # Without the screen's switches, the light is left where a fade was cut off.
        if not self.screen.driver.screen.automatic:
            self.outage(connected=True)
            self.screen.poll()
            self.screen.run(3)
        self.screen.restart()

    @rule(idle_s=st.sampled_from([3, 70, 100]))
    def kill_after_some_idle_time(self, idle_s):
        """What is stored then has the user's level, and a stage that is out of date."""
        self.outage(connected=True)
        self.screen.poll()
        self.screen.run(3)
        self.screen.store()
        self.screen.run(idle_s)
        while self.screen.driver.backlight.fade:
            self.screen.run(0.1)
        self.screen.start()

    @invariant()
    def is_safe(self):
        self.check_limits()
        assert not (self.shut_down and self.lit)
        if self.screen.driver.trusted:
            assert self.screen.state.level == self.level

    def teardown(self):
        if not hasattr(self, "screen"):
            return
        self.outage(connected=True)
        self.screen.poll()
        before = self.screen.state
        self.screen.run(300)
        self.screen.poll()
        self.is_safe()
        state = self.screen.state
        assert bool(state.lit) == self.lit == (state.screen in ("awake", "dim"))
        if before.lit and state.settings["auto_sleep"]:
            assert state.screen == ("asleep" if state.settings["off_after_s"] else "dim")
        else:
            assert state.screen == before.screen
        self.screen.set(auto_sleep=False, auto_brightness=False)
        self.screen.send(backlight=True)
        self.screen.run(2)
        self.check_full_level()


class ChipMachine(ScreenMachine):
    chip = None

    def make_screen(self):
        self.probe = Probe(simulated_chip(self.chip))
        wiring = Wiring(strings=frozenset({1, 2}), max_current_ua=LIMIT_MA * 1000)
        screen = ScreenBench(self.probe.sim, Info(self.chip, wiring), self.clock)
        screen.set(ovp_shutdown=True)
        return screen

    @property
    def lit(self):
        return bool(self.probe.now.lit)

    def connect(self, connected):
        self.probe.sim.connected = connected

    @rule()
    def shutdown(self):
        if self.lit:
            self.shut_down = True
            self.probe.sim.fault("backlight_ovp")

    def check_limits(self):
        assert self.probe.peak_ma <= LIMIT_MA
        assert self.probe.sim.broken_rules == []

    def check_full_level(self):
        assert self.screen.state.lit == self.probe.now.lit
        expected = current_ma(self.level, self.chip, LIMIT_MA)
        assert self.probe.now.current_ma == pytest.approx(expected, 0.005)


class DeviceMachine(ScreenMachine):
    """A display with few steps. In an outage its files are gone, and it keeps its light."""

    sysfs = numbers = None

    def make_screen(self):
        self.device = self.sysfs.add(f"backlight/panel{next(self.numbers)}", steps=31)
        info = LinuxInfo(device=self.device.name, lowest=1, highest=HIGHEST, curve=Curve.EVEN)
        return ScreenBench(None, info, self.clock)

    @property
    def lit(self):
        return bool(self.device.light)

    def connect(self, connected):
        link = self.sysfs.root / "class" / self.device.name
        if connected:
            link.symlink_to(self.device.folder)
        else:
            link.unlink()

    def check_limits(self):
        assert max(self.device.history) <= HIGHEST

    def check_full_level(self):
        assert self.device.light == round(1 + (HIGHEST - 1) * (self.level - 1) / 254)


@pytest.mark.parametrize("chip", FAMILIES)
def test_anything_in_any_order(chip, clock):
    machine = type("Machine", (ChipMachine,), {"chip": chip, "clock": clock})
    run_state_machine_as_test(machine, settings=settings(SEEDED, max_examples=RUNS))


def test_anything_in_any_order_on_a_device(sysfs, clock):
    members = {"sysfs": sysfs, "clock": clock, "numbers": count()}
    machine = type("Machine", (DeviceMachine,), members)
    run_state_machine_as_test(machine, settings=settings(SEEDED, max_examples=RUNS))
