"""Finding the GPIO chip that has a line, without taking the line. The numbers are Linux's."""

from fcntl import ioctl
from pathlib import Path
import struct

from ..errors import BusError
from ..linux import sysfs

_CHIP_INFO = struct.Struct("32x32xI")  # Only the number of lines.
_LINE_INFO = struct.Struct("32s32xI188x")  # Only the name and the offset.
_GET_CHIP_INFO, _GET_LINE_INFO = 0x8044B401, 0xC100B405


def with_line(line: str) -> list[Path]:
    """Return the chips that have a line, or raise BusError.

    Only a dry run meets a chip that it may not ask, and takes it to have the line.
    """
    chips = sorted(sysfs.DEV.glob("gpiochip*"))
    found = [chip for chip in chips if chip.name == line.partition(":")[0]]
    if not (found := found or [chip for chip in chips if _may_have(chip, line)]):
        raise BusError("no_gpio", line=line)
    return found


def _may_have(chip: Path, name: str) -> bool:
    try:
        with chip.open("rb", buffering=0) as file:
            (count,) = _CHIP_INFO.unpack(ioctl(file, _GET_CHIP_INFO, bytes(_CHIP_INFO.size)))
            lines = [ioctl(file, _GET_LINE_INFO, _LINE_INFO.pack(b"", n)) for n in range(count)]
    except PermissionError:
        return True
    return any(_LINE_INFO.unpack(line)[0].rstrip(b"\0") == name.encode() for line in lines)
