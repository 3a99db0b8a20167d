"""Noisy traces of the room's light, from the sensor's file or a lux entity to the LEDs."""

from itertools import pairwise, product
import math
from random import Random

import pytest

from custom_components.ti_backlight.lm36xx import LinuxInfo
from custom_components.ti_backlight.lm36xx.levels import Curve
from custom_components.ti_backlight.lm36xx.screen.senses import Room, Wake
from custom_components.ti_backlight.lm36xx.sources.light_sensor import LightSource
from tests.support.screen_bench import ScreenBench

SEEDS = range(6)
DARK, SUN = 0.03, 4_000_000


def level_for(lux):
    """The manual's rule, for level 200 and the default settings."""
    return round(200 * (0.1 + 0.9 * math.log(min(max(lux, 1), 300), 300)))


def suits(light, lux):
    return level_for(lux / 1.6) <= light <= level_for(lux * 1.6)


class Panel:
    """A screen that follows the room. A trace has one reading a second."""

    def __init__(self, sysfs, sources, clock):
        self.device, self.sensor = sysfs.add(), sources.add_light_sensor()
        info = LinuxInfo(device=self.device.name, lowest=1, highest=255, curve=Curve.EVEN)
        self.screen = ScreenBench(None, info, clock)
        self.screen.send(backlight=True, level=200, settings={"auto_brightness": True})
        self.source = LightSource("auto", self.screen.sense)

    def sensor_reads(self, trace):
        """Return the LEDs' level one second after each reading."""
        lights = []
        for lux in trace:
            self.sensor.set(lux)
            self.source.measure()
            self.screen.run(1)
            lights.append(self.device.light)
        return lights

    def entity_says(self, trace):
        """Do the same as Home Assistant would, which sends changes and a repeat every 29 s."""
        lights, sent = [], None
        for second, lux in enumerate(trace):
            if lux != sent or second % 29 == 0:
                self.screen.sense(Room(False, round(lux * 1000)))
            sent = lux
            self.screen.run(1)
            lights.append(self.device.light)
        return lights


@pytest.fixture
def panel(sysfs, sources, clock):
    return Panel(sysfs, sources, clock)


@pytest.fixture(params=["sensor_reads", "entity_says"])
def play(request, panel):
    return getattr(panel, request.param)


@pytest.mark.parametrize(("room", "false"), [(1000, DARK), (3, SUN), (30, DARK), (30, SUN)])
def test_spikes_at_any_period_move_nothing(panel, room, false):
    panel.sensor_reads([room] * 5)
    for period in (*range(3, 13), 29, 30, 31, 60):
        trace = ([room] * (period - 1) + [false]) * 4
        assert set(panel.sensor_reads(trace)) == {level_for(room)}, period


@pytest.mark.parametrize("seed", SEEDS)
def test_spikes_of_any_size_in_a_jittering_room_move_nothing(panel, seed):
    random, trace = Random(seed), []
    room = random.uniform(3, 250)
    for _ in range(40):
        trace += [room * random.uniform(0.9, 1.1) for _ in range(random.randint(2, 9))]
        trace += [10 ** random.uniform(-3, 7)]
    panel.sensor_reads([room] * 5)
    assert set(panel.sensor_reads(trace)) == {level_for(room)}


def test_a_screen_does_not_wake_to_a_false_reading(panel):
    panel.screen.send(backlight=False)
    panel.sensor_reads([1000] * 5 + [DARK])
    panel.screen.sense(Wake())
    panel.screen.run(0.2)
    assert panel.device.light == 200


def patterns(period):
    """Return each way in which fewer than half of the readings can be false, in one phase."""
    return [
        one
        for one in product((False, True), repeat=period)
        if 0 < sum(one) < period / 2 and one == min(one[n:] + one[:n] for n in range(period))
    ]


@pytest.mark.parametrize("period", [3, 4, 5, 6, 7])
def test_no_pattern_holds_the_screen_at_the_false_level(play, period):
    for pattern in patterns(period):
        play([DARK] * 15)
        lights = play([DARK if false else 1000 for false in pattern] * 14)
        assert set(lights[-period:]) == {200}, pattern


@pytest.mark.parametrize("seed", SEEDS)
def test_the_screen_suits_most_readings_when_a_third_are_false(play, seed):
    random = Random(seed)
    room, false = random.choice([(1000, [DARK]), (3, [900]), (30, [DARK, 900])])
    play([false[0]] * 5)
    lights = play([random.choice(false) if random.random() < 1 / 3 else room for _ in range(400)])
    assert sum(suits(light, room) for light in lights[40:]) >= 0.85 * len(lights[40:])


@pytest.mark.parametrize("period", [3, 5, 8, 14])
@pytest.mark.parametrize("start", [DARK, 1000])
def test_a_lux_entity_with_frequent_false_values_settles_on_the_true_one(panel, period, start):
    lights = panel.entity_says([start] * 5 + ([DARK] + [1000] * (period - 1)) * (150 // period))
    assert set(lights[60:]) == {200}


def flicker(random, seconds):
    return [30 * random.uniform(0.5, 1.5) for _ in range(seconds)]


@pytest.mark.parametrize("seed", SEEDS)
def test_flicker_does_not_make_it_hunt(play, seed):
    lights = play(flicker(Random(seed), 400))[120:]
    assert sum(a != b for a, b in pairwise(lights)) <= 2  # One fade, to a better level.
    assert suits(lights[-1], 30)


@pytest.mark.parametrize("seconds", [1, 2, 3, 6, 20])
def test_a_hands_shadow_is_passed_over_if_short_and_leaves_nothing_behind(panel, seconds):
    panel.sensor_reads([100] * 5)
    lights = panel.sensor_reads([4] * seconds + [100] * 4)
    assert lights[-1] == level_for(100)
    assert (min(lights) == level_for(100)) == (seconds <= 2)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_screen_that_shines_on_its_sensor_comes_to_rest(panel, seed):
    random = Random(seed)
    room, shine = random.uniform(0, 5), random.uniform(0.02, 1)

    def lux():
        return room + shine * panel.device.light

    lights = panel.sensor_reads(lux() * random.uniform(0.9, 1.1) for _ in range(150))
    assert all(after <= before for before, after in pairwise(lights))
    assert len(set(lights[60:])) == 1
    assert suits(lights[-1], lux())


BEFORE_THE_LAMP = {
    "calm": [20] * 40,
    "spikes of sun": [20, 20, 20, SUN] * 10 + [20] * 2,
    "spikes of darkness": [20, 20, DARK] * 14,
    "flicker": flicker(Random(1), 200),
    "a waving hand": ([20] * 4 + [2] * 3) * 6,
    "it was on a moment ago": ([20] * 5 + [400] * 5) * 2 + [20] * 5,
    "it is tried again and again": ([400] * 10 + [20] * 10) * 4,
    "spikes while it was on": [400, 400, 400, 400, DARK] * 10 + [20] * 5,
}


@pytest.mark.parametrize("before", BEFORE_THE_LAMP)
def test_a_lamp_shows_within_four_seconds(panel, before):
    panel.sensor_reads(BEFORE_THE_LAMP[before])
    assert panel.sensor_reads([400] * 4)[-1] == 200


@pytest.mark.parametrize("seed", SEEDS)
def test_any_real_change_is_followed_among_spikes(panel, seed):
    random = Random(seed)
    for _ in range(8):
        room = 10 ** random.uniform(0.7, 3)
        lights = panel.sensor_reads([room] * 4 + [random.choice([DARK, SUN]), *[room] * 4] * 4)
        assert all(suits(light, room) for light in lights[3:])


def test_dusk_is_followed_downwards_only(play):
    play([300] * 5)
    lights = play([300 * 0.98**second for second in range(330)])
    assert all(after <= before for before, after in pairwise(lights))
    assert lights[-1] == level_for(1)
