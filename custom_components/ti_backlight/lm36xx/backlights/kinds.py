"""Choosing the kind of backlight that a panel has."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

from ..errors import RefusedError
from ..events import EventLog
from ..linux.class_device import ClassDevice
from ..model import Info, LinuxInfo, PanelInfo, PanelSaved, PowerOn, Saved, SavedDevice
from ..ti.bus import Bus
from .chip import Controller
from .device import LinuxBacklight
from .dimmer import Dimmer
from .features import Features
from .monitor import Monitor
from .protocol import Backlight
from .simulated import SimulatedDisplay
from .watch import WatchedBacklight
from .wear import DdcciDevice


@runtime_checkable
class Simulator(Protocol):
    """Simulated hardware: a chip or a display."""

    def simulate(self, event: str, string: int | None = None) -> None:
        """Make something happen to the hardware."""


def make_backlight(
    bus: Bus | SimulatedDisplay | None,
    info: PanelInfo,
    *,
    power_on: PowerOn,
    saved: PanelSaved | None,
    events: EventLog,
    store: Callable[[Saved], None] | None,
) -> Backlight:
    """Return a panel's backlight, without touching the hardware. A Linux device has no `bus`."""
    if isinstance(info, Info):
        assert bus
        assert not isinstance(bus, SimulatedDisplay)
        assert not isinstance(saved, SavedDevice)
        return Controller(bus, info, power_on=power_on, saved=saved, events=events, store=store)
    assert not isinstance(saved, Saved)
    dimmer = bus if isinstance(bus, SimulatedDisplay) else make_dimmer(info, saved)
    backlight = LinuxBacklight(dimmer, info, power_on=power_on, saved=saved, events=events)
    return WatchedBacklight(backlight, info, events, saved) if info.watch_chip else backlight


def make_dimmer(
    info: LinuxInfo, saved: SavedDevice | None = None, *, one_shot: bool = False
) -> Dimmer:
    """Return the Dimmer of a device or a monitor. The lm36xx command sets `one_shot`."""
    if info.connector:
        return Monitor(info, saved, one_shot=one_shot)
    files = ClassDevice(info.device)
    return DdcciDevice(files) if Features(info).wears else files


def as_chip(backlight: Backlight, refusal: RefusedError) -> Controller:
    """Return the backlight if it is a chip that we drive, and raise `refusal` otherwise."""
    if not isinstance(backlight, Controller):
        raise refusal
    return backlight
