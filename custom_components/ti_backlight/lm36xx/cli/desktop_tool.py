"""Running the shell lines of a desktop's tool, and collecting what they print."""

from contextlib import suppress
import os
import signal
import subprocess
from threading import Thread
from typing import IO, NamedTuple

from ..linux.desktop_advice import NO_DPMS
from ..linux.desktop_kinds import OUTPUT_VARIABLE
from ..sources.desktop_lines import ALL_OUTPUTS

# This is enough for the whole report of `xset q`.
_KEPT_BYTES = 4096
# A program that a line has left running keeps the pipes open, so their end is not awaited for long.
_LAST_OUTPUT_S = 0.2


class Outcome(NamedTuple):
    """How a shell line has ended."""

    failure: str | None
    output: str = ""
    complaint: str = ""  # What it printed as errors. Some tools do that and still exit with 0.


class _Reader(Thread):
    """Keeps the start of what arrives on a pipe, and discards the rest until the pipe closes.

    A pipe is used because the temporary folder can be full or read-only when the screen must light.
    """

    def __init__(self, pipe: IO[bytes] | None) -> None:
        super().__init__(daemon=True)
        assert pipe
        self._pipe = pipe
        self._kept = b""
        self.start()

    def run(self) -> None:
        with self._pipe:
            while data := os.read(self._pipe.fileno(), _KEPT_BYTES):
                self._kept = (self._kept + data)[:_KEPT_BYTES]

    def text(self) -> str:
        self.join(_LAST_OUTPUT_S)
        return " ".join(self._kept.decode(errors="replace").split())


def run_line(line: str, timeout_s: float, output: str = ALL_OUTPUTS) -> Outcome:
    """Run a shell line for one video output or for all. It is killed if it does not end in time."""
    try:
        process = subprocess.Popen(
            line,
            shell=True,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | {OUTPUT_VARIABLE: output},
            start_new_session=True,
        )
    except OSError as err:
        return Outcome(str(err))
    try:
        readers = _Reader(process.stdout), _Reader(process.stderr)
        code = process.wait(timeout_s)
    except subprocess.TimeoutExpired:
        return Outcome(f"no end after {timeout_s:g} s")
    finally:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
    printed, complaint = (reader.text() for reader in readers)
    if "does not have extension for dpms" in complaint:
        return Outcome(f"{NO_DPMS} xset said: {complaint}")
    if code:
        return Outcome(f"{printed} {complaint}".strip() or f"exit code {code}")
    return Outcome(None, printed, complaint)
