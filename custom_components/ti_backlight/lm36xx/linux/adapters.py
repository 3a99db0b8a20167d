"""Recognising I²C adapters: under another bus number, or as part of a video output."""

import re

from ..errors import bus_error
from ..model import Adapter
from . import drm, i2c, sysfs
from .i2c import I2CBus, list_adapters

# The numbers that Linux gives out in the order in which it finds things.
_CHANGING_NUMBERS = (
    r"(?<=i2c)-[0-9]+",  # A bus, as in i2c-1.
    r"\b[0-9]+(?=-00[0-7][0-9a-f]\b)",  # The bus in the name of a device on it, as in 1-0070.
    r" at bus [0-9]+ device [0-9]+",
    r"(?<=hidraw)[0-9]+",
    r"(?<=\bcard)[0-9]+\b",  # A graphics card, as in card1/card1-DP-1.
    r"(?<=:[0-9A-F]{4})\.[0-9A-F]{4}\b",  # A USB HID device, as in 0003:10C4:EA90.0005.
    r"(?<=/usb)[0-9]+",
    r"(?<=/)[0-9]+(?=-[0-9]+(?:[./:]|$))",  # The USB bus in a port's name, as in 1-1.2.
    r"\.[0-9]+(?=\.auto\b)",
)


def adapter_at(number: int) -> Adapter | None:
    """Return the adapter that has this bus number now, if sysfs tells."""
    home = i2c.ADAPTERS / f"i2c-{number}"
    if not (name := sysfs.read_optional(home / "name")):
        return None
    place = ""
    if (device := home / "device").exists():
        place = str(device.resolve()).removeprefix(str(sysfs.SYS))
        # The channels of two multiplexers on one bus differ only in this link.
        if (multiplexer := device / "mux_device").exists():
            place += f"/{multiplexer.resolve().name}"
    pattern = "|".join(_CHANGING_NUMBERS)
    return Adapter(re.sub(pattern, "", name), re.sub(pattern, "", place))


def number_of(adapter: Adapter, last_number: int) -> int | None:
    """Return the bus number that an adapter has now, unless it is gone or has a twin."""
    if adapter_at(last_number) == adapter:
        return last_number
    numbers = [number for number in list_adapters() if adapter_at(number) == adapter]
    return numbers[0] if len(numbers) == 1 else None


def video_adapters() -> set[int]:
    """Return the numbers of all buses that can lead to a monitor.

    No connector links to the bus of a DisplayPort monitor behind a hub, so every adapter of a
    graphics device counts.
    """
    connectors = drm.list_connectors()
    cards = {one.card for one in connectors}
    linked = {
        adapter.name
        for one in connectors
        for adapter in (*one.folder.glob("i2c-*"), (one.folder / "ddc").resolve())
    }
    return {
        number
        for number, name in list_adapters().items()
        if f"i2c-{number}" in linked
        or name == "DPMST"
        or cards.intersection((i2c.ADAPTERS / f"i2c-{number}/device").resolve().parents)
    }


class BoardBus(I2CBus):
    """The way to a chip on a real board, whose bus number can change and whose HWEN can be low.

    It only ever opens one adapter, so that one panel's voltages cannot reach another's chip.
    """

    def __init__(
        self, number: int, address: int, adapter: Adapter | None, enable_gpio: str | None
    ) -> None:
        """Without an `adapter`, it keeps to the first that it finds at this number."""
        super().__init__(number, address)
        self.adapter = adapter
        self._enable_gpio = enable_gpio

    def _prepare(self) -> None:
        self.adapter = self.adapter or adapter_at(self.number)
        if self.adapter:
            if (number := number_of(self.adapter, self.number)) is None:
                gone = self.number not in list_adapters()
                reason = "no_bus" if gone else "other_adapter"
                raise bus_error(self, reason, adapter=self.adapter.name)
            self.number = number
        if self._enable_gpio:
            from .gpio import raise_line  # noqa: PLC0415 - most commands start faster without it

            raise_line(self._enable_gpio)
