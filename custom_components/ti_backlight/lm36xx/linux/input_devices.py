"""Finding touchscreens among Linux's input devices. The numbers are those of its input headers."""

from pathlib import Path
import re
import struct
from typing import NamedTuple

from . import sysfs

LONG_BITS = 8 * struct.calcsize("l")

_PROP_POINTER, _PROP_DIRECT = 0x00, 0x01
_ABS_X, _ABS_MT_POSITION_X = 0x00, 0x35
_KEY_Q, _BTN_TOOL_PEN, _BTN_TOOL_FINGER, _BTN_TOUCH = 0x10, 0x140, 0x145, 0x14A


class InputDevice(NamedTuple):
    """One /dev/input/eventN."""

    path: Path
    name: str
    is_touchscreen: bool


def list_input_devices() -> list[InputDevice]:
    """Return all input devices."""
    return [
        InputDevice(
            sysfs.DEV / "input" / event.name,
            sysfs.read_optional(event / "device/name"),
            _is_touchscreen(event / "device"),
        )
        for event in sorted((sysfs.SYS / "class/input").glob("event*"))
    ]


def find_input_devices(wanted: str) -> list[InputDevice]:
    """Return all touchscreens for `auto`, or else the devices that have this name or path."""
    devices = list_input_devices()
    if wanted == "auto":
        return [one for one in devices if one.is_touchscreen]
    path = Path(wanted).resolve() if wanted.startswith("/") and wanted.isprintable() else None
    return [one for one in devices if wanted == one.name or path == one.path]


def bits(text: str, word_bits: int = LONG_BITS) -> set[int]:
    """Return the set bits of a bitmap that sysfs gives as hexadecimal words, highest first."""
    if not re.fullmatch(r"[0-9a-f ]*", text):
        return set()
    return {
        index * word_bits + bit
        for index, word in enumerate(reversed(text.split()))
        for bit in range(word_bits)
        if int(word, 16) >> bit & 1
    }


def _is_touchscreen(device: Path) -> bool:
    properties, axes, keys = (
        bits(sysfs.read_optional(device / file))
        for file in ("properties", "capabilities/abs", "capabilities/key")
    )
    multi_touch = _ABS_MT_POSITION_X in axes
    pen_only = _BTN_TOOL_PEN in keys and not multi_touch
    if not (multi_touch or _ABS_X in axes) or _KEY_Q in keys or pen_only:
        return False
    # Old drivers do not say that they are direct. A touchpad gives itself away by its tool.
    touchpad = _PROP_POINTER in properties or _BTN_TOOL_FINGER in keys
    return _PROP_DIRECT in properties or (_BTN_TOUCH in keys and not touchpad)
