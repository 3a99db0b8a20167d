"""A monitor as a dimmer, over DDC/CI.

A monitor is slow, can be deaf for a while, and confirms no write. So it is only told what to show,
and the state machine in `monitor_machine.py` gets it there. This module tells the rest of the
driver how far that has got.
"""

from contextlib import suppress

from .. import clock
from ..errors import BusError
from ..linux import ddc, devices
from ..linux.class_device import DeviceReading
from ..model import (
    CANNOT_DARKEN,
    MONITOR_NO_BUS,
    MONITOR_STAYS_AT_ZERO,
    STAYS_LIT,
    DarkBy,
    LinuxInfo,
    SavedDevice,
)
from .monitor_machine import MonitorMachine
from .monitor_states import DARK, DARKENING, OFF_SENT, POWERING_UP, UNCONFIRMED

CLOSE_WITHIN_S = 1.5


class Monitor:
    """Keeps a monitor at what it was last told, with as few writes as possible."""

    def __init__(
        self, info: LinuxInfo, saved: SavedDevice | None = None, *, one_shot: bool = False
    ) -> None:
        """Prepare, without touching the monitor.

        `one_shot` is for a command, which remembers nothing and soon ends. It believes a monitor
        that says it is dark, checks no write, and raises BusError where a panel would keep trying.
        """
        self._info, self._saved, self._one_shot = info, saved, one_shot
        self._machine = MonitorMachine(info, saved, one_shot=one_shot)
        self._link = self._machine.link
        self.dark_way = self._machine.dark_way
        self.counts = self._link.writes.counts

    @property
    def due(self) -> float | None:
        """When the next work is due, while a change is fresh."""
        return self._machine.due

    @property
    def obeyed(self) -> bool:
        """Whether there is good reason to think that it shows exactly what it was told."""
        state = self._machine.state
        if self._machine.told.lit:
            return state is not POWERING_UP and self._machine.brightness.reads_as_wanted
        doubted = self.dark_way.has_failed(STAYS_LIT)
        return state is DARK or (state is OFF_SENT and not doubted)

    @property
    def repairs(self) -> frozenset[str]:
        """The keys of the repairs that the monitor needs."""
        lit, trouble = self._machine.told.lit, self._machine.trouble.repair
        found = {MONITOR_STAYS_AT_ZERO} if self._machine.brightness.stays_at_zero else set()
        # An on/off light needs no DDC/CI for as long as it is lit.
        if trouble and not (lit and self._never_had_ddc):
            found.add(trouble)
        if not lit and self._stays_lit:
            found.add(CANNOT_DARKEN)
        if found and self._lacks_bus:
            found.add(MONITOR_NO_BUS)
        return frozenset(found)

    def identity(self) -> int:
        """Return the same at all times: a monitor keeps its brightness without power."""
        return 0

    def connect(self, *, to_write: bool) -> devices.Device:
        """Open its bus, do the work that is due, and describe the monitor."""
        self._machine.follow_connector()
        if self._machine.uses_ddc:
            self._link.open()
        self._machine.work()
        if self._machine.dims and not (to_write or self._link.has_answered):
            raise self._no_answer()
        stored, maximum = self._saved and self._saved.max_step, self._link.maximum
        steps = maximum or max(self._info.highest, stored or 1)
        return devices.monitor(self._info.device, self._link.port.bus, steps, told=bool(maximum))

    def read(self) -> DeviceReading:
        """Return what it was told, or the step that a person has given it since."""
        self._machine.work()
        return self._machine.told

    def shine(self, step: int, known: DeviceReading | None) -> DeviceReading:
        """Light it at a step, now or as soon as possible."""
        self.write_fade_step(step)
        return DeviceReading(step)

    def darken(self, known: DeviceReading | None, *, ever_written: bool) -> DeviceReading:
        """Darken it, now or as soon as possible."""
        self._machine.tell_dark()
        return self.read()

    def write_fade_step(self, step: int) -> None:
        """Give it a step, in place of any that waits."""
        self._machine.tell_lit(step)
        self._machine.work()

    def make_sure(self) -> None:
        """Have a lit monitor asked for its power, and switched on if its owner switched it off."""
        self._machine.make_sure()

    def advance(self) -> None:
        """Do the work that is due."""
        self._machine.work()
        if self._one_shot and self._machine.behind and self.due is None:
            raise self._no_answer()

    def close(self) -> None:
        """Send what is still pending, if that takes only a moment, and close the bus."""
        end = clock.now() + CLOSE_WITHIN_S
        with suppress(BusError):
            while self._machine.behind and max(self._machine.next_at, now := clock.now()) <= end:
                clock.sleep(max(0, self._machine.next_at - now))
                self._machine.work()
        self._link.close()

    @property
    def _never_had_ddc(self) -> bool:
        return self._link.port.plugged and not (self._machine.dims or self._link.has_answered)

    @property
    def _stays_lit(self) -> bool:
        """Whether a monitor that should be dark is lit, as far as can be told."""
        if self._machine.trouble.repair:  # Any other silent monitor may well be switched off.
            return self._never_had_ddc
        if self._machine.state is DARKENING:
            return bool(self.dark_way.given_up) and self._info.dark_by is not DarkBy.DESKTOP
        return (
            self._machine.state is UNCONFIRMED
            and self._link.has_answered
            and not self._machine.trouble.cause
        )

    @property
    def _lacks_bus(self) -> bool:
        return self._machine.uses_ddc and self._link.port.plugged and self._link.port.bus is None

    def _no_answer(self) -> BusError:
        if self._lacks_bus:
            return devices.no_bus_error(self._info.device, ddc.find_connector(self._info.device))
        return BusError("no_monitor", device=self._info.device)
