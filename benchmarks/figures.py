"""A measured figure, and the way that times are compared."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path
import re
from statistics import median

_ROW = "{:<44} {:>20} {:>20}  {:<14} {}"


@dataclass(frozen=True)
class Figure:
    """One line of the report."""

    HEADER = _ROW.format("Figure", "Measured", "Baseline", "Goal", "")

    name: str
    measured: str
    baseline: str
    goal: str
    met: bool

    def __str__(self) -> str:
        """Return the line."""
        return _ROW.format(
            self.name, self.measured, self.baseline, self.goal, "met" if self.met else "MISSED"
        )


def ratio(name: str, measured: float, baseline: float, unit: str, most: float) -> Figure:
    """Return a figure whose goal is a multiple of its baseline."""
    times = measured / baseline
    shown = f"{measured:.0f} {unit} ({times:.2f}x)"
    return Figure(name, shown, f"{baseline:.0f} {unit}", f"<= {most}x", times <= most)


def memory_mb(pid: int) -> float:
    """Return the resident size of a process."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(re.search(r"VmRSS:\s*(\d+)", status)[1]) * 1024 / 1e6


async def medians_us(calls: int, *timers: Callable[[int], Awaitable[float]]) -> list[float]:
    """Run timers in turn, each from an idle loop and with a new level, and return their medians."""
    times: list[list[float]] = [[] for _ in timers]
    for number in range(calls):
        for timer, taken in zip(timers, times, strict=True):
            await asyncio.sleep(0.002)
            taken.append(await timer(1 + number % 255))
    # The first tenth warms up.
    return [median(taken[calls // 10 :]) * 1e6 for taken in times]
