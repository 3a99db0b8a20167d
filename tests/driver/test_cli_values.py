"""The command's arguments as people type them."""

import json

import pytest

from custom_components.ti_backlight.lm36xx.cli import main
from tests.support.agent_files import GOOD


@pytest.fixture
def typed(run, capsys):
    """Set one option of a simulated LM3632A, and return the report or the error."""

    def typed(option, value):
        code = main(["set", "--simulate", "--chip", " LM3632A\u00a0", "--json", option, value])
        out, err = capsys.readouterr()
        return err if code else json.loads(out)

    return typed


@pytest.mark.parametrize(
    ("option", "values", "member", "expected"),
    [
        ("--brightness", ["50%", "50 %", "50,0", "\u201c50\u201d", "5e1", "+50"], "level", 128),
        ("--vpos", ["5.6V", "5,6 v", "5600mV", "5.6\u202fV", "'5.6'"], "vpos_mv", 5600),
        ("--vneg", ["-5.4V", "\u22125,4", "\u20135.4"], "vneg_mv", -5400),
        ("--torch-current", ["50mA", "0.05 A", "50.0"], "torch_current_ma", 50),
        ("--strings", ["1, 2", "1 2", "[1,2]", "1;2"], "lit", [1, 2]),
        ("--torch", [" ON", "\u2018on\u2019"], "torch", True),
    ],
)
def test_values_with_one_meaning(typed, option, values, member, expected):
    assert [typed(option, value)[member] for value in values] == [expected] * len(values)


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--vpos", "5.6mA", 'The unit "ma" does not fit here. Give it in V.'),
        ("--vpos", "5.6.1", "not a number"),
        ("--vpos", "5\u00b2", "not a number"),
        ("--fade", "1,500", "could be 1500 or 1.5"),
        ("--fade", "2m", "Give it in s"),
        ("--torch-current", "1.000", "could be 1000 or 1"),
        ("--torch-current", "25.5", "whole number of mA"),
        ("--leds-per-string", "9" * 400, "far too long"),
        ("--brightness", "+101", "not in the range"),
        ("--strings", "1.2", "such as 1,2"),
        ("--setting", "mapping", "Give --setting mapping=VALUE."),
    ],
)
def test_values_with_none_or_two(typed, option, value, message):
    assert message in typed(option, value)


@pytest.mark.parametrize(("fade", "seconds"), [("500ms", 0.5), ("0,5", 0.5), ("0.05min", 3)])
def test_a_fade_takes_a_unit(run, plug, clock, fade, seconds):
    _, at = plug("lm36274")
    began = clock.time
    run(f"set {at} --brightness 80 --fade {fade}")
    assert clock.time - began == pytest.approx(seconds, abs=0.1)


def test_a_setting_takes_a_unit(run):
    report = run("set --simulate --chip lm36274 --setting ovp_threshold=29V --json")
    assert report["settings"]["ovp_threshold"] == "29_v"


def test_a_signed_brightness_is_a_step(run, sysfs):
    device = sysfs.add(steps=255)
    lights = []
    for value in ("-20", "+20", "+20%", "20%-", "-100", "40", "100+"):
        run(f"set --curve even --brightness {value}")
        lights.append(device.light)
    assert lights == [0, 51, 102, 51, 1, 102, 255]


def test_set_needs_no_option_for_the_light(run, sysfs):
    device = sysfs.add(steps=255)
    lights = []
    for words in ("40", "+20%", "-20", "OFF", "on", "--fade 1 -20", "on 100", "--off off"):
        run(f"set --curve even {words}")
        lights.append(device.light)
    assert lights == [102, 153, 102, 0, 102, 51, 255, 0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("set bright", "Give on, off, or a brightness in percent."),
        ("set 150", "not in the range"),
        ("set 50 60", "only one brightness"),
        ("set 50 --brightness 60", "only one brightness"),
        ("set on --off", "only one of on and off"),
        ("set --brigthness 5", "--brightness"),
        ("stauts", "There is no command 'stauts'. Did you mean lm36xx status?"),
        ("help SCAN", "Did you mean lm36xx scan?"),
        ("off", "Did you mean lm36xx set off?"),
        ("50%", "Did you mean lm36xx set 50%?"),
        ("xyz", "lm36xx help lists them."),
    ],
)
def test_a_slip_gets_a_hint(run, sysfs, line, message):
    device = sysfs.add()
    assert message in run(line, 2)
    assert device.writes == []


def test_an_address_as_i2cdetect_prints_it(run, plug, tmp_path):
    _, at = plug("lm36274")
    assert "write 0x11" in run(f"status {at} --address 11", 1)
    assert "write 0x11" not in run(f"status {at} --address 0x0b", 1)
    (path := tmp_path / "panel.toml").write_text(GOOD.replace("bus = 1", "bus = 1\naddress = 11"))
    assert "line 7: The address 11" in run(f"status --config {path}", 1)


def test_a_tilde_that_the_shell_left(run, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "panel.toml").write_text(GOOD)
    assert "hall" in run("serve --check --config=~/panel.toml")


def test_the_new_limits_bind_only_when_given(run):
    torch = "set --simulate --chip lm3632a --torch-current 200"
    assert run(f"{torch} --json")["torch_current_ma"] == 200
    assert "allows 25 mA to 100 mA" in run(f"{torch} --max-torch-current 100mA", 1)
    boost = "set --simulate --chip lm36274 --lcm-out 6.5"
    assert run(f"{boost} --json")["lcm_out_mv"] == 6500
    assert "to 6.3 V" in run(f"{boost} --max-lcm-out 6.3", 1)
    assert "no use for --inductor" in run(f"{torch} --inductor 10", 2)


def test_the_boards_parts_set_a_new_chip_up(run):
    report = run("set --simulate --chip lm36274 --on --leds-per-string 8 --inductor 15uH --json")
    assert (report["settings"]["ovp_threshold"], report["settings"]["inductor"]) == (
        "29_v",
        "15_uh",
    )
