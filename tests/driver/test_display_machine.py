"""A state machine in which a desktop, its helper and the agent each act in their own time."""

from functools import partial
from itertools import count
import math

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
import pytest

from custom_components.ti_backlight.lm36xx import LinuxInfo
from custom_components.ti_backlight.lm36xx.levels import Curve
from custom_components.ti_backlight.lm36xx.linux import drm
from custom_components.ti_backlight.lm36xx.model import DarkBy
from custom_components.ti_backlight.lm36xx.panel.worker import LAST_WRITE_S
from custom_components.ti_backlight.lm36xx.screen.display import Display
from custom_components.ti_backlight.lm36xx.screen.senses import Room, SleepButton, Wake
from tests.support.machine import run_machine
from tests.support.screen_bench import ScreenBench

LEVEL = 200


class Panel:
    """A backlight of Linux's. On a DSI panel, the desktop's blanking also sets its bl_power."""

    def __init__(self, sysfs, output, numbers, *, dsi):
        self.device = sysfs.add(f"backlight/panel{next(numbers)}")
        self.dpms, self.dsi = output / "dpms", dsi
        self.name, self.highest, self.step_at_level = self.device.name, 255, LEVEL

    @property
    def step_seen(self):
        return self.device.light if self.dpms.read_text() == "On\n" else 0

    def turn_output(self, on):
        self.dpms.write_text("On\n" if on else "Off\n")
        if self.dsi:
            self.device.store("bl_power", 0 if on else 4)


class Monitor:
    def __init__(self, monitor):
        self.monitor, monitor.level, monitor.power = monitor, 80, 1
        self.name, self.highest, self.step_at_level = monitor.name, 100, 79

    @property
    def step_seen(self):
        return self.monitor.level if self.monitor.lit else 0

    def turn_output(self, on):
        self.monitor.dpms = "On" if on else "Off"


class DesktopMachine(RuleBasedStateMachine):
    """It is also the helper, as the agent sees that."""

    clock = make_hardware = dark_by = None

    @initialize(present=st.booleans(), auto_sleep=st.booleans())
    def start(self, present, auto_sleep):
        self.hardware = self.make_hardware()
        self.hardware.turn_output(True)
        self.present, self.left_at = present, -math.inf
        self.last_wish = self.to_do = None
        name, highest = self.hardware.name, self.hardware.highest
        info = LinuxInfo(
            device=name, lowest=1, highest=highest, curve=Curve.EVEN, dark_by=self.dark_by
        )
        darkens = self.dark_by is DarkBy.DESKTOP
        display = partial(Display, drm.all_outputs_off, self, darkens=darkens)
        self.screen = ScreenBench(None, info, self.clock, new_display=display)
        self.screen.send(backlight=True, level=LEVEL, settings={"auto_sleep": auto_sleep})
        self.settle()
        self.is_to_stay_dark = False

    def ask(self, on):
        self.last_wish = on
        if self.present:
            self.to_do = on

    @precondition(lambda self: not self.present)
    @rule()
    def helper_comes(self):
        self.helper_acts()
        self.present, self.to_do = True, self.last_wish

    @precondition(lambda self: self.present)
    @rule()
    def helper_ends(self):
        self.present, self.left_at, self.to_do = False, self.clock.time, True

    @rule()
    def helper_acts(self):
        if self.to_do is not None:
            self.hardware.turn_output(self.to_do)
            self.to_do = None

    @rule(on=st.booleans())
    def desktop_blanks_or_a_mouse_moves(self, on):
        self.hardware.turn_output(on)
        self.is_to_stay_dark = False

    @rule()
    def tap(self):
        hidden = self.screen.driver.hides_touch
        self.screen.sense(Wake())
        if not hidden:
            self.hardware.turn_output(True)
        self.is_to_stay_dark = False

    @rule()
    def somebody_passes(self):
        for occupied in (True, False):
            self.screen.sense(Room(occupied, None))
        self.is_to_stay_dark = False

    @rule(on=st.booleans())
    def command(self, on):
        self.screen.send(backlight=on)
        self.is_to_stay_dark = not on

    @rule()
    def sleep(self):
        self.is_to_stay_dark |= bool(self.screen.state.lit and self.hardware.step_seen)
        self.screen.sense(SleepButton())

    @rule(seconds=st.sampled_from([0.05, 0.3, 1.1]))
    def a_moment_passes(self, seconds):
        self.screen.run(seconds)
        if seconds > 1:  # No helper is slower.
            self.helper_acts()

    @rule(seconds=st.sampled_from([10, 100]))
    def a_while_passes(self, seconds):
        self.settle()
        self.screen.run(seconds - 10)

    @rule()
    def agent_restarts(self):
        self.screen.driver.leave_visible()
        self.screen.run(LAST_WRITE_S)
        self.screen.store()
        if self.present:
            self.hardware.turn_output(True)
        self.last_wish = self.to_do = None
        self.left_at = -math.inf
        self.screen.start()

    def settle(self):
        for _ in range(10):
            self.helper_acts()
            self.screen.run(1)
            self.screen.poll()

    @invariant()
    def nothing_wakes_it_unasked(self):
        assert not (self.is_to_stay_dark and self.screen.state.screen == "awake")

    def teardown(self):
        if not hasattr(self, "is_to_stay_dark"):
            return
        self.screen.set(dim_after_s=3600, off_after_s=3600)
        self.settle()
        self.nothing_wakes_it_unasked()
        state, seen = self.screen.state, bool(self.hardware.step_seen)
        assert (state.screen in ("awake", "dim"), state.level) == (seen, LEVEL)
        assert not (seen and self.screen.driver.hides_touch)
        self.tap()
        self.settle()
        assert (self.screen.state.screen, self.hardware.step_seen) == (
            "awake",
            self.hardware.step_at_level,
        )


def run(clock, dark_by, make_hardware):
    make_hardware = staticmethod(make_hardware)
    run_machine(DesktopMachine, steps=15, clock=clock, dark_by=dark_by, make_hardware=make_hardware)


@pytest.mark.parametrize("dark_by", [DarkBy.BACKLIGHT, DarkBy.DESKTOP])
@pytest.mark.parametrize("dsi", [False, True])
def test_one_tap_lights_a_panel_after_anything(sysfs, clock, dark_by, dsi):
    run(clock, dark_by, partial(Panel, sysfs, sysfs.add_output(), count(), dsi=dsi))


@pytest.mark.parametrize("dark_by", [DarkBy.DDC, DarkBy.DESKTOP])
def test_one_tap_lights_a_monitor_after_anything(plug_monitor, clock, dark_by):
    run(clock, dark_by, partial(Monitor, plug_monitor()))
