"""Runs on the test board, and is the owner who answers `lm36xx calibrate` at a real terminal.

With the argument `kill`, it kills the command and all of its job once the monitor is dark.
"""

import os
from pathlib import Path
import runpy
import signal
import subprocess
import sys
import time

READABLE = 6
Terminal = runpy.run_path(Path(__file__).parents[2] / "support/terminal.py")["Terminal"]


def wait_for(name, value):
    file, end = Path("/sys/module/monitor/parameters", name), time.monotonic() + 60
    while int(file.read_text()) != value:
        assert time.monotonic() < end, f"The monitor's {name} did not become {value}."
        time.sleep(0.1)


terminal = Terminal()
command = subprocess.Popen(
    ["setsid", "--ctty", "lm36xx", "calibrate"],
    **dict.fromkeys(("stdin", "stdout", "stderr"), terminal.device),
)
try:
    terminal.answer("Press Enter to begin. ", "")
    while step := terminal.expect(r"at step (\d+)\?.*\] |Try it\? \[y/n\] ")[1]:
        wait_for("level", int(step))
        terminal.type("y\n" if int(step) >= READABLE else "n\n")
    terminal.type("y\n")
    wait_for("power", 2)
    print("The monitor is dark.", flush=True)
    if "kill" in sys.argv:
        os.killpg(command.pid, signal.SIGKILL)
    else:
        terminal.answer(r"fully dark.*\] ", "y")
        wait_for("power", 1)
        terminal.answer(r"picture back.*\] ", "y")
        terminal.expect(r"Saved .*\n")
    print("It ended with", command.wait(120))
finally:
    command.kill()
    print(terminal.shown)
