"""A state machine that throws everything at a screen, and judges it by the LEDs."""

from contextlib import suppress
from itertools import count
import math

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
import pytest

from custom_components.ti_backlight.lm36xx import (
    Command,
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
from tests.support.machine import maybe, run_machine
from tests.support.screen_bench import ScreenBench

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

LEVELS = st.integers(1, 255)
COMMANDS = st.one_of(
    st.builds(
        Command,
        backlight=maybe(st.booleans()),
        level=maybe(LEVELS),
        transition_ms=st.sampled_from([0, 500]),
    ),
    *(
        st.builds(Command, settings=st.fixed_dictionaries({name: values}))
        for name, values in SETTINGS.items()
    ),
)


class ScreenMachine(RuleBasedStateMachine):
    """The rules for any backlight. A subclass gives the hardware."""

    clock = None

    @initialize(auto_sleep=st.booleans(), auto_brightness=st.booleans())
    def start(self, **switches):
        self.screen = self.make_screen()
        self.screen.send(backlight=True, level=180, settings=switches)
        self.level, self.shut_down, self.connected = 180, False, True
        self.outside = None  # What another program last gave the LEDs.

    @rule(commands=st.lists(COMMANDS, min_size=1, max_size=3))
    def batch(self, commands):
        self.screen.poll()  # A command that is written blind may report success in an outage.
        with suppress(PanelError):
            if self.connected:
                assert not any(self.screen.driver.execute(*commands))
                for command in commands:
                    self.level = command.level or self.level
                    self.shut_down &= not command.backlight

    @rule(sensed=st.sampled_from([Wake(), TouchGoesOn(), Room(True, None), Room(False, None)]))
    def activity(self, sensed):
        self.screen.sense(sensed)

    @rule(millilux=maybe(st.sampled_from([0, 3000, 40_000, 900_000])), own=st.booleans())
    def lux(self, millilux, own):
        self.screen.poll()
        was_dark = not self.lit
        self.screen.sense(OwnLight(millilux) if own else Room(False, millilux))
        assert not (was_dark and self.lit)

    @rule(seconds=st.sampled_from([0.1, 0.7, 3, 45, 60.5, 90.5, 200]))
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

    @rule(power_loss=st.booleans())
    def restart(self, power_loss):
        self.screen.store()
        if power_loss and self.connected:
            self.lose_power()
        self.screen.start()

    @precondition(lambda self: self.connected)
    @rule()
    def power_loss(self):
        self.screen.poll()
        self.lose_power()
        self.screen.poll()

    @precondition(lambda self: self.connected and not self.shut_down)
    @rule(level=st.sampled_from([0, 12, 120, 255]))
    def another_program(self, level):
        self.screen.poll()
        self.screen.run(3)
        if not self.lit or self.screen.driver.backlight.fade:
            return
        before = self.output
        self.write_outside(level)
        written = self.output
        self.screen.poll()
        assert self.output == written
        if level and written != before:
            self.level = self.screen.state.level
            self.outside = written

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

    @invariant()
    def leds_are_where_the_screen_says(self):
        driver = self.screen.driver
        if not (self.connected and driver.trusted) or driver.backlight.fade or self.shut_down:
            return
        state = self.screen.state
        assert self.lit == bool(state.lit) == (state.screen in ("awake", "dim"))
        if not self.lit or self.output == self.outside:
            return
        settings, share = state.settings, 1
        if settings["auto_brightness"] and (lux := driver.screen.ambient.lux):
            darkest = settings["dark_level_pct"] / 100
            share = darkest + (1 - darkest) * math.log(lux) / math.log(settings["bright_at_lx"])
        if state.screen == "dim":
            share *= settings["dim_to_pct"] / 100
        assert self.output == self.output_at(max(1, round(self.level * share)))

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
        assert self.output in (self.output_at(self.level), self.outside)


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

    @property
    def output(self):
        return self.probe.now.current_ma

    def output_at(self, level):
        assert self.screen.state.lit == self.probe.now.lit
        return pytest.approx(current_ma(level, self.chip, LIMIT_MA), 0.005)

    def connect(self, connected):
        self.probe.sim.connected = connected

    def lose_power(self):
        # A flag that nobody has read goes with the power, and so does all trace of its shutdown.
        self.shut_down &= not self.probe.sim.tripped
        self.probe.sim.power_cycle()

    def write_outside(self, level):
        """Write the brightness, with codes well within the limit."""
        sim = self.probe.sim
        sim.preload([(sim.brightness_lsb, 0), (sim.brightness_lsb + 1, level * 3 // 4)])

    @rule()
    def shutdown(self):
        if self.lit:
            self.shut_down = True
            self.probe.sim.fault("backlight_ovp")

    def check_limits(self):
        assert self.probe.peak_ma <= LIMIT_MA
        assert self.probe.sim.broken_rules == []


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

    @property
    def output(self):
        return self.device.light

    def output_at(self, level):
        return round(1 + (HIGHEST - 1) * (level - 1) / 254)

    def lose_power(self):
        self.device.unbind()
        self.device.bind()

    def write_outside(self, level):
        self.device.store("brightness", level and self.output_at(level))


@pytest.mark.parametrize("chip", FAMILIES)
def test_anything_in_any_order(chip, clock):
    run_machine(ChipMachine, chip=chip, clock=clock)


def test_anything_in_any_order_on_a_device(sysfs, clock):
    run_machine(DeviceMachine, sysfs=sysfs, clock=clock, numbers=count())
