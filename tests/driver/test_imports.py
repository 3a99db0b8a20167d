"""What the command and the agent load. Their start-up time is mostly that."""

from pathlib import Path
import subprocess
import sys

import pytest

from custom_components.ti_backlight import lm36xx
from custom_components.ti_backlight.lm36xx.cli.target import CHIP
from tests.driver.test_config import GOOD

HOME = str(Path(lm36xx.__file__).parents[1])
MQTT = {"aiomqtt", "paho"}
SLOW = {*MQTT, "asyncio", "ssl", "tabulate", "voluptuous", "tomllib", "json", "smbus2", "periphery"}
DEVICE = """id = "hall"
state_file = "state.json"
panel = { device = "panel" }
mqtt = { host = "127.0.0.1" }
"""
# The command, which prints what it has loaded at its end or when the agent is ready.
SCRIPT = """
import os, sys
sys.path.append(sys.argv[1])
from lm36xx.cli import main
from lm36xx.linux import sysfs
sysfs.SYS = sysfs.Path(sys.argv[2])

def report(*_):
    print(*sys.modules, flush=True)
    os._exit(0)

if sys.argv[3] == "serve":
    from lm36xx.mqtt import systemd
    systemd.notify = report
assert main(sys.argv[3:]) == 0
report()
"""


@pytest.fixture
def loaded(sysfs, tmp_path):
    sysfs.add()
    (tmp_path / "panel.toml").write_text(f'state_file = "state.json"\n{GOOD}')
    (tmp_path / "device.toml").write_text(DEVICE)

    def loaded(line):
        command = [sys.executable, "-c", SCRIPT, HOME, sysfs.root, *line.split()]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        return set(done.stdout.splitlines()[-1].split())

    return loaded


@pytest.mark.parametrize(
    ("line", "needed", "spared"),
    [
        ("set --device panel --on", "lm36xx.linux.backlight", {*SLOW, "lm36xx.controller"}),
        ("set --simulate --chip lm36274 --on", "lm36xx.sim", {*SLOW, "lm36xx.linux.devices"}),
        ("set --simulate --config panel.toml --on", "tomllib", {*MQTT, "asyncio", "ssl"}),
        ("serve --simulate --config panel.toml", "lm36xx.worker", {*MQTT, "tabulate", "secrets"}),
        ("serve --config device.toml", "lm36xx.linux.backlight", {*MQTT, "lm36xx.chips"}),
    ],
)
def test_only_what_is_used_is_loaded(loaded, line, needed, spared):
    modules = loaded(line)
    assert (needed in modules, modules & spared) == (True, set())


def test_every_export_can_be_had_and_no_other():
    assert [name for name in lm36xx.__all__ if not hasattr(lm36xx, name)] == []
    assert set(dir(lm36xx)) >= set(lm36xx.__all__)
    assert not hasattr(lm36xx, "Nothing")


def test_the_command_offers_every_chip():
    assert list(CHIP.choices) == list(lm36xx.CHIPS)
