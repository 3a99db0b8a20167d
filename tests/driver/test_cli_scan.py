"""What `lm36xx scan` tells of monitors, touchscreens and desktops."""

import pytest

from custom_components.ti_backlight.lm36xx.cli import main
from tests.support.sysfs import add_processes


@pytest.mark.parametrize(
    ("traits", "steps", "verdict"),
    [
        ({}, 100, "can be dimmed over DDC/CI"),
        ({"maximum": 7000, "link": "child"}, 7000, "can be dimmed over DDC/CI"),
        ({"deaf": True}, 1, "can be turned off, but not dimmed"),
        ({"bus": None}, 1, "can be turned off, but not dimmed"),
        ({"busy": 99}, None, "did not answer"),
    ],
)
def test_a_monitor_is_listed_and_no_chip_is_looked_for_on_its_bus(
    run, plug_monitor, linux, traits, steps, verdict
):
    linux.plug(1)
    monitor = plug_monitor(**traits)
    text = run("scan")
    assert f"monitor/HDMI-A-1 {verdict}" in text
    assert ("Use --device monitor/HDMI-A-1" in text, "--enable-gpio" in text) == (True, False)
    assert [one["steps"] for one in run("scan --backlights --json")] == [steps]
    assert [one["bus"] for one in run("scan --json")] == [1]
    assert (monitor.level_writes, monitor.power_writes) == ([], [])


def test_a_monitors_bus_is_not_searched_even_if_it_is_named(run, plug_monitor):
    plug_monitor()
    assert "belongs to the video output HDMI-A-1" in run("scan --bus 20", 1)
    assert run("scan --json") == []


def test_a_monitor_whose_bus_cannot_be_opened_gets_the_remedy(run, plug_monitor, linux):
    plug_monitor()
    linux.unplug(20)
    assert "i2c-dev" in run("scan")


def test_what_may_be_a_touchscreen_is_offered(run, sysfs, sources):
    sysfs.add()
    for number, kind in enumerate(("pen", "multi-touch", "keyboard")):
        sources.add_input(number, f"A {kind}", kind)
    text = " ".join(run("scan").split())
    assert text.index("Touchscreen A multi-touch") < text.index("Perhaps a touchscreen A pen")
    assert "keyboard" not in text


def test_a_desktop_that_blanks_is_warned_of(run, sysfs):
    sysfs.add()
    assert "Warning" not in run("scan")
    add_processes(sysfs, b"swayidle -w")
    assert "Warning: swayidle is running" in run("scan")
    assert "Warning" not in run("scan --simulate")


def test_the_sources_are_listed_even_without_a_backlight_or_a_bus(run, sources, capsys):
    sources.add_input(name="Glass")
    sources.add_light_sensor()
    assert main(["scan"]) == 1
    printed = capsys.readouterr()
    assert ("Glass" in printed.out, "Light sensor" in printed.out) == (True, True)
    assert "/dev/i2c-*" in printed.err


def test_a_vga_output_with_no_sign_of_a_monitor_is_not_called_one(run, plug_monitor):
    (plug_monitor("VGA-1", deaf=True).folder / "status").write_text("unknown\n")
    assert "cannot tell whether anything is plugged into monitor/VGA-1" in run("scan")
