"""Runs on the test board, and is the builder who answers `lm36xx calibrate` at a real terminal.

It prints the chip's registers, as i2cget reads them, at each question during a trial. With the
argument `kill`, it kills the command and all of its job while VNEG is on alone.
"""

import os
from pathlib import Path
import runpy
import signal
import subprocess
import sys

SUPPORT = Path(__file__).parents[2] / "support"
Terminal = runpy.run_path(SUPPORT / "terminal.py")["Terminal"]
answer_until = runpy.run_path(SUPPORT / "builder.py")["answer_until"]
ANSWERS = {"start first": "vneg_first", "between the rails": "50"}
TRIALS = ("VNEG is on", "VPOS is on", "Does string 1", "Does string 2", "Is the screen lit")
# The backlight's enables, the rails' enables, VPOS and VNEG.
REGISTERS = ("0x08", "0x09", "0x0d", "0x0e")


def witness(question):
    if not (trial := next((one for one in TRIALS if one in question), None)):
        return
    reads = (["i2cget", "-f", "-y", "0", "0x11", register] for register in REGISTERS)
    values = [subprocess.check_output(read, text=True).strip() for read in reads]
    print(f"Witness: {trial}:", *values, flush=True)
    if "kill" in sys.argv:
        os.killpg(command.pid, signal.SIGKILL)
        print("It ended with", command.wait(120))
        sys.exit()


terminal = Terminal()
command = subprocess.Popen(
    ["setsid", "--ctty", "lm36xx", "calibrate", "--bus", "0"],
    **dict.fromkeys(("stdin", "stdout", "stderr"), terminal.device),
)
try:
    answer_until(terminal, "run sudo lm36xx install|Error: .*\n", ANSWERS, witness)
    print("It ended with", command.wait(120))
finally:
    command.kill()
    print(terminal.shown)
