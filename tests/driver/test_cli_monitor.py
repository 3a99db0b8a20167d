"""The lm36xx command on a monitor, and on a screen that goes dark by its desktop."""

import os

import pytest

from custom_components.ti_backlight.lm36xx.cli import target
from tests.support.agent_files import FILE
from tests.support.terminal import VARIABLES


@pytest.fixture(autouse=True)
def _no_session(monkeypatch):
    for name in VARIABLES:
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def join_session(monkeypatch, tmp_path):
    """Put the command into a labwc session, whose tool is this shell line."""

    def join(line):
        (tool := tmp_path / "wlopm").write_text(f"#!/bin/sh\n{line}\n")
        tool.chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path}:{os.defpath}")
        monkeypatch.setenv("WAYLAND_DISPLAY", "wayland-0")

    return join


def percent(run, options=""):
    return run(f"status --json {options}")["brightness_percent"]


def test_a_monitor_is_dimmed_and_shown(run, plug_monitor):
    monitor = plug_monitor()
    assert percent(run) == 80
    run("set 50 --fade 2")
    run("set +10 --device monitor/HDMI-A-1")
    assert monitor.level_writes == [50, 60]
    assert "max_step: 100" in run("dump")
    assert "Device: monitor/HDMI-A-1" in run("watch --count 2")


@pytest.mark.parametrize("traits", [{}, {"mute_while_dark": True}, {"starts_in_s": 3}])
def test_it_goes_off_and_on_over_ddc(run, plug_monitor, traits):
    monitor = plug_monitor(**traits)
    assert run("set off --json")["lit"] == []
    assert (monitor.power, monitor.level) == (4, 80)
    run("set 30")
    assert (monitor.power, monitor.level) == (1, 30)


def test_a_monitor_that_is_off_is_shown_so_and_comes_back_at_its_level(run, plug_monitor):
    monitor = plug_monitor()
    run("set off")
    assert percent(run) == 0
    run("set on")
    assert (monitor.lit, monitor.level_writes) == (True, [])


def test_it_can_go_dark_by_its_brightness_alone(run, plug_monitor):
    monitor = plug_monitor()
    run("set off --dark-by backlight")
    assert (monitor.level, monitor.power_writes) == (0, [])


def test_a_backlight_is_still_the_only_one_beside_a_monitor(run, plug_monitor, sysfs):
    monitor, device = plug_monitor(), sysfs.add()
    run("set 100")
    assert (device.light, monitor.requests) == (255, 0)


@pytest.mark.parametrize("device", ["monitor/HDMI-A-1", "backlight/panel"])
def test_in_a_session_the_desktop_darkens_it(run, plug_monitor, sysfs, join_session, device):
    monitor, _ = plug_monitor(), sysfs.add(step=255)
    join_session(f'([ "$1" = --on ] && echo On || echo Off) >"{monitor.folder}/dpms"')
    options = f"--device {device} --dark-by desktop"
    before = percent(run, options)
    for _ in range(2):
        assert run(f"set off --json {options}")["lit"] == []
    assert (monitor.dpms, percent(run, options)) == ("Off", 0)
    run(f"set on {options}")
    assert (monitor.dpms, percent(run, options), monitor.power_writes) == ("On", before, [])


@pytest.mark.parametrize(
    ("tool", "message"),
    [
        (None, "run this in the desktop's session. Or else give --dark-by ddc."),
        ("echo no output; exit 1", "wlopm failed: no output"),
        ("true", "wlopm gave no error, but the output is not off."),
    ],
)
def test_an_agents_monitor_is_not_powered_down_behind_its_back(
    run, plug_monitor, join_session, tool, message
):
    monitor = plug_monitor()
    target.AGENT_FILE.write_text(FILE.format(monitor.name, ""))
    if tool:
        join_session(tool)
    assert message in run("set off", 1)
    assert monitor.lit


@pytest.mark.parametrize(
    ("traits", "line", "code", "message"),
    [
        ({"dpms": "Off"}, "set 50", 1, "Only the desktop can turn the output"),
        ({"deaf": True}, "set off", 1, "No monitor answers"),
        ({"deaf": True}, "set 50", 1, "No monitor answers"),
        ({"zeros": True}, "status", 1, "No monitor answers"),
        ({}, "status --device monitor/DP-9", 1, "no connector for monitor/DP-9"),
        ({}, "set off --dark-by magic", 2, "is not one of"),
        ({}, "set off --dark-by ddc --chip lm36274 --simulate", 2, "no use for --dark-by"),
        ({}, "faults", 1, "has no fault flags"),
    ],
)
def test_errors_are_one_line(run, plug_monitor, traits, line, code, message):
    monitor = plug_monitor()
    for name, value in traits.items():
        setattr(monitor, name, value)
    assert message in run(line, code)
    assert (monitor.level_writes, monitor.power_writes) == ([], [])


def test_a_device_cannot_go_dark_over_ddc(run, sysfs):
    sysfs.add()
    assert "cannot go dark by ddc" in run("set off --dark-by ddc", 1)
