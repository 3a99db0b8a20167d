"""Time that goes on while the machine is suspended, which `time.monotonic` does not."""

import time


def now() -> float:
    """Return the seconds since the machine booted."""
    return time.clock_gettime(time.CLOCK_BOOTTIME)


def suspended_s() -> float:
    """Return for how many of those seconds it was suspended."""
    return now() - time.monotonic()
