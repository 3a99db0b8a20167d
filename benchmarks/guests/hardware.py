"""Hardware made of plain files and memory, which takes next to no time of its own."""

import os
from pathlib import Path
import struct
import time

from lm36xx import simulated_chip
from lm36xx.linux import i2c, sysfs, touchscreen
import smbus2.smbus2

I2C_FUNCS, I2C_SMBUS, BYTE_DATA = 0x0705, 0x0720, 2
EV_KEY, BTN_TOUCH = 1, 0x14A


def use_folder(root: Path) -> None:
    """Have the driver take a folder for /sys and /dev."""
    sysfs.SYS, sysfs.DEV, i2c.DEVICES = root, root / "dev", root / "dev"
    touchscreen.ioctl = lambda *_: 0  # A named pipe has no grab, and no finger is down on it.


def touch_event(down: bool) -> bytes:
    """Return the events of a finger that comes down or lifts."""
    return struct.pack("llHHillHHi", 0, 0, EV_KEY, BTN_TOUCH, down, 0, 0, 0, 0, 0)


def open_touchscreen(root: Path) -> int:
    """Return the writing end of the touchscreen's named pipe."""
    return os.open(root / "dev/input/event0", os.O_RDWR)


class MemoryChip:
    """An LM36274's registers behind smbus2's ioctl. It notes each write."""

    def __init__(self) -> None:
        """Start with the reset values, and take over the ioctl."""
        self.registers = simulated_chip("lm36274").registers
        self.writes: list[tuple[float, int, list[int]]] = []
        smbus2.smbus2.ioctl = self._ioctl

    def _ioctl(self, descriptor: int, request: int, message) -> None:
        if request == I2C_FUNCS:
            message.value = 0xFFFFFFFF
        if request != I2C_SMBUS:
            return
        data, first, single = message.data.contents, message.command, message.size == BYTE_DATA
        count = 1 if single else data.block[0]
        if not message.read_write:
            values = [data.byte] if single else data.block[1 : count + 1]
            self.writes.append((time.monotonic(), first, values))
            self.registers.update(enumerate(values, first))
        elif single:
            data.byte = self.registers[first]
        else:
            data.block[1 : count + 1] = [self.registers[first + n] for n in range(count)]
