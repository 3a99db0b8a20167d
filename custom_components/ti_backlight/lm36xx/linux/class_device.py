"""The files of one backlight in /sys/class/backlight or /sys/class/leds."""

from collections.abc import Mapping
import errno
import os
from pathlib import Path
from typing import NamedTuple

from ..errors import BusError
from . import devices, drm, sysfs, udev

POWER_ON, POWER_OFF = 0, 4  # The values of bl_power.
APPARMOR_PROFILE = Path("/proc/self/attr/current")
_OVERWRITE = os.O_WRONLY | os.O_TRUNC


class DeviceReading(NamedTuple):
    """What a device says it was last told. Linux never asks the chip."""

    step: int
    powered: bool = True

    @property
    def lit(self) -> bool:
        """Whether it was told to give light."""
        return self.powered and self.step > 0


class ClassDevice:
    """Reads and writes a device's files. Every method blocks, and raises BusError.

    Only a fade keeps a file open, since an open one stops working when the driver is bound again.
    """

    # Each write is done at once, and wears nothing.
    due: float | None = None
    obeyed = True
    repairs: frozenset[str] = frozenset()
    counts: Mapping[str, int] = {}

    def __init__(self, name: str) -> None:
        """Take the device's full name. Nothing is opened."""
        self.name = name
        self._folder = str(devices.folder(name))
        self._has_power = False
        self._may_start_lit = False
        self._fade_descriptor: int | None = None
        self._last_size = 0

    def identity(self) -> int:
        """Return a number that changes whenever the driver is bound anew."""
        try:
            return os.stat(self._folder).st_ino  # noqa: PTH116
        except OSError as err:
            raise self._failed(err) from err

    def connect(self, *, to_write: bool) -> devices.Device:
        """Return what the device is, and check that it may be written if that is wanted."""
        self.close()
        device = devices.describe(self.name)
        self._has_power = (devices.folder(self.name) / "bl_power").exists()
        # An LM36274 starts at full current while Linux says 0, and led-backlight passes "off"
        # on only to an LED that it has lit itself.
        self._may_start_lit = device.over_led and device.chip in ("lm36274", None)
        if to_write:
            try:
                os.close(os.open(f"{self._folder}/brightness", os.O_WRONLY))
            except OSError as err:
                raise self._failed(err) from err
        return device

    def read(self) -> DeviceReading:
        """Return the step, and whether bl_power lets it through."""
        step = self._read("brightness")
        return DeviceReading(step, self._is_powered() or (step > 0 and self._is_blanked()))

    def shine(self, step: int, known: DeviceReading | None) -> DeviceReading:
        """Light it at a step. What it is known to have already is not written."""
        self.close()
        # The step goes first, or bl_power would show the earlier one for a moment.
        if known != DeviceReading(step):
            self._write("brightness", step)
        if not (known and known.lit) and not self._write_power(True) and not self.read().lit:
            raise self._no_permission()
        return DeviceReading(step)

    def darken(self, known: DeviceReading | None, *, ever_written: bool) -> DeviceReading:
        """Use both bl_power and step 0, since each alone leaves some displays lit."""
        if ever_written and known and known.step == 0:
            return known
        if self._may_start_lit and not ever_written:
            self._write("brightness", 1)
        if self._write_power(False):
            powered = False
        elif not (powered := self._is_powered()) and not self._is_blanked():
            # Whoever has turned bl_power off will turn it on, and should not find step 0 then.
            return self.read()
        self._write("brightness", 0)
        return DeviceReading(0, powered)

    def write_fade_step(self, step: int) -> None:
        """Set the brightness, and keep its file open until any other write."""
        try:
            if self._fade_descriptor is None:
                self._fade_descriptor = os.open(f"{self._folder}/brightness", _OVERWRITE)
            size = os.pwrite(self._fade_descriptor, b"%d\n" % step, 0)
            # In /sys each write replaces the value. A plain file would keep a longer one's end.
            if size < self._last_size:
                os.ftruncate(self._fade_descriptor, size)
            self._last_size = size
        except OSError as err:
            self.close()
            raise self._failed(err) from err

    def advance(self) -> None:
        """Do nothing: no write waits."""

    def close(self) -> None:
        """Close the file that a fade has left open."""
        if self._fade_descriptor is not None:
            descriptor, self._fade_descriptor = self._fade_descriptor, None
            os.close(descriptor)

    def _is_powered(self) -> bool:
        return not self._has_power or self._read("bl_power") == POWER_ON

    def _is_blanked(self) -> bool:
        """Tell whether bl_power is the desktop's for now. It sets it back as it unblanks."""
        return bool(drm.all_outputs_off())

    def _write_power(self, on: bool) -> bool:
        """Set bl_power, and tell if that could be done. Raspberry Pi OS keeps it for root."""
        try:
            if self._has_power:
                self._write("bl_power", POWER_ON if on else POWER_OFF)
        except BusError as err:
            if err.reason != "device_permission":
                raise
            return False
        return self._has_power

    def _read(self, file: str) -> int:
        try:
            text = sysfs.read(f"{self._folder}/{file}")
        except OSError as err:
            raise self._failed(err) from err
        if (number := sysfs.whole_number(text)) is None:
            raise BusError("bad_value", path=f"{self._folder}/{file}", value=text[:40])
        return number

    def _write(self, file: str, number: int) -> None:
        self.close()
        try:
            descriptor = os.open(f"{self._folder}/{file}", _OVERWRITE)
            try:
                os.write(descriptor, b"%d\n" % number)
            finally:
                os.close(descriptor)
        except OSError as err:
            raise self._failed(err) from err

    def _no_permission(self) -> BusError:
        if os.geteuid() == 0 and "(enforce)" in sysfs.read_optional(APPARMOR_PROFILE):
            return BusError("container_denies", device=self.name)
        rule = udev.backlight_rule(self.name, "video")
        return BusError("device_permission", device=self.name, rule=rule)

    def _failed(self, err: OSError) -> BusError:
        match err.errno:
            case errno.ENOENT | errno.ENODEV | errno.ENXIO:
                return BusError("no_device", device=self.name)
            case errno.EACCES | errno.EPERM:
                return self._no_permission()
            case errno.EROFS:
                return BusError("read_only_sys", device=self.name)
            case errno.EBUSY:
                return BusError("device_held", device=self.name)
        code = errno.errorcode.get(err.errno or errno.EIO, err.errno)
        return BusError("device_failed", device=self.name, code=code)
