"""The light sensors of Linux's IIO subsystem."""

import math
from pathlib import Path
from typing import NamedTuple

from . import sysfs

# No sunlight is brighter. A reading above it counts as this.
MAX_LUX = 1_000_000

# The channels that tell of visible light, best first. An intensity is not in lux, but it grows
# with the light, which is all that the screen needs.
_CHANNELS = [
    f"in_{channel}_{form}"
    for channel in (
        "illuminance", "illuminance[0-9]", "illuminance_clear", "illuminance_both",
        "intensity", "intensity[0-9]", "intensity*_clear", "intensity*_both", "intensity*_green",
    )
    for form in ("input", "raw")
]  # fmt: skip
# Firmware often declares this sensor with nothing behind it, and then its value never changes.
_FIRMWARE_SENSOR = "acpi-als"


class LightSensor(NamedTuple):
    """An IIO device's channel of visible light."""

    name: str
    file: Path  # Ends in _input, or in _raw if it must still be scaled.

    def read_lux(self) -> float:
        """Measure, which can block for 160 ms. Raise OSError or ValueError if that fails."""
        lux = float(sysfs.read(self.file))
        if self.file.name.endswith("_raw"):
            lux = (lux + self._factor("offset", 0)) * self._factor("scale", 1)
        if not math.isfinite(lux):
            raise ValueError(f"{lux} is not an illuminance")
        return min(max(lux, 0), MAX_LUX)

    def _factor(self, kind: str, default: float) -> float:
        # A channel can share these with the others of its type.
        shared = "in_intensity" if _is_intensity(self) else "in_illuminance"
        for channel in (self.file.name.removesuffix("_raw"), shared):
            if text := sysfs.read_optional(self.file.with_name(f"{channel}_{kind}")):
                return float(text)
        return default


def list_light_sensors() -> list[LightSensor]:
    """Return the IIO devices that measure light, best first."""
    sensors = [
        LightSensor(sysfs.read_optional(device / "name"), file)
        for device in sorted((sysfs.SYS / "bus/iio/devices").glob("iio:device*"))
        if (file := next((one for name in _CHANNELS for one in sorted(device.glob(name))), None))
    ]
    return sorted(sensors, key=lambda one: (one.name == _FIRMWARE_SENSOR, _is_intensity(one)))


def find_light_sensors(wanted: str) -> list[LightSensor]:
    """Return the sensors that `auto` may use, or those with this name or folder name."""
    sensors = list_light_sensors()
    if wanted == "auto":
        return [one for one in sensors if one.name != _FIRMWARE_SENSOR] or sensors
    return [one for one in sensors if wanted in (one.name, one.file.parent.name)]


def find_light_sensor(wanted: str) -> LightSensor | None:
    """Return the best of those."""
    return next(iter(find_light_sensors(wanted)), None)


def _is_intensity(sensor: LightSensor) -> bool:
    return sensor.file.name.startswith("in_intensity")
