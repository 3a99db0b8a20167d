"""Run the benchmarks, and print each figure beside its baseline and its goal."""

import argparse
import logging
import os
import platform
import time

from homeassistant import const

from benchmarks import board, day, installed, kit, local, remote
from benchmarks.figures import Figure

# Each part takes the fraction of its full length that it should run, and returns its figures.
PARTS = {
    "touch": installed.touch,
    "touch-monitor": installed.touch_monitor,
    "fade": local.fade,
    "call": local.call,
    "bytes": local.traffic,
    "remote": remote.call,
    "house": remote.house,
    "command": installed.command,
    "idle": installed.idle,
    "day": day.writes,
    "hour": kit.hour,
    "monitor": board.monitor,
}

parser = argparse.ArgumentParser("scripts/bench", description=__doc__)
parser.add_argument("parts", nargs="*", choices=PARTS, help="all of them, if none is named")
parser.add_argument("--quick", action="store_true", help="run a tenth: too little for true figures")
options = parser.parse_args()
logging.basicConfig(level=logging.CRITICAL)
print(
    f"Home Assistant {const.__version__}, Python {platform.python_version()}, "
    f"{platform.machine()}, {os.process_cpu_count()} cores, load {os.getloadavg()[0]:.1f}"
)
print(Figure.HEADER, flush=True)
start, missed = time.monotonic(), []
for part in options.parts or PARTS:
    for figure in PARTS[part](0.1 if options.quick else 1):
        print(figure, flush=True)
        missed += [figure.name] if figure.missed else []
print(f"Goals missed: {'; '.join(missed)}" if missed else "No goal was missed.")
print(f"This took {time.monotonic() - start:.0f} s.")
