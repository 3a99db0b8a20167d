"""GPIO lines: finding one, and holding a chip's HWEN pin high through it."""

from contextlib import suppress
import errno
from fcntl import ioctl
from pathlib import Path
import re
import struct
from threading import Lock

from periphery import GPIO, CdevGPIO

from .. import clock
from ..errors import BusError
from . import sysfs

# The longest time from HWEN to a running chip that a datasheet gives (LM36922, 6.5).
START_UP_S = 0.005

# Linux frees a line when its file closes, and the chip may then reset. So a line belongs to the
# process and not to a panel, which lets it stay high through a reload.
_held: dict[str, GPIO] = {}
_lock = Lock()


def raise_line(line: str) -> None:
    """Make sure that the line is held high and the chip has started, or raise BusError."""
    with _lock:
        if line in _held:
            try:
                _held[line].write(True)
            except OSError:  # Its GPIO chip was unplugged, and may be back.
                gone = _held[line]
                gone.close()
                for name in [name for name, gpio in _held.items() if gpio is gone]:
                    del _held[name]
            else:
                return
        _held[line] = _request(line)
        clock.sleep(START_UP_S)


def release_line(line: str) -> None:
    """Let go of a line if it is held. It may then fall."""
    with _lock:
        gpio = _held.pop(line, None)
        if gpio and gpio not in _held.values():  # It may be held under its other name too.
            gpio.close()


def _held_by_another_name(path: str, name: int | str) -> GPIO | None:
    for gpio in _held.values():
        with suppress(OSError):  # Its GPIO chip may have been unplugged.
            if gpio.devpath == path and name in (gpio.line, gpio.name):
                return gpio
    return None


def parse_numbered(line: str) -> tuple[Path, int] | None:
    """Return the chip and the offset of a line such as `gpiochip0:17`, or None for a name."""
    match = re.fullmatch(r"(gpiochip[0-9]{1,4}):([0-9]{1,4})", line)
    return ((sysfs.DEV / match[1]).resolve(), int(match[2])) if match else None


def _chips() -> list[Path]:
    """Return each chip once. Raspberry Pi OS makes gpiochip4 a link to gpiochip0."""
    return sorted({chip.resolve() for chip in sysfs.DEV.glob("gpiochip*")})


def _request(line: str) -> GPIO:
    places: list[tuple[str, int | str]]
    if numbered := parse_numbered(line):
        places = [(str(numbered[0]), numbered[1])]
    else:
        places = [(str(chip), line) for chip in _chips()]
    error = BusError("no_gpio", line=line)
    for path, name in places:
        if gpio := _held_by_another_name(path, name):
            return gpio
        try:
            return CdevGPIO(path, name, "high", label="lm36xx")
        except LookupError:
            continue
        except OSError as err:
            if err.errno == errno.EBUSY:
                raise BusError("gpio_busy", line=line) from err
            if err.errno in (errno.EACCES, errno.EPERM):
                error = BusError("gpio_permission", line=line, path=path)
    raise error


_CHIP_INFO = struct.Struct("32x32xI")  # Only the number of lines.
_LINE_INFO = struct.Struct("32s32xI188x")  # Only the name and the offset.
_GET_CHIP_INFO, _GET_LINE_INFO = 0x8044B401, 0xC100B405


def with_line(line: str) -> list[Path]:
    """Return the chips that have a line, or raise BusError.

    Only a dry run meets a chip that it may not ask, and takes it to have the line.
    """
    if numbered := parse_numbered(line):
        found = [chip for chip in _chips() if chip == numbered[0]]
    else:
        found = [chip for chip in _chips() if _may_have(chip, line)]
    if not found:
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
