"""A clock that keeps advancing while the machine is suspended, unlike `time.monotonic`."""

import time


def now() -> float:
    """Return the seconds since the machine booted."""
    return time.clock_gettime(time.CLOCK_BOOTTIME)


def suspended_s() -> float:
    """Return the seconds that the machine has spent suspended since it booted."""
    return now() - time.monotonic()
