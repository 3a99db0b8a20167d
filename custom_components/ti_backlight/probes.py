"""Probing the hardware for the flows. Nothing here writes to a backlight."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from functools import partial
from typing import Any

from homeassistant.const import CONF_ADDRESS, CONF_DEVICE
from homeassistant.core import HomeAssistant, callback

from . import location
from .const import AUTO, CONF_BUS, CONF_CHIP, CONF_LIGHT_SENSOR, CONF_TOUCH, DOMAIN
from .lm36xx import CHIPS, LinkError, LinuxInfo, PanelError, Wiring
from .lm36xx.backlights.device_options import checked_info, new_panel_options
from .lm36xx.linux.class_device import ClassDevice
from .lm36xx.linux.devices import (
    Device,
    find_device,
    likely_names,
    list_class_devices,
    monitor_names,
)
from .lm36xx.linux.i2c import I2CReader
from .lm36xx.linux.iio import list_light_sensors
from .lm36xx.linux.input_devices import find_input_devices
from .lm36xx.ti.discovery import find_free_chip, suggested_wiring

TIMEOUT_S = 10
# The devices that a wall panel is likely to have. This leaves out a virtual machine's monitor.
ON_A_WALL = ("backlight/", "leds/", "monitor/DP", "monitor/DVI", "monitor/HDMI", "monitor/VGA")


async def async_look[T](hass: HomeAssistant, look: Callable[[], T]) -> T:
    """Run `look` in the executor, and raise LinkError if a stuck bus blocks it."""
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
        if err.reason != "timeout":  # A stuck probe may still hold the lock of the GPIO lines.
            await location.async_release_line(hass, place)
        raise


async def async_find_device(hass: HomeAssistant, name: str) -> Device:
    """Return the device with this name. That takes seconds if a monitor does not answer."""
    return await async_look(hass, partial(find_device, name))


async def async_probe_device(
    hass: HomeAssistant, device: Device, options: Mapping[str, Any]
) -> LinuxInfo:
    """Check that a device can be read and written, and return it as a panel with these options.

    An option that is left out gets the value that a new panel has.
    """

    def look() -> LinuxInfo:
        info = checked_info(device, {**new_panel_options(device), **options})
        if device.is_monitor:  # `find_device` has already tried its bus.
            return info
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
    entries = await location.async_follow_adapters(hass)
    taken = {(entry.data[CONF_BUS], entry.data[CONF_ADDRESS]) for entry in entries}
    with suppress(LinkError):
        if found := await async_look(hass, partial(find_free_chip, taken)):
            return {CONF_BUS: str(found.bus), CONF_CHIP: found.chip}
    return {}


@callback
def async_taken_devices(hass: HomeAssistant) -> set[str]:
    """Return the names of the backlights and monitors that have been added."""
    entries = hass.config_entries.async_entries(DOMAIN)
    return {entry.data[CONF_DEVICE] for entry in entries if CONF_DEVICE in entry.data}


async def async_list_devices(hass: HomeAssistant) -> dict[str, str | None]:
    """Return the names of the backlights and monitors, likeliest first, each with its chip."""

    def look() -> dict[str, str | None]:
        chips = {device.name: device.chip for device in list_class_devices()}
        return {name: chips.get(name) for name in (*likely_names(), *chips, *monitor_names())}

    return await hass.async_add_executor_job(look)


async def async_has_free_device(hass: HomeAssistant) -> bool:
    """Return whether there is a backlight or a monitor that has not been added."""
    free = (await async_list_devices(hass)).keys() - async_taken_devices(hass)
    return any(name.startswith(ON_A_WALL) for name in free)


async def async_found_sources(hass: HomeAssistant) -> dict[str, str]:
    """Return the options that make a new panel use this machine's touchscreen and light sensor."""

    def look() -> dict[str, str]:
        found = {CONF_TOUCH: find_input_devices(AUTO), CONF_LIGHT_SENSOR: list_light_sensors()}
        return {key: AUTO for key, devices in found.items() if devices}

    return await hass.async_add_executor_job(look)
