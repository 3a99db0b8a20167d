"""What automations ask of the screen: a timed wake, a long fade, `in_use` and the touch lock."""

import asyncio
from itertools import pairwise

import pytest

from custom_components.ti_backlight.lm36xx import (
    Command,
    Info,
    LocalPanel,
    RefusedError,
    Wiring,
    simulated_chip,
)
from custom_components.ti_backlight.lm36xx.formats.state_file import worth_saving
from custom_components.ti_backlight.lm36xx.screen.senses import (
    SleepButton,
    TimedWake,
    TouchGoesOn,
    Unlock,
    Wake,
    WakeButton,
)
from tests.support.screen_bench import GONE, HERE, bring_to, lux

DOORBELL = TimedWake(duration_ms=120_000, level=255)


def shown(screen, device):
    return screen.state.screen, screen.state.level, device.light


@pytest.mark.parametrize(
    ("stage", "afterwards"),
    [("awake", ("awake", 200, 10)), ("dim", ("awake", 200, 10)),
     ("asleep", ("asleep", 200, 0)), ("off", ("off", 200, 0))],
)  # fmt: skip
def test_a_doorbell_lights_it_at_night_and_leaves_it_as_it_was(screen, device, stage, afterwards):
    screen.set(night=True, night_level_pct=5, auto_brightness=True)
    screen.sense(lux(0))
    bring_to(screen, stage)
    written = screen.driver.saved()
    screen.sense(DOORBELL)
    for seconds in (0.2, 119):
        screen.run(seconds)
        assert shown(screen, device) == ("awake", 200, 255)
        assert not worth_saving(written, screen.driver.saved())
    screen.run(3)
    assert shown(screen, device) == afterwards


@pytest.mark.parametrize("stage", ["asleep", "off"])
@pytest.mark.parametrize(
    ("meanwhile", "stays"), [([Wake()], True), ([HERE], True), ([HERE, GONE], False)]
)
def test_it_stays_lit_if_somebody_has_touched_it_or_is_there(screen, stage, meanwhile, stays):
    bring_to(screen, stage)
    screen.sense(DOORBELL)
    screen.run(100)
    for sensed in meanwhile:
        screen.sense(sensed)
    screen.run(25)
    assert screen.state.screen == ("awake" if stays else stage)
    assert screen.state.led_level == (200 if stays else 0)


@pytest.mark.parametrize("stage", ["asleep", "off"])
@pytest.mark.parametrize("end", ["sleep", "kill", "restart", "the program ends"])
def test_whatever_ends_a_wake_leaves_the_intent_alone(screen, device, stage, end):
    screen.set(auto_sleep=False)
    screen.sense(SleepButton()) if stage == "asleep" else screen.send(backlight=False)
    screen.run(2)
    screen.sense(DOORBELL)
    screen.run(10)
    if end == "sleep":
        screen.sense(SleepButton())
    elif end == "kill":
        screen.save_and_kill()
    else:
        if end == "the program ends":
            screen.driver.leave_visible()
            assert device.light == (50 if stage == "asleep" else 0)
        screen.restart()
    screen.run(2)
    assert shown(screen, device) == (stage, 200, 0)


def test_a_second_wake_never_shortens_the_first_and_still_goes_back(screen, device):
    bring_to(screen, "off")
    screen.sense(DOORBELL)
    screen.sense(TimedWake(duration_ms=5000, level=100))
    screen.run(119)
    assert shown(screen, device) == ("awake", 200, 100)
    screen.run(3)
    assert shown(screen, device) == ("off", 200, 0)


def test_turning_auto_sleep_off_during_a_wake_keeps_the_screen_lit(screen, device):
    bring_to(screen, "asleep")
    screen.sense(DOORBELL)
    screen.set(auto_sleep=False)
    screen.run(200)
    assert shown(screen, device) == ("awake", 200, 200)


def test_a_wakes_level_replaces_what_another_program_has_set(screen, device):
    screen.set(night=True)
    screen.run(2)
    device.store("brightness", 120)
    screen.poll()
    screen.sense(DOORBELL)
    screen.run(1)
    assert shown(screen, device) == ("awake", 200, 255)


def test_a_new_level_during_a_wake_shows_afterwards(screen, device):
    screen.sense(DOORBELL)
    screen.send(level=90)
    screen.run(119)
    assert shown(screen, device) == ("awake", 90, 255)
    screen.run(3)
    assert device.light == 90


@pytest.mark.parametrize(
    ("auto_sleep", "lasts", "then"),
    [(True, 300, ("dim", 200, 50)), (False, 60, ("awake", 200, 200))],
)
def test_a_level_without_a_duration_lasts_until_it_dims(screen, device, auto_sleep, lasts, then):
    screen.set(auto_sleep=auto_sleep, dim_after_s=300)
    screen.sense(TimedWake(level=255))
    screen.run(lasts - 1)
    assert device.light == 255
    screen.run(4)
    assert shown(screen, device) == then


def test_a_plain_wake_ends_the_level_of_an_earlier_one(screen, device):
    screen.sense(TimedWake(level=20, transition_ms=10_000))
    screen.run(5)
    assert device.light == 110
    screen.run(5)
    screen.sense(WakeButton())
    screen.run(2)
    assert device.light == 200


@pytest.mark.parametrize(
    "wake", [TimedWake(0), TimedWake(-5), TimedWake(10**9), TimedWake(level=0), TimedWake(1, 1, -1)]
)
def test_a_bad_wake_changes_nothing(screen, device, wake):
    bring_to(screen, "asleep")
    with pytest.raises(RefusedError, match="cannot be"):
        screen.senses.take(wake)
    assert shown(screen, device) == ("asleep", 200, 0)


SUNRISES = {
    "on": lambda screen: screen.send(backlight=True, level=255, transition_ms=1_800_000),
    "wake": lambda screen: screen.sense(TimedWake(level=255, transition_ms=1_800_000)),
}


@pytest.mark.parametrize("stage", ["asleep", "off"])
@pytest.mark.parametrize("sunrise", SUNRISES)
def test_a_sunrise_runs_to_its_end_and_is_reported_truly(screen, device, stage, sunrise):
    bring_to(screen, stage)
    SUNRISES[sunrise](screen)
    reports = {screen.state.led_level: 0}
    for second in range(1, 1801):
        screen.run(1)
        reports.setdefault(screen.state.led_level, second)
        assert (screen.state.screen, screen.state.led_level) == (
            "awake",
            pytest.approx(device.light, abs=1),
        )
    assert list(reports) == list(range(1, 256))
    assert min(after - before for before, after in pairwise(reports.values())) >= 5
    screen.run(100)
    assert screen.state.screen == "asleep"


def test_a_level_that_cuts_a_sunrise_short_ends_its_hold(screen):
    bring_to(screen, "off")
    SUNRISES["on"](screen)
    screen.send(level=100)
    screen.run(91)
    assert screen.state.screen == "asleep"


@pytest.mark.parametrize("auto_sleep", [True, False])
def test_it_is_in_use_from_a_touch_until_the_idle_time_has_passed(screen, auto_sleep):
    screen.set(auto_sleep=auto_sleep)
    seen = []
    for sensed, seconds in (
        (HERE, 1),
        (WakeButton(), 1),
        (Wake(), 59),
        (TouchGoesOn(), 59),
        (HERE, 1),
    ):
        screen.sense(sensed)
        screen.run(seconds)
        seen.append(screen.state.in_use)
    assert seen == [False, False, True, True, False]


@pytest.mark.parametrize("end", ["switch", "finger", "kill"])
def test_touches_wake_nothing_until_the_lock_ends(screen, end):
    screen.touch = True
    screen.restart()
    bring_to(screen, "asleep")
    written = screen.driver.saved()
    screen.set(touch_lock=True)
    screen.sense(Wake())
    assert (screen.state.screen, screen.state.in_use) == ("asleep", False)
    assert screen.driver.touch_locked and not worth_saving(written, screen.driver.saved())  # noqa: PT018
    {
        "switch": lambda: screen.set(touch_lock=False),
        "finger": lambda: screen.sense(Unlock()),
        "kill": screen.save_and_kill,
    }[end]()
    screen.sense(Wake())
    assert (screen.state.screen, screen.state.settings["touch_lock"]) == ("awake", False)


@pytest.fixture
async def panel():
    sim = simulated_chip("lm36274")
    panel = LocalPanel(sim, Info("lm36274", Wiring(strings=frozenset({1})), simulated=True))
    await panel.send(Command(backlight=True, bias=True))
    yield panel
    await panel.close()


@pytest.mark.parametrize("order", [1, -1])
async def test_wake_wins_when_it_is_pressed_together_with_sleep(panel, order):
    await asyncio.gather(*[panel.wake(), panel.sleep()][::order])
    assert panel.state.screen == "awake"
    await panel.wake()
    await panel.sleep()
    assert panel.state.screen == "asleep"


@pytest.mark.parametrize("arguments", [(), (5000, 255)])
async def test_a_wake_after_a_shutdown_is_refused(panel, arguments):
    await panel.simulate("thermal_shutdown")
    with pytest.raises(RefusedError, match="repair"):
        await panel.wake(*arguments)
    assert not panel.state.lit
