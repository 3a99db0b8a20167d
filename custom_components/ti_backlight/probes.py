"""Looking at the hardware for a flow. Nothing here writes to a backlight."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from typing import Any

from homeassistant.const import CONF_ADDRESS, CONF_DEVICE
from homeassistant.core import HomeAssistant

from . import location
from .const import AUTO, CONF_BUS, CONF_CHIP, CONF_LIGHT_SENSOR, CONF_TOUCH, DOMAIN
from .lm36xx import CHIPS, LinkError, LinuxInfo, PanelError, Wiring
from .lm36xx.backlights.device_options import checked_info
from .lm36xx.linux.class_device import ClassDevice
from .lm36xx.linux.devices import Device, find_device, list_devices
from .lm36xx.linux.i2c import I2CReader
from .lm36xx.linux.iio import list_light_sensors
from .lm36xx.linux.input_devices import find_input_devices
from .lm36xx.ti.discovery import find_free_chip, suggested_wiring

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
        return found, suggested_wiring(CHIPS[place[CONF_CHIP]], location.open_bus(found))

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
        device = find_device(name)
        info = checked_info(device, options)
        if info.watch_chip:
            assert device.bus is not None
            assert device.address is not None
            # The chip itself may be switched off, so this only checks that its bus opens.
            with closing(I2CReader(device.bus, device.address)) as bus:
                bus.open()
        files = ClassDevice(info.device)
        files.connect(to_write=True)
        files.read()
        return info

    return await async_look(hass, look)


async def async_suggest_chip(hass: HomeAssistant) -> dict[str, str]:
    """Return the bus and the chip of the first free chip that has not been added, if any."""
    await location.async_follow_adapters(hass)
    entries = location.async_local_entries(hass)
    places = (entry.data for entry in entries if not location.adapter_is_away(entry))
    taken = {(place[CONF_BUS], place[CONF_ADDRESS]) for place in places}
    with suppress(LinkError):
        if found := await async_look(hass, lambda: find_free_chip(taken)):
            return {CONF_BUS: str(found.bus), CONF_CHIP: found.chip}
    return {}


async def async_free_devices(hass: HomeAssistant) -> list[Device]:
    """Return the backlights of this machine that have not been added."""
    taken = {entry.data.get(CONF_DEVICE) for entry in hass.config_entries.async_entries(DOMAIN)}
    return [one for one in await hass.async_add_executor_job(list_devices) if one.name not in taken]


async def async_found_sources(hass: HomeAssistant) -> dict[str, str]:
    """Return the options that make a new panel use this machine's touchscreen and light sensor."""

    def look() -> dict[str, str]:
        found = {CONF_TOUCH: find_input_devices(AUTO), CONF_LIGHT_SENSOR: list_light_sensors()}
        return {key: AUTO for key, devices in found.items() if devices}

    return await hass.async_add_executor_job(look)
