"""What each subcommand loads, and what the package exports."""

from pathlib import Path
import subprocess
import sys

import pytest

from custom_components.ti_backlight import lm36xx
from custom_components.ti_backlight.lm36xx.cli.target import CHIP
from tests.support.agent_files import GOOD

HOME = str(Path(lm36xx.__file__).parents[1])
MQTT = {"aiomqtt", "paho"}
AGENT_MODULES = {*MQTT, "asyncio", "ssl", "tomllib", "lm36xx.panel"}
CHIP_MODULES = {"lm36xx.backlights.chip", "voluptuous"}
# Runs the command, and then prints the modules that it has loaded.
SCRIPT = """
import sys
sys.path.append(sys.argv[1])
from lm36xx.cli import main
from lm36xx.linux import sysfs
sysfs.SYS = sysfs.Path(sys.argv[2])

assert main(sys.argv[3:]) == 0
print(*sys.modules)
"""


@pytest.fixture
def loaded(sysfs, tmp_path):
    sysfs.add()
    (tmp_path / "panel.toml").write_text(f'state_file = "state.json"\n{GOOD}')

    def loaded(line):
        command = [sys.executable, "-c", SCRIPT, HOME, sysfs.root, *line.split()]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        return set(done.stdout.splitlines()[-1].split())

    return loaded


@pytest.mark.parametrize(
    ("line", "needed", "spared"),
    [
        ("set --device panel --on", "lm36xx.backlights.device", {*AGENT_MODULES, *CHIP_MODULES}),
        ("set --simulate --chip lm36274 --on", "lm36xx.ti.sim", {*AGENT_MODULES, "periphery"}),
        ("set --simulate --config panel.toml --on", "tomllib", {*MQTT, "asyncio"}),
    ],
)
def test_only_what_is_used_is_loaded(loaded, line, needed, spared):
    modules = loaded(line)
    assert (needed in modules, modules & spared) == (True, set())


def test_every_export_is_available_and_an_unknown_name_is_not():
    assert [name for name in lm36xx.__all__ if not hasattr(lm36xx, name)] == []
    assert set(dir(lm36xx)) >= set(lm36xx.__all__)
    assert not hasattr(lm36xx, "Nothing")


def test_the_command_offers_every_chip():
    assert list(CHIP.choices) == list(lm36xx.CHIPS)
