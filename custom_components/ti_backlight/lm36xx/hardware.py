"""Choosing the kind of backlight that a panel has."""

from collections.abc import Callable

from .backlight import Backlight
from .bus import Bus
from .events import EventLog
from .linux.backlight import LinuxBacklight
from .linux.class_device import ClassDevice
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
    # Only the kind that is used is imported, so that a panel lights sooner at boot.
    if isinstance(info, Info):
        from .controller import Controller  # noqa: PLC0415

        assert bus
        assert not isinstance(saved, SavedDevice)
        return Controller(bus, info, power_on=power_on, saved=saved, events=events, store=store)
    assert not isinstance(saved, Saved)
    kind = LinuxBacklight
    if info.watch_chip:
        from .linux.watch import WatchedBacklight  # noqa: PLC0415

        kind = WatchedBacklight
    return kind(ClassDevice(info.device), info, power_on=power_on, saved=saved, events=events)
