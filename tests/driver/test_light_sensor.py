"""Reading an IIO light sensor."""

import errno
from random import Random

import pytest

from custom_components.ti_backlight.lm36xx.linux import sysfs
from custom_components.ti_backlight.lm36xx.screen.senses import OwnLight, SourceProblem
from custom_components.ti_backlight.lm36xx.sources.light_sensor import LightSource
from tests.support.linux import fail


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
        ({"in_illuminance_input": 4_000_000}, 1_000_000_000),
        ({"in_intensity_both_raw": 80, "in_intensity_ir_raw": 9}, 80_000),
        ({"in_intensity0_both_raw": 80, "in_intensity1_ir_raw": 9}, 80_000),
        ({"in_intensity_blue_raw": 1, "in_intensity_clear_raw": 80,
          "in_intensity_scale": 0.5}, 40_000),
        ({"in_intensity_red_raw": 1, "in_intensity_green_raw": 80}, 80_000),
        ({"in_intensity_both_raw": 80, "in_illuminance_raw": 5}, 5000),
    ],
)  # fmt: skip
def test_each_form_of_reading(sources, measure, files, millilux):
    sources.add_light_sensor(0, "an accelerometer", in_accel_x_raw=5)
    sources.add_light_sensor(2, "ultraviolet", in_intensity_uv_raw=5)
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
    assert measure(times=3)[-1] == OwnLight(20_000, 20_000)


@pytest.mark.parametrize("text", ["", "dark", "nan", "inf", "1e400", "1,5", "\x00"])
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


@pytest.fixture
def errors(monkeypatch):
    """The error that reading a file gives, by its path."""
    errors, read = {}, sysfs.read
    monkeypatch.setattr(sysfs, "read", lambda at: fail(errors[at]) if at in errors else read(at))
    return errors


@pytest.mark.parametrize(
    ("error", "cause"),
    [(errno.EBUSY, "failing"), (errno.EIO, "failing"), (errno.EACCES, "permission")],
)
def test_reads_that_fail_are_told_with_their_cause(sources, measure, errors, error, cause):
    sources.add_light_sensor(0, "acpi-als")
    errors[sources.add_light_sensor(1).home / "in_illuminance_input"] = error
    assert measure(times=9) == [SourceProblem("light_sensor", f"light_sensor_{cause}")]
    errors.clear()
    assert measure() == [SourceProblem("light_sensor", None), OwnLight(300_000, 300_000)]


def test_auto_passes_over_a_sensor_that_fails(sources, measure, errors):
    errors[sources.add_light_sensor().home / "in_illuminance_input"] = errno.EBUSY
    sources.add_light_sensor(1, "bh1750", in_illuminance_input=7)
    assert measure(times=9) == [OwnLight(7000, 7000)]


def test_auto_moves_to_each_better_sensor_and_the_firmwares_is_the_worst(sources, measure):
    for number, (name, file) in enumerate(
        [
            ("acpi-als", "in_illuminance_input"),
            ("tcs3472", "in_intensity_clear_raw"),
            ("opt3001", "in_illuminance_input"),
        ]
    ):
        sources.add_light_sensor(number, name, **{file: 10**number})
        assert measure(times=65)[-1].millilux == 1000 * 10**number
    assert measure("acpi-als") == [OwnLight(1000, 1000)]
