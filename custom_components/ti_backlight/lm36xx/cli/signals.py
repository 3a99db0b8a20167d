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
    """Delay the signals that end or stop a program until the end of the block, or a `pause`."""
    with _masked(signal.SIG_BLOCK):
        yield


def pause(seconds: float) -> None:
    """Sleep, and let signals through. Call this only where the command can safely end."""
    with _masked(signal.SIG_UNBLOCK):
        clock.sleep(seconds)
