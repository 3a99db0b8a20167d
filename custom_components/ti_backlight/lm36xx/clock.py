"""The one source of time for the driver and the simulator, so that tests can replace it."""

from time import monotonic as now, sleep

__all__ = ["now", "sleep"]
