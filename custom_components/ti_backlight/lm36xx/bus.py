"""The way to one device on an I²C bus."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
import re
from typing import TYPE_CHECKING, Protocol

from .errors import BusError, RefusedError
from .typed import plain

# These two are offered here as well, but smbus2 is loaded only once one of them is asked for.
if TYPE_CHECKING:
    from .i2c import I2CBus as I2CBus, I2CReader as I2CReader  # noqa: PLC0414
else:

    def __getattr__(name: str) -> object:
        if name not in ("I2CBus", "I2CReader"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from . import i2c  # noqa: PLC0415

        return getattr(i2c, name)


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


def decimal_address(typed: str, address: int, usual: int) -> RefusedError | None:
    """Return the error for an address typed as i2cdetect prints it, which is without its 0x."""
    if "0x" in typed.lower() or str(address) != f"{usual:x}":
        return None
    return RefusedError("decimal_address", typed=address, address=f"0x{address:02x}")


def address_hint(typed: str, address: int, usual: int) -> str | None:
    """Return the words of that error, if there is one."""
    error = decimal_address(typed, address, usual)
    return str(error) if error else None
