"""The test kit in a project outside the clone, which has none of our tests."""

import os
from pathlib import Path
import shutil

import pytest

from tests.support.manual import ROOT
from tests.support.outside_project import EXAMPLE_TESTS, run_pytest, write_project

INTEGRATION = "custom_components/ti_backlight"
OWN_INTEGRATION = {
    "__init__.py": "async def async_setup(hass, config):\n    return True\n",
    "manifest.json": '{"domain": "mine", "name": "Mine", "version": "1.0"}',
}
ORIGIN_TEST = """
import sys

from homeassistant.setup import async_setup_component


async def test_where_it_comes_from(hass, add_wall_panel):
    await add_wall_panel("lm3632a")
    assert await async_setup_component(hass, "mine", {{}})
    assert sys.modules["custom_components.ti_backlight"].__file__.startswith({folder!r})
    # A copied folder comes without the packages that only the agent and the command need.
    assert not {{"aiomqtt", "tabulate", "tomlkit"}} & sys.modules.keys()
"""


@pytest.mark.parametrize("source", ["copied folder", "wheel"])
def test_the_manual_s_examples_pass(installs, tmp_path, source):
    assert not tmp_path.is_relative_to(ROOT)
    write_project(tmp_path)
    (own := tmp_path / "custom_components/mine").mkdir(parents=True)
    for name, text in OWN_INTEGRATION.items():
        (own / name).write_text(text)
    if source == "wheel":
        python, origin = installs / "harness/bin/python", installs / "harness"
    else:
        python, origin = Path(os.environ["HARNESS_PYTHON"]), tmp_path
        shutil.copytree(ROOT / INTEGRATION, tmp_path / INTEGRATION)
    (tests := tmp_path / "tests").mkdir()
    (tests / "test_origin.py").write_text(ORIGIN_TEST.format(folder=str(origin)))
    for number, example in enumerate(EXAMPLE_TESTS):
        (tests / f"test_example_{number}.py").write_text(example)

    done = run_pytest(python, tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"{len(EXAMPLE_TESTS) + 1} passed" in done.stdout
