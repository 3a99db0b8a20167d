"""An agent whose backlight is away, closed to it, or back under another name."""

import asyncio
import errno

from homeassistant.config_entries import ConfigEntryState
import pytest

from custom_components.ti_backlight.lm36xx import BusError
from custom_components.ti_backlight.lm36xx.agent import agent
from custom_components.ti_backlight.lm36xx.formats.config import read_file
from tests.support.rig import until


@pytest.fixture(autouse=True)
def _look_often(monkeypatch):
    monkeypatch.setattr(agent, "LOOK_EVERY_S", 0.01)


def start(panel):
    """Start the agent as the service does, which does not insist on the backlight."""
    panel.agent.agent = agent.Agent(read_file(panel.agent.path))
    panel.agent.task = asyncio.create_task(panel.agent.agent.run())


def outage(panel):
    coordinator = panel.entry.runtime_data
    return not coordinator.last_update_success and coordinator.last_exception.translation_key


async def test_a_backlight_that_is_gone_at_boot_is_an_outage(
    hass, add_remote_device, sysfs, broker
):
    panel = await add_remote_device(sysfs.add(), lowest=9)
    await panel.on(brightness=100)
    light, data = panel.light, dict(panel.entry.data)
    await panel.agent.stop()
    sysfs.reboot()
    panel.go_away()
    broker.log.clear()
    start(panel)
    await until(lambda: outage(panel) == "no_device")
    assert (broker.messages("info"), panel.entry.data) == ([], data)

    await hass.config_entries.async_reload(panel.entry.entry_id)
    assert panel.entry.error_reason_translation_key == "no_device"
    panel.come_back()
    await until(lambda: panel.entry.state is ConfigEntryState.LOADED)
    await panel.poll(after=2)
    assert (panel.level, panel.light, panel.entry.data) == (100, light, data)


async def test_a_command_meanwhile_gets_the_cause(add_remote_device, sysfs):
    panel = await add_remote_device(sysfs.add())
    await panel.agent.stop()
    panel.go_away()
    start(panel)
    await until(lambda: outage(panel) == "no_device")
    with pytest.raises(BusError, match="Linux has no backlight backlight/panel"):
        await panel.entry.runtime_data.panel.wake()


async def test_a_range_that_no_longer_fits_the_file_is_an_outage(add_remote_device, sysfs):
    panel = await add_remote_device(sysfs.add(), highest=200)
    await panel.agent.stop()
    panel.device.put("max_brightness", 31)
    start(panel)
    await until(lambda: outage(panel) == "no_such_step")
    panel.device.put("max_brightness", 255)
    await until(lambda: panel["backlight"] != "unavailable")


async def test_no_permission_is_an_outage(add_remote_device, sysfs):
    panel = await add_remote_device(sysfs.add())
    await panel.agent.stop()
    panel.device.open_error = errno.EACCES
    start(panel)
    await until(lambda: outage(panel) == "device_permission")
    panel.device.open_error = None
    await panel.poll()
    assert panel["backlight"] != "unavailable"
