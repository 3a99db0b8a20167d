"""Fixtures that run the installer's commands on a machine in a folder."""

from concurrent.futures import ThreadPoolExecutor
import os
import shlex
import subprocess
from types import SimpleNamespace

from click.testing import CliRunner
import pytest

from custom_components.ti_backlight.lm36xx.cli import cli, install as commands
from custom_components.ti_backlight.lm36xx.install import broker as proofs, questions, system
from tests.support.installer import AclBroker, FakeMachine, move_places


@pytest.fixture
def machine(monkeypatch, tmp_path, sources):
    machine = FakeMachine(tmp_path / "root")
    move_places(monkeypatch, machine.root)
    tools = SimpleNamespace(**vars(subprocess) | {"run": machine.run})
    as_root = SimpleNamespace(**vars(os) | {"geteuid": lambda: 0, "chown": machine.chown})
    monkeypatch.setattr(system, "subprocess", tools)
    monkeypatch.setattr(system, "os", as_root)
    monkeypatch.setattr(system, "pwd", machine)
    monkeypatch.setattr(system, "not_owned", machine.not_owned)
    monkeypatch.setattr("socket.gethostname", lambda: "Hall.example.org")
    monkeypatch.delenv("LM36XX_MQTT_PASSWORD", raising=False)
    return machine


@pytest.fixture
def broker(monkeypatch):
    broker = AclBroker()
    monkeypatch.setattr("aiomqtt.Client", broker.client)
    monkeypatch.setattr(proofs, "ECHO_TIMEOUT_S", 0.01)
    # The test harness owns this thread's event loop.
    run = proofs.asyncio.run

    def run_elsewhere(coroutine):
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(run, coroutine).result()

    monkeypatch.setattr(proofs.asyncio, "run", run_elsewhere)
    return broker


@pytest.fixture
def invoke(machine, broker, monkeypatch, clock):
    """Run a command, at a terminal if there are answers. A failure must change nothing."""

    def invoke(command, line, answers, code):
        monkeypatch.setattr(questions, "at_terminal", lambda: answers is not None)
        before, typed = machine.snapshot(), "".join(f"{one}\n" for one in answers or ())
        words = [command.name, *shlex.split(line)]
        result = CliRunner().invoke(cli, words, typed, catch_exceptions=False)
        assert result.exit_code == code, result.output
        assert not code or machine.snapshot() == before
        return result.output

    return invoke


@pytest.fixture
def install(invoke):
    def install(line="", answers=None, code=0):
        return invoke(commands.install, f"--program /opt/lm36xx/bin/lm36xx {line}", answers, code)

    return install


@pytest.fixture
def uninstall(invoke):
    return lambda line="--yes", answers=None, code=0: invoke(
        commands.uninstall, line, answers, code
    )


@pytest.fixture
def panel(sysfs):
    return sysfs.add("backlight/panel")
