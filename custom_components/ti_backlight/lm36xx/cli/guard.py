"""Undoing a command's change to the hardware however the command ends, even by a kill -9."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
import os
from pathlib import Path
import signal
from typing import NoReturn

from . import signals

# These are sent by kill, at the end of a session or an SSH connection, and by Ctrl-\.
_ENDING_SIGNALS = (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)


@contextmanager
def always_undone(undo: Callable[[], object]) -> Iterator[None]:
    """Call `undo` at the end of the block. If that fails or is cut off, a forked guard calls it.

    The guard is forked on entry, so enter before starting a thread or opening a socket. Of two
    nested blocks the inner one is undone first, because its guard keeps the outer pipe open.

    Within the block, every signal that ends a program acts as Ctrl-C does, and Ctrl-Z does nothing.
    """
    reading, writing = os.pipe()
    if not (guard := os.fork()):
        os.close(writing)
        _stand_guard(reading, undo)
    os.close(reading)
    with ExitStack() as stack:
        stack.callback(os.waitpid, guard, 0)
        stack.callback(os.close, writing)
        stack.callback(signal.signal, signal.SIGTSTP, signal.signal(signal.SIGTSTP, signal.SIG_IGN))
        for number in _ENDING_SIGNALS:
            if signal.getsignal(number) is not signal.SIG_IGN:  # nohup ignores SIGHUP.
                before = signal.signal(number, signal.default_int_handler)
                stack.callback(signal.signal, number, before)
        try:
            yield
        finally:
            with signals.held_back():
                undo()
                os.kill(guard, signal.SIGKILL)


def _stand_guard(pipe: int, undo: Callable[[], object]) -> NoReturn:
    try:
        # With a session and a name of its own, it escapes a kill of the job and `killall lm36xx`.
        os.setsid()
        with suppress(OSError):
            Path("/proc/self/comm").write_text("screen-guard")
        os.read(pipe, 1)  # Nothing is ever written. This returns once the other end is closed.
        undo()
    finally:
        os._exit(0)
