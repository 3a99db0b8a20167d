"""The way to one chip's registers, which a real I²C bus and a simulator both offer."""

from collections.abc import Sequence
from typing import Protocol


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
