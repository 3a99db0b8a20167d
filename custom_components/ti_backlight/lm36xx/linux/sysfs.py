"""Where Linux keeps its device files, and how the small ones in /sys are read."""

import os
from pathlib import Path

SYS = Path("/sys")
DEV = Path("/dev")

# Longer than any name or number that Linux gives.
_LONGEST = 256


def read(path: Path | str) -> str:
    """Return a file's text, or raise OSError."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        return os.read(descriptor, _LONGEST).decode(errors="replace").strip()
    finally:
        os.close(descriptor)


def read_optional(path: Path | str) -> str:
    """Return a file's text, or an empty one if it cannot be read."""
    try:
        return read(path)
    except OSError:
        return ""


def whole_number(text: str) -> int | None:
    """Return the number that the text is, if it is one from 0 to what Linux's `int` holds."""
    return int(text) if text.isascii() and text.isdigit() and int(text) < 2**31 else None


def driver_name(device: Path) -> str:
    """Return the name of the driver that is bound to a device."""
    return (device / "driver").resolve().name
