"""What the command can be asked without an agent: on again, a current, a reset and a fault."""

import pytest

from custom_components.ti_backlight.lm36xx.cli import main

HUGE = "9" * 6000 + "abc"


@pytest.mark.parametrize("off", ["off", "0", "off --fade 1", "off;set off"])
@pytest.mark.parametrize("kind", ["device", "lm36274", "lm3632a", "lm36922"])
def test_on_goes_back_to_the_brightness_before_off(run, sysfs, plug, kind, off):
    where = f"--device {sysfs.add().name}" if kind == "device" else plug(kind)[1]
    if kind != "device":
        where += " --max-current 20"
    for line in f"set 30;set {off}".split(";"):
        run(f"{line} {where}")
    assert run(f"set on {where} --json")["brightness_percent"] == pytest.approx(30, abs=1)


def test_a_brightness_that_comes_with_off_is_the_next_one(run, device):
    run("set 30")
    run("set 100 off")
    assert device.light == 0
    run("set on")
    assert device.light == 255


@pytest.mark.parametrize("content", ["", "0", "999", "\udcff"])
def test_a_damaged_note_of_the_level_is_ignored(run, device, tmp_path, content):
    run("set 30")
    run("set off")
    (note,) = (tmp_path / "state").glob("*.level")
    note.write_text(content, errors="surrogateescape")
    run("set on")
    assert (device.light, note.exists()) == (255, False)


def test_off_works_without_a_folder_for_the_note(run, device, tmp_path):
    (tmp_path / "state").write_text("not a folder")
    run("set 30")
    run("set off")
    assert device.light == 0


@pytest.mark.parametrize("chip", ["lm36274", "lm3632a", "lm36922"])
@pytest.mark.parametrize(
    ("typed", "microamperes"), [("10mA", 10_000), ("2500uA", 2500), ("0.02A", 20_000), ("0mA", 0)]
)
def test_a_current(run, chip, typed, microamperes):
    state = run(f"set {typed} --simulate --chip {chip} --json")
    assert state["led_current_ua"] == pytest.approx(microamperes, rel=0.015)


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [("16mA --max-current 15", 1, "15 mA"), ("nanA", 2, "percent"), ("+2mA", 2, "without a sign")],
)
def test_a_bad_current_writes_nothing(run, plug, words, code, message):
    probe, where = plug("lm36274")
    assert message in run(f"set {words} {where}", code)
    assert probe.writes == []


def test_a_device_has_no_current_and_no_reset(run, device):
    assert "Give a percentage" in run("set 10mA", 2)
    assert "software reset" in run("reset", 1)
    assert device.writes == []


def test_reset(run, plug):
    probe, where = plug("lm36274")
    fresh = run(f"dump {where} --json")
    run(f"set 50 --bias on --vpos 5.2 {where}")
    assert run(f"reset {where} --json")["bias"] is False
    assert (run(f"dump {where} --json"), probe.now.lit) == (fresh, set())


def test_a_simulated_fault(run, plug):
    flags = run("faults --simulate --chip lm36274 --fault thermal_shutdown --json")
    assert [flag for flag, raised in flags.items() if raised] == ["thermal_shutdown"]
    strings = run("test-strings --simulate --chip lm36922 --fault led_open:2 --json")
    assert strings == {"string_1": "ok", "string_2": "open"}
    assert "thermal_shutdown" in run("faults --simulate --chip lm36274 --fault hot", 1)
    assert "--simulate" in run(f"faults {plug('lm36274')[1]} --fault thermal_shutdown", 2)


@pytest.mark.parametrize(
    "flag",
    [
        "",
        "--fade",
        "--max-current",
        "--leds-per-string",
        "--wired",
        "--bus",
        "--address",
        "--inductor",
        "--curve",
        "--fault",
        "--setting",
        "--setting=ovp_threshold=",
    ],
)
def test_a_huge_number_is_not_repeated(run, plug, capsys, flag):
    probe, where = plug("lm36274")
    typed = [flag + HUGE] if not flag or flag.endswith("=") else [flag, HUGE]
    assert main(["set", "on", *where.split(), *typed]) in (1, 2)
    assert (len(capsys.readouterr().err) < 1000, probe.writes) == (True, [])
