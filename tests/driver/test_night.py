"""Night, the rules for presence, the sleep button, and what a day leaves to be stored."""

import math

import pytest

from custom_components.ti_backlight.lm36xx import Info, LinuxInfo, RefusedError, Wiring
from custom_components.ti_backlight.lm36xx.formats.state_file import worth_saving
from custom_components.ti_backlight.lm36xx.levels import Curve
from custom_components.ti_backlight.lm36xx.screen.senses import SleepButton, Wake, WakeButton
from tests.support.facts import FAMILIES
from tests.support.screen_bench import GONE, HERE, ScreenBench, bring_to, lux


@pytest.mark.parametrize(("room", "awake", "dim"), [(300, 40, 10), (1, 20, 5)])
def test_the_smaller_of_the_rooms_share_and_the_nights_counts(screen, device, room, awake, dim):
    screen.set(auto_brightness=True, night=True)
    screen.sense(lux(room))
    screen.run(5)
    assert (screen.state.level, screen.state.led_level, device.light) == (200, awake, awake)
    screen.run(60)
    assert (screen.state.level, screen.state.led_level, device.light) == (200, dim, dim)
    screen.run(60)
    assert screen.state.led_level == 0


@pytest.mark.parametrize("stage", ["dim", "asleep", "off"])
def test_night_and_morning_wake_nothing(screen, stage):
    bring_to(screen, stage)
    for night in (True, False):
        screen.set(night=night)
        screen.restart()
        assert (screen.state.screen, screen.state.settings["night"]) == (stage, night)


@pytest.mark.parametrize(
    ("rule", "night", "wakes"),
    [
        ("when_asleep", False, {"dim", "asleep"}),
        ("when_asleep", True, {"dim", "asleep"}),
        ("always", True, {"dim", "asleep", "off"}),
        ("by_day", False, {"dim", "asleep", "off"}),
        ("by_day", True, set()),
    ],
)
@pytest.mark.parametrize("stage", ["dim", "asleep", "off"])
def test_what_an_arrival_wakes(screen, stage, rule, night, wakes):
    screen.set(motion_wakes=rule, night=night)
    bring_to(screen, stage)
    screen.sense(HERE)
    assert screen.state.screen == ("awake" if stage in wakes else stage)


@pytest.mark.parametrize("stage", ["asleep", "off"])
def test_whoever_was_there_when_it_was_darkened_must_leave_first(screen, device, stage):
    screen.set(motion_wakes="always")
    screen.sense(HERE)
    screen.sense(SleepButton()) if stage == "asleep" else screen.send(backlight=False)
    for _ in range(5):
        screen.run(29)
        screen.restart()
        screen.sense(HERE)
    assert (screen.state.screen, device.light) == (stage, 0)
    screen.sense(GONE)
    screen.sense(HERE)
    assert screen.state.screen == "awake"


def test_a_new_rule_does_not_wake_it_for_somebody_who_is_there(screen):
    screen.send(backlight=False)
    screen.sense(HERE)
    screen.set(motion_wakes="always")
    for sensed, stage in ((HERE, "off"), (GONE, "off"), (HERE, "awake")):
        screen.sense(sensed)
        assert screen.state.screen == stage


def test_motion_at_night_is_not_worth_a_save(screen):
    screen.set(motion_wakes="by_day", night=True)
    bring_to(screen, "asleep")
    written = screen.driver.saved()
    screen.sense(HERE)
    assert not worth_saving(written, screen.driver.saved())


def test_the_sleep_button_only_dims_a_screen_that_a_touch_could_not_wake(new_chip, clock):
    probe = new_chip("lm36274")
    screen = ScreenBench(probe.sim, Info("lm36274", Wiring(strings=frozenset({1}))), clock)
    screen.send(bias=True, backlight=True)
    probe.sim.fault("thermal_shutdown")
    screen.poll()
    screen.send(backlight=True)  # The rails are still shut down.
    for sensed, stage in (
        (HERE, "awake"),
        (SleepButton(), "dim"),
        (HERE, "dim"),
        (Wake(), "awake"),
    ):
        screen.sense(sensed)
        screen.run(29)
        assert (screen.state.screen, probe.now.lit) == (stage, {1})


def test_by_day_presence_holds_nothing_awake_at_night_and_morning_is_no_arrival(screen):
    screen.set(motion_wakes="by_day")
    seen = []
    for night in (False, True, False):
        screen.set(night=night)
        for _ in range(5):
            screen.sense(HERE)
            screen.run(29)
        seen.append(screen.state.screen)
    assert seen == ["awake", "asleep", "asleep"]


def test_the_sleep_button_needs_no_auto_sleep(screen, device):
    screen.set(auto_sleep=False)
    screen.sense(SleepButton())
    screen.run(1)
    screen.restart()
    assert (screen.state.screen, device.light) == ("asleep", 0)
    screen.sense(HERE)
    screen.run(0.2)
    assert device.light == 200


@pytest.mark.parametrize(
    ("sensed", "cause"), [(Wake(), "touch"), (HERE, "presence"), (WakeButton(), "command")]
)
@pytest.mark.parametrize(("stage", "counts"), [("dim", 0), ("asleep", 1)])
def test_only_lighting_a_dark_screen_counts_as_a_wake(screen, stage, counts, sensed, cause):
    bring_to(screen, stage)
    before = screen.state.wakes
    screen.sense(sensed)
    assert screen.state.wakes - before == counts
    assert screen.state.woke_by == (cause if counts else "command")


@pytest.mark.parametrize(
    "settings", [{"night_level_pct": 0}, {"night_level_pct": 101}, {"motion_wakes": "never"}]
)
def test_a_bad_setting_changes_nothing(screen, settings):
    before = screen.state
    with pytest.raises(RefusedError, match=r"cannot be"):
        screen.set(night=True, **settings)
    assert screen.state == before


def test_a_device_with_one_step_has_no_dim_stage(sysfs, clock):
    device = sysfs.add(steps=1)
    screen = ScreenBench(None, LinuxInfo(device=device.name, lowest=1, highest=1), clock)
    screen.send(backlight=True, settings={"auto_sleep": True})
    screen.run(59)
    assert (screen.state.screen, device.light) == ("awake", 1)
    screen.run(2)
    assert (screen.state.screen, device.light) == ("asleep", 0)


@pytest.mark.parametrize("stage", ["awake", "dim", "asleep", "off"])
@pytest.mark.parametrize("auto_sleep", [True, False])
def test_a_program_that_ends_leaves_nothing_asleep(screen, device, stage, auto_sleep):
    if auto_sleep or stage in ("dim", "off"):
        bring_to(screen, stage)
    else:
        screen.set(auto_sleep=False)
        screen.sense(SleepButton() if stage == "asleep" else Wake())
        screen.run(1)
    before = device.light
    screen.driver.leave_visible()
    assert device.light == (50 if stage == "asleep" else before)
    screen.restart()
    screen.run(1)
    assert (screen.state.screen, screen.state.level, device.light) == (stage, 200, before)


@pytest.mark.parametrize("kind", ["device", *FAMILIES])
def test_a_day_of_wakes_and_daylight_is_not_worth_a_save(screen, new_chip, clock, kind):
    if kind != "device":
        screen = ScreenBench(new_chip(kind).sim, Info(kind, Wiring(strings=frozenset({1}))), clock)
    screen.send(backlight=True, level=200, settings={"auto_sleep": True, "auto_brightness": True})
    written = screen.driver.saved()
    for number in range(50):
        screen.sense(lux(300 * math.sin(number * math.pi / 50)))
        screen.sense(Wake())
        for seconds in (0.1, 10, 55, 100):
            screen.run(seconds)
            assert not worth_saving(written, screen.driver.saved())
    for fields in ({"level": 9}, {"backlight": False}, {"settings": {"night": True}}):
        screen.send(**fields)
        assert worth_saving(written, written := screen.driver.saved())


def test_the_rooms_light_moves_a_monitor_once_a_minute_at_most(sysfs, clock):
    device = sysfs.add("backlight/ddcci3", steps=100)
    info = LinuxInfo(device=device.name, lowest=1, highest=100, curve=Curve.EVEN)
    screen = ScreenBench(None, info, clock)
    screen.send(backlight=True, level=255, settings={"auto_brightness": True})
    screen.run(1)
    device.clear()
    for doublings in range(9):
        screen.sense(lux(2**doublings))
        screen.run(13)
    assert len(device.writes) == 2
    screen.run(10)
    assert (len(device.writes), device.light) == (3, 98)
