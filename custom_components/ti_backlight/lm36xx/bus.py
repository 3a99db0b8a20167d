"""The way to one device on an I²C bus."""

from collections.abc import Sequence
from contextlib import suppress
import errno
from pathlib import Path
import re
from typing import Protocol

from smbus2 import I2cFunc, SMBus

from .errors import BusError, RefusedError
from .linux.devices import owner
from .typed import plain

DEVICES = Path("/dev")
ADAPTERS = Path("/sys/class/i2c-dev")
# The errors that a wrong address can cause.
CHIP_NOT_FOUND = ("no_answer", "wrong_chip", "address_busy")


class ReadingBus(Protocol):
    """The way to read one device's registers. Every method blocks, and raises BusError."""

    @property
    def path(self) -> str:
        """The adapter, for messages."""

    @property
    def address(self) -> int:
        """The device's 7-bit address."""

    def open(self) -> bool:
        """Connect if need be, and tell whether the adapter can do block transfers."""

    def read(self, register: int, count: int) -> Sequence[int]:
        """Read consecutive registers in one transaction."""

    def close(self) -> None:
        """Let go of the adapter."""


class Bus(ReadingBus, Protocol):
    """The way to read and write one device's registers."""

    def write(self, register: int, values: Sequence[int]) -> None:
        """Write consecutive registers in one transaction."""


def bus_error(bus: ReadingBus, reason: str, **details: str) -> BusError:
    """Make an error that says where it happened."""
    return BusError(reason, path=bus.path, address=f"0x{bus.address:02x}", **details)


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


def list_adapters() -> dict[int, str]:
    """Return the name of each I²C adapter, by its bus number."""
    names = {}
    for device in DEVICES.glob("i2c-*"):
        with suppress(RefusedError, OSError):
            number = parse_bus(device.name)
            names[number] = device.name
            names[number] = (ADAPTERS / device.name / "name").read_text().strip()
    return dict(sorted(names.items()))


def parse_bus(value: object) -> int:
    """Return the number in `1`, `i2c-1` or `/dev/i2c-1`."""
    if match := re.fullmatch(r"(?:(?:/dev/)?i2c-)?([0-9]{1,7})", plain(str(value)).lower()):
        return int(match[1])
    raise RefusedError("invalid_bus", value=value)


def parse_address(value: object) -> int:
    """Return the 7-bit address in `0x11` or `17`."""
    with suppress(ValueError):
        if 0x08 <= (address := int(plain(str(value)), 0)) <= 0x77:
            return address
    raise RefusedError("invalid_address", value=value)


def address_hint(typed: str, address: int, usual: int) -> str | None:
    """Return advice if an address was typed as i2cdetect prints it, which is without its 0x."""
    if "0x" in typed.lower() or str(address) != f"{usual:x}":
        return None
    return (
        f"The address {address} is read as a decimal number, which is 0x{address:02x}. If "
        f"i2cdetect shows {address}, write 0x{address}."
    )
