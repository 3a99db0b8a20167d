"""Print the times from a touch to a monitor's first request, or to the desktop helper's command."""

import asyncio
from ctypes import memmove
from functools import reduce
import json
from operator import xor
import os
import socket
from threading import Thread
import time

from lm36xx import Command, LinuxInfo, LocalPanel, clock
from lm36xx.model import DarkBy, Stage
from lm36xx.sources.desktop import DesktopSocket
import smbus2.smbus2
from touching import I2C_FUNCS, ROOT, SOURCES, bare_loop, in_turns, switched_at

CONNECTOR = ROOT / "class/drm/card1-HDMI-A-1"
ADDRESS, GET, SET, BRIGHTNESS, POWER = 0x37, 1, 3, 0x10, 0xD6
I2C_RDWR = 0x0707
POWER_ON_REQUEST = bytes.fromhex("518403d600016f")
# After each change, the driver's clock skips ahead in these steps.
REST_STEPS, REST_STEP_S = 4, 10


class SkippingClock:
    """The driver's clock. It skips the waits between touches, but none while a touch is timed."""

    def __init__(self) -> None:
        """Start at the real time."""
        self.skipped_s = 0.0
        self.skips_waits = True

    def now(self) -> float:
        """Return the driver's time."""
        return time.monotonic() + self.skipped_s

    def sleep(self, seconds: float) -> None:
        """Wait, or skip the wait."""
        if self.skips_waits:
            self.skipped_s += seconds
        else:
            time.sleep(seconds)


class Monitor:
    """A well-behaved monitor behind smbus2's ioctl, which takes next to no time of its own."""

    def __init__(self) -> None:
        """Start switched on."""
        self.features = {BRIGHTNESS: 80, POWER: 1}
        self.bare_descriptor = None  # Requests on this bus are timed, and change nothing.
        self.times_requests = True
        self._asked = BRIGHTNESS

    def ioctl(self, descriptor: int, request: int, argument) -> None:
        """Take a request, or give the reply to the last one."""
        if request == I2C_FUNCS:
            argument.value = 0xFFFFFFFF
        if request != I2C_RDWR:
            return
        if self.times_requests:
            switched_at.put(time.monotonic())
            driver_clock.skips_waits = True
        message = argument.msgs[0]
        if message.flags:
            reply = bytes([0x6E, 0x88, 2, 0, self._asked, 0, 0, 100, 0, self.features[self._asked]])
            memmove(message.buf, reply + bytes([reduce(xor, reply, 0x50)]), message.len)
        elif descriptor != self.bare_descriptor:
            frame = bytes(message)
            if frame[2] == GET:
                self._asked = frame[3]
            elif frame[2] == SET:
                self.features[frame[3]] = frame[5]


def set_output(state: str) -> None:
    """Switch the connector's output, as a desktop does."""
    (draft := CONNECTOR / "draft").write_text(f"{state}\n")
    draft.replace(CONNECTOR / "dpms")


def start_helper(connection: socket.socket, *, switches_output: bool) -> None:
    """Stand in for the desktop helper, and note the moment at which it would run its command."""

    def run() -> None:
        for line in connection.makefile("rb"):
            arrived_at, wish = time.monotonic(), line.strip()
            if switches_output and wish in (b"on", b"off"):
                set_output("On" if wish == b"on" else "Off")
                connection.send(b"done\n")
            if wish == b"on":
                switched_at.put(arrived_at)

    Thread(target=run, daemon=True).start()


async def rest(panel: LocalPanel) -> None:
    """Let the driver finish and check its last change, as it has long before a real touch."""
    driver_clock.skips_waits = True
    for _ in range(REST_STEPS):
        await panel.poll()
        await asyncio.sleep(0.002)
        driver_clock.skipped_s += REST_STEP_S
    await panel.poll()


async def darken(panel: LocalPanel) -> None:
    """Turn the screen off, and check that it is really dark."""
    await rest(panel)
    await panel.send(Command(backlight=False))
    async with asyncio.timeout(10):
        while monitor.features[POWER] == 1 and (CONNECTOR / "dpms").read_text() == "On\n":  # noqa: ASYNC110
            await asyncio.sleep(0.002)
    await rest(panel)
    assert (panel.state.screen, panel.state.repairs) == (Stage.OFF, set()), panel.state
    driver_clock.skips_waits = False


def monitor_info(dark_by: DarkBy) -> LinuxInfo:
    """Describe the monitor."""
    return LinuxInfo(device="monitor/HDMI-A-1", lowest=1, highest=100, dark_by=dark_by)


async def by_ddc() -> list[list[float]]:
    """Time the first DDC/CI request."""
    smbus = smbus2.SMBus(str(ROOT / "dev/i2c-1"))
    monitor.bare_descriptor = smbus.fd
    bare = bare_loop(lambda: smbus.i2c_rdwr(smbus2.i2c_msg.write(ADDRESS, POWER_ON_REQUEST)))
    panel = LocalPanel(None, monitor_info(DarkBy.DDC), sources=SOURCES)
    return await in_turns(panel, bare, darken)


async def by_desktop() -> list[list[float]]:
    """Time the arrival of "on" at the helper."""
    monitor.features[POWER], monitor.times_requests = 1, False
    desktop = DesktopSocket(ROOT / "desktop")
    desktop.start()
    panel = LocalPanel(None, monitor_info(DarkBy.DESKTOP), sources=SOURCES, desktop=desktop)
    (helper := socket.socket(socket.AF_UNIX)).connect(os.fspath(ROOT / "desktop"))
    start_helper(helper, switches_output=True)
    bare_end, bare_helper = socket.socketpair()
    start_helper(bare_helper, switches_output=False)
    while not desktop.present:  # noqa: ASYNC110
        await asyncio.sleep(0.01)
    return await in_turns(panel, bare_loop(lambda: bare_end.send(b"on\n")), darken)


(CONNECTOR / "i2c-20").mkdir(parents=True)
(CONNECTOR / "status").write_text("connected\n")
set_output("On")
(ROOT / "dev/i2c-20").touch()
driver_clock, monitor = SkippingClock(), Monitor()
clock.now, clock.sleep, smbus2.smbus2.ioctl = driver_clock.now, driver_clock.sleep, monitor.ioctl
times = {"monitor": asyncio.run(by_ddc()), "desktop helper": asyncio.run(by_desktop())}
print(json.dumps(times))
