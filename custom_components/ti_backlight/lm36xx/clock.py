"""The one source of time for the driver and the simulator, so that tests can replace it."""

from collections.abc import Callable
from threading import local
import time

__all__ = ["SimulatedClock", "earliest", "now", "sleep"]


class _Thread(local):
    """Holds the simulated clock that the current thread is using, if any."""

    clock: "SimulatedClock | None" = None


_thread = _Thread()


def now() -> float:
    """Return the monotonic time in seconds."""
    simulated = _thread.clock
    return simulated.time if simulated else time.monotonic()


def sleep(seconds: float = 0) -> None:
    """Wait for some seconds. A simulated clock skips them instead."""
    if simulated := _thread.clock:
        simulated.skip_to(simulated.time + seconds)
    else:
        time.sleep(seconds)


def earliest(*times: float | None) -> float | None:
    """Return the earliest of the times, ignoring None."""
    return min([moment for moment in times if moment is not None], default=None)


class SimulatedClock:
    """The clock of one simulated panel, which must never block the event loop that runs it.

    Inside `with clock:`, the functions `now` and `sleep` of this module use it. It runs at the
    speed of the real clock, but it can skip ahead, and it can stop at moments that have already
    passed. This lets a panel replay its timers in order after a test has moved the time.
    """

    def __init__(self, real_clock: Callable[[], float]) -> None:
        """Start at the time of `real_clock`, which should be the event loop's."""
        self._real_clock = real_clock
        self.time = self._real_time = real_clock()
        self._lead = 0.0  # How far this clock is ahead of the real one.

    def __enter__(self) -> None:
        """Become the clock of this thread. The time stays where it was until `run_until`."""
        real_time = self._real_clock()
        self._lead += max(0, self._real_time - real_time)  # A test has set the real clock back.
        self._real_time = real_time
        _thread.clock = self

    def __exit__(self, *_: object) -> None:
        """Give the thread its real clock back."""
        _thread.clock = None

    def run_until(self, moment: float) -> None:
        """Move forward to a moment, but not beyond the present."""
        self.time = max(self.time, min(moment, self._real_time + self._lead))

    def skip_to(self, moment: float) -> None:
        """Move forward to a moment, even if it lies in the future."""
        self.time = max(self.time, moment)
        self._lead = max(self._lead, self.time - self._real_time)
