"""The test board's monitor, desktops and touchscreens.

The first two need `Board(folder, display=True)`:

    monitor, glass = Monitor(board), Touchscreen(board)
    with Desktop(board, "xorg") as desktop:
        desktop.check("xset dpms force off")
        monitor.wait_for_dpms("Off")
        assert glass.tap() == ["press", "lift"]
        monitor.wait_for_dpms("On")
"""

from itertools import count
from shlex import quote

from scripts.real_ha import wait_for

CONNECTOR = "card0-Virtual-1"
DESKTOPS = ("sway", "xorg")


class Monitor:
    """The monitor and its connector. The head of tests/board/modules/monitor.c lists its values."""

    PARAMETERS = "/sys/module/monitor/parameters"

    def __init__(self, board):
        self._board = board

    def __getitem__(self, name):
        return int(self._board.read(f"{self.PARAMETERS}/{name}"))

    def set(self, **values):
        for name, value in values.items():
            self._board.write(f"{self.PARAMETERS}/{name}", str(value))

    @property
    def dpms(self):
        """Whether the connector's output is "On" or "Off"."""
        return self._board.read(f"/sys/class/drm/{CONNECTOR}/dpms").strip()

    def wait_for_dpms(self, state, seconds=60):
        wait_for(lambda: self.dpms == state, f"the output to be {state}", seconds)

    def ddcutil(self, arguments):
        """Run ddcutil on the bus that the connector links to, and return its output."""
        link = self._board.check(f"readlink /sys/class/drm/{CONNECTOR}/ddc")
        return self._board.check(f"ddcutil --bus {link.rpartition('-')[2]} --brief {arguments}")

    def unplug(self):
        self._board.check("board unplug")

    def plug(self, bus):
        self._board.check(f"board plug {bus}")


class SecondOutput:
    """The board's other connector, on which there is a screen within `with`."""

    FOLDER = "/sys/class/drm/card0-Virtual-2"

    def __init__(self, board):
        self._board = board

    def __enter__(self):
        self._force("on")
        return self

    def __exit__(self, *_):
        self._force("off")

    @property
    def shows_a_picture(self):
        return self._board.check(f"cat {self.FOLDER}/{{enabled,dpms}}").split() == ["enabled", "On"]

    def _force(self, status):
        self._board.check(f"echo {status} >{self.FOLDER}/status")


class Desktop:
    """One of DESKTOPS, which runs within `with`, or from `start` to `stop`."""

    USER = "kiosk"

    def __init__(self, board, kind, x_options=""):
        self._board, self.kind, self._x_options = board, kind, x_options

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        self._board.check(f"desktop start {self.kind} {self._x_options}", 300)

    def stop(self):
        """End it, and all that runs in its session."""
        self._board.check("desktop stop")

    def check(self, line):
        """Run a shell line that must succeed in the user's session, and return its output."""
        return self._board.check(f"desktop run bash -c {quote(line)}")

    def spawn(self, line):
        """Start a shell line in the user's session, and return its Process."""
        return self._board.start(f"desktop run bash -c {quote(line)}")

    def relight_after(self, seconds):
        """Have it turn the output on again after each "off", as it does after an input scan."""
        on = "xset dpms force on" if self.kind == "xorg" else "swaymsg output Virtual-1 dpms on"
        is_off = f"read -r state </sys/class/drm/{CONNECTOR}/dpms && [ $state = Off ]"
        return self.spawn(f"while sleep 0.5; do {is_off} && sleep {seconds} && {on}; done")

    def blank_after(self, seconds):
        """Have it turn the output off by itself when idle, and on at a touch."""
        if self.kind == "xorg":
            self.check(f"xset dpms 0 0 {seconds}")
        else:
            off, on = (quote(f"swaymsg output '*' dpms {state}") for state in ("off", "on"))
            self.spawn(f"swayidle timeout {seconds} {off} resume {on}")


class Touchscreen:
    """A uinput touchscreen, with a reader that stands in for the browser."""

    _numbers = count()

    def __init__(self, board, name="Glass", kind="capacitive"):
        self._board, self._pipe = board, f"/tmp/fingers-{next(self._numbers)}"
        self._process = board.start(
            f"mkfifo {self._pipe}"
            f" && exec evdev-python tests/system/guests/touch.py {self._pipe} {quote(name)} {kind}"
        )
        self._process.logged("ready")

    def tap(self, times=1):
        """Tap, and return what the browser got of it: "press" and "lift", or nothing."""
        before = len(self._process.log)
        lines = " ".join(["down up"] * times)
        self._board.check(f"printf '%s\\n' {lines} >{self._pipe}; sleep 1")
        return self._process.log[before:].split()

    def hold(self, seconds):
        """Keep a finger down for a time, and return what the browser got of it."""
        before = len(self._process.log)
        self._board.check(f"(echo down; sleep {seconds}; echo up) >{self._pipe}; sleep 1")
        return self._process.log[before:].split()

    def unplug(self):
        self._process.stop()
