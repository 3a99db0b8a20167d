"""Print the times from a touch to the first lit write: ours and a bare loop's, taken in turns."""

import asyncio
import json
import os
import time
from types import SimpleNamespace

from lm36xx import Command, I2CBus, Info, LinuxInfo, LocalPanel, Wiring, simulated_chip
from lm36xx.linux import class_device
import smbus2.smbus2
from touching import I2C_FUNCS, ROOT, SOURCES, bare_loop, in_turns, switched_at

I2C_SMBUS, BYTE_DATA = 0x0720, 2
ENABLE_REGISTER = 0x08
registers = simulated_chip("lm36274").registers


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


async def darken(panel: LocalPanel) -> None:
    """Turn the screen off, after a poll that sees what the bare loop has written."""
    await panel.poll()
    await panel.send(Command(backlight=False))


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
    return await in_turns(LocalPanel(None, info, sources=SOURCES), bare_loop(light_up), darken)


async def on_a_chip() -> list[list[float]]:
    """Light an LM36274: its brightness, and then its enable bits."""

    def light_up() -> None:
        smbus.write_i2c_block_data(0x11, 0x04, [1, 0])
        smbus.write_byte_data(0x11, ENABLE_REGISTER, 0x11)

    smbus2.smbus2.ioctl = chip_ioctl
    smbus = smbus2.SMBus(str(ROOT / "dev/i2c-1"))
    info = Info("lm36274", Wiring(strings=frozenset({1})))
    panel = LocalPanel(I2CBus(1, 0x11), info, sources=SOURCES)
    return await in_turns(panel, bare_loop(light_up), darken)


print(json.dumps({"device": asyncio.run(on_a_device()), "chip": asyncio.run(on_a_chip())}))
