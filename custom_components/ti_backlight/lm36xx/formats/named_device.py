"""Finding the device that the agent's file names, even if Linux has renamed it."""

from collections.abc import Mapping
from contextlib import suppress
import json
from pathlib import Path
from typing import Any, NamedTuple

import voluptuous as vol

from ..backlights.device_options import checked_info
from ..backlights.renamed import find_renamed
from ..errors import BusError
from ..linux.ddc import find_connector
from ..linux.devices import Device, find_device
from ..model import DarkBy, LinuxInfo
from .checks import DEVICE, integer

_STORED = vol.Schema(
    {vol.Required("device"): DEVICE, "max_step": integer(1), "lit": bool}, extra=True
)


class LastSeen(NamedTuple):
    """What a stored state says about its device."""

    name: str
    max_step: int | None  # Release 0.2 did not store it.
    lit: bool = True


def last_seen(state_file: Path) -> LastSeen | None:
    """Return the device of a stored state, if the file can be read and has one."""
    with suppress(OSError, ValueError, RecursionError, vol.Invalid):
        stored = _STORED(json.loads(state_file.read_bytes()))
        return LastSeen(stored["device"], stored.get("max_step"), stored.get("lit", True))
    return None


class NamedDevice(NamedTuple):
    """A monitor or a backlight that Linux drives, as the file gives it."""

    name: str
    options: Mapping[str, Any]

    def find(self, state_file: Path, seen: LastSeen | None) -> tuple[LinuxInfo, bool]:
        """Return the panel and whether its device has been renamed, or raise PanelError."""
        known_and_dark = seen and seen.name == self.name and seen.max_step and not seen.lit
        try:
            device = find_device(self.name, ask_monitor=not known_and_dark)
        except BusError as err:
            if err.reason == "no_device" and (info := self._renamed(err, state_file, seen)):
                return info, True
            raise
        return self._panel(self._with_known_range(device, seen)), False

    def _with_known_range(self, device: Device, seen: LastSeen | None) -> Device:
        """Give a silent monitor its stored range. No range is guessed for an unplugged monitor."""
        if not device.range_is_a_guess:
            return device
        if seen and seen.name == device.name and seen.max_step:
            return device._replace(max_step=seen.max_step, default_highest=seen.max_step)
        if "highest" not in self.options and not find_connector(device.name).connected:
            raise BusError("no_monitor", device=device.name)
        return device

    def _panel(self, device: Device) -> LinuxInfo:
        defaults = {"dark_by": DarkBy.DESKTOP} if device.is_monitor else {}
        return checked_info(device, {**defaults, **self.options})

    def _renamed(self, gone: BusError, state_file: Path, seen: LastSeen | None) -> LinuxInfo | None:
        name = gone.details["device"]
        full_name = name if "/" in name else f"backlight/{name}"
        # The other agents on this machine keep their states in the same folder.
        files = (file for file in state_file.parent.glob("*.json") if file != state_file)
        taken = [other.name for other in map(last_seen, files) if other]
        return find_renamed(full_name, self.options, seen.max_step if seen else None, taken)
