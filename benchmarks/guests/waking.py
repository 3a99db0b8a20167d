"""Print the times from a touch to the first lit write: ours and a bare loop's, taken in turns."""

import asyncio
from collections.abc import Callable
import json
import os
from pathlib import Path
from queue import SimpleQueue
import struct
import sys
from threading import Thread
import time
from types import SimpleNamespace

from lm36xx import Command, I2CBus, Info, LinuxInfo, LocalPanel, Wiring, simulated_chip
from lm36xx.linux import class_device, i2c, sysfs, touchscreen
from lm36xx.model import Sources
import smbus2.smbus2

ROOT, TOUCHES = Path(sys.argv[1]), int(sys.argv[2])
SOURCES = Sources(touch="auto")
I2C_FUNCS, I2C_SMBUS, BYTE_DATA = 0x0705, 0x0720, 2
EV_KEY, BTN_TOUCH = 1, 0x14A
PRESS, LIFT = (struct.pack("llHHi" * 2, 0, 0, EV_KEY, BTN_TOUCH, down, *[0] * 5) for down in (1, 0))
ENABLE_REGISTER = 0x08
registers = simulated_chip("lm36274").registers

# The times of the writes that can light a screen. Some of them darken it too.
switched_at: SimpleQueue[float] = SimpleQueue()


def chip_ioctl(descriptor: int, request: int, message) -> None:
    """Be an LM36274 behind smbus2, which takes next to no time of its own."""
    if request == I2C_FUNCS:
        message.value = 0xFFFFFFFF
    if request != I2C_SMBUS:
        return
    data, first, single = message.data.contents, message.command, message.size == BYTE_DATA
    count = 1 if single else data.block[0]
    if not message.read_write:
        registers.update(enumerate([data.byte] if single else data.block[1 : count + 1], first))
        if first == ENABLE_REGISTER:
            switched_at.put(time.monotonic())
    elif single:
        data.byte = registers[first]
    else:
        data.block[1 : count + 1] = [registers[first + n] for n in range(count)]


def bare_loop(light_up: Callable[[], None]) -> int:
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


async def in_turns(panel: LocalPanel, bare: int) -> list[list[float]]:
    """Touch each side while the threads of both are idle."""
    ours, times = os.open(ROOT / "dev/input/event0", os.O_RDWR), [[], []]
    await panel.send(Command(backlight=True, level=200, settings={"auto_sleep": True}))
    for _ in range(TOUCHES):
        for pipe, taken in zip((ours, bare), times, strict=True):
            await panel.poll()  # It sees what the bare loop has written.
            await panel.send(Command(backlight=False))
            await asyncio.sleep(0.015)
            taken.append(time_a_touch(pipe))
            os.write(ours, LIFT)
    await panel.close()
    return times


async def on_a_device() -> list[list[float]]:
    """Light a class device: its step, and then bl_power."""

    def write(descriptor: int, data: bytes) -> None:
        os.write(descriptor, data)
        if data == b"0\n":
            switched_at.put(time.monotonic())

    def light_up() -> None:
        for file, data in (("brightness", b"1\n"), ("bl_power", b"0\n")):
            descriptor = os.open(f"{ROOT}/class/backlight/peer/{file}", os.O_WRONLY | os.O_TRUNC)
            write(descriptor, data)
            os.close(descriptor)

    class_device.os = SimpleNamespace(**vars(os) | {"write": write})
    info = LinuxInfo(device="backlight/panel", lowest=1, highest=255)
    return await in_turns(LocalPanel(None, info, sources=SOURCES), bare_loop(light_up))


async def on_a_chip() -> list[list[float]]:
    """Light an LM36274: its brightness, and then its enable bits."""

    def light_up() -> None:
        smbus.write_i2c_block_data(0x11, 0x04, [1, 0])
        smbus.write_byte_data(0x11, ENABLE_REGISTER, 0x11)

    smbus2.smbus2.ioctl = chip_ioctl
    smbus = smbus2.SMBus(str(ROOT / "dev/i2c-1"))
    info = Info("lm36274", Wiring(strings=frozenset({1})))
    return await in_turns(LocalPanel(I2CBus(1, 0x11), info, sources=SOURCES), bare_loop(light_up))


sysfs.SYS, sysfs.DEV, i2c.DEVICES = ROOT, ROOT / "dev", ROOT / "dev"
touchscreen.ioctl = lambda *_: 0  # A named pipe has no grab, and no finger is down on it.
print(json.dumps({"device": asyncio.run(on_a_device()), "chip": asyncio.run(on_a_chip())}))
