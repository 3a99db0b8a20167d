"""Putting the program in place, with scripts for pip, apt-get, sudo and the installed command."""

import fcntl
from importlib import metadata
import os
from pathlib import Path
import re
import signal
import sys
from types import SimpleNamespace

import pytest

from custom_components.ti_backlight.lm36xx.install import bootstrap, places

PASSES = 'rm -f "$(dirname "$0")/../on-trial"'


class Host:
    """A machine in a folder. Each of its tools is a shell script that notes its arguments."""

    def __init__(self, root, monkeypatch):
        self.root, self.monkeypatch = root, monkeypatch
        for name, path in list(vars(bootstrap).items()):
            if isinstance(path, Path):
                monkeypatch.setattr(bootstrap, name, root / path.relative_to("/"))
        bootstrap.SYSTEMD.mkdir(parents=True)
        monkeypatch.setenv("PATH", f"{root}:{os.environ['PATH']}")
        monkeypatch.setattr(bootstrap, "PYTHON", str(root / "python"))
        monkeypatch.setattr(bootstrap, "_pip", lambda: Path("pip.whl"))
        monkeypatch.setattr(os, "geteuid", lambda: 0)
        monkeypatch.setattr(os, "sync", lambda: None)
        monkeypatch.setattr(fcntl, "flock", lambda *_: None)
        for name in ("python", "systemctl", "apt-get", "sudo"):
            self.tool(name)
        self.command(PASSES)

    def _script(self, name, line):
        return f'#!/bin/sh\necho {name} "$@" $LM36XX_MQTT_PASSWORD >>{self.root}/calls\n{line}\n'

    def tool(self, name, line=""):
        (self.root / name).write_text(self._script(name, line))
        (self.root / name).chmod(0o755)

    def command(self, line):
        self.monkeypatch.setattr(bootstrap, "_LAUNCHER", self._script("lm36xx", line))

    def calls(self, start):
        lines = (self.root / "calls").read_text().splitlines()
        return [line for line in lines if line.startswith(start)]

    def add_former(self, folder):
        folder.mkdir(parents=True)
        (folder / "former").touch()

    def programs(self):
        return {one.name: (one / "former").exists() for one in self.root.glob("opt/*")}


@pytest.fixture
def host(tmp_path, monkeypatch):
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    handlers, umask = {one: signal.getsignal(one) for one in numbers}, os.umask(0o077)
    yield Host(tmp_path, monkeypatch)
    os.umask(umask)
    for number, handler in handlers.items():
        signal.signal(number, handler)


def test_it_replaces_the_former_program_and_links_the_command(host, monkeypatch):
    monkeypatch.setenv("LM36XX_MQTT_PASSWORD", "secret")
    host.add_former(bootstrap.TARGET)
    assert bootstrap.main(["--any-certificate", "--name", "Hall"]) == 0
    assert host.programs() == {"lm36xx": False}
    assert bootstrap.COMMAND.readlink() == bootstrap.TARGET / "bin/lm36xx"
    assert host.calls("lm36xx") == ["lm36xx install --name Hall secret"]
    assert "secret" not in "".join(host.calls("python"))
    assert (bootstrap.TARGET / "lib/lm36xx/cli/serve.py").stat().st_mode & 0o777 == 0o644


@pytest.mark.parametrize(
    ("tool", "line", "words"),
    [
        ("python", "echo No matching distribution; false", "reaches the internet"),
        ("python", "echo '[Errno 28] No space left on device'; false", "The disk is full"),
        ("apt-get", "false", "python3-venv could not be installed"),
    ],
)
def test_a_tool_that_fails_gets_one_message(host, monkeypatch, capsys, tool, line, words):
    if tool == "apt-get":
        monkeypatch.setattr(bootstrap, "_pip", lambda: None)
    host.add_former(bootstrap.TARGET)
    host.tool(tool, line)
    assert bootstrap.main([]) == 1
    _, error = capsys.readouterr().err.splitlines()
    assert (words in error, "nothing has changed" in error) == (True, True)
    assert host.programs() == {"lm36xx": True}


def test_a_full_disk_is_seen_before_anything_is_fetched(host, monkeypatch, capsys):
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=5_000_000))
    assert (bootstrap.main([]), host.programs()) == (1, {})
    assert capsys.readouterr().err.startswith("Error: The disk is full")


def test_an_interruption_leaves_the_former_program(host):
    host.add_former(bootstrap.TARGET)
    host.tool("python", "kill -HUP $PPID")
    with pytest.raises(SystemExit, match="130"):
        bootstrap.main([])
    assert host.programs() == {"lm36xx": True}


@pytest.mark.parametrize("was_started", [False, True])
def test_a_failed_trial_puts_the_former_program_back_to_work(host, was_started):
    host.add_former(bootstrap.TARGET)
    host.tool("systemctl", f"[ $1 = is-active ] && echo active || cat {host.root}/run.id")
    host.command(f"echo 2 >{host.root}/run.id; exit 2" if was_started else "exit 2")
    assert (bootstrap.main([]), host.programs()) == (2, {"lm36xx": True})
    assert len(host.calls("systemctl restart")) == was_started


def test_a_program_that_has_passed_stays_whatever_happens_then(host):
    host.add_former(bootstrap.TARGET)
    host.command(f"{PASSES}; kill -HUP $PPID $$")
    bootstrap.main([])
    assert host.programs() == {"lm36xx": False}


def test_a_power_cut_in_the_trial_is_cleared_up(host):
    host.add_former(bootstrap.FORMER)
    for folder in (bootstrap.TARGET, bootstrap.SCRATCH):
        folder.mkdir()
        (folder / bootstrap.TRIAL_MARK).touch()
    host.command("false")
    assert (bootstrap.main([]), host.programs()) == (1, {"lm36xx": True})


def test_only_a_real_run_needs_root_and_systemd(host, monkeypatch, capsys):
    bootstrap.SYSTEMD.rmdir()
    assert bootstrap.main([]) == 1
    assert "does not run systemd" in capsys.readouterr().err
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    assert (bootstrap.main(["--dry-run"]), host.calls("sudo")) == (0, [])
    assert host.calls("python")[-1].endswith(f"{bootstrap.TARGET}/bin/lm36xx --dry-run")
    bootstrap.main(["--yes"])
    assert host.calls("sudo") == [f"sudo {bootstrap.PYTHON} -I {bootstrap.__file__} --yes"]
    monkeypatch.setenv("PATH", "")
    assert (bootstrap.main([]), host.programs()) == (1, {})
    assert "su -" in capsys.readouterr().err


def test_sudo_is_given_the_download_and_not_a_file_inside_it(host, monkeypatch):
    (download := host.root / "agent.zip").touch()
    monkeypatch.setattr(bootstrap, "__file__", str(download / "__main__.py"))
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    bootstrap.main(["--yes"])
    assert host.calls("sudo") == [f"sudo {bootstrap.PYTHON} -I {download} --yes"]


def test_an_old_python_is_refused(host, monkeypatch, capsys):
    monkeypatch.setattr(bootstrap, "OLDEST_PYTHON", (3, sys.version_info.minor + 1))
    assert (bootstrap.main([]), host.programs()) == (1, {})
    assert "needs Python" in capsys.readouterr().err


def test_it_agrees_with_the_installer_on_their_places():
    marks = [bootstrap.TARGET / one for one in (bootstrap.OUR_MARK, bootstrap.TRIAL_MARK)]
    assert marks == [places.ENVIRONMENT_MARK, places.TRIAL_MARK]
    assert (bootstrap.COMMAND, bootstrap.SYSTEMD) == (places.COMMAND, places.SYSTEMD)


def test_a_panel_gets_the_versions_that_the_tests_run_with_and_all_are_pure_python():
    lines = Path(bootstrap.__file__).with_name("requirements.txt").read_text().splitlines()
    for line in (line for line in lines if not line.startswith("#")):
        name, version = re.fullmatch(r"(.+)==(.+) --hash=sha256:[0-9a-f]{64}", line).groups()
        installed = metadata.distribution(name)
        assert installed.version == version
        assert "Tag: py3-none-any" in installed.read_text("WHEEL")
