"""A command's way to a backlight that Linux drives."""

from dataclasses import replace
from typing import Any

from ..backlights.device import LinuxBacklight
from ..backlights.device_options import checked_info
from ..backlights.watch import WatchedBacklight
from ..errors import BusError, RefusedError
from ..linux.class_device import ClassDevice
from ..linux.devices import describe, find_device, list_devices
from ..linux.i2c import I2CReader
from ..model import LinuxInfo
from ..ti.chips import CHIPS
from ..ti.discovery import read_registers
from .base_target import QuietEvents, Target


class DeviceTarget(Target):
    """A device of Linux's backlight or LED class."""

    info: LinuxInfo

    def __init__(self, info: LinuxInfo) -> None:
        """Prepare, without touching the device."""
        self.info = info

    def with_flags(self) -> Target:
        """Return a target that watches the chip behind the device, or raise RefusedError."""
        if not self.info.chip:
            raise RefusedError("cannot_watch", device=self.info.device)
        return DeviceTarget(replace(self.info, watch_chip=True))

    def dump(self) -> dict[str, dict[str, Any]]:
        """Return what sysfs holds, and with `watch_chip` the chip's registers but for its flags."""
        with self.control() as backlight:
            files = backlight.dump()
            try:
                return files | (self._registers() if self.info.watch_chip else {})
            except BusError as err:
                # Linux may have switched the chip off, by its HWEN pin.
                if err.reason == "no_answer" and not backlight.state().lit:
                    return files
                raise

    def _registers(self) -> dict[str, dict[str, Any]]:

        device = describe(self.info.device)
        if device.chip is None or device.bus is None or device.address is None:
            raise RefusedError("cannot_watch", device=device.name)
        chip, bus = CHIPS[device.chip], I2CReader(device.bus, device.address, beside_driver=True)
        return chip.decode(read_registers(chip, bus))

    def _backlight(self, write: bool, read_flags: bool) -> LinuxBacklight:
        kind, info = LinuxBacklight, replace(self.info, watch_chip=False)
        if read_flags and self.info.watch_chip:
            kind, info = WatchedBacklight, self.info
        events = QuietEvents(info.device)
        return kind(ClassDevice(info.device), info, events=events, read_only=not write)


def device_target(given: dict[str, Any]) -> DeviceTarget | None:
    """Return the device that options name, or else the machine's only one."""
    devices = [find_device(given["device"])] if "device" in given else list_devices()
    return DeviceTarget(checked_info(devices[0], given)) if len(devices) == 1 else None
