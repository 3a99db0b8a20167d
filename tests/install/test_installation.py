"""Installing again, taking over, failing half way, and removing."""

from configparser import ConfigParser
import errno
import json
import os
from pathlib import Path
import re
import signal
import tomllib
from unittest.mock import Mock

import click
import pytest

from custom_components.ti_backlight.lm36xx.cli import install as commands
from custom_components.ti_backlight.lm36xx.formats import state_file
from custom_components.ti_backlight.lm36xx.formats.config import load_config
from custom_components.ti_backlight.lm36xx.install import agent_file, places, system, toml_edit
from custom_components.ti_backlight.lm36xx.install.changes import Changes
from tests.support.screen_bench import ScreenBench

BY_HAND = """\
# My panel.
id = "porch"            # Names the topics.

[panel]
device = "panel"
highest = 200  # Enough.

[mqtt]
host = "broker"
username = "porch"
"""
pytestmark = pytest.mark.usefixtures("panel")


@pytest.fixture
def by_hand(machine, broker):
    """An installation as the first release's manual has it."""
    broker.login = ("porch", "secret")
    places.CONFIG.write_text(BY_HAND)
    places.PASSWORD.write_text("LM36XX_MQTT_PASSWORD=secret\n")
    places.UNIT.write_text("[Service]\nDynamicUser=yes\n")
    places.PRIVATE_STATE.mkdir(parents=True)
    (places.PRIVATE_STATE / "porch.json").write_text("the state")
    places.STATE.symlink_to("private/lm36xx")
    machine.enabled = machine.running = True


def test_an_installation_by_hand_is_taken_over(install, by_hand, sources):
    sources.add_input()
    places.RULES.write_text('SUBSYSTEM=="i2c-dev", GROUP="i2c"\n')
    assert str(places.FORMER_UNIT) in install(answers=[])
    assert "chown lm36xx" in places.RULES.read_text()
    assert places.CONFIG.read_text() == BY_HAND
    assert (places.STATE / "porch.json").read_text() == "the state"
    assert (places.STATE.is_symlink(), places.PRIVATE_STATE.exists()) == (False, False)
    assert ["Dynamic" in one.read_text() for one in (places.UNIT, places.FORMER_UNIT)] == [0, 1]
    assert places.PASSWORD.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_again_it_changes_only_what_a_flag_asks_for(install, machine, by_hand, encoding, end):
    places.CONFIG.write_bytes(saved := BY_HAND.replace("\n", end).encode(encoding))
    install()
    before = machine.snapshot()
    install("--device /sys/class/backlight/panel --host broker")
    assert (machine.snapshot(), places.CONFIG.read_bytes()) == (before, saved)
    install("--highest 150 --port 1884")
    expected = BY_HAND.replace("200", "150") + "port = 1884\n"
    assert places.CONFIG.read_bytes() == expected.replace("\n", end).encode()


def test_no_input_device_gets_an_event(install, uninstall, machine, sources, sysfs):
    def events(command, line):
        machine.commands.clear()
        command(line)
        triggers = [one.split(maxsplit=4)[4] for one in machine.commands if " trigger " in one]
        return " ".join(triggers).replace("--subsystem-match=", "").split()

    screen, _ = sources.add_input(), sources.add_input(4, "Keys", "keyboard")
    assert events(install, "--host broker") == ["backlight", "i2c-dev", "gpio"]
    assert (events(install, "--name Hall"), machine.given) == ([], {screen.path})
    sysfs.add_lm36922()
    assert events(install, "--device lm36922::")[3:] == [f"{sysfs.root}/class/leds/lm36922::"]
    assert (events(uninstall, "--yes"), machine.given) == (["backlight", "i2c-dev", "gpio"], set())


def test_a_failed_change_gives_the_former_touchscreen_back(install, machine, sources):
    first, _ = sources.add_input(name="First"), sources.add_input(4, "Second")
    install("--host broker --touch First")
    machine.udev_works = False
    install("--touch Second", code=1)
    assert machine.given == {first.path}


def test_the_desktops_helper_starts_with_each_session(install):
    install("--host broker")
    entry = ConfigParser()
    entry.read(places.AUTOSTART)
    assert entry["Desktop Entry"]["Exec"] == "/opt/lm36xx/bin/lm36xx desktop"
    assert "\nRuntimeDirectory=lm36xx\n" in places.UNIT.read_text()


def test_a_desktop_that_blanks_is_named(install, sysfs):
    assert "Warning" not in install("--host broker")
    (process := sysfs.root.with_name("proc") / "700").mkdir(parents=True)
    (process / "cmdline").write_text("swayidle\0-w\0")
    assert "swayidle is running, which blanks the screen" in install()


@pytest.mark.parametrize(
    ("mounts", "words"),
    [
        ({"": "ext4", "run": "tmpfs"}, []),
        ({"": "overlay"}, ["a reboot undoes this installation"]),
        ({"": "ext4", "var": "tmpfs"}, ["each reboot resets"]),
        ({"": "ext4", "var": "tmpfs", "var/lib/lm36xx": "ext4"}, []),
    ],
)
def test_a_disk_that_forgets_is_named(install, machine, mounts, words):
    places.MOUNTS.parent.mkdir()
    lines = [f"none {machine.root / folder} {kind} rw 0 0\n" for folder, kind in mounts.items()]
    places.MOUNTS.write_text("".join(lines))
    assert (
        re.findall("a reboot undoes this installation|each reboot resets", install("--host broker"))
        == words
    )


@pytest.mark.parametrize(
    ("name", "max_step", "flag"),
    [
        ("11-0045", 255, ""),
        ("11-0045", None, "--id door"),
        ("panel_backlight@1", 255, "--device panel_backlight@1"),
        ("panel_backlight@1", None, "--device panel_backlight@1"),
    ],
)
def test_a_renamed_backlight_keeps_its_options_and_state(
    install, sysfs, panel, name, max_step, flag
):
    panel.unbind()
    old = sysfs.add("backlight/10-0045")
    install("--host broker --lowest 30")
    state = {"device": old.name, "level": 77} | ({"max_step": max_step} if max_step else {})
    (places.STATE / "hall.json").write_text(json.dumps(state))
    old.unbind()
    new = sysfs.add(f"backlight/{name}")
    install(flag)
    file = tomllib.loads(places.CONFIG.read_text())
    assert (file["panel"], file["wiring"]) == ({"device": new.name}, {"lowest": 30})
    stored = json.loads((places.STATE / f"{file['id']}.json").read_text())
    assert stored == state | {"device": new.name}


@pytest.mark.parametrize("known", [{"max_step": 255}, {}])
def test_a_backlight_of_another_range_gets_a_floor_of_its_own(
    install, by_hand, sysfs, panel, known
):
    (places.STATE / "porch.json").write_text(json.dumps({"device": "backlight/panel"} | known))
    panel.unbind()
    sysfs.add("backlight/other", 100)
    assert "backlight/panel" not in install("--device other")
    assert tomllib.loads(places.CONFIG.read_text())["wiring"] == {"lowest": 4}


@pytest.mark.parametrize(("answer", "trouble"), [("n", None), ("Y", None), ("y", click.Abort())])
def test_a_new_panel_is_offered_a_calibration(install, machine, monkeypatch, answer, trouble):
    calibrate = Mock(side_effect=trouble)
    monkeypatch.setattr(commands.calibrate, "callback", calibrate)
    output = install("--host broker", answers=[answer])
    assert calibrate.call_count == (answer != "n")
    assert ("sudo lm36xx calibrate" in output, machine.running) == (answer != "Y", True)
    assert "Press y" not in install(answers=[])


@pytest.mark.parametrize("name", ["UNIT", "RULES", "AUTOSTART"])
@pytest.mark.parametrize("first_line", [0, 1])
def test_an_edited_file_is_kept_with_or_without_its_heading(install, name, first_line):
    install("--host broker")
    path = getattr(places, name)
    lines = path.read_text().splitlines(keepends=True)
    path.write_text(edited := "".join(lines[first_line:]) + "# Mine.\n")
    assert f"{path} has your edits" in install()
    assert path.read_text() == edited


def test_a_link_to_a_device_is_left_alone(install, tmp_path):
    os.mkfifo(null := tmp_path / "null")
    places.AUTOSTART.parent.mkdir(parents=True)
    places.AUTOSTART.symlink_to(null)
    assert f"{places.AUTOSTART} has your edits" in install("--host broker")
    with pytest.raises(click.ClickException, match="not a plain file"), Changes() as changes:
        changes.write(places.AUTOSTART, b"", 0o644)
    assert null.is_fifo()


def test_another_id_takes_the_state_along(install, by_hand, broker):
    broker.retained["lm36xx/porch/info"] = b"{}"
    install("--id door")
    assert ([one.name for one in places.STATE.iterdir()], broker.retained) == (["door.json"], {})


@pytest.mark.parametrize("leaves", ["install", "uninstall"])
def test_a_cloned_card_leaves_the_topics_of_its_original(request, by_hand, broker, leaves):
    original = {
        "lm36xx/porch/info": b"{}",
        "lm36xx/porch/availability": b'{"version":1,"ticket":"abc"}',
    }
    broker.retained |= original
    output = request.getfixturevalue(leaves)("--id door" if leaves == "install" else "--yes")
    assert ("its topics are kept" in output, broker.retained) == (True, original)


@pytest.mark.parametrize(
    ("simulate", "name"),
    [("false", "hall.json"), ("maybe", "hall.json"), ("Yes", "hall.simulated.json")],
)
def test_the_state_is_looked_for_where_the_agent_keeps_it(machine, simulate, name):
    assert agent_file.state_path({"id": "hall", "panel.simulate": simulate}) == places.STATE / name


def test_a_flag_can_correct_a_bad_id(install, by_hand):
    places.CONFIG.write_text(BY_HAND.replace("porch", "The porch", 1))
    install("--id porch")
    assert places.CONFIG.read_text() == BY_HAND


@pytest.mark.parametrize(
    ("line", "words"),
    [('state_file = "/srv/state.json"', "can write only in"), ("name = ", "line 1")],
)
def test_a_file_that_the_service_could_not_use_is_refused(install, by_hand, line, words):
    places.CONFIG.write_text(f"{line}\n{BY_HAND}")
    assert words in install(code=1)


def test_a_state_file_that_is_a_folder_is_refused(install):
    places.CONFIG.write_text(f'state_file = "{places.STATE}"\n{BY_HAND}')
    assert "in a file there" in install(code=1)
    (folder := places.STATE / "porch").mkdir(parents=True)
    places.CONFIG.write_text(f'state_file = "{folder}"\n{BY_HAND}')
    assert f"{places.CONFIG}: line 1: state_file: {folder} is a folder" in install(code=1)


@pytest.mark.parametrize("start", ["new", "by_hand"])
@pytest.mark.parametrize("trouble", ["failure", signal.SIGHUP, signal.SIGINT])
def test_trouble_at_any_step_leaves_the_machine_as_it_was(
    install, machine, request, start, trouble
):
    if start == "by_hand":
        request.getfixturevalue("by_hand")
    steps = [
        "useradd",
        "daemon-reload",
        "control",
        "action=add",
        "action=change",
        "systemctl start",
    ]
    for step in (*steps, "systemctl stop" if start == "by_hand" else "systemctl enable"):
        waiting = [step]

        def strike(line, waiting=waiting):
            if waiting and waiting[0] in line:
                waiting.clear()
                if trouble == "failure":
                    machine.fail_at = len(machine.commands)
                else:
                    os.kill(os.getpid(), trouble)

        machine.before_command = strike
        output = install("--host broker --id door", code=1)
        assert "The machine is as it was." in output
        assert ("last words" in output) == ((step, trouble) == ("systemctl start", "failure"))


@pytest.mark.parametrize("panel_id", ["porch", "door"])
def test_a_failed_upgrade_gives_the_old_agent_its_state_back(install, machine, by_hand, panel_id):
    def save_and_hang_up(line):
        if line == "systemctl start lm36xx.service":
            state_file.write_json(places.STATE / f"{panel_id}.json", {"new": "member"})
            os.kill(os.getpid(), signal.SIGHUP)

    (state := places.STATE / "porch.json").chmod(0o640)
    machine.before_command = save_and_hang_up
    install(f"--id {panel_id}", code=1)
    assert (state.read_text(), state.stat().st_mode & 0o777) == ("the state", 0o640)


def test_a_file_that_cannot_be_written_undoes_the_others(install):
    places.UNIT.parent.rmdir()
    assert "as it was" in install("--host broker", code=1)


def test_rules_without_effect_are_noticed(install, machine):
    machine.udev_works = False
    assert "udev did not give" in install("--host broker", code=1)


def test_an_undo_that_fails_is_told(install, machine):
    def lose_udevadm(line):
        if line.startswith("udevadm"):
            raise FileNotFoundError("no udevadm")

    machine.before_command = lose_udevadm
    assert "Not all could be undone" in install("--host broker", code=1)


def test_it_needs_root_and_systemd_but_not_for_a_dry_run(install, monkeypatch):
    places.SYSTEMD.rmdir()
    assert "does not run systemd" in install("--host broker", code=1)
    monkeypatch.setattr(system.os, "geteuid", lambda: 1000)
    assert "sudo" in install("--host broker", code=1)
    assert 'host = "broker"' in install("--host broker --dry-run")


def test_a_dry_run_from_a_home_folder_prints_the_files(install, monkeypatch):
    monkeypatch.setattr(places, "PROGRAM", Path("/opt/lm36xx/bin/lm36xx"))
    line = "--host broker --program /home/pi/venv/bin/lm36xx"
    output = install(f"{line} --dry-run")
    assert "ExecStart=/opt/lm36xx/bin/lm36xx serve" in output
    assert "A service cannot run /home/pi/venv/bin/lm36xx" in output
    assert "private folder" in install(line, code=1)


def test_uninstall_leaves_nothing_even_without_the_backlight(
    install, uninstall, machine, broker, panel
):
    places.COMMAND.parent.mkdir(parents=True)
    places.ENVIRONMENT.parent.mkdir()
    before = machine.snapshot()
    assert "not installed" in uninstall()
    places.ENVIRONMENT.mkdir()
    places.ENVIRONMENT_MARK.touch()
    places.COMMAND.symlink_to(places.ENVIRONMENT / "bin/lm36xx")
    install("--host broker")
    topics = ("hall/info", "hall/availability", "hall/state", "other/info")
    broker.retained = {f"lm36xx/{topic}": b"{}" for topic in topics}
    panel.unbind()
    assert "--yes" in uninstall("", code=1)
    uninstall("", answers=["n"], code=1)
    uninstall("", answers=["y"])
    assert (machine.snapshot(), list(broker.retained)) == (before, ["lm36xx/other/info"])


def test_uninstall_empties_a_state_folder_that_is_a_mount_point(
    install, uninstall, machine, monkeypatch
):
    def rmdir(path, *, real=os.rmdir, **options):
        if str(path) == str(places.STATE):
            raise OSError(errno.EBUSY, "Device or resource busy")
        real(path, **options)

    install("--host broker")
    (places.STATE / "hall.json").touch()
    monkeypatch.setattr(os, "rmdir", rmdir)
    uninstall()
    assert (machine.has_user, list(places.STATE.iterdir())) == (False, [])


@pytest.mark.parametrize(("stage", "light"), [("asleep", 255), ("renamed", 255), ("off", 255)])
def test_uninstall_wakes_a_screen_that_sleeps(
    install, uninstall, sysfs, panel, clock, stage, light
):
    install("--host broker")
    screen = ScreenBench(None, load_config(places.CONFIG).info, clock)
    screen.send(backlight=True, level=255, settings={"auto_sleep": True})
    screen.run(100)
    if stage == "off":
        screen.send(backlight=False)
    state_file.save(places.STATE / "hall.json", screen.driver.saved())
    if stage == "renamed":
        panel.unbind()
        panel = sysfs.add("backlight/11-0045")
    uninstall()
    assert panel.light == light


@pytest.mark.parametrize("host", ['"away"', "broken"])
def test_uninstall_says_when_the_topics_stay(uninstall, machine, by_hand, host):
    places.ENVIRONMENT.mkdir(parents=True)
    places.CONFIG.write_text(BY_HAND.replace('"broker"', host))
    assert "were not cleared" in uninstall()
    assert list(machine.root.rglob("*lm36xx*")) == [places.ENVIRONMENT]


@pytest.mark.parametrize(
    ("before", "changes", "after"),
    [
        ('a = "x # y"  # Mine.', {"a": "z"}, 'a = "z"  # Mine.\n'),
        ("[t]\na = [\n  1, # One.\n]\nb = 1\n", {"t.a": [2]}, "[t]\na = [2]\nb = 1\n"),
        ('a = """\n[t]\nb = 1\n"""\n', {"t.b": 2.0}, 'a = """\n[t]\nb = 1\n"""\n\n[t]\nb = 2\n'),
        ("[ 't' ]\n'a' = 1\n# On u.\n[u]\n", {"t.a": None}, "[ 't' ]\n# On u.\n[u]\n"),
        ("[t]\n# On u.\n[u]\n", {"t.a": True, "b": 1}, "b = 1\n\n[t]\na = true\n# On u.\n[u]\n"),
    ],
)
def test_an_edit_touches_only_its_key(before, changes, after):
    assert toml_edit.edit(before, changes) == after


def test_any_text_survives_an_edit():
    text = "".join(map(chr, range(0x250))) + "\u2028😀"
    assert tomllib.loads(toml_edit.edit("", {"a": text, "b": 1})) == {"a": text, "b": 1}


@pytest.mark.parametrize("mqtt", ['mqtt = { host = "broker" }', "[mqtt]\nhost = “broker”"])
def test_a_file_in_any_form_that_the_agent_reads_can_be_edited(install, mqtt):
    places.CONFIG.write_text(text := f'id = "a"\npanel.device = "panel"\n{mqtt}\n')
    install("--host broker")
    assert places.CONFIG.read_text() == text
    install("--port 1884")
    assert tomllib.loads(places.CONFIG.read_text())["mqtt"] == {"host": "broker", "port": 1884}


def test_the_files_warnings_are_passed_on(install, by_hand):
    places.CONFIG.write_text(f"{BY_HAND}port = 8883\n")
    assert f"{places.CONFIG}: line 11: Port 8883" in install("--skip-broker-check")
