"""The user's intent: what a kill, a restart, another program and an unknown sensor do to it."""

import pytest

from custom_components.ti_backlight.lm36xx import Info, PowerOn, Wiring
from custom_components.ti_backlight.lm36xx.formats.state_file import load_panel_saved, worth_saving
from custom_components.ti_backlight.lm36xx.screen.rooms import MAX_SENDERS
from custom_components.ti_backlight.lm36xx.screen.senses import (
    Leave,
    Room,
    SleepButton,
    SourceProblem,
    Wake,
)
from tests.support.facts import FAMILIES, current_ma
from tests.support.screen_bench import GONE, HERE, UNKNOWN, ScreenBench, bring_to, lux

STAGES = ["awake", "dim", "asleep", "off"]


def night(value):
    return Room(None, None, value, "home")


def shown(screen, device):
    return screen.state.screen, screen.state.level, device.light


# A kill


@pytest.mark.parametrize("auto_sleep", [True, False])
def test_a_kill_before_night_was_saved_keeps_the_level(screen, device, auto_sleep):
    screen.set(auto_sleep=auto_sleep)
    screen.store()
    screen.sense(night(True))
    screen.run(3)
    screen.start()
    screen.sense(night(True))
    screen.sense(Wake())
    screen.run(3)
    assert shown(screen, device) == ("awake", 200, 40)


@pytest.mark.parametrize("seconds", [60.1, 60.5, 60.9, 90.1, 90.5, 90.9])
def test_a_kill_during_a_fade_keeps_the_level(screen, device, seconds):
    screen.store()
    screen.run(seconds)
    screen.start()
    screen.sense(Wake())
    screen.run(3)
    assert shown(screen, device) == ("awake", 200, 200)


@pytest.mark.parametrize("fields", [{"level": 60}, {"backlight": False}])
def test_a_kill_undoes_a_command_that_was_not_saved_yet(screen, device, fields):
    screen.set(auto_sleep=False)
    screen.store()
    screen.send(**fields)
    screen.start()
    screen.run(3)
    assert shown(screen, device) == ("awake", 200, 200)


def test_a_kill_just_after_an_orderly_restart_is_still_a_kill(screen, device):
    screen.restart()
    screen.set(night=True)
    screen.run(3)
    screen.start()
    assert screen.state.level == 200


def test_a_kill_does_not_wake_a_bedroom_whose_screen_was_put_to_sleep(screen, device):
    screen.sense(HERE)
    screen.store()
    screen.sense(SleepButton())
    screen.run(2)
    assert worth_saving(load_panel_saved(screen.stored, screen.info), screen.driver.saved())
    screen.store()
    screen.start()
    screen.sense(HERE)
    assert shown(screen, device) == ("asleep", 200, 0)


@pytest.mark.parametrize("auto_sleep", [True, False])
def test_a_kill_just_after_a_shutdown_lights_nothing(new_chip, clock, auto_sleep):
    probe = new_chip("lm36274")
    screen = ScreenBench(probe.sim, Info("lm36274", Wiring(strings=frozenset({1}))), clock)
    screen.send(backlight=True, settings={"auto_sleep": auto_sleep})
    screen.store()
    probe.sim.fault("thermal_shutdown")
    screen.poll()
    probe.clear()
    screen.start()
    screen.sense(Wake())
    assert (probe.peak_ma, screen.state.screen) == (0, "off")


# An orderly stop


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize("auto_sleep", [True, False])
def test_a_level_that_was_set_after_an_orderly_stop_is_adopted(screen, device, stage, auto_sleep):
    bring_to(screen, stage)
    screen.set(auto_sleep=auto_sleep)
    screen.run(2)
    screen.stop()
    device.store("brightness", 120)
    device.store("bl_power", 0)
    screen.start()
    screen.run(3)
    assert shown(screen, device) == ("awake", 120, 120)


def test_an_orderly_stop_stores_nothing_that_release_0_3_would_refuse(screen):
    assert screen.driver.saved().screen.running
    screen.stop()
    assert screen.stored["screen"].keys() == {
        "settings", "stage", "level", "strings", "millilux", "step"
    }  # fmt: skip


def test_the_chosen_strings_outlast_a_restart_while_the_screen_is_off(new_chip, clock):
    probe = new_chip("lm36274")
    screen = ScreenBench(probe.sim, Info("lm36274", Wiring(strings=frozenset({1, 2, 3}))), clock)
    screen.send(strings={1: True, 3: True})
    screen.send(backlight=False)
    screen.restart()
    screen.sense(Wake())
    assert probe.now.lit == screen.state.chosen_strings == {1, 3}


# Another program


def test_a_program_that_writes_every_ten_seconds_does_not_keep_the_screen_awake(screen, device):
    seen = []
    for number in range(12):
        screen.run(9)
        device.store("brightness", 150 + number)
        screen.poll()
        screen.run(1)
        seen.append(screen.state.screen)
    assert seen == ["awake"] * 5 + ["dim"] * 3 + ["asleep"] * 4
    assert (screen.state.level, device.light) == (155, 0)


def test_a_write_to_a_dim_screen_stays_until_the_next_stage_and_is_not_saved(screen, device):
    bring_to(screen, "dim")
    written = screen.driver.saved()
    device.store("brightness", 180)
    screen.poll()
    screen.run(19)
    assert shown(screen, device) == ("dim", 200, 180)
    assert not worth_saving(written, screen.driver.saved())
    screen.run(2)
    assert shown(screen, device) == ("asleep", 200, 0)


def test_a_write_during_the_fade_to_sleep_is_overwritten(screen, device):
    screen.run(90.5)
    device.store("brightness", 180)
    screen.poll()
    screen.run(2)
    assert shown(screen, device) == ("asleep", 200, 0)


@pytest.mark.parametrize(("stage", "then"), [("awake", "off"), ("dim", "asleep")])
def test_darkening_changes_the_intent_only_on_an_awake_screen(screen, device, stage, then):
    bring_to(screen, stage)
    device.store("bl_power", 4)
    screen.poll()
    assert shown(screen, device) == (then, 200, 0)


@pytest.mark.parametrize("chip", FAMILIES)
def test_power_on_off_turns_a_dim_screen_off(new_chip, clock, chip):
    probe = new_chip(chip)
    screen = ScreenBench(probe.sim, Info(chip, Wiring(strings=frozenset({1}))), clock, PowerOn.OFF)
    screen.send(backlight=True, level=200, settings={"auto_sleep": True})
    bring_to(screen, "dim")
    probe.sim.power_cycle()
    screen.poll()
    screen.sense(HERE)
    assert (screen.state.screen, probe.now.lit) == ("off", set())


# The room


@pytest.mark.parametrize("gap_first", [True, False])
@pytest.mark.parametrize("gap", [[UNKNOWN], []], ids=["unavailable", "silence"])
def test_a_gap_in_presence_is_neither_a_departure_nor_an_arrival(screen, device, gap, gap_first):
    screen.set(dim_after_s=600)
    screen.sense(HERE)
    steps = [lambda: screen.sense(SleepButton()), lambda: [*map(screen.sense, gap), screen.run(99)]]
    for step in steps[:: -1 if gap_first else 1]:
        step()
    screen.sense(HERE)
    screen.run(2)
    assert shown(screen, device) == ("asleep", 200, 0)
    screen.sense(GONE)
    screen.sense(HERE)
    assert screen.state.screen == "awake"


def test_unknown_presence_does_not_hold_the_screen_awake(screen):
    screen.sense(HERE)
    screen.run(10)
    for _ in range(2):
        screen.sense(UNKNOWN)
        assert screen.state.screen == "awake"
        screen.run(30)
    assert screen.state.screen == "dim"


@pytest.mark.parametrize("delay", [None, 0.05, 0.9])
def test_a_screen_wakes_to_the_lux_that_comes_with_the_motion(screen, device, delay):
    screen.set(auto_brightness=True)
    screen.sense(Room(False, 500_000))
    bring_to(screen, "asleep")
    device.clear()
    if delay:
        screen.sense(Room(True, 500_000))
        screen.run(delay)
    screen.sense(Room(True, 0))
    screen.run(2)
    assert device.light == 20
    assert delay or max(device.history) == 20


@pytest.mark.parametrize(("seconds", "lowest"), [(1, 200), (2, 200), (5, 20)])
def test_a_false_value_of_a_lux_entity_is_filtered_on_the_panel(screen, device, seconds, lowest):
    screen.set(auto_brightness=True)
    screen.sense(Room(None, 500_000, sender="home"))
    screen.run(5)
    for millilux, lasts in ((0, seconds), (500_000, 5)):
        screen.sense(Room(None, millilux, sender="home"))
        screen.run(lasts)
    assert (min([200, *filter(None, device.history[-300:])]), device.light) == (lowest, 200)


def test_a_screen_does_not_wake_to_a_false_value_from_before_a_dropout(screen, device):
    screen.set(auto_brightness=True)
    for millilux in (500_000, 0, None):
        screen.sense(Room(None, millilux))
        screen.run(1.5)
    screen.run(100)
    screen.sense(Wake())
    screen.run(1)
    assert device.light == 200


@pytest.mark.parametrize("other", [None, False])
def test_a_second_home_assistant_does_not_cancel_the_presence_of_the_first(screen, other):
    for _ in range(10):
        screen.sense(Room(True, None, sender="first"))
        screen.sense(Room(other, 9000, sender="second"))
        screen.run(80)
        assert screen.state.screen == "awake"
    for _ in range(3):  # Nor does it prolong that presence, which lasts 90 s.
        screen.sense(Room(other, 9000, sender="second"))
        screen.run(24)
    assert screen.state.screen == "dim"


def test_the_number_of_senders_is_bounded(screen):
    screen.sense(Room(True, None, sender="first"))
    for number in range(MAX_SENDERS):
        screen.run(0.1)
        screen.sense(Room(False, None, sender=f"other{number}"))
    screen.run(61)
    assert screen.state.screen == "dim"


@pytest.mark.parametrize("restart", [ScreenBench.restart, ScreenBench.save_and_kill])
def test_the_night_entity_counts_only_when_it_changes(screen, restart):
    screen.sense(night(False))
    screen.set(night=True)
    seen = []
    for reported in (False, None, False, True, None, False):
        restart(screen)
        screen.sense(night(reported))
        seen.append(screen.state.settings["night"])
    assert seen == [True, True, True, True, True, False]


# Leaving


@pytest.mark.parametrize("stage", STAGES)
def test_leaving_lights_the_screen_at_the_users_level_at_once(screen, device, stage):
    screen.set(night=True, auto_brightness=True)
    screen.sense(lux(0))
    settings = screen.state.settings
    bring_to(screen, stage)
    screen.sense(Leave())
    assert shown(screen, device) == ("awake", 200, 200)
    screen.restart()
    screen.run(1000)
    assert (shown(screen, device), screen.state.settings) == (("awake", 200, 200), settings)
    screen.sense(UNKNOWN)
    screen.run(59)
    assert shown(screen, device) == ("awake", 200, 20)
    screen.run(60)
    assert screen.state.screen == "asleep"


@pytest.mark.parametrize(("problem", "stage"), [(None, "asleep"), ("touch_missing", "awake")])
def test_a_panel_that_was_left_sleeps_only_if_a_touch_can_wake_it(screen, problem, stage):
    screen.touch = True
    screen.restart()
    screen.sense(SourceProblem("touch", problem))
    screen.sense(Leave())
    screen.run(100)
    assert screen.state.screen == stage
    screen.sense(SourceProblem("touch", "touch_missing"))
    screen.poll()
    screen.run(1000)
    assert screen.state.screen == "awake"


def test_a_panel_with_the_default_settings_remembers_that_it_was_left(screen):
    screen.set(auto_sleep=False)
    screen.sense(Leave())
    screen.restart()
    assert screen.state.left


@pytest.mark.parametrize("stage", ["asleep", "off"])
@pytest.mark.parametrize("why_dark", [None, "rails off", "shutdown"])
def test_leaving_does_not_light_an_lcd_that_has_no_supply(new_chip, clock, stage, why_dark):
    probe = new_chip("lm36274")
    screen = ScreenBench(probe.sim, Info("lm36274", Wiring(strings=frozenset({1}))), clock)
    screen.send(backlight=True, level=200, bias=True, settings={"auto_sleep": True})
    bring_to(screen, stage)
    if why_dark == "rails off":
        screen.send(bias=False)
    elif why_dark:
        probe.sim.fault("thermal_shutdown")
    screen.sense(Leave())
    screen.driver.leave_visible()
    expected_ma = (
        0 if why_dark == "shutdown" or (why_dark and stage == "off") else current_ma(200, "lm36274")
    )
    assert probe.now.current_ma == pytest.approx(expected_ma, 0.005)
