"""Choosing the kind of backlight that a panel has."""

from collections.abc import Callable

from ..errors import RefusedError
from ..events import EventLog
from ..linux.class_device import ClassDevice
from ..model import Info, PanelInfo, PanelSaved, PowerOn, Saved, SavedDevice
from ..ti.bus import Bus
from .chip import Controller
from .device import LinuxBacklight
from .protocol import Backlight
from .watch import WatchedBacklight


def make_backlight(
    bus: Bus | None,
    info: PanelInfo,
    *,
    power_on: PowerOn,
    saved: PanelSaved | None,
    events: EventLog,
    store: Callable[[Saved], None] | None,
) -> Backlight:
    """Return a panel's backlight, without touching the hardware. Linux's needs no bus."""
    if isinstance(info, Info):
        assert bus
        assert not isinstance(saved, SavedDevice)
        return Controller(bus, info, power_on=power_on, saved=saved, events=events, store=store)
    assert not isinstance(saved, Saved)
    files = ClassDevice(info.device)
    backlight = LinuxBacklight(files, info, power_on=power_on, saved=saved, events=events)
    return WatchedBacklight(backlight, info, events, saved) if info.watch_chip else backlight


def as_chip(backlight: Backlight, refusal: RefusedError) -> Controller:
    """Return a backlight for what only a chip of ours can do, or raise the refusal."""
    if not isinstance(backlight, Controller):
        raise refusal
    return backlight
