"""The screen behind a desktop, which blanks by itself or has our helper in it."""

import errno
from itertools import product
import math

import pytest

from custom_components.ti_backlight.lm36xx import LinuxInfo, PowerOn
from custom_components.ti_backlight.lm36xx.levels import Curve
from custom_components.ti_backlight.lm36xx.linux import drm
from custom_components.ti_backlight.lm36xx.model import DarkBy
from custom_components.ti_backlight.lm36xx.screen.display import Display
from custom_components.ti_backlight.lm36xx.screen.senses import Room, SleepButton, Wake
from tests.support.monitor import BRIGHTNESS
from tests.support.screen_bench import ScreenBench

WAKES = {
    "touch": lambda screen: screen.sense(Wake()),
    "presence": lambda screen: screen.sense(Room(True, None)),
    "on": lambda screen: screen.send(backlight=True),
    "on with a level": lambda screen: screen.send(backlight=True, level=200),
}


class Desktop:
    """A desktop, and its helper. With `linked`, its blanking also sets the device's bl_power."""

    def __init__(self, sysfs, clock, device, linked):
        self.dpms, self.device, self.linked = sysfs.add_output() / "dpms", device, linked
        self.present, self.obeys, self.asked = False, True, []
        self.clock, self.left_at = clock, -math.inf

    def end_helper(self):
        self.present, self.left_at = False, self.clock.time

    @property
    def on(self):
        return self.dpms.read_text() == "On\n"

    def turn(self, on):
        self.dpms.write_text("On\n" if on else "Off\n")
        if self.linked:
            self.device.store("bl_power", 0 if on else 4)

    def ask(self, on):
        self.asked.append(on)
        if self.present and self.obeys:
            self.turn(on)


@pytest.fixture(params=["a DSI panel", "a separate backlight"])
def start(request, sysfs, clock):
    def start(helper=False, darkens=False, auto_sleep=True):
        device = sysfs.add()
        desktop = Desktop(sysfs, clock, device, request.param == "a DSI panel")
        desktop.present = helper
        info = LinuxInfo(device=device.name, lowest=1, highest=255, curve=Curve.EVEN)

        def new_display():
            return Display(drm.all_outputs_off, desktop, darkens=darkens)

        screen = ScreenBench(None, info, clock, new_display=new_display)
        screen.send(backlight=True, level=200, settings={"auto_sleep": auto_sleep})
        return screen, desktop, device

    return start


def wait(screen, seconds):
    for _ in range(seconds):
        screen.run(1)
        screen.poll()


def seen(screen):
    state = screen.state
    return state.screen, bool(state.lit), screen.driver.hides_touch, state.repairs


@pytest.mark.parametrize("idle_s", [5, 70, 100])
@pytest.mark.parametrize("restart", [False, True])
def test_one_tap_lights_what_the_desktop_has_blanked(start, idle_s, restart):
    screen, desktop, device = start()
    screen.run(idle_s)
    desktop.turn(False)
    screen.run(1)
    if restart:
        screen.restart()
    wait(screen, 3)
    assert seen(screen) == ("asleep", False, False, {"desktop_blanks"})
    screen.sense(Wake())
    assert screen.state.screen == "asleep"
    desktop.turn(True)
    screen.run(0.35)
    assert (seen(screen), device.light) == (("awake", True, False, set()), 200)


@pytest.mark.parametrize("restart", [False, True])
def test_a_screen_that_never_sleeps_comes_back_with_the_desktop(start, restart):
    screen, desktop, device = start(auto_sleep=False)
    desktop.turn(False)
    wait(screen, 30)
    if restart:
        screen.restart()
    desktop.turn(True)
    wait(screen, 2)
    assert (screen.state.screen, screen.state.level, device.light) == ("awake", 200, 200)


@pytest.mark.parametrize("wake", WAKES)
def test_without_a_helper_nothing_is_called_awake_while_the_output_is_off(start, wake):
    screen, desktop, _ = start()
    desktop.turn(False)
    WAKES[wake](screen)
    assert seen(screen) == ("asleep", False, False, {"desktop_blanks"})


@pytest.mark.parametrize("wake", WAKES)
@pytest.mark.parametrize("idle_s", [5, 100])
def test_the_helper_lights_what_the_desktop_has_blanked(start, wake, idle_s):
    screen, desktop, device = start(helper=True)
    screen.run(idle_s)
    desktop.turn(False)
    wait(screen, 10)
    assert (seen(screen), desktop.asked) == (("asleep", False, True, set()), [])
    WAKES[wake](screen)
    wait(screen, 3)
    assert (seen(screen), desktop.on, device.light) == (("awake", True, False, set()), True, 200)


@pytest.mark.parametrize("wake", WAKES)
@pytest.mark.parametrize("idle_s", [5, 100])
@pytest.mark.parametrize("helper", [False, True])
def test_a_wake_counts_when_the_picture_shows(start, wake, idle_s, helper):
    screen, desktop, _ = start(helper=helper)
    screen.run(idle_s)
    desktop.turn(False)
    wait(screen, 2)
    before = screen.state.wakes
    WAKES[wake](screen)
    wait(screen, 2)
    assert screen.state.wakes == before + helper
    desktop.turn(True)
    wait(screen, 2)
    if helper or wake == "touch":
        cause = wake if wake in ("touch", "presence") else "command"
        assert (screen.state.wakes, screen.state.woke_by) == (before + 1, cause)
    else:  # Something else has ended the blanking.
        assert screen.state.wakes == before


def test_a_helper_that_cannot_light_it_leaves_the_touches_to_the_desktop(start):
    screen, desktop, _ = start(helper=True)
    desktop.obeys = False
    desktop.turn(False)
    screen.sense(Wake())
    wait(screen, 6)
    assert seen(screen) == ("asleep", False, False, {"desktop_blanks"})
    wait(screen, 40)
    assert desktop.asked == [True, True]


def test_a_screen_that_was_turned_off_stays_off_when_the_desktop_unblanks(start):
    screen, desktop, device = start()
    screen.send(backlight=False)
    for on in (False, True):
        desktop.turn(on)
        wait(screen, 2)
        assert (screen.state.screen, device.light) == ("off", 0)


@pytest.mark.parametrize("stage", ["asleep", "off"])
@pytest.mark.parametrize("restart", [False, True])
def test_it_goes_dark_by_the_desktop(start, stage, restart):
    screen, desktop, device = start(helper=True, darkens=True)
    screen.run(100) if stage == "asleep" else screen.send(backlight=False)
    wait(screen, 2)
    if restart:
        screen.store()
        desktop.turn(True)  # As the helper does when the agent goes.
        screen.start()
        wait(screen, 2)
    assert (seen(screen), desktop.on) == ((stage, False, True, set()), False)
    screen.sense(Wake())
    wait(screen, 1)
    assert (seen(screen), desktop.on, device.light) == (("awake", True, False, set()), True, 200)
    assert ("brightness", 0) not in device.writes or desktop.linked


@pytest.mark.parametrize("trouble", ["present", "obeys"])
@pytest.mark.parametrize("stage", ["asleep", "off"])
def test_it_stays_dim_and_free_until_it_can_go_dark(start, trouble, stage):
    screen, desktop, device = start(helper=True, darkens=True)
    setattr(desktop, trouble, False)
    screen.run(95) if stage == "asleep" else screen.send(backlight=False)
    wait(screen, 6)
    assert (seen(screen), device.light) == (("dim", True, False, {"cannot_darken"}), 50)
    setattr(desktop, trouble, True)
    wait(screen, 32)
    assert seen(screen) == (stage, False, True, set())


def test_the_touchscreen_comes_free_when_the_helper_dies_in_the_dark(start):
    screen, desktop, _ = start(helper=True, darkens=True)
    screen.run(100)
    desktop.end_helper()
    screen.run(1)
    assert seen(screen) == ("asleep", False, False, {"desktop_blanks"})


@pytest.mark.parametrize("looks", product([False, True], repeat=3))
def test_a_helper_that_ends_leaves_it_dim_until_the_next_one_comes(start, looks):
    screen, desktop, device = start(darkens=True, auto_sleep=False)
    wait(screen, 1)
    screen.sense(SleepButton())
    wait(screen, 3)
    desktop.obeys = False  # It acts in its own time, and the agent may miss any of its steps.
    steps = [
        lambda: setattr(desktop, "present", True),
        lambda: desktop.turn(False),
        desktop.end_helper,
    ]
    for step, is_seen in zip(steps, looks, strict=True):
        step()
        wait(screen, 1 if is_seen else 0)
    desktop.turn(True)
    desktop.obeys = True
    wait(screen, 3)
    assert (seen(screen), device.light) == (("dim", True, False, {"cannot_darken"}), 50)
    desktop.present = True
    wait(screen, 2)
    assert seen(screen) == ("asleep", False, True, set())


def test_a_helper_that_is_replaced_at_once_wakes_nothing(start):
    screen, desktop, _ = start(helper=True, darkens=True)
    wait(screen, 100)
    desktop.end_helper()
    desktop.turn(True)
    desktop.present = True
    wait(screen, 3)
    assert (seen(screen), screen.state.wakes) == (("asleep", False, True, set()), 1)


def test_a_wake_that_the_helper_is_slow_with_does_not_undo_a_later_sleep(start):
    screen, desktop, _ = start(helper=True, darkens=True)
    wait(screen, 100)
    desktop.obeys = False
    screen.sense(Wake())
    screen.sense(SleepButton())
    desktop.obeys = True
    desktop.turn(True)
    wait(screen, 3)
    assert (seen(screen), desktop.on) == (("asleep", False, True, set()), False)


@pytest.mark.parametrize("helper_has_died", [False, True])
def test_a_mouse_that_lights_what_the_helper_has_darkened_wakes_it(start, helper_has_died):
    screen, desktop, device = start(helper=True, darkens=True)
    wait(screen, 100)
    if helper_has_died:
        desktop.end_helper()
    wait(screen, 10 if helper_has_died else 22)  # Any sooner, it could be an input scan.
    desktop.turn(True)
    wait(screen, 2)
    assert (screen.state.screen, device.light) == ("awake", 200)


def test_an_input_scan_is_no_wake_if_the_helper_obeyed_before_it_answered(start):
    screen, desktop, _ = start(darkens=True, auto_sleep=False)
    screen.sense(SleepButton())
    wait(screen, 40)
    desktop.turn(False)
    wait(screen, 1)
    desktop.present = True
    wait(screen, 7)
    desktop.turn(True)
    wait(screen, 2)
    assert screen.state.screen == "asleep"


def test_a_mouse_wakes_it_while_a_failing_helper_is_asked_again(start):
    screen, desktop, device = start(helper=True, darkens=True)
    wait(screen, 100)
    desktop.obeys = False
    screen.sense(Wake())
    wait(screen, 62)
    desktop.turn(True)
    wait(screen, 2)
    assert (screen.state.screen, device.light) == ("awake", 200)


def test_without_a_helper_the_end_of_the_desktops_blanking_wakes_it(start):
    screen, desktop, device = start(darkens=True)
    wait(screen, 100)
    for on in (False, True):
        desktop.turn(on)
        wait(screen, 2)
    assert (screen.state.screen, device.light) == ("awake", 200)


@pytest.mark.parametrize("wake", ["touch", "presence"])
@pytest.mark.parametrize("trouble", ["writes fail", "it is unbound"])
def test_a_wake_turns_the_output_on_while_the_backlight_is_out(start, wake, trouble):
    screen, desktop, device = start(helper=True, darkens=True)
    wait(screen, 1)
    screen.sense(SleepButton())
    if trouble == "writes fail":
        device.write_error = errno.EIO
    else:
        device.unbind()
    wait(screen, 3)
    assert (screen.driver.trusted, desktop.on) == (False, False)
    desktop.linked = False  # There may be no bl_power left to set.
    WAKES[wake](screen)
    assert desktop.on


@pytest.mark.parametrize(
    ("outputs", "name", "off"),
    [
        ([], None, None),
        ([("HDMI-A-1", "disconnected", "Off"), ("Writeback-1", "unknown", "On")], None, None),
        ([("DSI-1", "connected", "Off"), ("Writeback-1", "unknown", "On")], None, True),
        ([("DSI-1", "connected", "Off"), ("HDMI-A-1", "connected", "On")], None, False),
        ([("DSI-1", "connected", "On"), ("HDMI-A-1", "disconnected", "Off")], "HDMI-A-1", True),
    ],
)
def test_which_outputs_count(sysfs, outputs, name, off):
    for output in outputs:
        sysfs.add_output(*output)
    assert drm.all_outputs_off(name) is off


def stop_and_unblank(screen, desktop, sysfs):
    screen.driver.leave_visible()
    desktop.turn(True)


def reboot(screen, desktop, sysfs):
    screen.store()
    sysfs.reboot()
    desktop.turn(True)
    screen.start()
    wait(screen, 3)


def change_the_share(screen, desktop, sysfs):
    screen.set(night=True, night_level_pct=50)
    wait(screen, 3)
    screen.restart()
    desktop.turn(True)
    wait(screen, 3)


@pytest.mark.parametrize("kept_for_root", [set(), {"bl_power"}])
@pytest.mark.parametrize("blanked_after_s", [5, 60.5])
@pytest.mark.parametrize(
    ("then", "steps"), [(stop_and_unblank, {50}), (reboot, {50, 200}), (change_the_share, {100})]
)
def test_blanking_is_nobodys_off_and_nobodys_level(
    start, sysfs, kept_for_root, blanked_after_s, then, steps
):
    screen, desktop, device = start()
    device.kept_for_root |= kept_for_root
    screen.run(blanked_after_s)
    desktop.turn(False)
    screen.poll()
    wait(screen, 70 - round(blanked_after_s))
    then(screen, desktop, sysfs)
    assert (screen.state.level, device.light in steps) == (200, True)


@pytest.mark.parametrize(
    ("traits", "highest", "repairs"),
    [
        ({"features": {BRIGHTNESS}}, 100, {"cannot_darken"}),
        ({"deaf": True}, 1, {"cannot_darken", "monitor_silent"}),
    ],
)
def test_a_monitor_that_stays_lit_is_not_called_asleep(
    plug_monitor, clock, traits, highest, repairs
):
    monitor = plug_monitor(**traits)
    info = LinuxInfo(device="monitor/HDMI-A-1", lowest=1, highest=highest, dark_by=DarkBy.DDC)
    screen = ScreenBench(None, info, clock)
    screen.send(backlight=True, settings={"auto_sleep": True})
    wait(screen, 100)
    assert (seen(screen), monitor.lit) == (("dim", True, False, repairs), True)


def test_a_monitor_that_its_owner_has_switched_off_can_be_turned_off(plug_monitor, clock):
    monitor = plug_monitor()
    info = LinuxInfo(device="monitor/HDMI-A-1", lowest=1, highest=100, dark_by=DarkBy.DDC)
    screen = ScreenBench(None, info, clock)
    monitor.deaf = True
    screen.send(backlight=False)
    wait(screen, 100)
    assert seen(screen) == ("off", False, False, {"monitor_silent"})


class MonitorsDesktop:
    """A helper that acts a moment after it is asked, as a real one does."""

    present, left_at, wish = True, -math.inf, None

    def __init__(self, monitor):
        self.monitor = monitor

    def ask(self, on):
        self.wish = on

    def wait(self, screen, seconds):
        for _ in range(seconds):
            if self.wish is not None:
                self.monitor.dpms, self.wish = "On" if self.wish else "Off", None
            wait(screen, 1)


@pytest.mark.parametrize("stage", ["asleep", "off"])
@pytest.mark.parametrize("night", [False, True])
def test_a_level_that_waits_for_a_signal_outlasts_a_restart(plug_monitor, clock, stage, night):
    desktop = MonitorsDesktop(monitor := plug_monitor())
    info = LinuxInfo(device=monitor.name, lowest=1, highest=100, dark_by=DarkBy.DESKTOP)
    screen = ScreenBench(
        None, info, clock, new_display=lambda: Display(drm.all_outputs_off, desktop, darkens=True)
    )
    screen.send(backlight=True, level=200, settings={"auto_sleep": True, "night": not night})
    desktop.wait(screen, 2)
    screen.sense(SleepButton()) if stage == "asleep" else screen.send(backlight=False)
    desktop.wait(screen, 3)
    screen.set(night=night)
    desktop.wait(screen, 3)
    screen.store()
    monitor.dpms = "On"  # As the helper does when the agent goes.
    screen.start()
    desktop.wait(screen, 8)
    assert (screen.state.screen, screen.state.level, monitor.lit) == (stage, 200, False)


@pytest.mark.parametrize(("reboots", "stage"), [(False, "off"), (True, "awake")])
def test_power_on_lights_what_the_desktop_had_darkened(start, sysfs, reboots, stage):
    screen, desktop, _ = start(helper=True, darkens=True)
    screen.send(backlight=False)
    wait(screen, 2)
    screen.store()
    if reboots:
        sysfs.reboot()
    desktop.turn(True)
    screen.power_on = PowerOn.ON
    screen.start()
    wait(screen, 3)
    assert (screen.state.screen, screen.state.level, desktop.on) == (stage, 200, reboots)


def test_an_off_that_waits_for_a_signal_outlasts_a_restart(plug_monitor, clock):
    monitor = plug_monitor()
    info = LinuxInfo(device=monitor.name, lowest=1, highest=100, dark_by=DarkBy.DDC)
    screen = ScreenBench(None, info, clock, new_display=lambda: Display(drm.all_outputs_off))
    screen.send(backlight=True, level=200)
    monitor.dpms = "Off"
    screen.send(backlight=False)
    screen.store()
    monitor.dpms = "On"
    screen.start()
    wait(screen, 3)
    assert (screen.state.screen, screen.state.level, monitor.lit) == ("off", 200, False)
