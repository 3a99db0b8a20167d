"""A command's way to a backlight that Linux drives, or to a monitor.

Most are plain devices, so the code for a monitor or a watched chip is imported only for those.
"""

from contextlib import closing
from dataclasses import replace
from typing import Any

from ..backlights.device import LinuxBacklight
from ..backlights.device_options import checked_info
from ..backlights.dimmer import Dimmer
from ..backlights.features import Features
from ..backlights.protocol import Backlight
from ..errors import BusError, RefusedError
from ..linux import drm
from ..linux.class_device import ClassDevice
from ..linux.devices import describe, find_device, list_class_devices, list_monitors
from ..model import Command, DarkBy, LinuxInfo, State
from ..ti.chips import CHIPS
from .base_target import QuietEvents, Target


class DeviceTarget(Target):
    """A device of Linux's backlight or LED class, or a monitor."""

    info: LinuxInfo

    def __init__(self, info: LinuxInfo) -> None:
        """Prepare, without touching the device."""
        self.info = info

    def state(self, backlight: Backlight) -> State:
        """Return the backlight's state, but dark if the desktop keeps it so."""
        state = backlight.state()
        return replace(state, lit=frozenset()) if self._output_is_off() else state

    def carry_out(self, backlight: Backlight, command: Command) -> None:
        """Have the desktop do its part, and the backlight the rest."""
        Features(self.info).check(command)
        is_off = self._output_is_off()
        if command.backlight is False and (is_off or self.info.dark_by is DarkBy.DESKTOP):
            if not is_off:
                self._switch_output(on=False)
            return
        if command.backlight and is_off:
            self._switch_output(on=True)
        super().carry_out(backlight, command)

    def _output_is_off(self) -> bool:
        """Tell whether a screen that depends on the desktop's output has none."""
        depends = self.info.connector or self.info.dark_by is DarkBy.DESKTOP
        return bool(depends and drm.all_outputs_off(self.info.connector))

    def _switch_output(self, *, on: bool) -> None:
        from .desktop import switch_output  # noqa: PLC0415 - it is another subcommand

        switch_output(self.info, on=on)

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
        from ..backlights.watch import observer_of  # noqa: PLC0415

        assert self.info.chip
        with closing(observer_of(describe(self.info.device), read_flags=False)) as observer:
            return CHIPS[self.info.chip].decode(observer.read().image)

    def _backlight(self, write: bool, read_flags: bool) -> Backlight:
        info, events = self.info, QuietEvents(self.info.device)
        # To a reader, a silent monitor is an error. Without a signal, though, silence is normal.
        read_only = not write and not (info.connector and self._output_is_off())
        device = LinuxBacklight(_dimmer(info), info, events=events, read_only=read_only)
        if read_flags and info.watch_chip:
            from ..backlights.watch import WatchedBacklight  # noqa: PLC0415

            return WatchedBacklight(device, info, events, read_only=not write)
        return device


def _dimmer(info: LinuxInfo) -> Dimmer:
    if not Features(info).wears:
        return ClassDevice(info.device)
    from ..backlights.kinds import make_dimmer  # noqa: PLC0415

    return make_dimmer(info, one_shot=True)


def device_target(given: dict[str, Any]) -> DeviceTarget | None:
    """Return the device that options name, or else the machine's only backlight or monitor."""
    if "device" in given:
        devices = [find_device(given["device"])]
    else:
        devices = list_class_devices() or list_monitors()
    return DeviceTarget(checked_info(devices[0], given)) if len(devices) == 1 else None
