"""Linux's i2c-dev adapters, and a device on one of them."""

from collections.abc import Sequence
import errno
from pathlib import Path
import re

from smbus2 import I2cFunc, SMBus

from ..errors import BusError, bus_error
from . import sysfs
from .devices import owner

DEVICES = Path("/dev")
ADAPTERS = Path("/sys/class/i2c-dev")


def list_adapters() -> dict[int, str]:
    """Return the name of each I²C adapter, by its bus number."""
    names = {
        int(match[1]): sysfs.read_optional(ADAPTERS / device.name / "name") or device.name
        for device in DEVICES.glob("i2c-*")
        if (match := re.fullmatch(r"i2c-([0-9]{1,7})", device.name))
    }
    return dict(sorted(names.items()))


class I2CReader:
    """Reads a device on a Linux i2c-dev adapter. It has no way to write a register."""

    def __init__(self, number: int, address: int, *, beside_driver: bool = False) -> None:
        """Name the device. With `beside_driver` it is read even if a kernel driver owns it."""
        self.number = number
        self.address = address
        self._smbus = SMBus(force=beside_driver)
        self._blocks = False

    @property
    def path(self) -> str:
        """The adapter's device file."""
        return str(DEVICES / f"i2c-{self.number}")

    def open(self) -> bool:
        """Connect if need be, and tell whether the adapter can do block transfers."""
        if self._smbus.fd is None:
            self._prepare()
            try:
                self._smbus.open(self.path)
            except OSError as err:
                self.close()
                raise self._cannot_open(err) from err
            functions = I2cFunc(self._smbus.funcs)
            if I2cFunc.SMBUS_BYTE_DATA not in functions:
                self.close()
                raise bus_error(self, "unsupported_adapter")
            self._blocks = I2cFunc.SMBUS_I2C_BLOCK in functions
        return self._blocks

    def read(self, register: int, count: int) -> Sequence[int]:
        """Read consecutive registers in one transaction."""
        self.open()
        try:
            if count == 1:
                return [self._smbus.read_byte_data(self.address, register)]
            return self._smbus.read_i2c_block_data(self.address, register, count)
        except OSError as err:
            raise self._failed(err) from err

    def close(self) -> None:
        """Let go of the adapter."""
        self._smbus.close()

    def _prepare(self) -> None:
        """Do what a board needs before its adapter is opened."""

    def _cannot_open(self, err: OSError) -> BusError:
        if err.errno == errno.EPERM:  # A file's own permissions give EACCES.
            return bus_error(self, "no_permission", variant="device_not_allowed")
        return bus_error(self, "no_permission" if err.errno == errno.EACCES else "no_bus")

    def _failed(self, err: OSError) -> BusError:
        # EBUSY names a kernel driver only while the address is being claimed.
        busy = err.errno == errno.EBUSY and self._smbus.address is None
        # The descriptor of an unplugged adapter never works again, so the next try opens anew.
        self.close()
        if busy and (device := owner(self.number, self.address)):
            return bus_error(self, "address_busy", variant="address_owned", device=device.name)
        if busy:
            return bus_error(self, "address_busy")
        unsupported = err.errno == errno.EOPNOTSUPP
        return bus_error(self, "unsupported_adapter" if unsupported else "no_answer")


class I2CBus(I2CReader):
    """Reads and writes a device on a Linux i2c-dev adapter, unless a kernel driver owns it."""

    def __init__(self, number: int, address: int) -> None:
        """Name the device. Nothing is opened until the first transfer."""
        super().__init__(number, address)

    def write(self, register: int, values: Sequence[int]) -> None:
        """Write consecutive registers in one transaction."""
        self.open()
        try:
            if len(values) == 1:
                self._smbus.write_byte_data(self.address, register, values[0])
            else:
                self._smbus.write_i2c_block_data(self.address, register, values)
        except OSError as err:
            raise self._failed(err) from err
