"""The agent's file as people type and save it: the clean result, or the line and the cause."""

from dataclasses import replace
import re

import pytest

from custom_components.ti_backlight.lm36xx import FormatError, Wiring
from custom_components.ti_backlight.lm36xx.cli import main
from tests.support.agent_files import CLEAN

LEFT, RIGHT, NO_BREAK = "\u201c", "\u201d", "\u00a0"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings_and_line_ends(load, encoding, ending):
    assert load(CLEAN.replace("\n", ending), encoding) == load(CLEAN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1883", '"1883"'),
        ("1883\n", "1883\n\x1a"),
        ("= 20 ", "= 20 mA "),
        ("= 20 ", '= "0.02A" '),
        ("5.8", "5.8V"),
        ("5.8", '" 5800 mV "'),
        ("1.5", "1500ms"),
        ("true", "True"),
        ("true", '"yes"'),
        ("[1, 2]", "1,2"),
        ("[1, 2]", f"[{LEFT}1{RIGHT},{NO_BREAK}{LEFT}2{RIGHT}]"),
        ('"Anna\'s hall"', f"{LEFT}Anna's hall{RIGHT}  # Hers"),
        ('"hall"', "\u201ehall\u201c"),
        ('"hall"', "\u2018hall\u2019"),
        ('"hall"', f'"hall{RIGHT}'),
        (" = ", f"{NO_BREAK}={NO_BREAK}"),
        ("\n", f"{NO_BREAK}\n\u200b"),
        ("[mqtt]", "\ufeff[mqtt]"),
    ],
)
def test_what_has_one_meaning_is_read(load, old, new):
    assert load(CLEAN.replace(old, new)) == load(CLEAN)


def test_text_inside_quotes_is_left_alone(load):
    name = f"{LEFT}Hall{RIGHT}{NO_BREAK}5,8 # = 1"
    assert load(CLEAN.replace('= "Anna\'s hall"', f'={NO_BREAK}"{name}"')).name == name


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("5.8", "5,8", 13, "with a decimal point and no comma"),
        ("5.8", "5.8 mA", 13, "expected a number from 4 to 6.5 (V)"),
        ("5.8", "", 13, "The value is missing"),
        ("1883", "1,883", 19, "mqtt.port: expected a whole number"),
        ("1883", '"1.000"', 19, "mqtt.port: expected a whole number"),
        ("[1, 2]", "[1 2]", 11, "A list looks like [1, 2]"),
        ('"hall" ', '"_hall" ', 2, "with a letter or a digit first"),
        ('"Anna\'s hall"', "Hall #2", 3, "Put text in quotes"),
        ('"Anna\'s hall"', "'Hall", 3, "one straight quote"),
        ('"Anna\'s hall"', '"C:\\Users"', 3, "Write a backslash twice"),
        ('"127.0.0.1"', "127.0.0.1", 17, "Put text in quotes"),
        ("bus = 1", "bus: 1", 7, "must be key = value"),
        ("bus = 1", "bus = 1\nbus = 2", 8, "given twice"),
        ("bus = 1", "", 5, "panel.bus is missing"),
        ("port = 1883", 'password = "s3cret"', 19, "name that as mqtt.password_file"),
        ("port = 1883", "password = s3cret", 19, "not valid TOML"),
    ],
)
def test_the_rest_gets_its_line_and_cause(load, old, new, line, cause):
    with pytest.raises(FormatError, match=f"line {line}: .*{re.escape(cause)}") as error:
        load(CLEAN.replace(old, new))
    assert "s3cret" not in str(error.value)


def test_a_code_page_gets_its_line(load):
    with pytest.raises(FormatError, match="line 3: this is not UTF-8"):
        load(CLEAN.replace("Anna", "Zoë"), "cp1252")


@pytest.mark.parametrize("inductor", ['"4_7_uh"', "4.7", "4.7 \u00b5H", '"4.7uH"'])
def test_the_boards_limits_and_parts(load, inductor):
    before = load(CLEAN).info.wiring
    assert (before.max_lcm_out_mv, before.max_torch_current_ma) == (None, None)
    keys = f"[wiring]\nmax_lcm_out = 6.2\nleds_per_string = 6\ninductor = {inductor}"
    assert load(CLEAN.replace("[wiring]", keys)).info.wiring == replace(
        before, max_lcm_out_mv=6200, leds_per_string=6, inductor="4_7_uh"
    )
    torch = CLEAN.replace("lm36274", "lm3632a").replace(
        "pwm_input = true", "max_torch_current = 50"
    )
    assert load(torch).info.wiring == Wiring(
        strings=frozenset({1, 2}), max_bias_mv=5800, max_torch_current_ma=50
    )


@pytest.mark.parametrize("inductor", ["47", '".10"', '"-10"', "true"])
def test_no_other_inductor_passes_for_one_of_the_chips(load, inductor):
    with pytest.raises(FormatError, match="expected one of 4_7_uh, 10_uh, 15_uh"):
        load(CLEAN.replace("[wiring]", f"[wiring]\ninductor = {inductor}"))


def test_a_tilde_is_the_home_folder(load, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(home := tmp_path / "home"))
    home.mkdir()
    (home / "secret").write_text("horse\n")
    text = f'state_file = "~/hall.json"\n{CLEAN}password_file = "~/secret"'
    assert (load(text).state_file, load(text).broker().password) == (home / "hall.json", "horse")
    # Release 0.1 made this folder, and what it stored there must not be lost.
    (tmp_path / "~").mkdir()
    (stored := tmp_path / "~/hall.json").touch()
    assert load(text).state_file == stored


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("1883", "8883", "line 19: Port 8883 .* Add tls = true"),
        ("1883", "8883\ntls = false", None),
        ("1883", "8883\ntls = true", None),
        ("bus = 1", "bus = 1\naddress = 11", "line 8: .* 0x0b.* write 0x11"),
        ("bus = 1", 'bus = 1\naddress = "11" # not 0x36', "write 0x11"),
        ("bus = 1", "bus = 1\naddress = 0x0b", None),
        ("bus = 1", "bus = 1\naddress = 17", None),
    ],
)
def test_likely_mistakes_get_a_warning(load, old, new, warning):
    warnings = load(CLEAN.replace(old, new)).warnings
    assert [bool(re.search(warning, one)) for one in warnings] == ([True] if warning else [])


@pytest.mark.parametrize("folder", ["$HOME", "${STATE_DIRECTORY}", " ~", "~nobody_at_all"])
def test_a_state_file_that_no_shell_has_expanded_gets_a_warning(load, folder):
    (warning,) = load(f'state_file = "{folder}/hall.json"\n{CLEAN}').warnings
    assert re.search("line 1: .* Write the whole path", warning)


def test_check_shows_all_but_the_password(run, tmp_path):
    (tmp_path / "secret").write_text("horse")
    text = f'{CLEAN}password_file = "secret"\n[screen]\ntouch = "auto"'
    (path := tmp_path / "panel.toml").write_text(text)
    shown = " ".join(run(f"serve --check --config {path}").split())
    for part in (
        f"state_file {tmp_path}/state/hall.json",
        "bus 1 address 0x11",
        "max_bias 5.8 V",
        "poll_interval 1.5 s power_on restore touch auto light_sensor none",
        f"broker 127.0.0.1:1883 username hall password from {tmp_path}/secret tls off",
    ):
        assert part in shown
    assert "horse" not in shown


def test_check_refuses_a_state_file_that_is_a_folder(run, tmp_path):
    (tmp_path / "kept").mkdir()
    (path := tmp_path / "panel.toml").write_text(f'state_file = "kept/"\n{CLEAN}')
    assert (
        f"line 1: state_file: {tmp_path}/kept is a folder. Name a file, such as "
        f"{tmp_path}/kept/hall.json."
    ) in run(f"serve --check --config {path}", 1)


def test_the_command_follows_a_renamed_backlight(run, sysfs, tmp_path, capsys):
    (path := tmp_path / "panel.toml").write_text(
        'id = "hall"\n[panel]\ndevice = "10-0045"\nhighest = 200\n[mqtt]\nhost = "127.0.0.1"'
    )
    device = sysfs.add("backlight/11-0045")
    run(f"set --config {path} --brightness 100")
    assert device.light == 200
    assert main(["serve", "--check", "--config", str(path)]) == 0
    assert "so backlight/11-0045 is used" in capsys.readouterr().err
