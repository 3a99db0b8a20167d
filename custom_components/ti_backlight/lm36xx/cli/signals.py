"""Keeping Ctrl-C and other signals from cutting a write sequence in half."""

from collections.abc import Iterator
from contextlib import contextmanager
import signal

from .. import clock

_HELD = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)


@contextmanager
def _masked(how: signal.Sigmasks) -> Iterator[None]:
    before = signal.pthread_sigmask(how, _HELD)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def held_back() -> Iterator[None]:
    """Make the signals that end or stop a program wait for the block's end, or for a `pause`."""
    with _masked(signal.SIG_BLOCK):
        yield


def pause(seconds: float) -> None:
    """Sleep at a point where it is safe to be ended."""
    with _masked(signal.SIG_UNBLOCK):
        clock.sleep(seconds)
