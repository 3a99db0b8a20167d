"""`Known` as release 0.2 took its arguments. Only the old import path leads here."""

from collections.abc import Mapping, Set
from types import MappingProxyType

from ...ti.registers import Image, Write, WriteLog
from . import judge


def Known(  # noqa: N802
    image: Image,
    goal: Image,
    pending: Set[int] = frozenset(),
    written: Set[int] = frozenset(),
    unverified: Mapping[int, Write] = MappingProxyType({}),
    sent: Set[tuple[int, int]] = frozenset(),
    earlier_flags: Set[str] = frozenset(),
    first: bool = False,
) -> judge.Known:
    """Make one list of writes out of that release's three."""
    singles = [*sent, *((address, image[address]) for address in written)]
    writes = WriteLog(*({address: Write(value, value)} for address, value in singles))
    writes.verify(writes.registers)
    if unverified:
        writes.add(dict(sorted(unverified.items())))
    return judge.Known(image, goal, pending, writes, earlier_flags, first)
