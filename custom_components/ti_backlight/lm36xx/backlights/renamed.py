"""Recognising a backlight that Linux has renamed, as a new kernel or another bus number can.

Home Assistant, the agent, the command and the installer all decide that here.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from ..errors import RefusedError
from ..linux.devices import Device, successor
from ..model import MONITOR, LinuxInfo, scaled
from .device_options import checked_info


def find_renamed(
    name: str, options: Mapping[str, Any], max_step: int | None, taken: Collection[str]
) -> LinuxInfo | None:
    """Return the panel under its new name, if `name` is gone and only one backlight can be it.

    `max_step` is the stored range of the backlight that is gone. `taken` holds the devices of
    the other panels on this machine.
    """
    device = successor(name, max_step, taken)
    if not device and not max_step and "highest" in options:
        # Release 0.2 stored no range. It equals the highest step, unless the user lowered that.
        device = successor(name, scaled(options["highest"], 1), taken)
    return _with_options(device, options) if device else None


def could_be_renamed(
    device: Device, name: str, options: Mapping[str, Any], max_step: int | None
) -> bool:
    """Tell whether a device that the user has chosen could be `name`, which is gone."""
    if device.is_monitor or name.startswith(MONITOR):
        return False
    return max_step in (None, device.max_step) and _with_options(device, options) is not None


def _with_options(device: Device, options: Mapping[str, Any]) -> LinuxInfo | None:
    """Return the panel, or None if the options do not fit, which means it is another backlight."""
    with suppress(RefusedError):
        return checked_info(device, options)
    return None
