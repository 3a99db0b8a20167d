"""Finding touchscreens among Linux's input devices. The numbers are those of its input headers."""

from pathlib import Path
import re
import struct
from typing import NamedTuple

from . import sysfs

LONG_BITS = 8 * struct.calcsize("l")

_PROP_POINTER, _PROP_DIRECT = 0x00, 0x01
_ABS_X, _ABS_MT_POSITION_X = 0x00, 0x35
_KEY_Q, _BTN_LEFT, _BTN_TOOL_PEN, _BTN_TOOL_FINGER, _BTN_TOUCH = 0x10, 0x110, 0x140, 0x145, 0x14A


class InputDevice(NamedTuple):
    """One /dev/input/eventN."""

    path: Path
    name: str  # Without the spaces that some have at its ends.
    is_touchscreen: bool
    is_absolute_pointer: bool  # It tells where it is pressed, and is no keyboard.


def list_input_devices() -> list[InputDevice]:
    """Return all input devices."""
    return [_describe(event) for event in sorted((sysfs.SYS / "class/input").glob("event*"))]


def touch_choices() -> list[InputDevice]:
    """Return the devices to offer as the touchscreen, with those that `auto` takes first.

    The others are offered because some touchscreens act as a mouse, a stylus or a touchpad.
    """
    pointers = [one for one in list_input_devices() if one.is_absolute_pointer]
    return sorted(pointers, key=lambda one: not one.is_touchscreen)


def possible_touchscreens() -> list[str]:
    """Return the names of the devices that `auto` passes over, but that may be a touchscreen."""
    return list(dict.fromkeys(one.name for one in touch_choices() if not one.is_touchscreen))


def find_input_devices(wanted: str) -> list[InputDevice]:
    """Return all touchscreens for `auto`, or else the devices that have this name or path."""
    devices = list_input_devices()
    if wanted == "auto":
        return [one for one in devices if one.is_touchscreen]
    path = Path(wanted).resolve() if wanted.startswith("/") and wanted.isprintable() else None
    return [one for one in devices if wanted.strip() == one.name or path == one.path]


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


def _describe(event: Path) -> InputDevice:
    properties, axes, keys = (
        bits(sysfs.read_optional(event / "device" / file))
        for file in ("properties", "capabilities/abs", "capabilities/key")
    )
    multi_touch = _ABS_MT_POSITION_X in axes
    # Joysticks and accelerometers have axes too, but nothing like a press.
    pressable = _PROP_DIRECT in properties or bool(keys & {_BTN_TOUCH, _BTN_LEFT})
    pointer = (multi_touch or _ABS_X in axes) and pressable and _KEY_Q not in keys
    pen_only = _BTN_TOOL_PEN in keys and not multi_touch
    # Old drivers do not say that they are direct. A touchpad gives itself away by its tool.
    touchpad = _PROP_POINTER in properties or _BTN_TOOL_FINGER in keys
    direct = _PROP_DIRECT in properties or (_BTN_TOUCH in keys and not touchpad)
    return InputDevice(
        sysfs.DEV / "input" / event.name,
        sysfs.read_optional(event / "device/name"),
        is_touchscreen=pointer and direct and not pen_only,
        is_absolute_pointer=pointer,
    )
