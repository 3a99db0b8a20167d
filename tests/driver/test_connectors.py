"""Video connectors: which ones count, whose buses they are, and which device is the panel."""

import pytest

from custom_components.ti_backlight.lm36xx.backlights.device_options import checked_info
from custom_components.ti_backlight.lm36xx.linux import drm
from custom_components.ti_backlight.lm36xx.linux.devices import (
    find_device,
    likely_names,
    monitor_names,
    output_of,
)


@pytest.mark.parametrize(
    ("name", "status", "enabled"),
    [
        ("Writeback-1", "connected", "disabled"),
        ("Writeback-2", "connected", "enabled"),
        ("VGA-1", "unknown", "enabled"),
        ("Composite-1", "unknown", "enabled"),
        ("HDMI-A-2", "connected", "disabled"),
    ],
)
def test_an_output_without_a_picture_does_not_hide_blanking(sysfs, name, status, enabled):
    ours = sysfs.add_output("DSI-1")
    (sysfs.add_output(name, status) / "enabled").write_text(enabled)
    assert drm.all_outputs_off() is False
    (ours / "dpms").write_text("Off")
    assert drm.all_outputs_off() is True


def test_a_vga_output_that_cannot_detect_its_monitor_is_offered_and_watched(sysfs):
    for name in ("Composite-1", "Writeback-1"):
        sysfs.add_output(name, "unknown")
    vga = sysfs.add_output("VGA-1", "unknown", "Off")
    assert (monitor_names(), likely_names()) == (["monitor/VGA-1"], ["monitor/VGA-1"])
    assert drm.all_outputs_off() is True
    sysfs.add_output("HDMI-A-1")
    assert (len(monitor_names()), likely_names()) == (2, ["monitor/HDMI-A-1"])
    (vga / "status").write_text("disconnected")
    assert monitor_names() == ["monitor/HDMI-A-1"]


@pytest.mark.parametrize(
    ("kind", "outputs", "likely"),
    [
        ("firmware", {"HDMI-A-1": "connected"}, "monitor/HDMI-A-1"),
        ("raw", {"DP-1": "connected", "eDP-1": "disconnected"}, "monitor/DP-1"),
        ("firmware", {"HDMI-A-1": "connected", "eDP-1": "connected"}, "backlight/panel"),
        ("raw", {"HDMI-A-1": "connected"}, "backlight/panel"),  # A display on SPI has no connector.
        ("firmware", {"Unknown-1": "connected"}, "backlight/panel"),  # There is no graphics driver.
        ("firmware", {"VGA-1": "unknown"}, "backlight/panel"),
    ],
)
def test_a_backlight_goes_before_a_monitor_unless_it_lights_nothing(sysfs, kind, outputs, likely):
    sysfs.add().put("type", kind)
    for name, status in outputs.items():
        sysfs.add_output(name, status)
    assert likely_names() == [likely]


@pytest.mark.parametrize(
    ("built_in", "dark_by", "output"),
    [
        (["eDP-1"], "desktop", "eDP-1"),
        (["DSI-1", "DSI-2"], "desktop", None),
        ([], "desktop", None),
        (["eDP-1"], "backlight", None),
    ],
)
def test_a_backlight_owns_the_only_built_in_output(sysfs, built_in, dark_by, output):
    for name in ("HDMI-A-1", *built_in):
        sysfs.add_output(name)
    info = checked_info(find_device(sysfs.add().name), {"dark_by": dark_by})
    assert output_of(info) == output


def test_a_backlight_on_a_monitors_bus_owns_that_monitors_output(sysfs, plug_monitor):
    plug_monitor()
    sysfs.add_output("eDP-1")
    ddcci = sysfs.add("backlight/ddcci20", hardware=sysfs.hardware("gpu/i2c-20/20-0037", "ddcci"))
    assert output_of(checked_info(find_device(ddcci.name), {"dark_by": "desktop"})) == "HDMI-A-1"


@pytest.mark.parametrize(
    ("name", "place"), [("DPMST", None), ("AMDGPU DM aux hw bus 0", "gpu/i2c-7")]
)
def test_no_bus_of_a_graphics_device_is_probed_for_chips(
    run, linux, sysfs, plug_monitor, name, place
):
    monitor = plug_monitor("DP-3", bus=None)
    linux.plug(1, place="soc/i2c-1")
    linux.plug(7, monitor, name=name, place=place)
    (card := sysfs.root / "class/drm/card1").mkdir()
    (card / "device").symlink_to(linux.adapters.parent / "places/gpu")
    assert [one["bus"] for one in run("scan --json")] == [1]
    assert "belongs to a video output" in run("scan --bus 7", 1)
    assert monitor.strays == 0


def test_both_buses_of_a_displayport_connector_are_left_alone(run, linux, sysfs, plug_monitor):
    monitor = plug_monitor("DP-1", link="child")
    linux.plug(4, monitor)
    (monitor.folder / "ddc").symlink_to(sysfs.hardware("gpu/i2c-4", "gpu"))
    assert (run("scan --json"), monitor.strays) == ([], 0)


@pytest.mark.parametrize(
    ("connector", "fkms", "cause"),
    [
        ("HDMI-A-1", True, "replace vc4-fkms-v3d with vc4-kms-v3d"),
        ("DP-3", False, "DisplayPort hub"),
        ("HDMI-A-1", False, "its graphics driver offers none"),
    ],
)
def test_a_connector_without_a_bus_gets_the_true_cause(
    run, sysfs, plug_monitor, connector, fkms, cause
):
    (driver := sysfs.root / "bus/platform/drivers/vc4_firmware_kms").mkdir(parents=True)
    if fkms:
        (driver / "fe600000.firmwarekms").mkdir()
    monitor = plug_monitor(connector, bus=None)
    for text in (run("scan"), run(f"set off --device {monitor.name} --dark-by ddc", 1)):
        assert (cause in text, "menu" in text) == (True, False)
