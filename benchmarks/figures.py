"""The figures of the report, and the helpers that several parts use to measure them."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
import os
from statistics import median
import subprocess
import sys

_ROW = "{:<60} {:>18} {:>10}  {:<16} {}"

# Sets a level, and returns the seconds that this took.
Timer = Callable[[int], Awaitable[float]]


@dataclass(frozen=True)
class Figure:
    """One line of the report."""

    HEADER = _ROW.format("Figure", "Measured", "Baseline", "Goal", "")

    name: str
    measured: str | int
    baseline: str | int
    goal: str = ""
    missed: bool = False

    def __str__(self) -> str:
        """Return the line."""
        verdict = "MISSED" if self.missed else "met" if self.goal else ""
        return _ROW.format(self.name, self.measured, self.baseline, self.goal, verdict)


def ratio(name: str, measured: float, baseline: float, form: str, most: float = 0) -> Figure:
    """Return a figure whose goal, if it has one, is a multiple of its baseline."""
    times = measured / baseline
    shown = f"{form.format(measured)} ({times:.2f}x)", form.format(baseline)
    return Figure(name, *shown, f"<= {most:.3g}x", times > most) if most else Figure(name, *shown)


@contextmanager
def busy_cores() -> Iterator[None]:
    """Keep each core busy with a process that never sleeps."""
    with ExitStack() as stack:
        for core in os.sched_getaffinity(0):
            busy = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            stack.callback(busy.kill)
            os.sched_setaffinity(busy.pid, {core})
        yield


async def medians_us(calls: int, *timers: Timer) -> list[float]:
    """Run timers in turn, each from an idle loop and with a new level, and return their medians."""
    times: list[list[float]] = [[] for _ in timers]
    for number in range(calls):
        for timer, taken in zip(timers, times, strict=True):
            await asyncio.sleep(0.002)
            taken.append(await timer(1 + number % 255))
    # The first tenth warms up.
    return [median(taken[calls // 10 :]) * 1e6 for taken in times]
