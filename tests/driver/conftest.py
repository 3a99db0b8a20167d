"""Fixtures for the tests of the driver and the lm36xx command."""

import json

import pytest

from custom_components.ti_backlight.lm36xx import LinuxInfo
from custom_components.ti_backlight.lm36xx.cli import main, target
from custom_components.ti_backlight.lm36xx.formats.config import load_config
from custom_components.ti_backlight.lm36xx.levels import Curve
from custom_components.ti_backlight.lm36xx.sources import desktop
from tests.support.screen_bench import ScreenBench


@pytest.fixture
def run(capsys, clock, linux, monkeypatch, tmp_path, tmp_path_factory):
    monkeypatch.setattr(target, "AGENT_FILE", tmp_path / "lm36xx.toml")
    # A socket's path must be short.
    monkeypatch.setattr(desktop, "SOCKET", tmp_path_factory.mktemp("run") / "lm36xx/desktop")
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "state"))

    def run(line, code=0):
        assert main(line.split()) == code
        out, err = capsys.readouterr()
        if code:
            assert (out, err.count("\n")) == ("", 1)
            return err
        return json.loads(out) if "--json" in line and "watch" not in line else out

    return run


@pytest.fixture
def plug(linux, new_chip):
    def plug(chip, writes=()):
        probe = new_chip(chip, writes)
        linux.plug(1, probe.sim)
        return probe, f"--bus 1 --chip {chip}"

    return plug


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.delenv("LM36XX_MQTT_PASSWORD", raising=False)

    def load(text, encoding="utf-8", **options):
        (path := tmp_path / "panel.toml").write_bytes(text.encode(encoding))
        return load_config(path, **options)

    return load


@pytest.fixture
def device(sysfs):
    return sysfs.add()


@pytest.fixture
def screen(device, clock):
    info = LinuxInfo(device=device.name, lowest=1, highest=255, curve=Curve.EVEN)
    screen = ScreenBench(None, info, clock)
    screen.send(backlight=True, level=200)
    screen.set(auto_sleep=True)
    return screen
