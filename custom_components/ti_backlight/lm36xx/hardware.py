"""Choosing the kind of backlight that a panel has."""

from collections.abc import Callable

from .backlight import Backlight
from .bus import Bus
from .controller import Controller
from .events import EventLog
from .linux.backlight import LinuxBacklight
from .linux.class_device import ClassDevice
from .linux.watch import WatchedBacklight
from .model import Info, PanelInfo, PanelSaved, PowerOn, Saved, SavedDevice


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
    kind = WatchedBacklight if info.watch_chip else LinuxBacklight
    return kind(ClassDevice(info.device), info, power_on=power_on, saved=saved, events=events)
