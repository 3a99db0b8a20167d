"""The device that the agent's file names, and finding it on this machine."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..backlights.device_options import checked_info
from ..linux.devices import find_device
from ..model import LinuxInfo


class NamedDevice(NamedTuple):
    """A backlight that Linux drives, as the file gives it."""

    name: str
    options: Mapping[str, Any]

    def find(self) -> LinuxInfo:
        """Return the panel that it is now, or raise PanelError."""
        return checked_info(find_device(self.name), self.options)
