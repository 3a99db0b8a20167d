"""The cable to a monitor: its connector, its DDC/CI bus, and the questions that we ask over it."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from .. import clock
from ..linux import ddc
from .wear import Writes

BEFORE_RETRY_S = 0.1


class Port(NamedTuple):
    """What Linux says of the monitor's connector."""

    plugged: bool
    bus: int | None
    has_signal: bool


UNSEEN = Port(plugged=False, bus=-1, has_signal=False)  # Before the first look.


class Answer(NamedTuple):
    """What a monitor says of itself. What it lacks, or was not asked, is None."""

    brightness: ddc.Feature | None
    powered: bool | None


class Link:
    """Follows a monitor to whichever bus it has. A request can raise ddc.NoReplyError."""

    def __init__(self, device: str) -> None:
        """Name the monitor, without touching it."""
        self._device = device
        self._bus: ddc.DdcBus | None = None
        self.port = UNSEEN
        self.writes = Writes()
        self.has_answered = False
        self.maximum: int | None = None  # Its highest step, once it has told that.

    def look(self) -> Port:
        """Read the connector, and return what it was before."""
        connector = ddc.find_connector(self._device)
        before = self.port
        self.port = Port(connector.connected, ddc.bus_number(connector), not connector.off)
        if (before.plugged, before.bus) != (self.port.plugged, self.port.bus):
            self.close()
            # Some monitors look unplugged while they are powered down, so the bus is kept then.
            number = self.port.bus
            self._bus = None if number is None else ddc.DdcBus(self._device, number)
        return before

    def open(self) -> None:
        """Raise BusError if a monitor is plugged in, and its bus cannot be opened."""
        if self._bus and self.port.plugged:
            self._bus.open()

    def ask(self, is_news: Callable[[ddc.Feature], bool] | None) -> Answer:
        """Ask for the brightness and the power. Without `is_news`, any brightness reply will do.

        A checksum lets some damaged replies through, so news must be read twice.
        """
        brightness = self._get(ddc.BRIGHTNESS)
        if is_news:
            if not (brightness and brightness.maximum):
                raise ddc.NoReplyError
            if is_news(brightness) and self._get(ddc.BRIGHTNESS) != brightness:
                raise ddc.NoReplyError
            self.maximum = brightness.maximum
        self.has_answered = True
        power = None
        with suppress(ddc.NoReplyError):  # Some say "unsupported" by the null reply.
            power = self._get(ddc.POWER)
        return Answer(brightness if is_news else None, power and ddc.is_powered(power))

    def peek(self, code: int) -> ddc.Feature | None:
        """Read a feature with a single request, since each one can wake a dark monitor."""
        with suppress(ddc.NoReplyError):
            return self._plugged_bus().get(code, patient=True)
        return None

    def set(self, code: int, value: int) -> bool:
        """Write a feature, and tell whether the bus took that. It can give an error and act."""
        if not self._bus:
            return False
        self.writes.add("brightness" if code == ddc.BRIGHTNESS else "power")
        try:
            self._bus.set(code, value)
        except ddc.NoReplyError:
            return False
        return True

    def close(self) -> None:
        """Close the bus."""
        if self._bus:
            self._bus.close()

    def _get(self, code: int) -> ddc.Feature | None:
        try:
            return self._plugged_bus().get(code)
        except ddc.NobodyThereError:
            raise
        except ddc.NoReplyError:
            clock.sleep(BEFORE_RETRY_S)
            return self._plugged_bus().get(code, patient=True)

    def _plugged_bus(self) -> ddc.DdcBus:
        if not (self._bus and self.port.plugged):
            raise ddc.NobodyThereError
        return self._bus
