"""The one source of time for the driver and the simulator, so that tests can replace it."""

from time import monotonic as now, sleep

__all__ = ["earliest", "now", "sleep"]


def earliest(*times: float | None) -> float | None:
    """Return the first of some times, of which None is never."""
    return min((time for time in times if time is not None), default=None)
