"""Notes times, and prints those so far for each line on standard input."""

import sys
from threading import Thread
import time

_times: list[float] = []


def note() -> None:
    """Note the time."""
    _times.append(time.monotonic())


def _answer() -> None:
    for _ in sys.stdin:
        print(*[_times.pop(0) for _ in range(len(_times))], flush=True)


Thread(target=_answer, daemon=True).start()
