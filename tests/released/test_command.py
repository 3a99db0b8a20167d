"""The commands, flags and JSON that scripts use."""

import json
import re

import pytest

from custom_components.ti_backlight.lm36xx.cli import main
from tests.released.fixtures import FOLDER, assert_kept, names

COMMANDS = ("scan", "status", "dump", "set", "flash", "test-strings", "faults", "watch", "serve")
LINES = {
    "scan": "scan --bus 1",
    "scan_simulated": "scan --simulate --chip lm3632a",
    "status": "status --bus /dev/i2c-1 --chip lm36274 --address 0x11",
    "status_by_file": f"status --simulate --config {FOLDER / 'agent.toml'}",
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


@pytest.fixture
def run(capsys, clock):
    def run(line):
        assert main(line.split()) == 0
        return capsys.readouterr().out

    return run


def test_flags(run):
    def flags(command):
        listed = re.findall(r"^  (-\S.*?)(?:  |$)", run(f"{command} --help"), re.MULTILINE)
        return names(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", " ".join(listed)))

    assert_kept("flags", {f"lm36xx {name}".strip(): flags(name) for name in ("", *COMMANDS)})


def test_json(run, linux, new_chip):
    linux.plug(1, new_chip("lm36274").sim)
    printed = {name: json.loads(run(f"{line} --json")) for name, line in LINES.items()}
    printed["watch"]["time"] = re.sub(r"\d", "0", printed["watch"]["time"])
    assert_kept("json", printed)
