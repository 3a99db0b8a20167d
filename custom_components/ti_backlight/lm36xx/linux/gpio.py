"""Holding a chip's HWEN pin high through a GPIO line."""

from contextlib import suppress
import errno
import re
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


def _request(line: str) -> GPIO:
    places: list[tuple[str, int | str]]
    if match := re.fullmatch(r"(gpiochip[0-9]{1,4}):([0-9]{1,4})", line):
        places = [(str(sysfs.DEV / match[1]), int(match[2]))]
    else:
        places = [(str(chip), line) for chip in sorted(sysfs.DEV.glob("gpiochip*"))]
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
