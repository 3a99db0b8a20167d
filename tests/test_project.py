"""Promises that the files of the project make to each other, and to users of past releases."""

import json
from pathlib import Path
import re
import subprocess
import sys
import tomllib

import pytest
import yaml

from benchmarks.figures import ratio
from custom_components.ti_backlight.lm36xx import CHIPS, Controller, Info, Wiring
from custom_components.ti_backlight.lm36xx.errors import MESSAGES
from custom_components.ti_backlight.lm36xx.formats.state_file import dump_saved, load_saved
from custom_components.ti_backlight.lm36xx.ti.sim import simulated_chip
from custom_components.ti_backlight.lm36xx.version import VERSION
from tests.support.manual import TEXTS

ROOT = Path(__file__).parents[1]
HOME = ROOT / "custom_components/ti_backlight"


def modules_after(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True
    )
    return {name.split(".")[0] for name in done.stdout.split()}


def test_the_driver_imports_nothing_of_home_assistant():
    names = [
        ".".join(path.relative_to(HOME).with_suffix("").parts)
        for path in HOME.glob("lm36xx/**/[a-z]*.py")
    ]
    loaded = modules_after(f"sys.path.append({str(HOME)!r})\nimport {', '.join(names)}")
    assert "aiomqtt" in loaded
    assert not {"homeassistant", "custom_components"} & loaded


def test_the_integration_imports_nothing_of_the_command_or_the_agent():
    # Home Assistant has its own uses for click, so it is made unavailable to us alone.
    names = [f"custom_components.ti_backlight.{path.stem}" for path in HOME.glob("[a-z]*.py")]
    loaded = modules_after(
        "import homeassistant.components.mqtt\nsys.modules['click'] = None\n"
        + f"import {', '.join(names)}"
    )
    assert "smbus2" in loaded
    assert not {"aiomqtt", "tabulate"} & loaded


def test_the_simulator_shares_nothing_with_the_drivers_tables():
    sources = "".join(path.read_text() for path in HOME.glob("lm36xx/ti/sim/*.py"))
    assert set(re.findall(r"from \.\.+(\w*) import", sources)) == {"", "errors"}


def test_every_error_has_the_same_words_in_home_assistant():
    shown = {key: one["message"] for key, one in TEXTS["exceptions"].items()}
    assert shown | {"invalid_config": MESSAGES["invalid_config"]} == MESSAGES
    # A form shows an error at its field, so these leave out the raw keys of fields and choices.
    reworded = {"out_of_range", "not_whole_number", "invalid_option", "cannot_darken_so"}
    for key, text in TEXTS["config"]["error"].items() | TEXTS["options"]["error"].items():
        if key in reworded:
            assert set(re.findall(r"{\w+}", text)) <= set(re.findall(r"{\w+}", MESSAGES[key]))
            assert not re.search("{(name|options|dark_by)}", text)
        else:
            assert text == MESSAGES[key]


@pytest.mark.parametrize("chip", CHIPS.values(), ids=list(CHIPS))
def test_everything_that_a_chip_has_is_named_and_documented(chip):
    entities = TEXTS["entity"]
    manual = (ROOT / "docs/entities.md").read_text()
    for name, field in chip.settings.items():
        key = re.sub("_(mv|us)$", "", name)
        if isinstance(field.values[0], str):
            assert entities["select"][key]["state"].keys() >= set(field.values)
        else:
            assert key in entities["switch" if isinstance(field.values[0], bool) else "number"]
        assert f"`{re.sub(r'string_[0-9]', 'string_N', key)}`" in manual
    assert entities["binary_sensor"].keys() >= chip.flags.keys()
    assert TEXTS["issues"].keys() >= {f"shutdown_{stop.flag}" for stop in chip.stops}
    assert chip.name in TEXTS["selector"]["chip"]["options"]


def test_actions_are_described():
    actions = yaml.safe_load((HOME / "services.yaml").read_text())
    icons = json.loads((HOME / "icons.json").read_text())
    assert actions.keys() == TEXTS["services"].keys() == icons["services"].keys()
    for name, action in actions.items():
        assert action.get("fields", {}).keys() == TEXTS["services"][name].get("fields", {}).keys()
    events = {"touch", *(event for chip in CHIPS for event in simulated_chip(chip).events)}
    offered = actions["simulate"]["fields"]["event"]["selector"]["select"]["options"]
    assert set(offered) == events == TEXTS["selector"]["event"]["options"].keys()


def test_manifest_and_package_agree():
    manifest = json.loads((HOME / "manifest.json").read_text())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    assert manifest["version"] == project["project"]["version"] == VERSION
    assert set(manifest["requirements"]) <= set(project["dependency-groups"]["driver"])


@pytest.mark.parametrize("words", ["wall panel", "screen", "backlight"])
def test_the_integration_is_found_by_what_people_call_it(words):
    manifest = json.loads((HOME / "manifest.json").read_text())
    name = manifest["name"]
    assert name == TEXTS["title"] == json.loads((ROOT / "hacs.json").read_text())["name"]
    # The frontend searches these two, and gives up on a match that starts after 20 characters.
    assert any(0 <= text.lower().find(words) < 20 for text in (name, manifest["domain"]))
    assert "TI" in name.split()


@pytest.mark.parametrize(("measured", "verdict"), [(3, "met"), (3.01, "MISSED")])
def test_the_benchmark_reports_a_miss_as_a_miss(measured, verdict):
    assert str(ratio("Idle", measured, 2, "{:.2f} %", 1.5)).split()[-3:] == ["<=", "1.5x", verdict]


def test_a_stored_state_of_version_1_opens_whole(new_chip, clock):
    stored = json.loads((ROOT / "tests/fixtures/state_v1.json").read_text())
    saved = load_saved(stored, "lm3632a")
    assert dump_saved(saved) == stored
    probe = new_chip("lm3632a")
    Controller(probe.sim, Info("lm3632a", Wiring(strings=frozenset({1, 2}))), saved=saved).poll()
    assert (probe.now.lit, probe.sim.code, probe.sim.vpos_mv) == ({1}, 248, 5500)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *ROOT.glob("docs/*.md")], ids=lambda one: one.name
)
def test_every_link_in_the_manual_leads_somewhere(page):
    for target, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert heading in [
                re.sub(r"[^a-z0-9 _-]", "", one.lower()).replace(" ", "-") for one in titles
            ]
