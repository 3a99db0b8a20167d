"""An agent whose backlight is away, closed to it, or back under another name."""

import errno
import json

import pytest

from custom_components.ti_backlight.lm36xx import BusError
from custom_components.ti_backlight.lm36xx.agent import agent
from custom_components.ti_backlight.lm36xx.formats.config import read_file
from tests.support.rig import until


@pytest.fixture(autouse=True)
def _look_often(monkeypatch):
    monkeypatch.setattr(agent, "LOOK_EVERY_S", 0.01)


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
    panel.agent.start(read_file)
    await until(lambda: outage(panel) == "no_device")
    assert (broker.messages("info"), panel.entry.data) == ([], data)

    await panel.reload()
    assert outage(panel) == "no_device"
    panel.come_back()
    await until(lambda: panel["backlight"] != "unavailable")
    await panel.poll(after=2)
    assert (panel.level, panel.light, panel.entry.data) == (100, light, data)


async def test_a_command_meanwhile_gets_the_cause(add_remote_device, sysfs):
    panel = await add_remote_device(sysfs.add())
    await panel.agent.stop()
    panel.go_away()
    panel.agent.start(read_file)
    await until(lambda: outage(panel) == "no_device")
    with pytest.raises(BusError, match="Linux has no backlight backlight/panel"):
        await panel.entry.runtime_data.panel.wake()


async def test_a_range_that_no_longer_fits_the_file_is_an_outage(add_remote_device, sysfs):
    panel = await add_remote_device(sysfs.add(), highest=200)
    await panel.agent.stop()
    panel.device.put("max_brightness", 31)
    panel.agent.start(read_file)
    await until(lambda: outage(panel) == "no_such_step")
    panel.device.put("max_brightness", 255)
    await until(lambda: panel["backlight"] != "unavailable")


async def test_no_permission_is_an_outage(add_remote_device, sysfs):
    panel = await add_remote_device(sysfs.add())
    await panel.agent.stop()
    panel.device.open_error = errno.EACCES
    panel.agent.start(read_file)
    await until(lambda: outage(panel) == "device_permission")
    panel.device.open_error = None
    await panel.poll()
    assert panel["backlight"] != "unavailable"


@pytest.fixture
async def panel(add_remote_device, sysfs):
    """A Raspberry Pi's display that its owner has set up."""
    panel = await add_remote_device(sysfs.add("backlight/10-0045"), lowest=9, highest=200)
    await panel.on(brightness=100)
    await panel.set("dim_after", 45)
    await panel.poll(after=2)
    panel.light_before = panel.light
    return panel


async def assert_carries_on(panel, device):
    await until(lambda: panel.entry.data["info"]["device"] == device.name)
    await panel.settle()
    await until(lambda: panel["backlight"] == "on")
    await panel.poll(after=2)
    panel.device = device
    assert (panel.level, panel["dim_after"], panel.light) == (100, "45", panel.light_before)
    assert (panel.entry.data["info"]["lowest"], panel.repairs) == (9, set())


@pytest.mark.parametrize(
    ("stored_by", "name"),
    [("0.3", "11-0045"), ("0.3", "panel_backlight@1"), ("0.2", "11-0045")],
)
async def test_a_backlight_that_a_reboot_has_renamed(panel, sysfs, tmp_path, stored_by, name):
    await panel.agent.stop()
    stored = json.loads((file := tmp_path / "porch.json").read_text())
    if stored_by == "0.2":
        del stored["max_step"]
        file.write_text(json.dumps(stored))
    sysfs.reboot()
    panel.go_away()
    renamed = sysfs.add(f"backlight/{name}")
    sysfs.add("backlight/acpi_video0", steps=15)
    for _ in range(2):  # The second start finds the new name in the stored state.
        panel.agent.start(read_file)
        await assert_carries_on(panel, renamed)
        await panel.agent.stop()
    assert json.loads(file.read_text())["device"] == renamed.name
    assert list(tmp_path.glob("*rejected*")) == []


async def test_one_that_is_renamed_while_the_agent_runs(panel, sysfs, monkeypatch, caplog):
    monkeypatch.setattr(agent, "LOOK_FOR_OLD_NAME_S", 0.01)
    first = panel.device
    first.unbind()
    await panel.poll()
    assert outage(panel) == "no_device"
    await assert_carries_on(panel, sysfs.add("backlight/rpi_backlight"))
    assert caplog.text.count("so backlight/rpi_backlight is used") == 1
    first.bind()
    await assert_carries_on(panel, first)


async def test_the_settings_stay_when_the_file_gets_the_new_name(panel, sysfs):
    await panel.agent.stop()
    panel.go_away()
    renamed = sysfs.add("backlight/11-0045")
    panel.agent.path.write_text(panel.agent.path.read_text().replace("10-0045", "11-0045"))
    panel.agent.start(read_file)
    await assert_carries_on(panel, renamed)


@pytest.mark.parametrize("doubt", ["another range", "two alike", "another panel's"])
async def test_no_backlight_is_taken_in_doubt(panel, sysfs, tmp_path, doubt):
    await panel.agent.stop()
    panel.go_away()
    others = [sysfs.add("backlight/11-0045", steps=1023 if doubt == "another range" else 255)]
    if doubt == "two alike":
        others.append(sysfs.add("backlight/12-0045"))
    if doubt == "another panel's":
        (tmp_path / "hall.json").write_text('{"version": 1, "device": "backlight/11-0045"}')
    panel.agent.start(read_file)
    await until(lambda: outage(panel) == "no_device")
    assert not any(one.writes for one in others)


async def test_a_monitor_that_is_unplugged_at_boot(add_remote_device, plug_monitor, sysfs):
    monitor = plug_monitor(maximum=7000)
    panel = await add_remote_device(monitor)
    info = panel.entry.data["info"]
    assert (info["dark_by"], info["highest"]) == ("desktop", 7000)
    await panel.agent.stop()
    sysfs.reboot()
    monitor.unplug()
    panel.agent.start(read_file)
    await until(lambda: panel["backlight"] != "unavailable")
    await panel.on(brightness=100)
    for _ in range(10):
        await panel.poll(after=30)
    assert "monitor_silent" in panel.repairs
    assert panel.entry.data["info"] == info
    monitor.plug(21)
    await panel.poll(after=10)
    await panel.on(brightness=255)
    await panel.poll(after=10)
    assert monitor.level == 7000
