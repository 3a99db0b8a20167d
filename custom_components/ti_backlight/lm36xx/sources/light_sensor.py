"""The thread that reads a light sensor."""

from collections.abc import Callable
from threading import Event

from .. import clock
from ..linux.iio import LightSensor, find_light_sensor
from ..screen.senses import OwnLight, Sensed
from ..screen.steady import SteadyLux
from . import source

READ_EVERY_S = 1
# A reading is passed on once it differs from the last by this factor.
DEAD_BAND = 1.1
# This many reads in a row must fail before the sensor counts as missing.
FAILURES = 3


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
