"""A state machine that throws everything at a screen, and judges it by the LEDs."""

from contextlib import suppress
from itertools import count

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
from custom_components.ti_backlight.lm36xx.formats.state_file import load_panel_saved, worth_saving
from custom_components.ti_backlight.lm36xx.levels import Curve
from custom_components.ti_backlight.lm36xx.screen.senses import (
    OwnLight,
    Room,
    SleepButton,
    TimedWake,
    TouchGoesOn,
    Wake,
)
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
    "night": st.booleans(),
    "night_level_pct": st.sampled_from([5, 20]),
    "motion_wakes": st.sampled_from(["when_asleep", "always", "by_day"]),
}

MILLILUX = maybe(st.sampled_from([0, 3000, 40_000, 900_000]))
LEVELS = st.integers(1, 255)
COMMANDS = st.one_of(
    st.builds(
        Command,
        backlight=maybe(st.booleans()),
        level=maybe(LEVELS),
        transition_ms=st.sampled_from([0, 500, 15_000]),
    ),
    *(
        st.builds(Command, settings=st.fixed_dictionaries({name: values}))
        for name, values in SETTINGS.items()
    ),
)


class ScreenMachine(RuleBasedStateMachine):
    """The rules for any backlight. A subclass gives the hardware.

    The oracle knows what was commanded and what was saved. It computes no brightness: it checks
    the limits that the manual promises, and that nothing dims a screen without a reason.
    """

    clock = None

    @initialize(auto_sleep=st.booleans(), auto_brightness=st.booleans())
    def start(self, **switches):
        self.screen = self.make_screen()
        self.screen.send(backlight=True, level=180, settings=switches)
        self.screen.store()
        self.level, self.shut_down, self.connected = 180, False, True
        # The level at the last save, and all later ones. A chip may save those early by itself.
        self.levels_on_disk = {180}
        self.outside = None  # What another program last gave the LEDs.
        self.wake_level = None
        self.presence = False  # The last that was known.

    @rule(commands=st.lists(COMMANDS, min_size=1, max_size=3))
    def batch(self, commands):
        self.screen.poll()  # A command that is written blind may report success in an outage.
        with suppress(PanelError):
            if self.connected:
                assert not any(self.screen.driver.execute(*commands))
                for command in commands:
                    self.set_level(command.level or self.level)
                    self.shut_down &= not command.backlight

    def set_level(self, level):
        self.level = level
        self.levels_on_disk.add(level)

    @rule(sensed=st.sampled_from([Wake(), TouchGoesOn(), SleepButton()]))
    def activity(self, sensed):
        self.screen.sense(sensed)

    @rule(duration_ms=maybe(st.just(20_000)), level=maybe(st.just(255)))
    def wake_action(self, duration_ms, level):
        self.wake_level = level or self.wake_level
        self.screen.sense(TimedWake(duration_ms, level))

    @rule(presence=maybe(st.booleans()), millilux=MILLILUX, night=maybe(st.booleans()))
    def room(self, presence, millilux, night):
        self.screen.poll()
        was_dark = not self.lit
        self.screen.sense(Room(presence, millilux, night, "home"))
        assert presence or not (was_dark and self.lit)
        if self.screen.driver.trusted and presence is not None:
            self.presence = presence

    @precondition(lambda self: self.connected and self.presence and self.lit)
    @rule(gap_s=st.sampled_from([2, 200]), kill=st.booleans())
    def sleep_button_and_a_sensor_gap(self, gap_s, kill):
        self.screen.poll()
        self.screen.sense(Room(True, None, None, "home"))
        self.screen.sense(SleepButton())
        self.screen.sense(Room(None, None, None, "home"))
        self.screen.run(gap_s)
        if kill:
            self.save()
            self.kill(power_loss=False)
        was_lit = self.lit
        self.screen.sense(Room(True, None, None, "home"))
        self.screen.run(1)
        assert was_lit or not self.lit

    @rule(millilux=MILLILUX)
    def own_lux(self, millilux):
        self.screen.poll()
        was_dark = not self.lit
        self.screen.sense(OwnLight(millilux))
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

    @rule()
    def save(self):
        """Save as the agent and Home Assistant do, which is only if that is worth a write."""
        screen = self.screen
        if saved := screen.driver.saved():
            if worth_saving(load_panel_saved(screen.stored, screen.info), saved):
                screen.store()
            self.levels_on_disk = {self.level}

    @rule(power_loss=st.booleans())
    def restart(self, power_loss):
        if self.screen.driver.saved():
            self.levels_on_disk = {self.level}
        self.screen.stop()
        self.kill(power_loss)

    @rule(power_loss=st.booleans())
    def kill(self, power_loss):
        """Start again from the disk. This can come at any moment, in a fade too."""
        if power_loss and self.connected:
            self.lose_power()
        self.screen.start()
        self.level, self.presence = self.screen.driver.screen.user_level, False
        assert self.level in self.levels_on_disk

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
        before, stage = self.output, self.screen.state.screen
        self.write_outside(level)
        written = self.output
        self.screen.poll()
        assert self.output == written
        if level and written != before:
            self.outside = written
            if stage == "awake":
                self.set_level(self.screen.state.level)

    @invariant()
    def is_safe(self):
        self.check_limits()
        assert not (self.shut_down and self.lit)

    @invariant()
    def the_users_level_is_the_last_that_was_saved_or_commanded(self):
        if self.screen.driver.trusted:
            assert self.screen.state.level == self.level

    @invariant()
    def the_leds_agree_with_what_we_report(self):
        driver = self.screen.driver
        if not (self.connected and driver.trusted) or driver.backlight.fade or self.shut_down:
            return
        state = self.screen.state
        assert self.lit == bool(state.lit) == (state.screen in ("awake", "dim"))
        if not self.lit or self.output == self.outside:
            return
        assert self.output == self.output_at(state.led_level)
        if state.led_level == self.wake_level:
            return
        settings = state.settings
        night = settings["night_level_pct"] if settings["night"] else 100
        dim = settings["dim_to_pct"] if state.screen == "dim" else 100
        assert state.led_level <= self.level * min(night, dim) / 100 + 1
        if night == dim == 100 and not settings["auto_brightness"] and state.screen == "awake":
            assert state.led_level == self.level

    def teardown(self):
        if not hasattr(self, "screen"):
            return
        self.outage(connected=True)
        self.screen.poll()
        self.screen.run(21)  # Any wake action ends.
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
        self.screen.set(auto_sleep=False, auto_brightness=False, night=False)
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
