"""Runs inside the virtual machine: carries out named lists of steps, and prints what each gave."""

import asyncio
from contextlib import redirect_stderr, redirect_stdout
import io
import json
import os
from pathlib import Path
import subprocess
import sys

from lm36xx import Command, I2CBus, Info, LocalPanel, Wiring
from lm36xx.cli import main


def cli(line, user=0):
    """Run the command in this process, as starting Python takes seconds under emulation."""
    output = io.StringIO()
    os.seteuid(user)
    with redirect_stdout(output), redirect_stderr(output):
        code = main(line.split())
    os.seteuid(0)
    return code, output.getvalue()


def shell(line):
    done = subprocess.run(line, shell=True, capture_output=True, text=True, check=False)
    return done.returncode, done.stdout + done.stderr


async def recover(chip, address, power_loss):
    """Light a chip through the driver, put it back to its reset values, and poll."""
    panel = LocalPanel(I2CBus(0, address), Info(chip, Wiring(strings=frozenset({1}))))
    await panel.send(Command(backlight=True, level=255))
    shell(power_loss)
    state = await panel.poll()
    await panel.close()
    return 0, str(state.level)


STEPS = {"cli": cli, "shell": shell, "recover": lambda *args: asyncio.run(recover(*args))}
plan = json.loads(Path(sys.argv[1]).read_text())
results = {name: [STEPS[kind](*args) for kind, *args in steps] for name, steps in plan.items()}
print("RESULTS", json.dumps(results))
