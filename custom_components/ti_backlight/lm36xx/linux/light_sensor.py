"""Light sensors of Linux's IIO subsystem, and the thread that reads one."""

from collections.abc import Callable
import math
from pathlib import Path
from threading import Event
from typing import NamedTuple

from .. import clock
from ..calls import OwnLight, Sensed
from ..screen.steady import SteadyLux
from . import source, sysfs

READ_EVERY_S = 1
# A reading is passed on once it differs from the last by this factor.
DEAD_BAND = 1.1
# Brighter than sunlight. A sensor that says more is broken.
MAX_LUX = 1_000_000
# This many reads in a row must fail before the sensor counts as missing.
FAILURES = 3


class LightSensor(NamedTuple):
    """An IIO device's channel of illuminance."""

    name: str
    file: Path  # Ends in _input, which is in lux, or in _raw.

    def read_lux(self) -> float:
        """Measure, which can block for 160 ms. Raise OSError or ValueError if that fails."""
        lux = float(sysfs.read(self.file))
        if self.file.name.endswith("_raw"):
            lux = (lux + self._factor("offset", 0)) * self._factor("scale", 1)
        if not (math.isfinite(lux) and lux <= MAX_LUX):
            raise ValueError(f"{lux} is not an illuminance")
        return max(lux, 0)

    def _factor(self, kind: str, default: float) -> float:
        # A numbered channel can share these with the others of its type.
        for channel in (self.file.name.removesuffix("_raw"), "in_illuminance"):
            if text := sysfs.read_optional(self.file.with_name(f"{channel}_{kind}")):
                return float(text)
        return default


def list_light_sensors() -> list[LightSensor]:
    """Return the IIO devices that measure illuminance."""
    patterns = [f"in_illuminance{n}_{kind}" for kind in ("input", "raw") for n in ("", "[0-9]")]
    return [
        LightSensor(sysfs.read_optional(device / "name"), files[0])
        for device in sorted((sysfs.SYS / "bus/iio/devices").glob("iio:device*"))
        if (files := [file for pattern in patterns for file in sorted(device.glob(pattern))])
    ]


def find_light_sensor(wanted: str) -> LightSensor | None:
    """Return the first sensor for `auto`, or the one with this name or folder name."""
    sensors = list_light_sensors()
    return next(
        (one for one in sensors if wanted in ("auto", one.name, one.file.parent.name)), None
    )


class LightSource(source.Source):
    """Reads a sensor on a thread of its own, so that a slow read holds up no fade."""

    def __init__(self, wanted: str, tell: Callable[[Sensed], None]) -> None:
        """Tell at once if the sensor is missing, but leave the first read to the thread."""
        super().__init__("light_sensor", wanted, tell)
        self._stopping = Event()
        self._sensor: LightSensor | None = None
        self._steady = SteadyLux(DEAD_BAND)
        self._told_lux = 0.0
        self._failures = 0
        if find_light_sensor(wanted) is None:
            self._set_problem("missing")

    def stop(self) -> None:
        """End the thread. A read that hangs is not waited for."""
        self._stopping.set()
        self.join(1)

    def run(self) -> None:
        """Read until told to stop."""
        self.measure()
        while not self._stopping.wait(source.RETRY_S if self._problem else READ_EVERY_S):
            self.measure()

    def measure(self) -> None:
        """Read the sensor once, and tell of any news."""
        self._sensor = self._sensor or find_light_sensor(self._wanted)
        if self._sensor is None:
            self._fail("missing")
            return
        try:
            lux = self._sensor.read_lux()
        except PermissionError:
            self._fail("permission")
        except (OSError, ValueError):
            self._sensor = None  # It may come back under another number.
            self._failures += 1
            if self._failures >= FAILURES:
                self._fail("missing")
        else:
            self._failures = 0
            self._set_problem(None)
            self._take(lux)

    def _take(self, lux: float) -> None:
        """Tell of a reading that has left the dead band. The screen judges flicker by itself."""
        # One lux is added, so that the band has some width in a dark room too.
        before, self._steady = self._steady.lux, self._steady.read(lux + 1, clock.now())
        assert self._steady.lux
        moved = not 1 / DEAD_BAND <= (lux + 1) / (self._told_lux + 1) <= DEAD_BAND
        if moved or self._steady.lux != before:
            self._told_lux = lux
            self._tell(OwnLight(round(lux * 1000), round((self._steady.lux - 1) * 1000)))

    def _fail(self, cause: str) -> None:
        if self._steady.lux is not None:
            self._steady = SteadyLux(DEAD_BAND)
            self._tell(OwnLight(None))
        self._set_problem(cause)
