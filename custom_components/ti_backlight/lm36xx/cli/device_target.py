"""The interface that `lm36xx calibrate` still uses to open a device."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from ..backlights.protocol import Backlight
from ..model import Command, LinuxInfo
from .direct import Hardware, OpenPanel
from .locate import device_from_flags


class DeviceTarget(NamedTuple):
    """A backlight of Linux's, or a monitor."""

    info: LinuxInfo

    @contextmanager
    def control(self, *, write: bool = False) -> Iterator[Backlight]:
        """Open the device."""
        with Hardware(self.info).open(write=write) as panel:
            yield panel.backlight

    def carry_out(self, backlight: Backlight, command: Command) -> None:
        """Return once the command has ended."""
        OpenPanel(self.info, backlight).carry_out(command)


def device_target(given: dict[str, Any]) -> DeviceTarget | None:
    """Return the device that flags name, or else the machine's only one."""
    return DeviceTarget(info) if (info := device_from_flags(given)) else None
