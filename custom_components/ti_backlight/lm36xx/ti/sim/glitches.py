"""What a real bus can do to a transfer without the adapter reporting an error.

Put one in `SimulatedChip.errors`. A `byte` counts the transfer's data from 0, and wraps around.
"""

from typing import NamedTuple


class Cut(NamedTuple):
    """The chip resets just before this byte.

    Nothing pulls the data line low after that. So the rest of a read is 0xFF, and the rest of a
    write is not acknowledged, which makes it the one glitch that gives an error.
    """

    byte: int


class Flip(NamedTuple):
    """One bit of a read or a write arrives inverted."""

    byte: int
    bit: int


class WrongRegister(NamedTuple):
    """One bit of the register's address arrives inverted."""

    bit: int


class Zeros:
    """The data line is held low during a read. The chip still clears its flags."""


class Ignored:
    """A write is acknowledged, and has no effect."""


Glitch = Cut | Flip | WrongRegister | Zeros | Ignored
