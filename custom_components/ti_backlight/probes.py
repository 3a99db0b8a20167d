"""Looking at the hardware for a flow. Nothing here writes to a backlight."""

import asyncio
from collections.abc import Callable, Mapping
from typing import Any

from homeassistant.core import HomeAssistant

from . import location
from .const import CONF_CHIP
from .lm36xx import CHIPS, LinkError, LinuxInfo, PanelError, Wiring
from .lm36xx.linux.class_device import ClassDevice
from .lm36xx.linux.devices import find_device
from .lm36xx.linux.options import checked_info
from .lm36xx.wiring import probe

TIMEOUT_S = 10


async def async_look[T](hass: HomeAssistant, look: Callable[[], T]) -> T:
    """Run `look` in the executor, and raise LinkError if a stuck bus holds it up."""
    try:
        async with asyncio.timeout(TIMEOUT_S):
            return await hass.async_add_executor_job(look)
    except TimeoutError:
        raise LinkError("timeout", seconds=TIMEOUT_S) from None


async def async_probe_chip(
    hass: HomeAssistant, place: location.Location
) -> tuple[dict[str, Any], Wiring]:
    """Return the location with its adapter, and the wiring that the chip there suggests."""

    def look() -> tuple[dict[str, Any], Wiring]:
        found = location.with_adapter(place)
        return found, probe(CHIPS[place[CONF_CHIP]], location.open_bus(found))

    try:
        return await async_look(hass, look)
    except PanelError as err:
        if err.reason != "timeout":  # A probe that is stuck may hold the lock of the lines.
            await location.async_release_line(hass, place)
        raise


async def async_probe_device(
    hass: HomeAssistant, name: str, options: Mapping[str, Any]
) -> LinuxInfo:
    """Return the panel that a device and options make, if the device can be read and written."""

    def look() -> LinuxInfo:
        info = checked_info(find_device(name), options)
        files = ClassDevice(info.device)
        files.connect(to_write=True)
        files.read()
        return info

    return await async_look(hass, look)
