"""What the guests that time a touch have in common. Their arguments are a folder and a count."""

import asyncio
from collections.abc import Awaitable, Callable
import os
from pathlib import Path
from queue import SimpleQueue
import struct
import sys
from threading import Thread
import time

from lm36xx import Command, LocalPanel
from lm36xx.linux import i2c, sysfs, touchscreen
from lm36xx.model import Sources

ROOT, TOUCHES = Path(sys.argv[1]), int(sys.argv[2])
SOURCES = Sources(touch="auto")
I2C_FUNCS = 0x0705
EV_KEY, BTN_TOUCH = 1, 0x14A
PRESS, LIFT = (struct.pack("llHHi" * 2, 0, 0, EV_KEY, BTN_TOUCH, down, *[0] * 5) for down in (1, 0))

# The times of the writes that can light a screen. Some of them darken it too.
switched_at: SimpleQueue[float] = SimpleQueue()


def bare_loop(light_up: Callable[[], object]) -> int:
    """Start a thread that reads a touch and makes the writes. Return where to send touches."""
    reading, writing = os.pipe()

    def run() -> None:
        while os.read(reading, 4096):
            light_up()

    Thread(target=run, daemon=True).start()
    return writing


def time_a_touch(pipe: int) -> float:
    """Touch a dark screen, and block until it is lit, so that the event loop keeps out of it."""
    while not switched_at.empty():
        switched_at.get()
    start = time.monotonic()
    os.write(pipe, PRESS)
    return switched_at.get(timeout=10) - start


async def in_turns(
    panel: LocalPanel, bare: int, darken: Callable[[LocalPanel], Awaitable[None]]
) -> list[list[float]]:
    """Touch each side while the threads of both are idle. Return our times and the bare loop's."""
    ours, times = os.open(ROOT / "dev/input/event0", os.O_RDWR), [[], []]
    await panel.send(Command(backlight=True, level=200, settings={"auto_sleep": True}))
    for _ in range(TOUCHES):
        for pipe, taken in zip((ours, bare), times, strict=True):
            await darken(panel)
            await asyncio.sleep(0.015)
            taken.append(time_a_touch(pipe))
            os.write(ours, LIFT)
    await panel.close()
    return times


sysfs.SYS, sysfs.DEV, i2c.DEVICES = ROOT, ROOT / "dev", ROOT / "dev"
touchscreen.ioctl = lambda *_: 0  # A named pipe has no grab, and no finger is down on it.
