"""The integration's own fixtures, and panels from a release's config entries."""

from homeassistant.config_entries import ConfigEntryState
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from tests.integration.conftest import (  # noqa: F401
    add_local,
    add_local_device,
    add_remote,
    add_remote_device,
    broker,
    no_cooldowns,
    start_agent,
)
from tests.released.conversation import DEVICES
from tests.support.rig import DeviceRig, Rig


@pytest.fixture
def plug_device(sysfs, linux, sources, new_chip, plug_monitor):
    """Give the machine a touchscreen and a light sensor. Return a function to add a device."""
    sources.add_input()
    sources.add_light_sensor()

    def plug_device(kind, **monitor_traits):
        if kind == "monitor":
            return plug_monitor(**monitor_traits)
        if kind in ("plain", "night"):
            return sysfs.add("backlight/10-0045")
        sim = new_chip("lm36274", [(0x04, 0), (0x05, 0), (0x08, 0x1F)]).sim
        linux.plug(1, sim, owned={sim.address})
        device = sysfs.add_led_backlight(sysfs.add_lm36274())
        device.on_light = lambda step: sim.preload([(0x04, step & 7), (0x05, step >> 3)])
        return device

    return plug_device


@pytest.fixture
def open_entry(
    hass, enable_custom_integrations, linux, gpio, plug_device, new_chip, clock, release
):
    """Set up a config entry as the release stored it. A local chip starts in its reset state."""

    async def open_entry(name, **monitor_traits):
        stored, kind = release.load("config_entries")[name], name.split()[1]
        entry = MockConfigEntry(**stored)
        if kind in DEVICES:
            panel = DeviceRig(hass, entry, plug_device(kind, **monitor_traits), clock)
        else:
            panel = Rig(hass, entry, new_chip(kind), clock)
        if entry.data["type"] == "local":
            linux.plug(entry.data["bus"], panel.sim)
        if entry.data.get("enable_gpio"):
            gpio.add_hwen(panel.sim)
        entry.add_to_hass(hass)
        await hass.config_entries.async_setup(entry.entry_id)
        await hass.async_block_till_done()
        assert entry.state is ConfigEntryState.LOADED
        return panel

    return open_entry
