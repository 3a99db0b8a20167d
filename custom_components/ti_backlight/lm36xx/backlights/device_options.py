"""The defaults and the checks for the options of a Linux backlight or a monitor."""

from collections.abc import Mapping
from dataclasses import replace
import math
from typing import Any

from ..errors import RefusedError
from ..levels import Curve, Linear, Scale
from ..linux.devices import MOST_MONITOR_STEPS, USUAL_MONITOR_STEPS, Device
from ..model import DarkBy, LinuxInfo, scaled

# Some displays are black at their lowest steps. One was measured as black up to step 7 of 255.
FLOOR_PERCENT = 4


def new_panel_options(device: Device) -> dict[str, int]:
    """Return the options that a new panel stores, beyond the defaults of `checked_info`."""
    if device.is_monitor:
        # The range is stored, so that the monitor can be dimmed even if it is silent at a start.
        return {} if device.range_is_a_guess else {"highest": device.max_step}
    if device.chip or device.default_curve is Curve.EVEN:
        return {}
    return {"lowest": math.ceil(device.max_step * FLOOR_PERCENT / 100)}


def ways_to_darken(info: LinuxInfo) -> list[DarkBy]:
    """Return what `dark_by` can be for this panel."""
    if not info.connector:
        return [DarkBy.BACKLIGHT, DarkBy.DESKTOP]
    by_brightness = [DarkBy.BACKLIGHT] if info.highest > 1 else []
    return [DarkBy.DDC, DarkBy.STANDBY, DarkBy.DESKTOP, *by_brightness]


def options_of(info: LinuxInfo) -> dict[str, Any]:
    """Return the options that this panel has, in the form in which they are stored."""
    options = {"lowest": info.lowest, "highest": info.highest, "curve": info.curve.value}
    if info.connector or info.dark_by is not DarkBy.BACKLIGHT:
        options["dark_by"] = info.dark_by.value
    if info.chip:
        options["watch_chip"] = info.watch_chip
    return stored_options(options | {"trust_dark": info.trust_dark})


def stored_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return options in a form that release 0.3 can load. It refuses `dark_by = standby`."""
    stored = {key: one for key, one in options.items() if key != "trust_dark" or one}
    if options.get("dark_by") == DarkBy.STANDBY:
        stored |= {"dark_by": DarkBy.DDC.value, "standby": True}
    return stored


def shown_options(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return stored options as a user sees them. This undoes `stored_options`."""
    options = dict(stored)
    if options.pop("standby", False) and options.get("dark_by") == DarkBy.DDC:
        options["dark_by"] = DarkBy.STANDBY.value
    if "dark_by" in options:
        options.setdefault("trust_dark", False)
    return options


def info_from_options(device: str, chip: str | None, options: Mapping[str, Any]) -> LinuxInfo:
    """Return the panel that a complete set of options describes. Other keys are ignored."""
    options = shown_options(options)
    info = LinuxInfo(
        device=device,
        chip=chip,
        lowest=scaled(options["lowest"], 1),
        highest=scaled(options["highest"], 1),
        curve=Curve(options["curve"]),
        watch_chip=options.get("watch_chip", False),
        trust_dark=options.get("trust_dark", False),
    )
    ways = ways_to_darken(info)
    if (way := options.get("dark_by") or ways[0]) not in ways:
        raise RefusedError("cannot_darken_so", device=device, dark_by=way, options=", ".join(ways))
    return replace(info, dark_by=DarkBy(way))


def checked_info(device: Device, options: Mapping[str, Any]) -> LinuxInfo:
    """Return the panel for a device, with defaults for missing options, or raise RefusedError."""
    if device.range_is_a_guess:
        device = _with_range_from(options, device)
    defaults = {"lowest": 1, "highest": device.default_highest, "curve": device.default_curve}
    info = info_from_options(device.name, device.chip, {**defaults, **options})
    scale(device, info)
    if info.watch_chip and not device.chip:
        raise RefusedError("cannot_watch", device=device.name)
    return info


def _with_range_from(options: Mapping[str, Any], monitor: Device) -> Device:
    """Give a silent monitor the range of its options, which may date from when it answered."""
    lowest = scaled(options.get("lowest", 1), 1)
    unless_given = max(lowest, USUAL_MONITOR_STEPS) if lowest > 1 else monitor.max_step
    highest = min(max(scaled(options.get("highest", unless_given), 1), 1), MOST_MONITOR_STEPS)
    return monitor._replace(max_step=max(highest, monitor.max_step), default_highest=highest)


def scale(device: Device, info: LinuxInfo) -> Scale:
    """Return the device's step for each level, or raise RefusedError."""
    for option, step in (("lowest", info.lowest), ("highest", info.highest)):
        if not 1 <= step <= device.max_step:
            raise RefusedError(
                "no_such_step", option=option, value=step, device=device.name, high=device.max_step
            )
    if info.lowest > info.highest:
        raise RefusedError("lowest_above_highest", lowest=info.lowest, highest=info.highest)
    steps = Linear(0, 1)
    return Scale(steps, info.lowest, info.highest, max_code=device.max_step, curve=info.curve)
