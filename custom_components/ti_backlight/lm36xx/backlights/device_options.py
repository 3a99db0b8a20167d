"""The options of a backlight that Linux drives: their defaults, and their checks."""

from collections.abc import Mapping
from typing import Any

from ..errors import RefusedError
from ..levels import Curve, Linear, Scale
from ..linux.devices import Device
from ..model import LinuxInfo, scaled


def options_of(info: LinuxInfo) -> dict[str, Any]:
    """Return the options that this panel has."""
    options = {"lowest": info.lowest, "highest": info.highest, "curve": info.curve.value}
    return options | ({"watch_chip": info.watch_chip} if info.chip else {})


def info_from_options(device: str, chip: str | None, options: Mapping[str, Any]) -> LinuxInfo:
    """Return the panel that a whole set of options describes. Other keys are passed over."""
    return LinuxInfo(
        device=device,
        chip=chip,
        lowest=scaled(options["lowest"], 1),
        highest=scaled(options["highest"], 1),
        curve=Curve(options["curve"]),
        watch_chip=options.get("watch_chip", False),
    )


def checked_info(device: Device, options: Mapping[str, Any]) -> LinuxInfo:
    """Return the panel that some options make of a device, or raise RefusedError."""
    defaults = {"lowest": 1, "highest": device.default_highest, "curve": device.default_curve}
    info = info_from_options(device.name, device.chip, {**defaults, **options})
    scale(device, info)
    if info.watch_chip and not device.chip:
        raise RefusedError("cannot_watch", device=device.name)
    return info


def scale(device: Device, info: LinuxInfo) -> Scale:
    """Return the device's step for each level, or raise RefusedError."""
    for step in (info.lowest, info.highest):
        if not 1 <= step <= device.max_step:
            raise RefusedError("no_such_step", value=step, device=device.name, high=device.max_step)
    if info.lowest > info.highest:
        raise RefusedError("lowest_above_highest", lowest=info.lowest, highest=info.highest)
    steps = Linear(0, 1)
    return Scale(steps, info.lowest, info.highest, max_code=device.max_step, curve=info.curve)
