"""The light sensors of Linux's IIO subsystem."""

import math
from pathlib import Path
from typing import NamedTuple

from . import sysfs

# Brighter than sunlight. A sensor that says more is broken.
MAX_LUX = 1_000_000


class LightSensor(NamedTuple):
    """An IIO device's channel of illuminance."""

    name: str
    file: Path  # Ends in _input, which is in lux, or in _raw.

    def read_lux(self) -> float:
        """Measure, which can block for 160 ms. Raise OSError or ValueError if that fails."""
        lux = float(sysfs.read(self.file))
        if self.file.name.endswith("_raw"):
            lux = (lux + self._factor("offset", 0)) * self._factor("scale", 1)
        if not (math.isfinite(lux) and lux <= MAX_LUX):
            raise ValueError(f"{lux} is not an illuminance")
        return max(lux, 0)

    def _factor(self, kind: str, default: float) -> float:
        # A numbered channel can share these with the others of its type.
        for channel in (self.file.name.removesuffix("_raw"), "in_illuminance"):
            if text := sysfs.read_optional(self.file.with_name(f"{channel}_{kind}")):
                return float(text)
        return default


def list_light_sensors() -> list[LightSensor]:
    """Return the IIO devices that measure illuminance."""
    patterns = [f"in_illuminance{n}_{kind}" for kind in ("input", "raw") for n in ("", "[0-9]")]
    return [
        LightSensor(sysfs.read_optional(device / "name"), files[0])
        for device in sorted((sysfs.SYS / "bus/iio/devices").glob("iio:device*"))
        if (files := [file for pattern in patterns for file in sorted(device.glob(pattern))])
    ]


def find_light_sensor(wanted: str) -> LightSensor | None:
    """Return the first sensor for `auto`, or the one with this name or folder name."""
    sensors = list_light_sensors()
    return next(
        (one for one in sensors if wanted in ("auto", one.name, one.file.parent.name)), None
    )
