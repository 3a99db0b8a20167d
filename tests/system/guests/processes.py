"""Runs on the test board, and starts, watches and signals processes for tests/support/board.py.

Each line of input is a JSON list of a function's name and its arguments, and gets a line back.
"""

from contextlib import suppress
import json
import os
from pathlib import Path
import subprocess
import sys

LOGS = Path("/run/board")
processes = []


def start(line):
    number = len(processes)
    with (LOGS / str(number)).open("ab") as log:
        process = subprocess.Popen(
            ["bash", "-c", line],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    processes.append(process)
    return number, process.pid


def wait(number, seconds):
    with suppress(subprocess.TimeoutExpired):
        processes[number].wait(seconds)
    return processes[number].returncode, (LOGS / str(number)).read_text(errors="replace")


def send_signal(number, signal):
    with suppress(ProcessLookupError):
        os.killpg(processes[number].pid, signal)


def read(path):
    try:
        return Path(path).read_text(errors="replace"), None
    except OSError as error:
        return None, str(error)


LOGS.mkdir()
FUNCTIONS = {one.__name__: one for one in (start, wait, send_signal, read)}
print(json.dumps("ready"), flush=True)
for request in sys.stdin:
    name, *arguments = json.loads(request)
    print(json.dumps(FUNCTIONS[name](*arguments)), flush=True)
