"""`Known` as release 0.2 took its arguments. Only the old import path leads here."""

from collections.abc import Mapping, Set
from typing import Self

from ...ti.registers import Image, Write, WriteLog
from .judge import Known as KnownToday


class Known(KnownToday):
    """Makes one list of writes out of that release's three."""

    def __new__(
        cls,
        image: Image,
        goal: Image,
        pending: Set[int] = frozenset(),
        written: Set[int] = frozenset(),
        unverified: Mapping[int, Write] = {},
        sent: Set[tuple[int, int]] = frozenset(),
        earlier_flags: Set[str] = frozenset(),
        first: bool = False,
    ) -> Self:
        """Take the unverified writes for the last transfer."""
        singles = [*sent, *((address, image[address]) for address in written)]
        writes = WriteLog(*({address: Write(value, value)} for address, value in singles))
        writes.verify(writes.registers)
        if unverified:
            writes.add(dict(sorted(unverified.items())))
        return super().__new__(cls, image, goal, pending, writes, earlier_flags, first)
