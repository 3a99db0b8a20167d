"""Print the times from a touch to the first lit write: ours and a bare loop's, taken in turns."""

import asyncio
from collections.abc import Callable
import json
import os
from pathlib import Path
import sys
from threading import Thread
import time
from types import SimpleNamespace

import hardware
from lm36xx import Command, I2CBus, Info, LinuxInfo, LocalPanel, Wiring
from lm36xx.linux import class_device
from lm36xx.model import Sources
from smbus2 import SMBus

TOUCHES = 300
ROOT = Path(sys.argv[1])
SOURCES = Sources(touch="auto")


def bare_loop(light_up: Callable[[], None]) -> int:
    """Start a thread that reads a touch and makes the writes. Return where to send touches."""
    reading, writing = os.pipe()

    def run() -> None:
        while os.read(reading, 4096):
            light_up()

    Thread(target=run, daemon=True).start()
    return writing


async def in_turns(panel: LocalPanel, bare: int, lit_at: Callable[[], float]) -> list[list[float]]:
    """Touch each side while all threads are idle. `lit_at` gives the time of its lit write."""
    ours, times = hardware.open_touchscreen(ROOT), [[], []]
    await panel.send(Command(backlight=True, level=200, settings={"auto_sleep": True}))
    for _ in range(TOUCHES):
        for pipe, taken in zip((ours, bare), times, strict=True):
            await panel.poll()  # It sees what the bare loop has written.
            await panel.send(Command(backlight=False))
            await asyncio.sleep(0.02)
            event, start = hardware.touch_event(True), time.monotonic()
            os.write(pipe, event)
            time.sleep(0.012)  # noqa: ASYNC251 - the loop keeps out of the way, as a kernel would
            await panel.request("state")
            taken.append(lit_at() - start)
            os.write(ours, hardware.touch_event(False))
    await panel.close()
    return times


async def on_a_device() -> list[list[float]]:
    """Light a class device: its step, and then bl_power."""
    lit = []

    def write(descriptor: int, data: bytes) -> None:
        os.write(descriptor, data)
        if data == b"0\n":
            lit.append(time.monotonic())

    def light_up() -> None:
        for file, data in (("brightness", b"1\n"), ("bl_power", b"0\n")):
            descriptor = os.open(f"{ROOT}/class/backlight/peer/{file}", os.O_WRONLY | os.O_TRUNC)
            write(descriptor, data)
            os.close(descriptor)

    class_device.os = SimpleNamespace(**vars(os) | {"write": write})
    info = LinuxInfo(device="backlight/panel", lowest=1, highest=255)
    return await in_turns(
        LocalPanel(None, info, sources=SOURCES), bare_loop(light_up), lambda: lit[-1]
    )


async def on_a_chip() -> list[list[float]]:
    """Light an LM36274: its brightness, and then its enable bits."""
    chip, smbus = hardware.MemoryChip(), SMBus()
    smbus.open(str(ROOT / "dev/i2c-1"))

    def light_up() -> None:
        smbus.write_i2c_block_data(0x11, 0x04, [1, 0])
        smbus.write_byte_data(0x11, 0x08, 0x11)

    def lit_at() -> float:
        at = next(at for at, register, _ in reversed(chip.writes) if register == 0x08)
        chip.writes.clear()
        return at

    info = Info("lm36274", Wiring(strings=frozenset({1})))
    panel = LocalPanel(I2CBus(1, 0x11), info, sources=SOURCES)
    return await in_turns(panel, bare_loop(light_up), lit_at)


hardware.use_folder(ROOT)
print(
    json.dumps({"a class device": asyncio.run(on_a_device()), "a chip": asyncio.run(on_a_chip())})
)
