"""The thread that reads a light sensor."""

from collections.abc import Callable
from threading import Event

from ..linux.iio import find_light_sensors
from ..screen.senses import OwnLight, Sensed
from ..screen.steady import SteadyLux, is_near
from . import source

READ_EVERY_S = 1
# A smaller change than this is not reported, so that a calm room wakes no other thread.
BAND, JITTER_LX = 1.1, 0.1
# The screen filters the readings itself. This steadies only the value of the Illuminance sensor.
NO_LIGHT_YET = SteadyLux(BAND, JITTER_LX, median_s=5)
# This many reads in a row must fail before that is a problem.
FAILURES = 3
# A better sensor may appear later, so they are listed again after this many reads.
READS_PER_LOOK = 60


class LightSource(source.Source):
    """Reads a sensor on a thread of its own, so that a slow read does not delay a fade."""

    def __init__(self, wanted: str, tell: Callable[[Sensed], None]) -> None:
        """Report a missing sensor at once, but leave the first read to the thread."""
        super().__init__("light_sensor", wanted, tell)
        self._stopping = Event()
        self._sensors = find_light_sensors(wanted)
        self._steady = NO_LIGHT_YET
        self._reported_lux = 0.0
        self._reads = self._failures = 0
        if not self._sensors:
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
        """Read the best sensor that answers, and report any change."""
        self._reads += 1
        # A sensor that has failed may come back under another number.
        if self._failures or not self._sensors or self._reads % READS_PER_LOOK == 0:
            self._sensors = find_light_sensors(self._wanted)
        cause = "missing"
        for sensor in self._sensors:
            try:
                lux = sensor.read_lux()
            except PermissionError:
                cause = "permission"
            except (FileNotFoundError, ValueError):
                continue
            except OSError:
                cause = "failing"
            else:
                self._failures = 0
                self._set_problem(None)
                self._take(lux)
                return
        self._failures += 1
        if self._failures >= FAILURES or cause == "permission" or not self._sensors:
            self._fail(cause)

    def _take(self, reading: float) -> None:
        # Each read counts as a second, so that a slow one has no more weight than another.
        before, self._steady = self._steady.lux, self._steady.read(reading, self._reads)
        assert self._steady.lux is not None
        if self._steady.lux != before or not is_near(reading, self._reported_lux, BAND, JITTER_LX):
            self._reported_lux = reading
            self._tell(OwnLight(round(reading * 1000), round(self._steady.lux * 1000)))

    def _fail(self, cause: str) -> None:
        if self._steady.lux is not None:
            self._steady = NO_LIGHT_YET
            self._tell(OwnLight(None))
        self._set_problem(cause)
