"""The test board of tests/board, as an object that a system test can work with."""

from contextlib import suppress
import json
import os
from pathlib import Path
import platform
import re
from shlex import quote
import signal
import subprocess
from typing import NamedTuple

import pytest

from scripts.real_ha import wait_for

TESTS = Path(__file__).parents[1]
LIFETIME_S = 1500


class Result(NamedTuple):
    code: int  # Minus the signal's number, if one ended the process.
    output: str  # Both standard output and standard error.


class Board:
    """A real Linux under QEMU, with its own drivers for our chips.

    The head of tests/board/board lists the hardware, and the `board` command that changes it.
    Take the fixture `board` or `systemd_board`, or use `with Board(folder)` to share one boot
    between tests. Do that in a fixture of a class or a module whose name ends in `board`, so that
    its tests go to one worker. This runs the agent on the board, for a broker on this machine:

        board.forward(broker.port)
        board.check("board release lm36274")
        board.write("/etc/lm36xx.toml", f'... [mqtt]\\nhost = "{board.BROKER_HOST}"\\n')
        agent = board.start("lm36xx serve")
        agent.logged("Connected")
        code, output = board.run("i2cget -f -y 0 0x11 0x05")
        agent.stop()

    - Lines run in bash as root, in this clone's folder.
    - The guest sees this machine's files. What it writes to /etc, /opt, /run, /tmp, /usr/local
      and /var stays in its memory, and the rest is read-only. It can miss what this machine
      writes after the boot, so pass new files with `write`.
    - This clone's wheel is installed as the manual says: in /opt/lm36xx, on Debian's Python, with
      a link in /usr/local/bin. Any user can run it.
    - `evdev-python` is another Python, which has evdev for `UInput` and nothing of ours. A device
      lasts as long as its process, so `start` that, and feed it through a named pipe.
    - With systemd, the journal and udev run, and D-Bus does not. `udevadm trigger -c add --settle`
      applies a new rule.
    - With `display`, it has a monitor and can run a desktop. See tests/support/display.py.
    - The guest reaches nothing but the port given to `forward`. While nothing listens there,
      connections are accepted and then closed, where a real network would refuse them.
    - The processor is emulated: booting takes 10 to 20 s, and starting `lm36xx` 2 to 5.
    """

    BROKER_HOST, BROKER_PORT = "10.0.2.100", 1883

    def __init__(self, folder, *, systemd=False, display=False):
        self._folder = folder / "board"
        self._options = ["--systemd"] * systemd + ["--display"] * display

    def __enter__(self):
        if platform.machine() != "x86_64":
            pytest.skip("the guest runs this machine's programs, and is an x86-64")
        self._folder.mkdir()
        guest = ["/usr/bin/python3", "-I", TESTS / "system/guests/processes.py"]
        self._machine = subprocess.Popen(
            [TESTS / "board/run", *self._options, *guest],
            env=os.environ | {"BOARD_FOLDER": str(self._folder), "BOARD_TIMEOUT": str(LIFETIME_S)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            process_group=0,
        )
        try:
            self._answer()
            self._install()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        with suppress(ProcessLookupError):
            os.killpg(self._machine.pid, signal.SIGKILL)
        self._machine.communicate()

    def _install(self):
        package = quote(f"{os.environ['INSTALLS']}/board")
        tools = quote(f"{os.environ['BOARD_TOOLS']}/bin/python")
        self.write("/usr/local/bin/evdev-python", f'#!/bin/sh\nexec {tools} "$@"\n')
        self.check(
            "chmod +x /usr/local/bin/evdev-python && mkdir -p /opt/lm36xx"
            f" && mount --bind {package} /opt/lm36xx"
            " && ln -sf /opt/lm36xx/bin/lm36xx /usr/local/bin"
        )

    def _answer(self):
        line = self._machine.stdout.readline()
        try:
            return json.loads(line)
        except ValueError:
            raise RuntimeError(f"The board failed:\n{line}{self._machine.stdout.read()}") from None

    def call(self, *request):
        """Call a function of tests/system/guests/processes.py."""
        print(json.dumps(request), file=self._machine.stdin, flush=True)
        return self._answer()

    def start(self, line):
        """Start a shell line in the background, and return its Process."""
        return Process(self, line)

    def run(self, line, seconds=120):
        """Run a shell line to its end, and return its Result."""
        return self.start(line).wait(seconds)

    def check(self, line, seconds=120):
        """Run a shell line that must succeed, and return its output without the last newline."""
        code, output = self.run(line, seconds)
        assert code == 0, f"{line} gave {code}:\n{output}"
        return output.removesuffix("\n")

    def read(self, path):
        """Read a text file in the guest. This starts no process, so it suits polling."""
        text, error = self.call("read", str(path))
        assert not error, error
        return text

    def write(self, path, text):
        """Write a text file in the guest."""
        self.check(f"printf %s {quote(text)} >{quote(str(path))}")

    def register(self, address, register):
        """Read a chip's register with i2cget, whoever owns the address."""
        return int(self.check(f"i2cget -f -y 0 {address} {register}"), 16)

    def forward(self, port):
        """Lead new connections to BROKER_HOST:BROKER_PORT to a port of this machine's loopback."""
        (self._folder / "port").write_text(f"{port}\n")


class Process:
    """A shell line that runs on the board. Signals go to all that it has started."""

    def __init__(self, board, line):
        self._board, self._line = board, line
        self._number, self.pid = board.call("start", line)

    @property
    def log(self):
        """All that it has printed so far."""
        return self._board.call("wait", self._number, 0)[1]

    def logged(self, text, seconds=120):
        """Wait until it has printed a text."""
        try:
            wait_for(lambda: text in self.log, f"{self._line} to log {text!r}", seconds)
        except TimeoutError as error:
            error.add_note(self.log)
            raise

    def wait(self, seconds=120):
        """Wait for its end, and return its Result."""
        code, output = self._board.call("wait", self._number, seconds)
        if code is None:
            raise TimeoutError(f"{self._line} still runs after {seconds} s:\n{output}")
        return Result(code, output)

    def send_signal(self, number):
        self._board.call("send_signal", self._number, number)

    def stop(self, *, kill=False):
        """End it, in order or at once, and return its Result."""
        self.send_signal(signal.SIGKILL if kill else signal.SIGTERM)
        return self.wait()


def serve(board, broker, tables):
    board.forward(broker.port)
    board.write(
        "/etc/lm36xx.toml",
        f'id = "hall"\nname = "Hall panel"\n{tables}\n[mqtt]\nhost = "{board.BROKER_HOST}"\n',
    )
    agent = board.start("lm36xx serve")
    agent.logged("Connected")
    return agent


def lm36922_step(board):
    return board.register(0x36, 0x19) if board.register(0x36, 0x10) & 1 else 0


def led_current_ma(board):
    """Work an LM36274's current out from its registers, by the datasheet's exponential mapping."""
    mapping, low, high, enable = (board.register(0x11, one) for one in (0x02, 0x04, 0x05, 0x08))
    assert (mapping & 0x08, enable) == (0, 0x13)
    return 0.06 * 1.003040572 ** (high << 3 | low)


def service(board, name):
    return board.check(f"systemctl show --value -p {name} lm36xx")


def step(board, name="backlight"):
    return int(board.read(f"/sys/class/backlight/{name}/brightness"))


def write_files_of_0_1(board):
    """Set a service up for the LM36274 as that release's manual says. Return its unit."""
    manual = (Path(os.environ["RELEASED"]) / "source/docs/remote.md").read_text()
    file, unit = (re.search(rf"```{kind}\n(.*?)```", manual, re.S)[1] for kind in ("toml", "ini"))
    file = file.replace("bus = 1", "bus = 0").replace("127.0.0.1", board.BROKER_HOST)
    board.write("/etc/lm36xx.toml", file.replace('power_on = "on"\n', ""))
    board.write("/etc/systemd/system/lm36xx.service", unit)
    board.check("chgrp i2c /dev/i2c-0 && chmod g+rw /dev/i2c-0 && systemctl daemon-reload")
    return unit
