"""The lm36xx command on real boards: Linux's backlights, and HWEN on a GPIO line."""

from dataclasses import replace
import errno

import pytest

from custom_components.ti_backlight.lm36xx import Controller
from custom_components.ti_backlight.lm36xx.cli import main, target
from custom_components.ti_backlight.lm36xx.formats import state_file
from custom_components.ti_backlight.lm36xx.formats.config import load_config
from custom_components.ti_backlight.lm36xx.install import places
from custom_components.ti_backlight.lm36xx.linux.adapters import adapter_at
from tests.support.agent_files import FILE, GOOD
from tests.support.installer import move_places
from tests.support.manual import examples


def test_scan_tells_the_kind_of_board(run, sysfs, linux, new_chip):
    sysfs.add("backlight/10-0045", 31)
    assert "Use --device backlight/10-0045" in run("scan")
    sysfs.add_lm36922()
    linux.plug(1, new_chip("lm36922").sim, new_chip("lm3632a").sim, owned={0x36})
    text = run("scan")
    assert "owned by leds/lm36922::" in text
    assert "The chip at 0x11 on bus 1 is free. Use --bus 1 and --chip lm3632a" in text
    assert run("scan --json")[0]["devices"][1] == {
        "address": "0x36", "chips": [], "error": "address_busy", "owner": "leds/lm36922::",
    }  # fmt: skip
    assert [(one["device"], one["chip"]) for one in run("scan --backlights --json")] == [
        ("backlight/10-0045", None),
        ("leds/lm36922::", "lm36922"),
    ]
    assert "offers, leds/lm36922::," in run("status --bus 1 --chip lm36922", 1)


def test_a_device_is_dimmed_and_shown(run, sysfs):
    device = sysfs.add(steps=1000)
    report = run("set --device panel --brightness 50 --fade 1 --json")
    assert (report["device"], report["level"], device.light) == ("backlight/panel", 128, 185)
    run("set --brightness 100 --highest 600 --curve even")
    assert device.light == 600
    device.open_error = errno.EACCES
    assert "Device backlight/panel Brightness 82 %" in " ".join(run("status").split())
    assert "max_step: 1000" in run("dump")
    assert 'KERNEL=="panel", RUN+="/bin/chgrp video' in run("set --off", 1)


def test_an_installed_panel_needs_no_options(run, sysfs):
    sysfs.add()
    device = sysfs.add("leds/lcd-backlight")
    assert "lm36xx scan lists" in run("status", 2)
    target.AGENT_FILE.write_text(FILE.format("lcd-backlight", "[wiring]\nhighest = 99"))
    run("set --brightness 100")
    assert device.light == 99


@pytest.mark.parametrize(
    ("line", "warns"),
    [
        ("set --on --curve even", True),
        ("set --on --device panel", True),
        ("set --on", False),
        ("status --device panel", False),
        ("set --on --chip lm36274 --simulate", False),
    ],
)
def test_a_write_past_the_installed_limits_is_warned_of(run, sysfs, capsys, line, warns):
    sysfs.add("backlight/panel")
    target.AGENT_FILE.write_text(FILE.format("panel", "highest = 99"))
    assert main(line.split()) == 0
    assert ("do not apply" in capsys.readouterr().err) == warns


@pytest.fixture
def service(run, monkeypatch, tmp_path):
    """The files of an installed agent with a chip on bus 1."""
    move_places(monkeypatch, tmp_path / "root")
    places.UNIT.parent.mkdir(parents=True)
    places.UNIT.touch()
    target.AGENT_FILE.write_text(GOOD)


def test_a_command_follows_the_adapter_that_the_service_follows(run, service, linux, new_chip):
    ours, other = new_chip("lm36274"), new_chip("lm36274")
    linux.plug(1, other.sim, name="Other adapter")
    linux.plug(2, ours.sim, name="Our adapter")
    controller = Controller(ours.sim, load_config(target.AGENT_FILE).info)
    controller.poll()
    saved = replace(controller.saved(), adapter=adapter_at(2), configured_bus=1)
    state_file.save(places.STATE / "hall.json", saved)
    run("set --on")
    lit = [run(f"status --chip lm36274 --bus {bus} --json")["lit"] for bus in (1, 2)]
    assert lit == [[], [1, 2]]


def test_check_shows_the_services_own_state_and_password(run, service, tmp_path):
    places.PASSWORD.write_text("LM36XX_MQTT_PASSWORD=horse\n")
    shown = run(f"serve --check --config {target.AGENT_FILE}")
    assert f"{places.STATE}/hall.json" in shown
    assert (str(places.PASSWORD) in shown, "horse" in shown) == (True, False)
    (another := tmp_path / "another.toml").write_text(GOOD)
    assert str(tmp_path / "root") not in run(f"serve --check --config {another}")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("nothing", "", "no backlight nothing"),
        ("../x", "", "is not the name of a backlight"),
        ("panel", "lowest = 9\nhighest = 8", "The lowest step, 9, is above"),
        ("panel", "watch_chip = true", "no chip to watch"),
        ("panel", "bus = 1", "panel.bus: unknown key"),
        ("panel", "lowest = 1\n[wiring]\nlowest = 2", "is in both"),
    ],
)
def test_a_bad_device_in_the_agents_file(run, sysfs, tmp_path, name, options, message):
    device = sysfs.add()
    (path := tmp_path / "panel.toml").write_text(FILE.format(name, options))
    assert message in run(f"serve --check --config {path}", 1)
    assert device.writes == []


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("set --device panel --chip lm36274 --on", 2, "has no use for --chip"),
        ("set --device panel --lowest 9 --highest 8 --on", 1, "The lowest step, 9, is above"),
        ("set --device panel --bias on", 1, "has no bias supply"),
        ("flash --device panel", 1, "has no flash LED"),
        ("faults --device panel", 1, "has no fault flags"),
    ],
)
def test_errors_on_a_device(run, sysfs, line, code, message):
    device = sysfs.add()
    assert message in run(line, code)
    assert device.writes == []


def test_hwen_is_raised_before_the_first_read(run, linux, gpio, new_chip):
    probe = new_chip("lm36922")
    linux.plug(1, probe.sim)
    gpio.add_hwen(probe.sim)
    assert "--enable-gpio" in run("scan")
    run("set --bus 1 --chip lm36922 --enable-gpio HWEN --on")
    assert probe.now.lit == {1, 2}


def test_the_chip_behind_a_device_is_watched_and_never_written(run, sysfs, linux, new_chip):
    device, probe = sysfs.add_lm36922(), new_chip("lm36922")
    linux.plug(1, probe.sim, owned={0x36})
    probe.sim.fault("backlight_ocp")
    assert "0x10" not in run("dump --json")
    assert "0x10" in run("dump --watch-chip --json")
    run("status --watch-chip")
    assert "Faults" not in run("watch --count 1")
    assert run("faults --json")["backlight_ocp"] is True
    probe.sim.fault("thermal_shutdown")
    assert "Faults: thermal_shutdown" in run("watch --watch-chip --count 1")
    assert (probe.writes, device.writes) == ([], [])


def test_the_manuals_file_for_a_device(run, sysfs, tmp_path):
    sysfs.add("backlight/10-0045")
    (path := tmp_path / "panel.toml").write_text(examples("docs/agent.md", "toml")[1])
    shown = " ".join(run(f"serve --check --config {path}").split())
    assert "device backlight/10-0045" in shown
    assert "touch auto" in shown
