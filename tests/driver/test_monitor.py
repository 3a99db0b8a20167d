"""A monitor as a backlight, and each way in which monitors misbehave."""

from contextlib import closing
from itertools import pairwise
from random import Random

import pytest

from custom_components.ti_backlight.lm36xx import BusError, Command, PowerOn
from custom_components.ti_backlight.lm36xx.backlights.device import LinuxBacklight
from custom_components.ti_backlight.lm36xx.backlights.device_options import checked_info
from custom_components.ti_backlight.lm36xx.backlights.kinds import make_backlight, make_dimmer
from custom_components.ti_backlight.lm36xx.events import EventLog
from custom_components.ti_backlight.lm36xx.linux.devices import find_device
from tests.support.monitor import ALWAYS, BRIGHTNESS

SILENT, CANNOT_DARKEN = {"monitor_silent"}, {"cannot_darken"}
NOT_BACK, STAYS_LIT = {"did_not_come_back"}, {"stays_lit"}


class Running:
    """A backlight that is advanced and polled as a panel would."""

    def __init__(self, clock, info, saved=None):
        self.clock, self.info, self.longest_call_s = clock, info, 0
        options = {"power_on": PowerOn.RESTORE, "events": EventLog("Test"), "store": None}
        self.backlight = make_backlight(None, info, saved=saved, **options)
        self._timed(self.backlight.poll)

    def __getattr__(self, name):
        return getattr(self.backlight, name)

    @property
    def repairs(self):
        return self.state().repairs

    def send(self, **fields):
        assert self._timed(lambda: self.execute(Command(**fields))) == [None]

    def wait(self, seconds):
        end, poll_at = self.clock.time + seconds, self.clock.time + 2
        while (time := min(poll_at, self.due or poll_at)) <= end:
            self.clock.time = max(self.clock.time, time)
            if time == poll_at:
                poll_at += 2
                self._timed(self.poll)
            else:
                self._timed(self.advance)
        self.clock.time = max(self.clock.time, end)

    def restarted(self):
        self.close()
        return Running(self.clock, self.info, self.saved())

    def _timed(self, call):
        began, result = self.clock.time, call()
        self.longest_call_s = max(self.longest_call_s, self.clock.time - began)
        return result


@pytest.fixture
def start(clock):
    def start(device, **options):
        return Running(clock, checked_info(find_device(device.name), options))

    return start


@pytest.fixture
def command(clock):
    """Do what one run of `lm36xx set` does, or with no fields `lm36xx status`."""

    def command(monitor, dark_by="ddc", **fields):
        info = checked_info(find_device(monitor.name), {"dark_by": dark_by})
        dimmer = make_dimmer(info, one_shot=True)
        with closing(LinuxBacklight(dimmer, info, read_only=not fields)) as backlight:
            backlight.poll()
            backlight.execute(Command(**fields))
            while (due := backlight.due) is not None:
                clock.time = max(clock.time, due)
                backlight.advance()
            return backlight.state()

    return command


def gaps(times):
    return [round(later - earlier, 3) for earlier, later in pairwise(times)]


@pytest.mark.parametrize(("maximum", "found", "half"), [(100, 204, 50), (7000, 4, 3500)])
def test_a_start_writes_nothing_and_a_change_is_one_request(
    plug_monitor, start, maximum, found, half
):
    monitor = plug_monitor(maximum=maximum, needs_a_read_first=True)
    panel = start(monitor)
    assert (panel.state().level, monitor.level_writes, monitor.power_writes) == (found, [], [])
    monitor.requests = 0
    panel.send(level=128, transition_ms=5000)
    assert (monitor.level_writes, monitor.requests) == ([half], 1)
    panel.wait(3)
    assert (monitor.level_writes, panel.due) == ([half], None)
    assert panel.dump()["linux"]["fields"]["brightness_writes"] == 1


def test_changes_are_written_twice_a_second_and_the_newest_wins(plug_monitor, start):
    panel = start(monitor := plug_monitor())
    for level in range(5, 256, 5):
        panel.send(level=level)
        assert panel.state().level == level
        panel.wait(0.05)
    panel.wait(0.5)
    assert (monitor.level, min(gaps(monitor.write_times))) == (100, 0.5)
    assert len(monitor.level_writes) <= 7


def test_closing_writes_what_still_waits(plug_monitor, start):
    panel = start(monitor := plug_monitor())
    panel.send(backlight=False)
    panel.send(backlight=True, level=1)
    panel.close()
    assert (monitor.lit, monitor.level) == (True, 1)


@pytest.mark.parametrize(("seconds", "writes"), [(19, 1), (20, 2), (65, 6), (3600, 79)])
def test_a_long_transition_takes_a_step_every_10_s_at_most(plug_monitor, start, seconds, writes):
    panel = start(monitor := plug_monitor())
    panel.send(level=1, transition_ms=seconds * 1000)
    panel.wait(seconds + 1)
    assert (len(monitor.level_writes), monitor.level) == (writes, 1)
    assert min(gaps(monitor.write_times), default=10) > 9.8


@pytest.mark.parametrize(
    "traits",
    [
        {},
        {"mute_while_dark": True},
        {"starts_in_s": 5},
        {"needs_a_read_first": True},
    ],
)
def test_dimming_sleeping_and_waking_cost_two_writes(plug_monitor, start, traits):
    panel = start(monitor := plug_monitor(**traits))
    panel.send(level=27, transition_ms=1000)
    panel.wait(30)
    panel.send(backlight=False, transition_ms=1000)
    panel.wait(600)
    panel = panel.restarted()
    panel.send(backlight=False)
    assert (panel.dark, monitor.lit, panel.repairs) == (True, False, set())
    panel.send(backlight=True, level=255, transition_ms=200)
    assert not panel.dark
    panel.wait(10)
    assert (monitor.lit, monitor.level_writes, panel.repairs) == (True, [11, 100], set())
    assert monitor.power_writes == [4, 1]


def test_dark_by_its_backlight_it_gets_brightness_0(plug_monitor, start):
    panel = start(monitor := plug_monitor(), dark_by="backlight")
    panel.send(backlight=False)
    panel.wait(600)
    assert (panel.dark, monitor.level) == (True, 0)
    panel.restarted().send(backlight=True)
    assert (monitor.level_writes, monitor.power_writes) == ([0, 80], [])


def test_a_reboot_darkens_it_again_and_costs_a_lit_one_no_write(plug_monitor, start, sysfs):
    panel = start(monitor := plug_monitor())
    sysfs.reboot()
    panel = panel.restarted()
    panel.send(backlight=False)
    sysfs.reboot()
    monitor.power = 1
    assert panel.restarted().dark
    assert (monitor.level_writes, monitor.power_writes) == ([], [4, 4])


def test_one_that_is_found_powered_down_is_not_left_black(plug_monitor, start):
    panel = start(monitor := plug_monitor(power=4))
    panel.wait(2)
    assert (bool(panel.state().lit), monitor.lit, monitor.level_writes) == (True, True, [])


def test_it_is_read_once_a_minute_and_a_change_is_adopted(plug_monitor, start):
    panel = start(monitor := plug_monitor())
    monitor.reads = 0
    panel.wait(630)
    assert monitor.reads == 20  # Its brightness, and its power.
    for level, adopted in [(100, 255), (0, 1)]:
        monitor.level = level
        panel.wait(62)
        assert (panel.state().level, panel.dark, monitor.level_writes) == (adopted, False, [])


@pytest.mark.parametrize("readings", [[3], [3, 4], [255] * 99])
def test_a_lone_or_impossible_reading_is_not_adopted(plug_monitor, start, readings):
    panel = start(monitor := plug_monitor())
    monitor.reads_as = list(readings)
    for _ in range(3):
        panel.wait(61)
        assert (panel.state().level, panel.repairs, monitor.level_writes) == (204, set(), [])


def test_while_its_output_is_off_a_write_waits_and_nothing_is_asked(plug_monitor, start):
    monitor = plug_monitor(deaf_while_dark=True, starts_in_s=3)
    panel = start(monitor, dark_by="desktop")
    monitor.dpms, monitor.requests = "Off", 0
    panel.wait(600)
    panel.send(level=255)
    panel.wait(600)
    assert (monitor.requests, panel.repairs, panel.dark) == (0, set(), False)
    monitor.dpms = "On"
    panel.wait(8)
    assert (monitor.level_writes, monitor.power_writes, panel.repairs) == ([100], [], set())


@pytest.mark.parametrize("trouble", ["busy", "noise"])
def test_a_few_bad_replies_go_unnoticed(plug_monitor, start, trouble):
    panel = start(monitor := plug_monitor())
    setattr(monitor, trouble, 3)
    monitor.level = 100
    for _ in range(3):
        panel.wait(61)
        assert panel.repairs == set()
    assert panel.state().level == 255


@pytest.mark.parametrize(
    "trouble",
    [{"busy": ALWAYS}, {"noise": ALWAYS}, {"zeros": True}, {"deaf": True}, {"maximum": 0}],
)
def test_a_silent_monitor_is_told_of_and_never_called_dark(plug_monitor, start, trouble):
    panel = start(monitor := plug_monitor())
    healthy = {name: getattr(monitor, name) for name in trouble}
    vars(monitor).update(trouble)
    panel.wait(125)
    assert panel.repairs == SILENT
    panel.send(backlight=False)
    panel.wait(30)
    assert (panel.dark, panel.saved().certain, panel.repairs) == (False, False, SILENT)
    panel.send(backlight=True, level=1 if "maximum" not in trouble else None)
    panel.wait(600)
    monitor.requests = 0
    panel.wait(600)
    assert monitor.requests <= 22
    vars(monitor).update(healthy)
    panel.wait(62)
    assert (monitor.lit, panel.repairs) == (True, set())
    assert monitor.level_writes == ([] if "maximum" in trouble else [1])


def test_a_wake_that_it_was_deaf_to_is_tried_again(plug_monitor, start):
    panel = start(monitor := plug_monitor(deaf_while_dark=True))
    panel.send(backlight=False)
    panel.wait(60)
    assert (panel.dark, panel.repairs) == (True, set())
    panel.send(backlight=True, level=255)
    panel.wait(10)
    assert (panel.dark, panel.repairs, panel.due) == (False, SILENT, None)
    panel.wait(3600)
    assert monitor.requests < 150
    monitor.deaf_while_dark = False
    panel.wait(125)
    assert (monitor.lit, monitor.level_writes, panel.repairs) == (True, [100], NOT_BACK)


def test_one_that_puts_its_level_back_is_not_fought(plug_monitor, start):
    panel = start(monitor := plug_monitor(puts_back=True), dark_by="backlight")
    panel.send(level=1)
    panel.wait(600)
    assert (panel.state().level, monitor.level_writes) == (1, [1, 1])
    panel.send(backlight=False)
    panel.wait(600)
    assert (panel.dark, panel.repairs) == (False, CANNOT_DARKEN | STAYS_LIT)
    assert monitor.level_writes == [1, 1, 0, 0, 0]


def test_one_without_the_power_feature_is_not_called_dark(plug_monitor, start):
    panel = start(monitor := plug_monitor(features={BRIGHTNESS}))
    panel.send(backlight=False)
    assert (monitor.lit, panel.dark, panel.repairs) == (True, False, CANNOT_DARKEN)
    panel.send(backlight=True, level=1)
    panel.wait(2)
    assert (monitor.level, panel.repairs) == (1, set())


def test_a_write_that_fails_but_acts_is_not_repeated(plug_monitor, start):
    panel = start(monitor := plug_monitor(fails_but_acts=True))
    panel.send(level=1)
    panel.wait(600)
    panel.send(backlight=False)
    panel.wait(600)
    assert (panel.dark, monitor.lit) == (True, False)
    panel.send(backlight=True)
    panel.wait(600)
    assert (monitor.level_writes, monitor.power_writes, panel.repairs) == ([1], [4, 1], set())


@pytest.mark.parametrize("seen", [True, False])
@pytest.mark.parametrize("lit", [True, False])
def test_it_is_followed_to_another_bus(plug_monitor, start, lit, seen):
    panel = start(monitor := plug_monitor())
    panel.send(backlight=lit, level=255)
    monitor.unplug()
    if seen:
        panel.wait(130)
        assert panel.repairs == (SILENT if lit else set())
    monitor.level = 50
    monitor.plug(21)
    panel.wait(4)
    assert (monitor.lit, panel.dark, panel.repairs) == (lit, not lit, set())
    assert monitor.level == (100 if lit else 50)


def test_it_waits_for_another_programs_lock(plug_monitor, start):
    panel = start(monitor := plug_monitor())
    monitor.requests = 0
    with monitor.locked():
        panel.send(backlight=False)
        panel.wait(20)
        assert (monitor.requests, panel.dark, panel.repairs) == (0, False, SILENT)
    panel.wait(20)
    assert (monitor.lit, panel.dark, panel.repairs) == (False, True, set())


@pytest.mark.parametrize("traits", [{"deaf": True}, {"bus": None}])
def test_an_on_off_light_under_a_desktop_is_left_in_peace(plug_monitor, start, traits):
    monitor = plug_monitor(**traits)
    panel = start(monitor, dark_by="desktop")
    monitor.requests = 0
    panel.send(backlight=True, level=9)
    panel.wait(600)
    assert (monitor.requests, panel.repairs, bool(panel.state().lit)) == (0, set(), True)


def test_an_on_off_light_with_the_power_feature_goes_dark(plug_monitor, start):
    panel = start(monitor := plug_monitor(maximum=0, level=0))
    panel.send(backlight=False)
    assert panel.dark
    panel.wait(2)
    panel.send(backlight=True, level=9)
    panel.wait(2)
    assert (monitor.power_writes, monitor.level_writes, panel.repairs) == ([4, 1], [], set())


def test_a_bus_that_is_gone_at_the_start_is_an_outage(plug_monitor, start, linux):
    panel = start(monitor := plug_monitor())
    linux.unplug(monitor.bus)
    with pytest.raises(BusError, match="Load the module i2c-dev"):
        panel.restarted()


@pytest.mark.parametrize("dark_by", ["ddc", "standby", "backlight"])
def test_each_command_finds_it_as_the_last_one_left_it(plug_monitor, command, dark_by):
    monitor = plug_monitor()
    command(monitor, dark_by, backlight=False)
    assert not command(monitor, dark_by).lit
    command(monitor, dark_by, backlight=True, level=255)
    assert (monitor.lit, monitor.level, command(monitor, dark_by).level) == (True, 100, 255)


@pytest.mark.parametrize("mute", [False, True])
def test_a_monitor_that_was_stored_lit_and_left_dark_by_a_kill_is_woken(
    plug_monitor, start, clock, mute
):
    panel = start(monitor := plug_monitor(mute_while_dark=mute))
    stored = panel.saved()
    panel.send(backlight=False)
    panel.wait(5)
    assert not monitor.lit
    panel = Running(clock, panel.info, stored)
    panel.wait(10)
    assert (monitor.lit, monitor.level_writes, panel.repairs) == (True, [], set())


@pytest.mark.parametrize("away_by", ["deafness", "no signal"])
@pytest.mark.parametrize(("level_at_kill", "writes"), [(255, []), (50, [100])])
def test_a_monitor_that_cannot_be_asked_at_a_start_gets_the_stored_level(
    plug_monitor, start, clock, away_by, level_at_kill, writes
):
    panel = start(monitor := plug_monitor(level=100))
    stored = panel.saved()
    panel.send(level=level_at_kill)
    panel.wait(5)
    monitor.level_writes.clear()
    monitor.deaf, monitor.dpms = (True, "On") if away_by == "deafness" else (False, "Off")
    panel = Running(clock, panel.info, stored)
    panel.wait(2)
    monitor.deaf, monitor.dpms = False, "On"
    panel.wait(130)
    assert (panel.state().level, monitor.level_writes) == (255, writes)


def test_a_start_does_not_wake_a_monitor_that_never_confirmed_its_off(plug_monitor, start):
    panel = start(monitor := plug_monitor())
    monitor.noise = ALWAYS
    panel.wait(70)
    panel.send(backlight=False)
    panel.wait(120)
    panel.restarted().wait(120)
    assert (monitor.lit, monitor.power_writes) == (False, [4])


def test_a_command_wakes_a_mute_monitor_and_fails_on_a_silent_one(plug_monitor, command):
    monitor = plug_monitor(mute_while_dark=True, power=4)
    command(monitor, backlight=True, level=1)
    assert (monitor.lit, monitor.level) == (True, 1)
    monitor.zeros = True
    for fields in ({}, {"level": 255}):
        with pytest.raises(BusError, match="No monitor answers"):
            command(monitor, **fields)


@pytest.mark.parametrize("seed", range(20))
def test_no_mix_of_troubles_hangs_it_hurries_it_or_fakes_the_dark(plug_monitor, start, seed):
    random = Random(seed)
    monitor = plug_monitor(starts_in_s=random.choice([0, 3]), mute_while_dark=seed % 2)
    panel, changes = start(monitor), 0
    for _ in range(60):
        if random.random() < 0.3:
            monitor.deaf = random.random() < 0.3
            monitor.busy, monitor.noise = random.choices([0, 0, 1, 20], k=2)
        changes += 1
        panel.send(backlight=random.random() < 0.7, level=random.randint(1, 255))
        panel.wait(random.choice([0.1, 1, 5, 70]))
        assert not (panel.dark and monitor.lit)
    monitor.deaf = monitor.busy = monitor.noise = 0
    panel.send(backlight=True, level=255)
    panel.wait(130)
    # Trouble that lasts through a wake looks like a monitor that has not come back.
    assert (monitor.lit, monitor.level, panel.repairs - NOT_BACK) == (True, 100, set())
    assert len(monitor.level_writes) <= changes
    assert (min(gaps(monitor.write_times)) >= 0.5, panel.longest_call_s < 1) == (True, True)


def test_a_ddcci_device_is_spared_in_the_same_way(sysfs, start):
    device = sysfs.add("backlight/ddcci7", steps=100, step=80)
    panel = start(device)
    panel.send(level=1, transition_ms=1000)
    panel.send(level=128)
    panel.send(backlight=False, transition_ms=1000)
    assert not panel.dark
    panel.wait(5)
    assert panel.dark
    panel.send(backlight=True, level=255, transition_ms=200)
    assert device.writes == [("brightness", 1), ("brightness", 0), ("brightness", 100)]
    assert panel.dump()["linux"]["fields"]["brightness_writes"] == 3
    device.store("bl_power", 4)
    panel.send(level=1)
    panel.send(backlight=True)
    panel.close()
    assert (device.light, sysfs.open_files) == (1, [])
