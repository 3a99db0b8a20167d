"""A monitor on a wall, with its desktop, the desktop helper and the agent, all in simulated time.

    wall = Wall(plug_monitor(), sysfs, clock, "desktop", ["scans its inputs"])
    wall.sleep()
    wall.wait(60)
    assert (wall.stage, wall.visible, wall.repairs) == ...

`visible` comes from the simulated hardware alone.
"""

from dataclasses import replace
import math

from custom_components.ti_backlight.lm36xx import LinuxInfo, PowerOn
from custom_components.ti_backlight.lm36xx.formats.state_file import worth_saving
from custom_components.ti_backlight.lm36xx.levels import Curve
from custom_components.ti_backlight.lm36xx.model import DarkBy
from custom_components.ti_backlight.lm36xx.panel.video_output import make_display
from custom_components.ti_backlight.lm36xx.screen.senses import SleepButton, Wake
from tests.support.monitor import ALWAYS, BRIGHTNESS
from tests.support.screen_bench import ScreenBench

LEVEL, STEP, DIM_STEP = 200, 79, 20
POLL_S = 2

MONITOR_HABITS = {
    "loses every fourth write": {"loses_every": 4},
    "stores steps of 5": {"stores": lambda level: level // 5 * 5},
    "stores no less than 25": {"stores": lambda level: max(level, 25)},
    "turns every level into 0": {"stores": lambda level: 0},
    "puts its level back": {"puts_back": True},
    "forgets its level": {"forgets": True},
    "always reads the same": {"reads_back": lambda level: 50},
    "always reads 255": {"reads_back": lambda level: 255},
    "reads on another scale": {"reads_back": lambda level: level * 3 // 4},
    "needs a read first": {"needs_a_read_first": True},
    "needs 55 ms to reply": {"reply_takes_s": 0.055},
    "gives an error and acts": {"fails_but_acts": True},
    "damages every reply": {"noise": ALWAYS},
    "answers all zeros": {"zeros": True},
    "takes 5 s to start": {"starts_in_s": 5},
    "gives power mode 0 while lit": {"lit_mode_reads_as": 0},
    "gives junk in the power mode's high byte": {"lit_mode_reads_as": 0x0401},
    "has no power feature": {"features": {BRIGHTNESS}},
    "does not report its power": {"hides_power": True},
    "ignores off": {"ignores_offs": ALWAYS},
    "takes off at the third try": {"ignores_offs": 2},
    "takes on at the second try": {"ignores_ons": 1},
    "ignores on": {"ignores_ons": ALWAYS},
    "is mute while dark": {"mute_while_dark": True},
    "is deaf while dark": {"deaf_while_dark": True},
    "is deaf after mode 4": {"deaf_after": {4}},
    "wakes at a read": {"wakes_at_a_read": True},
    "wakes before it answers": {"wakes_before_it_answers": True},
    "lights itself after 10 s": {"lights_itself_after_s": 10},
}
DESKTOP_HABITS = {
    "scans its inputs": {"relights_after_s": 7},
    "has no helper": {"present": False},
    "has a helper whose off does nothing": {"ignores": {False: ALWAYS}},
    "has a helper whose off takes at the third try": {"ignores": {False: 2}},
    "has a helper whose on does nothing": {"ignores": {True: ALWAYS}},
    "has a slow helper": {"takes_s": 3},
    "leaves an unplugged output on": {"follows_hotplug": False},
}
HABITS = [*MONITOR_HABITS, *DESKTOP_HABITS]


class Desktop:
    """A desktop and its helper. The attributes in the first block of `__init__` are its habits."""

    def __init__(self, monitor, clock):
        self.present = True
        self.takes_s = 0.2
        self.ignores = {}  # How many requests for on (True) or off in a row do nothing.
        self.relights_after_s = None  # The monitor drops its hotplug line, and so gets a signal.
        self.follows_hotplug = True

        self.left_at = -math.inf
        self.asked = []
        self._monitor, self._clock = monitor, clock
        self._jobs, self._ignored, self._relight_at = [], 0, math.inf

    @property
    def due(self):
        return min(self._relight_at, self._jobs[0][0] if self._jobs else math.inf)

    def ask(self, on):
        self.asked.append(on)
        if self.present:
            self._jobs.append((self._clock.time + self.takes_s, on))

    def advance(self):
        if self._clock.time >= self._relight_at:
            self.turn(True)
        while self._jobs and self._clock.time >= self._jobs[0][0]:
            _, on = self._jobs.pop(0)
            if on == (self._monitor.dpms == "On"):
                continue
            self._ignored += 1
            if self._ignored > self.ignores.get(on, 0):
                self._ignored = 0
                self.turn(on)

    def turn(self, on):
        if self._monitor.plugged or not self.follows_hotplug:
            self._monitor.dpms = "On" if on else "Off"
        scans = self.relights_after_s and not on
        self._relight_at = self._clock.time + self.relights_after_s if scans else math.inf


class Wall:
    """It starts awake at LEVEL. The agent polls, and saves what is worth saving, as it does."""

    def __init__(self, monitor, sysfs, clock, dark_by="ddc", habits=(), **options):
        self.monitor, self.desktop = monitor, Desktop(monitor, clock)
        self._sysfs, self._clock, self._written = sysfs, clock, None
        options = {"lowest": 1, "highest": 100, "curve": Curve.EVEN, **options}
        self.info = LinuxInfo(device=monitor.name, dark_by=DarkBy(dark_by), **options)
        self.take_on(*habits)
        self.screen = ScreenBench(
            None, self.info, clock, new_display=lambda: make_display(self.info, self.desktop)
        )
        self._poll_at = clock.time
        self.screen.send(backlight=True, level=LEVEL)
        self.wait(10)

    @property
    def visible(self):
        """Whether somebody in the room sees a picture. Brightness 0 counts only where chosen."""
        dark_enough = self.info.dark_by is DarkBy.BACKLIGHT and self.monitor.level == 0
        return self.monitor.plugged and self.monitor.lit and not dark_enough

    @property
    def stage(self):
        return self.screen.state.screen

    @property
    def level(self):
        return self.screen.state.level

    @property
    def repairs(self):
        return self.screen.state.repairs

    @property
    def grabbed(self):
        return self.screen.driver.hides_touch

    def take_on(self, *habits):
        for habit in habits:
            vars(self.monitor).update(MONITOR_HABITS.get(habit, {}))
            vars(self.desktop).update(DESKTOP_HABITS.get(habit, {}))

    def wait(self, seconds, each_poll=lambda: None):
        clock, end = self._clock, self._clock.time + seconds
        while clock.time < end:
            due = self.screen.driver.due or math.inf
            until = min(end, self._poll_at, self.desktop.due, due)
            clock.time = max(clock.time, until)
            self.desktop.advance()
            self.screen.run(0)
            if clock.time >= self._poll_at:
                self._poll_at = clock.time + POLL_S
                self.screen.poll()
                self.save()
                each_poll()

    def save(self):
        saved = self.screen.driver.saved()
        if saved and worth_saving(self._written, saved):
            self._written = saved
            self.screen.store()

    def tap(self):
        """A touch that reaches the desktop also ends its blanking."""
        grabbed = self.grabbed
        self.screen.sense(Wake())
        if not grabbed:
            self.desktop.turn(True)

    def sleep(self):
        self.screen.sense(SleepButton())

    def unplug(self):
        if self.desktop.follows_hotplug:
            self.desktop.turn(False)
        self.monitor.unplug()

    def plug(self):
        self.monitor.plug(self.monitor.bus)
        self.desktop.turn(True)

    def stop(self):
        """End the agent in order."""
        self.screen.driver.leave_visible()
        self.screen.driver.backlight.close()
        self._written = self.screen.driver.saved()
        self.screen.store()

    def kill(self):
        """End the agent at once. Closing it only frees its descriptor."""
        deaf, self.monitor.deaf = self.monitor.deaf, True
        self.screen.driver.backlight.close()
        self.monitor.deaf = deaf

    def start(self, *, reboot=False, power_on=PowerOn.RESTORE, **options):
        """Start the agent again. When it ended, the helper turned the output on."""
        self.desktop.ask(True)
        self._clock.time += 4
        self.desktop.advance()
        if reboot:
            self._sysfs.reboot()
            self.desktop.turn(True)
            self._clock.time += 20
        self.info = self.screen.info = replace(self.info, **options)
        self.screen.power_on = power_on
        self.screen.start()
        self._written = None
        self.save()
