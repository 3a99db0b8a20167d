"""Linux's i2c-dev, as far as smbus2 sees it. The numbers are those of the kernel's headers."""

import ctypes
from dataclasses import dataclass, field
import errno
import os
import shutil
import threading

from custom_components.ti_backlight.lm36xx import BusError

I2C_SLAVE, I2C_FUNCS, I2C_SLAVE_FORCE, I2C_SMBUS = 0x0703, 0x0705, 0x0706, 0x0720
I2C_RDWR, I2C_M_RD = 0x0707, 1
BYTE_DATA, I2C_BLOCK_DATA = 2, 8
FUNC_BYTE_DATA, FUNC_I2C_BLOCK = 0x00180000, 0x0C000000


@dataclass
class Adapter:
    chips: dict
    functions: int = FUNC_BYTE_DATA | FUNC_I2C_BLOCK
    owned: set = field(default_factory=set)  # Addresses that a kernel driver has.
    error: int | None = None  # What every ioctl fails with.
    absent_error: int = errno.ENXIO


def fail(number):
    raise OSError(number, os.strerror(number))


class FakeLinux:
    def __init__(self, root):
        self.devices, self.adapters = root / "dev", root / "sys"
        self.devices.mkdir()
        self.threads = set()
        self._by_inode = {}
        self._addresses = {}
        self._handles = {}

    def plug(self, number, *sims, name=None, place=None, **options):
        adapter = Adapter({sim.address: sim for sim in sims}, **options)
        device = self.devices / f"i2c-{number}"
        device.touch()
        (self.adapters / device.name).mkdir(parents=True, exist_ok=True)
        (self.adapters / device.name / "name").write_text(f"{name or f'Test adapter {number}'}\n")
        (link := self.adapters / device.name / "device").unlink(missing_ok=True)
        if place:
            (home := self.adapters.parent / "places" / place).mkdir(parents=True, exist_ok=True)
            link.symlink_to(home)
        self._by_inode[device.stat().st_ino] = adapter
        return adapter

    def unplug(self, number):
        device = self.devices / f"i2c-{number}"
        self._by_inode[device.stat().st_ino].error = errno.ENODEV
        # It is kept, so that no later adapter gets its inode.
        device.rename(self.devices.parent / f"unplugged-{device.stat().st_ino}")
        shutil.rmtree(self.adapters / device.name)

    def ioctl(self, fd, request, argument):
        self.threads.add(threading.current_thread())
        adapter = self._by_inode[os.fstat(fd).st_ino]
        if adapter.error:
            fail(adapter.error)
        if request == I2C_FUNCS:
            argument.value = adapter.functions
            self._handles[fd] = object()  # smbus2 asks this whenever it opens an adapter.
        elif request == I2C_RDWR:
            self._plain_transfer(adapter, argument, self._handles[fd])
        elif request == I2C_SLAVE:
            if argument in adapter.owned:
                fail(errno.EBUSY)
            self._addresses[fd] = argument
        elif request == I2C_SLAVE_FORCE:
            self._addresses[fd] = argument
        else:
            assert request == I2C_SMBUS
            if monitor := adapter.chips.get(0x37):
                monitor.strays += 1
            owned = self._addresses[fd] in adapter.owned
            assert argument.read_write or not owned, "a kernel driver's chip is never written"
            try:
                self._transfer(adapter, adapter.chips[self._addresses[fd]], argument)
            except KeyError, BusError:
                fail(adapter.absent_error)

    def _plain_transfer(self, adapter, messages, handle):
        assert messages.nmsgs == 1, "a monitor's reply needs a read of its own"
        message = messages.msgs[0]
        assert message.addr == 0x37, "only a monitor gets plain messages"
        monitor = adapter.chips.get(message.addr) or fail(adapter.absent_error)
        if message.flags & I2C_M_RD:
            ctypes.memmove(message.buf, monitor.send(message.len), message.len)
        else:
            monitor.receive(bytes(message), handle)

    def _transfer(self, adapter, sim, message):
        data = message.data.contents
        if message.size == BYTE_DATA:
            if message.read_write:
                (data.byte,) = sim.read(message.command, 1)
            else:
                sim.write(message.command, [data.byte])
            return
        assert message.size == I2C_BLOCK_DATA
        if not adapter.functions & FUNC_I2C_BLOCK:
            fail(errno.EOPNOTSUPP)
        count = data.block[0]
        if message.read_write:
            data.block[1 : count + 1] = sim.read(message.command, count)
        else:
            sim.write(message.command, data.block[1 : count + 1])
