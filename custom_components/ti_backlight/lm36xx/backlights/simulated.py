"""A simulated plain display: a backlight with 255 even steps, and no chip that we know."""

from collections.abc import Mapping
from secrets import randbits

from ..errors import BusError, RefusedError
from ..levels import MAX_LEVEL, Curve
from ..linux.class_device import DeviceReading
from ..linux.devices import Device

DISPLAY = Device(
    name="backlight/simulated",
    max_step=MAX_LEVEL,
    default_highest=MAX_LEVEL,
    default_curve=Curve.EVEN,
    over_led=False,
    chip=None,
    bus=None,
    address=None,
)
EVENTS = ("power_loss", "disconnect", "reconnect")


class SimulatedDisplay:
    """A Dimmer that keeps its step in memory. Like most displays, it powers up fully lit."""

    due: float | None = None
    obeyed = True
    repairs: frozenset[str] = frozenset()
    counts: Mapping[str, int] = {}

    def __init__(self) -> None:
        """Power the display."""
        self.connected = True
        self.power_cycle()

    def power_cycle(self) -> None:
        """Lose power and come back."""
        self.step = DISPLAY.max_step
        self._identity = randbits(32)  # It must also differ from that of an earlier process.

    def simulate(self, event: str, string: int | None = None) -> None:
        """Make one of EVENTS happen."""
        if event not in EVENTS:
            raise RefusedError(
                "invalid_option", name="event", value=event, options=", ".join(EVENTS)
            )
        if string is not None:
            raise RefusedError(
                "unsupported", name=f"string {string}", variant="no_such_string", number=string
            )
        if event == "power_loss":
            self.power_cycle()
        else:
            self.connected = event == "reconnect"

    def identity(self) -> int:
        """Return a number that changes with each power loss."""
        self._check_connected()
        return self._identity

    def connect(self, *, to_write: bool) -> Device:
        """Return what the device is."""
        self._check_connected()
        return DISPLAY

    def read(self) -> DeviceReading:
        """Return the present step."""
        self._check_connected()
        return DeviceReading(self.step)

    def shine(self, step: int, known: DeviceReading | None) -> DeviceReading:
        """Light the display at a step."""
        self.write_fade_step(step)
        return self.read()

    def darken(self, known: DeviceReading | None, *, ever_written: bool) -> DeviceReading:
        """Turn the display's light off."""
        return self.shine(0, known)

    def write_fade_step(self, step: int) -> None:
        """Take a step."""
        self._check_connected()
        self.step = step

    def advance(self) -> None:
        """Do nothing, because no write is ever postponed."""

    def close(self) -> None:
        """Do nothing, because the display keeps running."""

    def _check_connected(self) -> None:
        if not self.connected:
            raise BusError("device_failed", device=DISPLAY.name, code="EIO")
