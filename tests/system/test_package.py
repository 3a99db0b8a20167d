"""The package, installed from a wheel and from a git URL."""

import json
import os
import shlex
import shutil
import subprocess

import pytest

from scripts.real_ha import DOMAIN
from tests.support.manual import examples


def run(*command, cwd):
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_runs_outside_the_clone_without_home_assistant(installs, tmp_path, source):
    programs = installs / source / "bin"
    line = "set --simulate --chip lm36274 --brightness 50 --json"
    report = json.loads(run(programs / "lm36xx", *line.split(), cwd=tmp_path).stdout)
    assert report["led_current_ua"] == pytest.approx(3725, 0.005)
    assert run(programs / "python", "-m", "lm36xx", "--version", cwd=tmp_path).stdout.startswith(
        "lm36xx"
    )
    assert (
        "ModuleNotFoundError"
        in run(programs / "python", "-c", "import homeassistant", cwd=tmp_path).stderr
    )


def test_the_manuals_commands_run(installs, tmp_path):
    lines = [line for block in examples("docs/command.md", "sh") for line in block.splitlines()]
    commands = [shlex.split(line)[1:] for line in lines if line.startswith("lm36xx ")]
    (tmp_path / "panel.toml").write_text(examples("docs/agent.md", "toml")[0])
    assert len(commands) > 10
    for arguments in (*commands, ["serve", "--check", "--config", "panel.toml"]):
        done = run(installs / "wheel/bin/lm36xx", *arguments, cwd=tmp_path)
        assert (done.returncode, done.stderr, bool(done.stdout)) == (0, "", True), arguments


def test_the_manuals_driver_example_runs(installs, tmp_path):
    (code,) = examples("docs/architecture.md", "python")
    done = run(installs / "wheel/bin/python", "-c", code, cwd=tmp_path)
    assert float(done.stdout) == pytest.approx(3725, 0.005)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_current", "max_curent", "wiring.max_curent: unknown key; expected one of strings"),
        ("[1, 2]", "[1, 5]", "wiring.strings: expected a list of some of 1, 2, 3, 4"),
        ('id = "hall"', 'id = "hall/#"', "id: expected 1 to 64 of"),
        ('"lm36274"', "36274", "panel.chip: expected one of lm36272"),
    ],
)
def test_a_bad_file_gets_its_message_from_the_real_voluptuous(
    installs, tmp_path, old, new, message
):
    good = examples("docs/agent.md", "toml")[0]
    assert old in good  # Or the agent would start, and never end.
    (tmp_path / "panel.toml").write_text(good.replace(old, new))
    done = run(installs / "wheel/bin/lm36xx", "serve", "--config", "panel.toml", cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert message in done.stderr


def test_it_gives_home_assistant_the_integration(installs, new_ha, new_broker):
    shutil.rmtree(new_ha.folder / "custom_components")
    new_ha.python = installs / "ha/bin/python"
    new_ha.start()
    entities = new_ha.add_simulated("lm36922")
    new_ha.call("light.turn_on", entity_id=entities["backlight"]["entity_id"])
    assert float(new_ha.state(entities["led_current"]["entity_id"])) == pytest.approx(20, 0.004)

    # From there it hands the agent out too.
    assert new_ha.flow("mqtt", new_broker().form)["type"] == "create_entry"
    form = new_ha.flow(DOMAIN, {"next_step_id": "remote"})
    wheels = {"PIP_CONFIG_FILE": os.devnull, "PIP_NO_INDEX": "1"}
    wheels["PIP_FIND_LINKS"] = os.environ["WHEELS"]
    line = f"{form['description_placeholders']['command']} --help"
    assert "--touch" in subprocess.check_output(line, shell=True, env=wheels, text=True)
