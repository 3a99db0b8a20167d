"""The commands, flags and JSON that scripts use."""

import json
import re

import click
import pytest

from custom_components.ti_backlight.lm36xx.cli import cli, main, target
from tests.released.fixtures import each_release, names

COMMANDS = {
    "0.1": ("scan", "status", "dump", "set", "flash", "test-strings", "faults", "watch", "serve"),
    "0.2": ("install", "uninstall"),
    "0.3": ("calibrate", "desktop"),
}
LINES = {
    "scan": "scan --bus 1",
    "scan_simulated": "scan --simulate --chip lm3632a",
    "status": "status --bus /dev/i2c-1 --chip lm36274 --address 0x11",
    "status_by_file": "status --simulate --config agent.toml",
    "dump_lm36274": "dump --simulate --chip lm36274",
    "dump_lm3632a": "dump --simulate --chip lm3632a",
    "dump_lm36922": "dump --simulate --chip lm36922",
    "set_light": "set --bus 1 --chip lm36274 --wired 1,2,3 --max-current 15 --min-current 0.1"
    " --no-pwm-input --on --brightness 50 --strings 1,3 --fade 0.2 --setting ovp_threshold=25_v",
    "set_off": "set --simulate --chip lm36922 --pwm-input --off",
    "set_bias": "set --simulate --chip lm36274 --max-bias 5.8 --vpos 5.2 --vneg -5 --lcm-out 5.9"
    " --bias on",
    "set_torch": "set --simulate --chip lm3632a --torch on --torch-current 200",
    "flash": "flash --simulate --chip lm3632a --max-flash-current 800 --current 700 --duration 64",
    "test_strings": "test-strings --simulate --chip lm36923",
    "faults": "faults --simulate --chip lm3632a",
    "watch": "watch --bus 1 --chip lm36274 --interval 0.5 --count 2",
}
BOARD_LINES = {
    "scan": "scan",
    "scan_backlights": "scan --backlights",
    "set": "set --device 10-0045 --lowest 5 --highest 200 --curve even --brightness 50%"
    " --fade 500ms",
    "step": "set --device backlight/10-0045 --brightness +10",
    "status": "status --device backlight/10-0045",
    "status_by_file": "status --config agent_device.toml",
    "dump": "dump --device backlight/10-0045",
    "watch": "watch --device backlight/10-0045 --count 2",
    "set_off": "set --device backlight/10-0045 --off",
    "set_watched": "set --device backlight/backlight --brightness 50",
    "faults": "faults --device backlight/backlight",
    "watch_chip": "watch --device backlight/backlight --watch-chip --count 2",
    "set_parts": "set --simulate --chip lm36274 --leds-per-string 6 --inductor 10 --max-lcm-out 6.2"
    " --vpos 5.6V --on",
}

MONITOR_LINES = {
    "scan": "scan",
    "set": "set 50 --device monitor/HDMI-A-1",
    "status": "status --device monitor/HDMI-A-1",
    "status_by_file": "status --config agent_monitor.toml",
    "dump": "dump --device monitor/HDMI-A-1",
    "set_off": "set off --device monitor/HDMI-A-1",
}


@pytest.fixture
def run(capsys, clock, linux, monkeypatch, tmp_path, release):
    monkeypatch.setattr(target, "AGENT_FILE", tmp_path / "lm36xx.toml")
    monkeypatch.chdir(release.folder)

    def run(line):
        assert main(line.split()) == 0
        return capsys.readouterr().out

    return run


def printed_by(run, lines):
    printed = {name: json.loads(run(f"{line} --json")) for name, line in lines.items()}
    for name in printed.keys() & {"watch", "watch_chip"}:
        printed[name]["time"] = re.sub(r"\d", "0", printed[name]["time"])
    return printed


@each_release()
def test_flags(release):
    """A flag must still be accepted, whether or not the help lists it."""
    root = click.Context(cli, **cli.context_settings)

    def flags(name):
        command = cli.get_command(root, name) if name else cli
        parameters = command.get_params(click.Context(command, root))
        spellings = [flag for one in parameters for flag in (*one.opts, *one.secondary_opts)]
        return names(flag for flag in spellings if flag.startswith("-"))

    commands = ("", *release.gather(COMMANDS))
    release.assert_kept("flags", {f"lm36xx {name}".strip(): flags(name) for name in commands})


@each_release()
def test_json(run, linux, new_chip, release):
    linux.plug(1, new_chip("lm36274").sim)
    release.assert_kept("json", printed_by(run, LINES))


@each_release(since="0.2")
def test_json_on_a_board_with_devices(run, plug_device, release):
    plug_device("plain")
    plug_device("watched")
    release.assert_kept("json_devices", printed_by(run, BOARD_LINES))


@each_release(since="0.3")
def test_json_on_a_machine_with_a_monitor(run, plug_device, release):
    plug_device("monitor")
    release.assert_kept("json_monitor", printed_by(run, MONITOR_LINES))
