"""What a panel makes of each habit of a monitor and its desktop, judged by what can be seen."""

from dataclasses import replace
import json

import pytest

from custom_components.ti_backlight.lm36xx import FormatError, LinuxInfo, PowerOn
from custom_components.ti_backlight.lm36xx.formats.models import INFO
from custom_components.ti_backlight.lm36xx.formats.state_file import load_panel_saved
from custom_components.ti_backlight.lm36xx.model import GIVEN_UP, DarkBy, to_json
from custom_components.ti_backlight.lm36xx.screen.senses import Room, WakeButton
from tests.support.monitor import POWER
from tests.support.wall import DIM_STEP, LEVEL, MONITOR_HABITS, STEP, Wall

AWAKE = ("awake", True, False, set())
ASLEEP = ("asleep", False, True, set())
OFF = ("off", False, True, set())

# The habits that a panel cannot live with, and the repair for each. All others go unnoticed.
REPAIR_FOR = {
    "turns every level into 0": "monitor_stays_at_zero",
    "damages every reply": "monitor_silent",
    "answers all zeros": "monitor_silent",
    "has no power feature": "stays_lit",
    "does not report its power": "stays_lit",
    "ignores off": "stays_lit",
    "wakes before it answers": "stays_lit",
    "lights itself after 10 s": "lights_itself",
    "ignores on": "did_not_come_back",
    "is deaf while dark": "did_not_come_back",
    "is deaf after mode 4": "did_not_come_back",
}


@pytest.fixture
def wall(plug_monitor, sysfs, clock):
    def wall(*habits, dark_by="ddc", **options):
        return Wall(plug_monitor(), sysfs, clock, dark_by, habits, **options)

    return wall


def seen(wall):
    return wall.stage, wall.visible, wall.grabbed, wall.repairs


def given_up(cause, stage="dim"):
    return stage, True, False, {cause, "cannot_darken"}


def sleep_and_wake(wall, dark_s=40, lit_s=20):
    wall.sleep()
    wall.wait(dark_s)
    wall.tap()
    wall.wait(lit_s)


@pytest.mark.parametrize("habit", [one for one in MONITOR_HABITS if one not in REPAIR_FOR])
@pytest.mark.parametrize("dark_by", ["ddc", "desktop"])
def test_most_habits_go_unnoticed(wall, habit, dark_by):
    wall = wall(habit, dark_by=dark_by)
    wall.screen.set(auto_sleep=True, dim_after_s=20, off_after_s=10)
    for restart in (wall.stop, wall.kill):
        wall.wait(70)
        assert seen(wall) == ASLEEP
        wall.tap()
        wall.wait(15)
        assert (seen(wall), wall.level) == (AWAKE, LEVEL)
        assert wall.monitor.level == wall.monitor.stores(STEP) or habit == "puts its level back"
        restart()
        wall.start()
    assert wall.level == LEVEL


@pytest.mark.parametrize(("habit", "repair"), REPAIR_FOR.items())
def test_the_others_raise_the_repair_for_their_cause(wall, habit, repair):
    wall = wall(habit)
    sleep_and_wake(wall, dark_s=70)
    general = {"cannot_darken", "monitor_silent", "monitor_off"} if repair in GIVEN_UP else set()
    assert (wall.repairs - general, wall.grabbed, wall.level) == ({repair}, False, LEVEL)
    assert wall.visible or repair == "did_not_come_back"


def test_a_write_that_is_lost_at_a_wake_is_written_again(wall):
    wall = wall()
    wall.screen.set(auto_sleep=True)
    wall.wait(100)
    wall.monitor.loses = 1
    wall.tap()
    wall.wait(5)
    assert (wall.level, wall.monitor.level_writes[-2:]) == (LEVEL, [DIM_STEP, STEP])


def test_the_last_of_two_quick_writes_is_written_again_if_it_is_lost(wall):
    wall = wall()
    wall.screen.send(level=100)
    wall.monitor.loses = 1
    wall.screen.send(level=255)
    wall.wait(5)
    assert (wall.level, wall.monitor.level) == (255, 100)


def test_rounding_does_not_wear_the_level_down(wall):
    wall = wall("stores steps of 5")
    wall.screen.set(auto_sleep=True, dim_after_s=70, off_after_s=10)
    for _ in range(5):
        wall.wait(85)
        wall.tap()
    wall.wait(65)
    assert (wall.level, wall.monitor.level) == (LEVEL, 75)


def test_a_monitor_that_always_reads_the_same_sleeps(wall):
    wall = wall("always reads the same")
    wall.screen.set(auto_sleep=True, dim_after_s=120)
    wall.wait(160)
    assert (seen(wall), wall.level) == (ASLEEP, LEVEL)


@pytest.mark.parametrize("habits", [(), ("stores steps of 5",), ("turns every level into 0",)])
def test_a_later_change_in_the_monitors_menu_is_the_users(wall, habits):
    wall = wall(*habits)
    wall.monitor.level = 100
    wall.wait(62)
    assert (seen(wall), wall.level) == (AWAKE, 255)


def test_a_level_that_is_forgotten_while_the_desktop_blanks_is_written_again(wall):
    wall = wall("forgets its level")
    wall.screen.send(level=50)
    for on in (False, True):
        wall.wait(10)
        wall.desktop.turn(on)
    wall.wait(65)
    assert (wall.level, wall.monitor.level) == (50, 20)


@pytest.mark.parametrize(
    ("dark_by", "habit", "cause"),
    [
        ("desktop", "scans its inputs", "lights_itself"),
        ("desktop", "has a helper whose off does nothing", "stays_lit"),
        ("ddc", "ignores off", "stays_lit"),
        ("standby", "lights itself after 10 s", "lights_itself"),
        ("backlight", "stores no less than 25", "stays_lit"),
    ],
)
def test_a_way_that_fails_is_given_up_until_it_is_tried_again(wall, dark_by, habit, cause):
    wall = wall(dark_by=dark_by)
    healthy = dict(vars(wall.monitor)), dict(vars(wall.desktop))
    wall.take_on(habit)
    wall.sleep()
    wall.wait(70)
    dim = wall.monitor.stores(DIM_STEP)
    assert (seen(wall), wall.monitor.level, wall.screen.state.wakes) == (given_up(cause), dim, 0)

    offs = wall.desktop.asked.count(False), wall.monitor.sets[POWER]
    wall.kill()
    wall.start(reboot=True)
    wall.tap()
    wall.wait(5)
    assert seen(wall) == given_up(cause, "awake")
    wall.screen.send(backlight=False)
    wall.wait(40)
    assert (seen(wall), wall.level) == (given_up(cause), LEVEL)
    assert (wall.desktop.asked.count(False), wall.monitor.sets[POWER]) == offs

    for part, as_it_was in zip((wall.monitor, wall.desktop), healthy, strict=True):
        names = {"relights_after_s", "ignores", *MONITOR_HABITS.get(habit, ())} & vars(part).keys()
        vars(part).update({name: as_it_was[name] for name in names})
    wall.screen.driver.retry_dark()
    wall.wait(40)
    assert (seen(wall), "given_up" in wall.screen.stored) == (OFF, False)


def test_failures_that_are_not_in_a_row_do_not_add_up(wall):
    wall = wall(dark_by="desktop")
    for _ in range(4):
        wall.sleep()
        wall.wait(7)
        wall.desktop.turn(True)
        wall.wait(35)
        assert seen(wall) == ASLEEP
        wall.tap()
        wall.wait(3)


@pytest.mark.parametrize(("after_s", "stage"), [(25, "asleep"), (35, "awake")])
@pytest.mark.parametrize("dark_by", ["ddc", "desktop"])
def test_an_output_that_comes_on_soon_after_our_off_is_no_wake(wall, dark_by, after_s, stage):
    wall = wall(dark_by=dark_by)
    wall.sleep()
    wall.desktop.turn(False)
    wall.wait(after_s)
    wall.desktop.turn(True)
    wall.wait(5)
    assert (wall.stage, wall.visible) == (stage, stage == "awake")


def test_an_off_that_comes_while_the_monitor_is_starting_is_sent_again(wall):
    wall = wall()
    wall.monitor.starts_in_s = 12
    sleep_and_wake(wall, lit_s=0.1)
    wall.sleep()
    wall.wait(40)
    assert seen(wall) == ASLEEP


def test_a_monitor_that_never_woke_from_mode_4_works_with_standby(wall):
    wall = wall("is deaf after mode 4")
    sleep_and_wake(wall)
    wall.monitor.press_power_button()
    wall.wait(30)
    wall.sleep()
    wall.wait(10)
    assert seen(wall) == given_up("did_not_come_back")
    wall.stop()
    wall.start(dark_by=DarkBy.STANDBY)
    wall.wait(10)
    assert seen(wall) == ASLEEP
    wall.tap()
    wall.wait(5)
    assert (seen(wall), wall.monitor.power_writes) == (AWAKE, [4, 2, 1])


def test_a_helper_whose_on_does_nothing_is_not_taken_for_the_desktops_blanking(wall):
    wall = wall("has a helper whose on does nothing", dark_by="desktop")
    raised = set()
    wall.sleep()
    wall.wait(40)
    wall.tap()
    wall.wait(12, lambda: raised.update(wall.repairs))
    assert (wall.stage, wall.grabbed) == ("asleep", False)
    assert raised == {"did_not_come_back", "cannot_darken"}
    wall.tap()
    wall.wait(2)
    wall.sleep()
    wall.wait(10)
    assert seen(wall) == given_up("did_not_come_back")


WAKES = {
    "touch": Wall.tap,
    "wake": lambda wall: wall.screen.sense(WakeButton()),
    "on": lambda wall: wall.screen.send(backlight=True),
    "arrival": lambda wall: wall.screen.sense(Room(True, None)),
}


@pytest.mark.parametrize("wake", WAKES)
@pytest.mark.parametrize("habits", [(), ("is mute while dark",), ("does not report its power",)])
def test_a_wake_lights_a_monitor_that_its_owner_has_switched_off(wall, wake, habits):
    wall = wall(*habits)
    wall.wait(300 if "does not report its power" in habits else 0)
    wall.monitor.press_power_button()
    WAKES[wake](wall)
    wall.wait(4)
    assert seen(wall) == AWAKE


@pytest.mark.parametrize("dark_by", ["ddc", "desktop"])
def test_until_then_it_is_left_off_with_a_repair(wall, dark_by):
    wall = wall(dark_by=dark_by)
    wall.monitor.press_power_button()
    wall.wait(75)
    assert seen(wall) == ("awake", False, False, {"monitor_off"})
    wall.monitor.press_power_button()
    wall.wait(20)
    assert (seen(wall), wall.monitor.power_writes) == (AWAKE, [])


@pytest.mark.parametrize("dark_by", ["ddc", "desktop"])
@pytest.mark.parametrize("asleep", [False, True])
def test_a_smart_plug_raises_no_repair_and_wakes_nothing(wall, dark_by, asleep):
    wall = wall(dark_by=dark_by)
    if asleep:
        wall.sleep()
    wall.wait(40)
    wall.desktop.present = dark_by == "desktop"
    wall.unplug()
    wall.wait(90)
    assert (wall.stage, wall.repairs) == ("asleep", set())
    wall.plug()
    wall.wait(10)
    assert seen(wall) == (ASLEEP if asleep else AWAKE)


def test_a_wake_of_an_unplugged_monitor_gives_nothing_up(wall):
    wall = wall()
    wall.sleep()
    wall.wait(40)
    wall.unplug()
    wall.wait(5)
    wall.tap()
    wall.wait(40)
    wall.plug()
    wall.wait(5)
    assert seen(wall) == AWAKE


def test_no_power_command_is_sent_under_the_desktop(wall):
    wall = wall(dark_by="desktop")
    wall.kill()
    wall.start(reboot=True, power_on=PowerOn.OFF)
    wall.wait(10)
    assert seen(wall) == OFF
    wall.tap()
    wall.wait(5)
    assert (seen(wall), wall.level, wall.monitor.sets[POWER]) == (AWAKE, LEVEL, 0)


@pytest.mark.parametrize("end", [Wall.stop, Wall.kill])
def test_a_restart_within_a_fade_to_off_ends_dark(wall, end):
    wall = wall()
    wall.screen.send(backlight=False, transition_ms=60_000)
    wall.wait(25)
    end(wall)
    wall.start()
    wall.wait(10)
    assert (seen(wall), wall.level) == (OFF, LEVEL)


def test_a_dark_monitor_that_loses_its_power_and_comes_back_is_darkened_again(wall, clock):
    wall = wall()
    wall.screen.send(backlight=False)
    for _ in range(4):
        wall.wait(40)
        clock.sleep(3600)
        wall.monitor.restore_mains()
        wall.wait(10)
        assert seen(wall) == OFF


def test_a_mute_monitor_is_still_off_after_a_reboot(wall):
    wall = wall("is mute while dark")
    wall.screen.send(backlight=False)
    wall.wait(10)
    wall.stop()
    wall.start(reboot=True)
    wall.wait(20)
    assert seen(wall) == OFF


@pytest.mark.parametrize("habits", [(), ("takes 5 s to start",), ("is mute while dark",)])
def test_a_monitor_that_a_read_wakes_is_left_dark_and_no_longer_read(wall, habits):
    wall = wall("wakes at a read", *habits)
    sleep_and_wake(wall, dark_s=60)
    wall.sleep()
    wall.wait(1)
    requests = wall.monitor.requests
    wall.wait(130)
    assert (seen(wall), wall.monitor.requests) == (ASLEEP, requests)


@pytest.mark.parametrize("habit", ["wakes before it answers", "does not report its power"])
def test_what_the_owner_has_seen_overrules_the_check(wall, habit):
    wall = wall(habit)
    wall.sleep()
    wall.wait(40)
    assert seen(wall) == given_up("stays_lit")
    wall.stop()
    wall.start(trust_dark=True)
    wall.wait(130)
    assert seen(wall) == ASLEEP
    wall.tap()
    wall.wait(5)
    assert seen(wall) == AWAKE


@pytest.mark.parametrize(
    ("dark_by", "trait"),
    [("ddc", {"lit_mode_reads_as": 4}), ("backlight", {"reads_back": lambda level: 0})],
)
def test_a_monitor_that_always_reads_as_dark_is_still_darkened(wall, dark_by, trait):
    wall = wall(dark_by=dark_by)
    vars(wall.monitor).update(trait)
    wall.sleep()
    wall.wait(10)
    assert (wall.stage, wall.visible) == ("asleep", False)


@pytest.mark.parametrize(
    "damaged", [["ddc"], ["ddc", "other"], ["magic", "stays_lit"], ["ddc", []], "ddc", None]
)
def test_a_damaged_record_is_refused(wall, damaged):
    wall = wall()
    with pytest.raises(FormatError):
        load_panel_saved({**wall.screen.stored, "given_up": damaged}, wall.info)


def test_standby_is_sent_in_a_form_that_release_0_3_reads():
    info = LinuxInfo(device="monitor/DP-1", lowest=1, highest=100, dark_by=DarkBy.STANDBY)
    for sent in (info, replace(info, trust_dark=True)):
        members = json.loads(json.dumps(to_json(sent)))
        assert (members["dark_by"], INFO(members)) == ("ddc", sent)
