"""The screen, on a device whose steps are its levels, so that the LEDs show the level."""

import errno
from itertools import pairwise
import math
from random import Random

import pytest

from custom_components.ti_backlight.lm36xx import Info, LinuxInfo, PowerOn, RefusedError, Wiring
from custom_components.ti_backlight.lm36xx.screen.senses import OwnLight, Room, TouchGoesOn, Wake
from tests.support.screen_bench import GONE, HERE, ScreenBench, bring_to, lux


def test_it_dims_and_sleeps_on_time_and_then_rests(screen, device):
    seen = []
    for seconds in (60, 0.5, 0.5, 29, 0.5, 0.5):
        screen.run(seconds)
        seen.append((screen.state.screen, bool(screen.state.lit), device.light))
        assert screen.state.level == 200
    assert seen == [
        ("dim", True, 200), ("dim", True, 125), ("dim", True, 50),
        ("asleep", False, 50), ("asleep", False, 26), ("asleep", False, 0),
    ]  # fmt: skip
    assert screen.driver.due is None


def test_an_awake_screen_wakes_no_thread_before_its_time(screen):
    assert screen.run(59.9) == 0
    screen.set(auto_sleep=False)
    assert screen.driver.due is None


def test_with_no_time_to_sleep_it_stays_dim(screen, device):
    screen.set(off_after_s=0, dim_to_pct=1)
    screen.send(level=20)
    screen.run(1e6)
    assert (screen.state.screen, device.light, screen.driver.due) == ("dim", 1, None)


ACTS = {
    "touch": lambda screen: screen.sense(Wake()),
    "finger moves": lambda screen: screen.sense(TouchGoesOn()),
    "presence": lambda screen: screen.sense(HERE),
    "on": lambda screen: screen.send(backlight=True),
    "on with a level": lambda screen: screen.send(backlight=True, level=200),
    "off": lambda screen: screen.send(backlight=False),
    "lux": lambda screen: screen.sense(lux(5000)),
    "sleep disabled": lambda screen: screen.set(auto_sleep=False),
}
STAGES = ["awake", "dim", "asleep", "off"]
LEADS_TO = {
    "touch":           ["awake", "awake", "awake",  "awake"],
    "finger moves":    ["awake", "awake", "asleep", "off"],
    "presence":        ["awake", "awake", "awake",  "off"],
    "on":              ["awake", "awake", "awake",  "awake"],
    "on with a level": ["awake", "dim",   "awake",  "awake"],
    "off":             ["off",   "off",   "off",    "off"],
    "lux":             ["awake", "dim",   "asleep", "off"],
    "sleep disabled":  ["awake", "awake", "awake",  "off"],
}  # fmt: skip


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize("act", ACTS)
def test_each_event_in_each_stage(screen, device, stage, act):
    screen.set(auto_brightness=True)
    bring_to(screen, stage)
    ACTS[act](screen)
    screen.run(0.2)
    expected = LEADS_TO[act][STAGES.index(stage)]
    light = {"awake": 200, "dim": 50}.get(expected, 0)
    assert (screen.state.screen, screen.state.level, device.light) == (expected, 200, light)


def test_waking_starts_at_once_and_goes_straight_to_the_rooms_level(screen, device):
    screen.set(auto_brightness=True)
    screen.sense(lux(300))
    bring_to(screen, "asleep")
    screen.sense(lux(0.2))
    device.clear()
    screen.sense(Wake())
    assert device.light == 1
    screen.run(0.2)
    assert max(device.history) == device.light == 20


def test_new_levels_do_not_keep_it_awake(screen, device):
    for level in range(100, 130):
        screen.send(backlight=True, level=level, transition_ms=2000)
        screen.run(2.9)
    assert (screen.state.screen, screen.state.level, device.light) == ("dim", 129, 32)


def test_presence_holds_it_awake_and_lapses_in_silence(screen):
    for _ in range(10):
        screen.sense(HERE)
        screen.run(30)
    screen.sense(GONE)
    screen.run(59)
    screen.sense(GONE)
    assert screen.state.screen == "awake"
    screen.run(1)
    assert screen.state.screen == "dim"
    screen.sense(HERE)
    screen.run(90 + 60)
    assert screen.state.screen == "dim"


@pytest.mark.parametrize(("room", "share"), [(0, 0.1), (1, 0.1), (16, 0.55), (256, 1), (9e4, 1)])
def test_each_doubling_of_the_light_adds_the_same(screen, device, room, share):
    screen.set(auto_brightness=True, bright_at_lx=256)
    screen.sense(lux(room))
    screen.run(1)
    assert device.light == round(100 + 100 * share)
    screen.run(1)
    assert (device.light, screen.state.level) == (round(200 * share), 200)
    screen.send(level=100)
    assert device.light == round(100 * share)


def test_home_assistants_lux_wins_while_it_has_a_value(screen, device):
    screen.set(auto_brightness=True, auto_sleep=False)
    for sensed, light in (
        (Room(False, 1000), 20),
        (lux(300), 20),
        (GONE, 200),
        (Room(False, 1000), 20),
        (OwnLight(None), 20),
        (GONE, 20),
    ):
        screen.sense(sensed)
        screen.run(3)
        assert device.light == light


ROOMS = {
    "the screen lights its sensor": lambda random, second, light: 2 + 0.6 * light,
    "the same, with noise": lambda random, _, light: (2 + 0.3 * light) * random.uniform(0.85, 1.15),
    "a lamp flickers": lambda random, *_: 40 * random.uniform(0.5, 1.5),
    "a slow beat": lambda _, second, light: 40 * (1 + 0.5 * math.sin(second * 0.9)),
    "on and off": lambda _, second, light: (5, 400)[second % 2],
}


@pytest.mark.parametrize("room", ROOMS)
def test_the_level_settles_and_does_not_hunt(screen, device, room):
    screen.set(auto_brightness=True, auto_sleep=False)
    random, lights = Random(room), []
    for second in range(900):
        screen.sense(lux(ROOMS[room](random, second, device.light)))
        screen.run(1)
        lights.append(device.light)
    assert sum(a != b for a, b in pairwise(lights[:120])) > 0 or room == "on and off"
    assert len(set(lights[120:])) == 1


@pytest.mark.parametrize(
    ("readings", "seconds"), [((1, 2), 5), ((1, 2), 60), ((20, 60), 5), ((5, 400), 2)]
)
def test_readings_that_alternate_slowly_settle_too(screen, device, readings, seconds):
    screen.set(auto_brightness=True, auto_sleep=False)
    lights = []
    for number in range(60):
        screen.sense(lux(readings[number % 2]))
        screen.run(seconds)
        lights.append(device.light)
    assert len(set(lights[10:])) == 1
    screen.sense(lux(150))
    screen.run(12)
    assert device.light == 178


def test_a_shorter_idle_time_does_not_skip_the_dim_stage(screen, device):
    screen.run(45)
    screen.set(dim_after_s=10)
    screen.run(29)
    assert (screen.state.screen, device.light) == ("dim", 50)


def test_the_room_does_not_cut_a_sunrise_short(screen, device):
    screen.set(auto_brightness=True, auto_sleep=False)
    screen.send(level=1)
    screen.send(level=255, transition_ms=1_800_000)
    screen.sense(lux(17))
    screen.run(900)
    assert device.light == 70


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize("stored", ["on time", "before the stage"])
def test_a_restart_keeps_the_level_and_the_stage_and_writes_nothing(screen, device, stage, stored):
    screen.set(auto_brightness=True)
    screen.sense(lux(17.32))
    screen.run(2)
    screen.store()
    bring_to(screen, stage)
    device.clear()
    if stored == "on time" or stage == "off":
        screen.store()
    screen.start()
    screen.run(29)
    assert (screen.state.screen, screen.state.level, device.writes) == (stage, 200, [])
    screen.sense(Wake())
    screen.run(0.2)
    assert device.light == 110


@pytest.mark.parametrize("steps", [2, 7, 15, 31, 65535])
@pytest.mark.parametrize("stage", ["awake", "dim"])
def test_a_kill_loses_no_level_on_any_number_of_steps(sysfs, clock, steps, stage):
    device = sysfs.add(steps=steps)
    for level in range(5, 256, 10):
        screen = ScreenBench(None, LinuxInfo(device=device.name, lowest=1, highest=steps), clock)
        screen.send(backlight=True, level=level, settings={"auto_sleep": True})
        screen.store()
        bring_to(screen, stage)
        screen.start()
        assert screen.state.level == level


@pytest.mark.parametrize("seconds", [60.5, 90.5])
def test_a_restart_in_mid_fade_keeps_the_level(screen, device, seconds):
    screen.run(seconds)
    device.clear()
    screen.restart()
    assert (screen.state.screen, screen.state.level, device.writes) == ("dim", 200, [])
    screen.send(backlight=True)
    assert device.light == 200


def test_power_on_lights_a_sleeping_screen_at_the_users_level(screen, device, sysfs):
    bring_to(screen, "asleep")
    screen.power_on = PowerOn.ON
    sysfs.reboot()
    screen.restart()
    screen.run(0.2)
    assert (screen.state.screen, device.light) == ("awake", 200)


def test_the_users_level_outlasts_turning_the_screens_switches_off(screen, device):
    bring_to(screen, "dim")
    screen.send(backlight=False)
    screen.set(auto_sleep=False)
    screen.restart()
    screen.send(backlight=True)
    assert device.history[-1] == 200


def test_another_programs_level_becomes_the_users(screen, device):
    screen.set(auto_brightness=True, dark_level_pct=50)
    screen.sense(lux(1))
    screen.run(2)
    device.store("brightness", 40)
    device.clear()
    screen.poll()
    assert (screen.state.level, screen.run(5), device.writes) == (80, 0, [])


@pytest.mark.parametrize(
    ("stage", "written", "expected"),
    [
        ("dim", 13, ("dim", 200)),
        ("dim", 55, ("dim", 200)),
        ("dim", 255, ("dim", 200)),
        ("asleep", 13, ("asleep", 200)),
    ],
)
def test_another_programs_level_on_an_idle_screen(screen, device, stage, written, expected):
    bring_to(screen, stage)
    device.store("brightness", written)
    device.clear()
    screen.poll()
    screen.run(5)
    assert ((screen.state.screen, screen.state.level), device.writes) == (expected, [])
    screen.sense(Wake())
    screen.run(0.2)
    assert device.light == expected[1]


@pytest.mark.parametrize(
    "settings",
    [{"dim_after_s": 0}, {"off_after_s": -1}, {"dim_to_pct": 101}, {"dark_level_pct": 0},
     {"bright_at_lx": 1}, {"auto_sleep": 1}, {"dim_after_s": "5"}, {"dim_after_s": True}],
)  # fmt: skip
def test_a_setting_out_of_range_changes_nothing(screen, device, settings):
    before = screen.state
    device.clear()
    with pytest.raises(RefusedError):
        screen.send(level=9, settings={"auto_brightness": True} | settings)
    assert (screen.state, device.writes) == (before, [])


@pytest.fixture
def chip(new_chip, clock):
    probe = new_chip("lm36274")
    screen = ScreenBench(probe.sim, Info("lm36274", Wiring(strings=frozenset({1, 2, 3}))), clock)
    screen.send(strings={1: True, 3: True}, level=200)
    screen.set(auto_sleep=True, auto_brightness=True)
    return screen, probe


def test_it_wakes_the_strings_that_were_lit(chip):
    screen, probe = chip
    screen.run(100)
    screen.restart()
    screen.sense(Wake())
    assert probe.now.lit == {1, 3}


@pytest.mark.parametrize("seconds", [10, 70, 90.5], ids=["awake", "dim", "falling asleep"])
@pytest.mark.parametrize("seen", [True, False])
def test_only_a_command_undoes_a_shutdown(chip, seconds, seen):
    screen, probe = chip
    screen.run(seconds)
    probe.sim.fault("thermal_shutdown")
    probe.clear()
    if seen:
        screen.poll()
    for sensed in (Wake(), HERE, lux(9)) * 2:
        screen.sense(sensed)
        screen.run(1)
        screen.restart()
    assert (probe.peak_ma, screen.state.lit, screen.state.level) == (0, set(), 200)
    screen.send(backlight=True)
    assert probe.now.lit


@pytest.mark.parametrize("slept_before", [True, False])
def test_dimming_does_not_brighten_a_long_fade_of_a_lit_screen(screen, device, slept_before):
    screen.send(level=1, settings={"auto_sleep": slept_before})
    device.clear()
    screen.send(backlight=True, level=255, transition_ms=1_800_000)
    screen.set(auto_sleep=True)
    screen.run(80)
    assert (screen.state.screen, screen.state.level, max(device.history)) == ("dim", 255, 9)


def test_the_own_sensor_takes_over_when_home_assistant_goes_silent(screen, device):
    screen.set(auto_brightness=True, auto_sleep=False)
    for sensed in (Room(False, 300_000), lux(1)):
        screen.sense(sensed)
    for seconds, light in ((85, 200), (6, 20)):
        screen.run(seconds)
        screen.senses.expire_room_lux()
        screen.run(2)
        assert device.light == light


def test_presence_does_not_light_what_power_on_left_dark(screen, device, sysfs):
    screen.power_on = PowerOn.OFF
    sysfs.reboot()
    screen.restart()
    screen.sense(HERE)
    assert (screen.state.screen, device.light) == ("off", 0)


def test_a_write_that_fails_in_waking_loses_no_level(screen, device):
    bring_to(screen, "asleep")
    device.write_error = errno.EIO
    screen.sense(Wake())
    device.write_error = None
    screen.poll()
    screen.run(0.2)
    assert (screen.state.level, device.light) == (200, 200)


ENDS_OF_A_HOLD = {
    "the room": lambda screen: (screen.sense(lux(300)), screen.run(15)),
    "the stage": lambda screen: (screen.run(65), screen.sense(Wake()), screen.run(1)),
    "a command": lambda screen: screen.send(backlight=True),
}


@pytest.mark.parametrize("end", ENDS_OF_A_HOLD)
def test_a_level_that_no_users_level_explains_is_held(screen, device, end):
    screen.set(auto_brightness=True)
    screen.sense(lux(1))
    screen.run(2)
    device.store("brightness", 60)
    screen.poll()
    screen.sense(Wake())
    screen.restart()
    screen.run(30)
    assert (device.light, screen.state.level) == (60, 200)
    ENDS_OF_A_HOLD[end](screen)
    assert (device.light, screen.state.level) == (200 if end == "the room" else 20, 200)
