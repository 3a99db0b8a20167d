"""The screen on a chip, with all that can happen to one."""

from dataclasses import replace

import pytest
from pytest import approx  # noqa: PT013

from custom_components.ti_backlight.lm36xx import Command, Info, LinuxInfo, PowerOn, Wiring
from custom_components.ti_backlight.lm36xx.screen.senses import OwnLight, Room, Wake
from custom_components.ti_backlight.lm36xx.ti.sim.glitches import Flip
from tests.support.facts import BIASED, FAMILIES, current_ma
from tests.support.screen_bench import ScreenBench

HERE = Room(True, None)
families = pytest.mark.parametrize("chip", FAMILIES)


@pytest.fixture
def start(new_chip, clock):
    def start(chip="lm36274", power_on=PowerOn.RESTORE, **settings):
        probe = new_chip(chip)
        info = Info(chip, Wiring(strings=frozenset({1, 2})))
        screen = ScreenBench(probe.sim, info, clock, power_on)
        screen.send(backlight=True, level=200, bias=chip in BIASED or None)
        screen.set(**{"auto_sleep": True} | settings)
        return screen, probe

    return start


def ma(level, chip="lm36274"):
    return approx(current_ma(level, chip), 0.005)


@pytest.mark.parametrize("order", [1, -1])
def test_a_scene_that_ends_sleeping_and_turns_on_a_dim_screen(start, order):
    screen, probe = start()
    screen.run(70)
    scene = [Command(settings={"auto_sleep": False}), Command(backlight=True)]
    assert screen.driver.execute(*scene[::order]) == [None, None]
    screen.run(1)
    screen.restart()
    assert (screen.state.screen, screen.state.level, probe.now.current_ma) == (
        "awake",
        200,
        ma(200),
    )


def test_a_refused_command_leaves_no_trace_in_the_others_of_its_batch(start):
    screen, probe = start()
    refused = Command(level=20, lcm_out_mv=4000, settings={"auto_sleep": False})
    first, second = screen.driver.execute(refused, Command(backlight=True))
    assert (first.reason, second, screen.state.settings["auto_sleep"]) == ("headroom", None, True)
    assert (screen.state.level, probe.now.current_ma) == (200, ma(200))


def test_a_bootloaders_splash_screen_gives_way_to_the_rooms_level(start):
    screen, probe = start(auto_brightness=True)
    screen.sense(OwnLight(500))
    screen.run(3)
    screen.store()
    probe.sim.power_cycle()
    probe.sim.preload([(0x04, 0x00), (0x05, 0xA0), (0x08, 0x13)])
    screen.start()
    screen.run(3)
    assert (screen.state.level, probe.now.current_ma) == (200, approx(0.225, abs=0.008))


@pytest.mark.parametrize("auto_sleep", [True, False])
@pytest.mark.parametrize(
    ("fields", "stage", "level"), [({"backlight": False}, "off", 200), ({"level": 9}, "awake", 9)]
)
def test_a_fade_that_a_restart_cuts_off_is_finished(start, auto_sleep, fields, stage, level):
    screen, probe = start(auto_sleep=auto_sleep)
    screen.send(**fields, transition_ms=10_000)
    screen.run(5)
    screen.restart()
    screen.run(2)
    assert (screen.state.screen, screen.state.level) == (stage, level)
    assert probe.now.current_ma == (ma(level) if stage == "awake" else 0)


@pytest.mark.parametrize("chip", BIASED)
@pytest.mark.parametrize("seen", [True, False])
def test_after_overheating_in_its_sleep_only_a_command_lights_it(start, chip, seen):
    screen, probe = start(chip)
    screen.run(100)
    probe.sim.fault("thermal_shutdown")
    probe.clear()
    if seen:
        screen.poll()
    for sensed in (HERE, Wake()):
        screen.sense(sensed)
        screen.run(60)
        screen.restart()
    assert probe.peak_ma == 0
    screen.send(backlight=True)
    assert probe.now.current_ma == ma(200, chip)


@pytest.mark.parametrize("auto_sleep", [True, False])
@pytest.mark.parametrize("then", [{}, {"backlight": False}, {"level": 9}, {"bias": False}])
def test_a_touch_in_an_outage_lights_nothing_hours_later(start, auto_sleep, then):
    screen, probe = start(auto_sleep=auto_sleep)
    screen.send(backlight=False)
    probe.sim.connected = False
    screen.poll()
    screen.sense(Wake())
    screen.run(7200)
    probe.sim.connected = True
    probe.clear()
    screen.send(**then) if then else screen.poll()
    screen.run(5)
    assert (probe.peak_ma, screen.state.lit) == (0, set())


@pytest.mark.parametrize(
    "wake", [lambda one: one.sense(Wake()), lambda one: one.send(backlight=True)]
)
def test_a_string_that_is_turned_off_in_its_sleep_stays_off(start, wake):
    screen, probe = start()
    screen.run(100)
    screen.send(strings={2: False})
    assert screen.state.screen == "asleep"
    screen.restart()
    wake(screen)
    assert probe.now.lit == {1}


@families
@pytest.mark.parametrize("polls_before_presence", [0, 3])
def test_waking_that_reboots_the_host_is_given_up_on(start, chip, polls_before_presence):
    screen, probe = start(chip)
    screen.run(100)
    screen.store()
    reboots = 0

    def reboot_when_lit(transfer):
        if probe.now.lit:
            raise SystemExit

    probe.sim.on_transfer = reboot_when_lit
    for _ in range(8):
        probe.sim.power_cycle()
        try:
            screen.start()
            for _ in range(polls_before_presence):
                screen.poll()
                screen.store()
            screen.sense(HERE)
        except SystemExit:
            reboots += 1
    assert (reboots, "unstable_supply" in screen.state.faults) == (3, True)


@families
def test_a_flipped_brightness_is_read_back_soon_and_delays_nothing(start, chip):
    screen, probe = start(chip, auto_sleep=False)
    screen.run(1)
    probe.clear()
    for level in range(100, 40, -1):
        screen.send(level=level)
        screen.run(0.05)
    probe.sim.errors.extend([Flip(1, 6)] if probe.sim.auto_increment else ["ok", Flip(0, 6)])
    screen.send(level=40)
    assert (probe.transfers, probe.now.current_ma != ma(40, chip)) == (probe.writes, True)
    assert screen.run(0.3) == 1
    assert (screen.state.level, probe.now.current_ma, screen.driver.due) == (40, ma(40, chip), None)


def test_it_does_not_sleep_while_no_touch_could_wake_it(start):
    screen, probe = start()
    probe.sim.fault("thermal_shutdown")
    screen.poll()
    screen.send(backlight=True)
    screen.run(1000)
    assert (screen.state.screen, screen.driver.hides_touch) == ("dim", False)


def test_a_wake_shows_no_current_but_the_one_that_it_ends_at(start):
    screen, _ = start()
    screen.run(100)
    screen.sense(Wake())
    assert screen.state.led_current_ua == 0
    screen.run(0.2)
    assert screen.state.led_current_ua / 1000 == ma(200)


@pytest.mark.parametrize("kind", ["chip", "device"])
def test_a_fade_counts_from_the_moment_at_which_it_was_asked_for(new_chip, sysfs, clock, kind):
    bus, info = new_chip("lm36274").sim, Info("lm36274", Wiring(strings=frozenset({1})))
    if kind == "device":
        bus, info = None, LinuxInfo(device=sysfs.add().name, lowest=1, highest=255)
    screen = ScreenBench(bus, info, clock)
    screen.send(backlight=True, level=1)
    screen.driver.execute(Command(level=255, transition_ms=1000), late_s=0.005)
    screen.run(0.994)
    assert screen.driver.backlight.fade
    screen.run(0.002)
    assert not screen.driver.backlight.fade


def presence_in_an_outage(screen, sim):
    sim.connected = False
    screen.poll()
    screen.sense(HERE)
    sim.connected = True
    screen.poll()


def poll_and_power_loss(screen, sim):
    screen.poll()
    sim.power_cycle()
    screen.poll()


@pytest.mark.parametrize("chip", BIASED)
@pytest.mark.parametrize(
    "then",
    [
        presence_in_an_outage,
        poll_and_power_loss,
        lambda screen, sim: screen.driver.leave_visible(),
        lambda screen, sim: screen.set(auto_sleep=False),
    ],
)
def test_nothing_but_on_lights_a_screen_whose_rails_overheated_in_its_sleep(start, chip, then):
    screen, probe = start(chip, PowerOn.ON)
    screen.run(100)
    probe.sim.fault("thermal_shutdown")
    probe.clear()
    then(screen, probe.sim)
    screen.run(1)
    assert (probe.peak_ma, probe.now.vpos_mv) == (0, 0)


@families
def test_a_kill_keeps_the_first_on_after_a_reboot(start, chip):
    screen, probe = start(chip, auto_sleep=False, night=True)
    screen.send(backlight=False)
    screen.store()
    probe.sim.power_cycle()
    screen.start()
    screen.send(backlight=True)  # This is stored as it is written, in case the host goes down.
    screen.start()
    screen.run(3)
    assert (screen.state.screen, screen.state.level) == ("awake", 200)


@families
@pytest.mark.parametrize(("reboots", "stage"), [(False, "asleep"), (True, "awake")])
def test_power_on_wakes_a_screen_that_was_left_dim_only_after_a_reboot(start, chip, reboots, stage):
    screen, probe = start(chip, PowerOn.ON)
    screen.run(100)
    screen.driver.leave_visible()
    screen.store()
    if reboots:
        probe.sim.power_cycle()
    screen.start()
    screen.run(3)
    assert (screen.state.screen, bool(probe.now.lit)) == (stage, reboots)


@families
def test_a_kill_is_no_power_loss_to_power_on_off(start, chip):
    screen, _ = start(chip, PowerOn.OFF)
    screen.store()
    screen.run(100)
    screen.start()
    assert screen.state.screen == "asleep"


@families
def test_an_awake_screen_is_not_taken_for_dim_under_a_new_limit(start, chip):
    screen, probe = start(chip, dim_to_pct=90)
    screen.info = replace(screen.info, wiring=replace(screen.info.wiring, max_current_ua=25_000))
    probe.clear()
    screen.restart()
    screen.run(3)
    assert (screen.state.screen, probe.writes) == ("awake", [])


@families
def test_power_on_does_not_undo_a_fade_to_off_that_a_restart_cuts_short(start, chip):
    screen, probe = start(chip, PowerOn.ON)
    screen.send(backlight=False, transition_ms=10_000)
    screen.run(2)
    screen.restart()
    screen.run(3)
    assert (screen.state.screen, probe.now.lit) == ("off", set())
