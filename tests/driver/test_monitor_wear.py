"""A monitor's memory is spared, whatever its habits. Writes that it ignores count too."""

import math

import pytest

from custom_components.ti_backlight.lm36xx.backlights.device_options import checked_info
from custom_components.ti_backlight.lm36xx.linux.devices import find_device
from custom_components.ti_backlight.lm36xx.screen.senses import Wake
from tests.support.monitor import BRIGHTNESS, POWER
from tests.support.screen_bench import ScreenBench, lux
from tests.support.wall import DESKTOP_HABITS, MONITOR_HABITS, Wall

WAKES = 50
TRAITS = {
    "behaves": {},
    "lights itself after 10 minutes": {"lights_itself_after_s": 600},
    **MONITOR_HABITS,
}


def daylight(wakes):
    return lux(1 + 400 * math.sin(math.pi * wakes / WAKES) ** 2)


@pytest.mark.parametrize("habit", TRAITS)
def test_a_day_of_50_wakes_in_changing_light_costs_under_200_writes(plug_monitor, clock, habit):
    monitor = plug_monitor(**TRAITS[habit])
    screen = ScreenBench(None, checked_info(find_device(monitor.name), {}), clock)
    screen.set(auto_sleep=True, auto_brightness=True)
    for wake in range(WAKES):
        began = clock.time
        for tick in range(8):
            screen.sense(daylight(wake + tick / 8))
            if tick == 0:
                screen.sense(Wake())
            screen.run(15)
            screen.poll()
        while clock.time < began + 24 * 3600 / WAKES - 100:
            screen.run(200)
            screen.poll()
    assert max(monitor.sets[BRIGHTNESS], monitor.sets[POWER]) < 200
    out_of_reach = screen.state.repairs & {"monitor_silent", "did_not_come_back"}
    assert monitor.sets[BRIGHTNESS] >= 2 * WAKES or out_of_reach


@pytest.mark.parametrize("habit", [*DESKTOP_HABITS, "forgets its level"])
def test_so_does_such_a_day_under_a_desktop(plug_monitor, sysfs, clock, habit):
    wall = Wall(monitor := plug_monitor(), sysfs, clock, "desktop", [habit])
    wall.screen.set(auto_sleep=True, auto_brightness=True, dim_after_s=10, off_after_s=10)
    for wake in range(WAKES):
        wall.screen.sense(daylight(wake))
        wall.tap()
        for seconds in (3, 7, 10, 7, 7, 7):  # Between these moments, nothing is due.
            wall.wait(0.5)
            clock.time += seconds
        wall.wait(0.5)
        clock.time += 24 * 3600 / WAKES - 45
    assert (WAKES < monitor.sets[BRIGHTNESS] < 200, monitor.sets[POWER]) == (True, 0)
