"""Reading an IIO light sensor."""

from random import Random

import pytest

from custom_components.ti_backlight.lm36xx.screen.senses import OwnLight, SourceProblem
from custom_components.ti_backlight.lm36xx.sources.light_sensor import LightSource


@pytest.fixture
def measure(clock):
    """Read the sensor once a second as its thread would, and return what was told."""
    threads = {}

    def measure(wanted="auto", times=1):
        told, source = threads.get(wanted) or (told := [], LightSource(wanted, told.append))
        threads[wanted] = told, source
        told.clear()
        for _ in range(times):
            source.measure()
            clock.sleep(1)
        return list(told)

    return measure


@pytest.mark.parametrize(
    ("files", "millilux"),
    [
        ({"in_illuminance_input": "30.250000"}, 30_250),
        ({"in_illuminance0_input": 7}, 7000),
        ({"in_illuminance_raw": 833, "in_illuminance_scale": "0.120000"}, 99_960),
        ({"in_illuminance0_raw": 10, "in_illuminance0_scale": 2,
          "in_illuminance_offset": -4}, 12_000),
        ({"in_illuminance_raw": 1, "in_illuminance_offset": -4}, 0),
    ],
)  # fmt: skip
def test_each_form_of_reading(sources, measure, files, millilux):
    sources.add_light_sensor(0, "an accelerometer", in_accel_x_raw=5)
    sources.add_light_sensor(1, "light", **files)
    assert measure() == measure("light") == measure("iio:device1") == [OwnLight(millilux, millilux)]


def test_jitter_and_flicker_are_not_shown_and_a_change_is(sources, measure):
    sensor, random, told = sources.add_light_sensor(), Random(2), []
    for spread in (0.04, 0.4):
        for _ in range(300):
            sensor.set(300 * random.uniform(1 - spread, 1 + spread))
            told += measure()
        assert len({one.steady_millilux for one in told}) <= (1 if spread < 0.1 else 12)
    sensor.set(20)
    assert measure()[0].millilux == 20_000  # A screen that wakes now needs to know.
    assert measure(times=10)[-1] == OwnLight(20_000, 20_000)


@pytest.mark.parametrize("text", ["", "dark", "nan", "inf", "1e400", "2000000", "1,5", "\x00"])
def test_an_unusable_reading_is_no_news_until_it_lasts(sources, measure, text):
    sensor = sources.add_light_sensor()
    measure()
    sensor.put(in_illuminance_input=text)
    assert measure(times=2) == []
    assert measure(times=5) == [
        OwnLight(None),
        SourceProblem("light_sensor", "light_sensor_missing"),
    ]


def test_a_sensor_that_comes_back_under_another_number_is_picked_up(sources, measure):
    sensor = sources.add_light_sensor()
    measure("opt3001")
    sensor.unplug()
    assert SourceProblem("light_sensor", "light_sensor_missing") in measure("opt3001", 2)
    sources.add_light_sensor(5)
    assert measure("opt3001") == [SourceProblem("light_sensor", None), OwnLight(300_000, 300_000)]
