"""A state machine that draws a monitor's habits, and judges the panel by the simulated hardware.

Within two minutes of any step, what we call awake can be seen and what we call asleep is dark, or
else a repair is raised and the touchscreen is free. Only a user changes the user's level.
"""

from collections import Counter

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule
import pytest

from custom_components.ti_backlight.lm36xx.model import DarkBy
from tests.support.machine import run_machine
from tests.support.monitor import POWER
from tests.support.wall import HABITS, LEVEL, Wall

SETTLES_WITHIN_S = 120
ALONE_OR_IN_PAIRS = st.lists(st.sampled_from(HABITS), min_size=1, max_size=2, unique=True)
PAUSES = st.sampled_from([0.1, 3, 25, 130])


class MonitorMachine(RuleBasedStateMachine):
    monitor = as_new = sysfs = clock = dark_by = wall = None

    @initialize(habits=ALONE_OR_IN_PAIRS, auto_sleep=st.booleans())
    def begin(self, habits, auto_sleep):
        monitor = self.monitor
        if not monitor.plugged:
            monitor.plug(monitor.bus)
        monitor.dpms = "On"
        vars(monitor).update(self.as_new, sets=Counter(), power_writes=[])
        self.clock.sleep(10)
        self.wall = Wall(monitor, self.sysfs, self.clock, self.dark_by, habits)
        self.wall.screen.set(auto_sleep=auto_sleep, dim_after_s=10, off_after_s=10)
        self.level, self.may_adopt, self.switched_by_hand = LEVEL, False, False
        self.then(3)

    def then(self, seconds):
        """End a step, and judge the panel at each poll while time passes."""
        self.stepped_at = self.clock.time
        self.wall.save()
        self.wall.wait(seconds, self.judge)

    def judge(self):
        wall = self.wall
        if self.may_adopt and wall.level != self.level:
            self.level, self.may_adopt = wall.level, False
        assert wall.level == self.level, "The user's level has changed."
        if self.clock.time < self.stepped_at + SETTLES_WITHIN_S:
            return
        self.may_adopt = False
        if self.is_unobservable():
            return
        truthful = wall.stage.lit == wall.visible and not (wall.visible and wall.grabbed)
        owner_is_told = wall.repairs and not wall.grabbed
        assert truthful or owner_is_told, (
            f"It is called {wall.stage}, {wall.visible=}, {wall.grabbed=}, {set(wall.repairs)}"
        )

    def is_unobservable(self):
        """Tell whether this is one of the cases under "What cannot be observed" in the manual."""
        monitor = self.monitor
        if self.wall.visible:
            return self.switched_by_hand and monitor.wakes_at_a_read
        if monitor.lit and monitor.level == 0:
            return monitor.reads_back(0) != 0
        hides_power = monitor.hides_power or POWER not in monitor.features
        return self.switched_by_hand and hides_power and monitor.power != 1

    def switch_by_hand(self):
        self.switched_by_hand = True
        # The manual names this too: it looks just like a change in the monitor's menu.
        self.may_adopt |= self.monitor.forgets

    @rule(pause=PAUSES)
    def tap(self, pause):
        self.wall.tap()
        self.then(pause)

    @rule(pause=PAUSES)
    def sleep(self, pause):
        self.wall.sleep()
        self.then(pause)

    @rule(level=st.sampled_from([None, 90, 255]), pause=PAUSES)
    def turn_on(self, level, pause):
        self.wall.screen.send(backlight=True, level=level)
        self.level = level or self.level
        self.then(pause)

    @rule(fade_ms=st.sampled_from([None, 30_000]), pause=PAUSES)
    def turn_off(self, fade_ms, pause):
        self.wall.screen.send(backlight=False, transition_ms=fade_ms)
        self.then(pause)

    @precondition(lambda self: self.wall.visible)
    @rule(step=st.sampled_from([40, 95]), pause=PAUSES)
    def use_the_monitors_menu(self, step, pause):
        self.monitor.level, self.may_adopt = step, True
        self.then(pause)

    @rule(pause=PAUSES)
    def press_the_power_button(self, pause):
        self.monitor.press_power_button()
        self.switch_by_hand()
        self.then(pause)

    @rule(pause=PAUSES)
    def switch_the_mains(self, pause):
        if self.monitor.has_mains:
            self.monitor.cut_mains()
        else:
            self.monitor.restore_mains()
            self.switch_by_hand()
        self.then(pause)

    @rule(pause=PAUSES)
    def unplug_or_plug(self, pause):
        if self.monitor.plugged:
            self.wall.unplug()
            self.then(max(pause, 3))  # Between two polls, it would be a power cut.
        else:
            self.wall.plug()
            self.switched_by_hand = True
            self.then(pause)

    @rule(pause=PAUSES)
    def the_desktop_blanks(self, pause):
        self.wall.desktop.turn(False)
        self.then(max(pause, 3))

    @rule(orderly=st.booleans(), reboot=st.booleans(), pause=PAUSES)
    def restart(self, orderly, reboot, pause):
        self.wall.stop() if orderly else self.wall.kill()
        self.wall.start(reboot=reboot)
        self.then(pause)

    @precondition(lambda self: self.wall.repairs)
    @rule(pause=PAUSES)
    def press_the_repairs_button(self, pause):
        self.wall.screen.driver.retry_dark()
        self.then(pause)

    def teardown(self):
        if not self.wall:
            return
        try:
            self.wall.wait(self.stepped_at + SETTLES_WITHIN_S + 20 - self.clock.time, self.judge)
            assert not (self.dark_by is DarkBy.DESKTOP and self.monitor.power_writes)
        finally:
            self.wall.kill()


@pytest.mark.parametrize("dark_by", list(DarkBy))
def test_it_tells_the_truth_or_asks_for_a_repair(plug_monitor, sysfs, clock, dark_by):
    monitor = plug_monitor()
    members = {"monitor": monitor, "sysfs": sysfs, "clock": clock, "dark_by": dark_by}
    uncounted = {
        name: one for name, one in vars(monitor).items() if name not in ("hurried", "strays")
    }
    run_machine(MonitorMachine, runs=20, steps=8, as_new=uncounted, **members)
