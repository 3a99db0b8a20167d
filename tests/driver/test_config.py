"""The agent's TOML file."""

from pathlib import Path
import re
import ssl

import certifi
import pytest

from custom_components.ti_backlight.lm36xx import BusError, FormatError, Info, PowerOn, Wiring
from tests.support.agent_files import GOOD


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (GOOD, "utf-8"),
        (GOOD.replace("\n", "\r\n"), "utf-8-sig"),
        (GOOD.replace("\n", "\r\n"), "utf-16"),
        (GOOD.replace("lm36274", "LM36274").replace("bus = 1", 'bus = "/dev/i2c-1"'), "utf-8"),
        (GOOD.replace("[1, 2]", '["1", "2"]'), "utf-8"),
    ],
)
def test_a_file_is_read_however_it_was_saved(load, text, encoding):
    config = load(text, encoding)
    assert config.info == Info("lm36274", Wiring(strings=frozenset({1, 2}), max_current_ua=12_500))
    assert (config.name, config.bus, config.address) == ("Küche [1]", 1, 0x11)
    assert (config.poll_interval_s, config.power_on, config.broker().port) == (
        2,
        PowerOn.RESTORE,
        1883,
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_current", "max_curent", "wiring.max_curent: unknown key; expected one of strings, "),
        ("max_current = 12.5", "flash_led = true", "wiring.flash_led: unknown key"),
        ("12.5", "31", "wiring.max_current: expected a number from 0.1 to 30 (mA)"),
        ("12.5", "nan", "wiring.max_current: expected a number"),
        ("12.5", '"12,5"', "wiring.max_current: expected a number"),
        ("12.5", "5\nmin_current = 6", "wiring: The lowest current must be below"),
        ("[1, 2]", "[1, 5]", "wiring.strings: expected a list of some of 1, 2, 3, 4"),
        ("strings = [1, 2]", "", "wiring.strings: required key"),
        ("lm36274", "lm3627", "panel.chip: expected one of lm36272, "),
        ("bus = 1", "bus = true", "panel.bus: True is not an I²C bus"),
        ("bus = 1", "", "panel.bus is missing"),
        (
            "bus = 1",
            'bus = 1\npower_on = "last"',
            "panel.power_on: expected one of restore, on, off",
        ),
        *(
            ('"hall"', bad, "id: expected 1 to 64 of")
            for bad in ('"a/b"', '"#"', '"+"', '""', '"a\\n"', "5")
        ),
        ('id = "hall"', 'version = 2\nid = "hall"', "version: expected 1"),
        ("127.0.0.1", "mqtt://localhost:1883", "mqtt.host: expected a host name"),
        ('.1"', '.1"\nport = 0', "mqtt.port: expected a whole number from 1 to 65535"),
        ('.1"', '.1"\npassword = "hunter2"', "mqtt.password: unknown key; expected one of host, "),
        ('.1"', '.1"\nusername = "a"\npassword_file = "none"', "none: No such file"),
        ('.1"', '.1"\npassword_file = "panel.toml"', "mqtt.username is missing"),
        ('.1"', '.1"\nca_file = "panel.toml"', "mqtt.ca_file: expected a readable file of PEM"),
        ('.1"', '.1"\nca_file = "x"\ntls = false', "mqtt.ca_file needs TLS"),
        ('.1"', '.1"\ncert_file = "x"\ntls = false', "mqtt.cert_file needs TLS"),
        ('.1"', '.1"\nkey_file = "x"', "mqtt.cert_file is missing"),
        ('.1"', '.1"\ncert_file = "none"', "none: No such file"),
        ('.1"', '.1"\ncert_file = "panel.toml"\nkey_file = "none"', "none: No such file"),
        ('.1"', '.1"\ncert_file = "panel.toml"', "expected a PEM certificate and the key"),
        ("[panel]", "[[panel]]", "panel: expected a table"),
        ("[mqtt]", "[mqtt", "not valid TOML"),
    ],
)
def test_a_bad_file_names_the_key_and_what_is_allowed(load, old, new, message):
    with pytest.raises(FormatError, match=re.escape(message)) as error:
        load(GOOD.replace(old, new)).broker()
    assert "hunter2" not in str(error.value)


def test_a_legacy_code_page_is_refused(load):
    with pytest.raises(FormatError, match="Save it again as UTF-8"):
        load(GOOD, "cp1252")


def test_the_password_comes_from_a_file_or_the_environment(load, tmp_path, monkeypatch):
    monkeypatch.setenv("LM36XX_MQTT_PASSWORD", "from env")
    assert load(GOOD + 'username = "hall"').broker().password == "from env"
    (tmp_path / "secret").write_bytes(b"\xef\xbb\xbf pass word\r\n")
    broker = load(GOOD + 'username = "hall"\npassword_file = "secret"').broker()
    assert broker.password == " pass word"
    assert "pass word" not in repr(broker)


def test_tls_verifies_certificates(load):
    broker = load(GOOD + f'ca_file = "{certifi.where()}"').broker()
    assert (broker.port, broker.tls.verify_mode, broker.tls.check_hostname) == (
        8883,
        ssl.CERT_REQUIRED,
        True,
    )


def test_a_simulated_run_keeps_its_own_state(load, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/lm36xx")
    assert load(GOOD).state_file == Path("/var/lib/lm36xx/hall.json")
    text = 'state_file = "/data/panel.json"\n' + GOOD
    assert load(text).state_file == Path("/data/panel.json")
    assert load(text, simulate=True).state_file == Path("/data/hall.simulated.json")


@pytest.mark.parametrize("word", ["auto", "Auto", " AUTO "])
def test_auto_is_taken_in_any_case_and_a_name_as_it_is(load, word):
    config = load(GOOD + f'[screen]\ntouch = "{word}"\nlight_sensor = "{word}"')
    assert config.sources == ("auto", "auto")
    assert load(GOOD + '[screen]\ntouch = " Auto Touch"').sources.touch == " Auto Touch"


ON_A_MONITOR = """\
id = "hall"
state_file = "hall.json"
[panel]
device = "monitor/HDMI-A-1"
[mqtt]
host = "127.0.0.1"
[wiring]
"""


@pytest.mark.parametrize(("line", "way"), [("", "desktop"), ('dark_by = "DDC"', "ddc")])
def test_how_a_monitor_goes_dark(load, clock, plug_monitor, line, way):
    plug_monitor()
    assert load(ON_A_MONITOR + line).info.dark_by == way


def test_a_backlight_cannot_go_dark_by_ddc(load, sysfs):
    text = ON_A_MONITOR.replace("monitor/HDMI-A-1", sysfs.add().name)
    assert load(text).info.dark_by == "backlight"
    with pytest.raises(FormatError, match="cannot go dark by ddc"):
        load(text + 'dark_by = "ddc"')


def test_a_monitor_that_is_silent_at_the_start_keeps_its_range(load, clock, plug_monitor, tmp_path):
    plug_monitor(deaf=True)
    assert load(ON_A_MONITOR).info.highest == 1
    (tmp_path / "hall.json").write_text('{"device": "monitor/HDMI-A-1", "max_step": 7000}')
    assert load(ON_A_MONITOR).info.highest == 7000


def test_no_range_is_guessed_for_a_monitor_that_is_not_plugged_in(load, clock, plug_monitor):
    plug_monitor().unplug()
    with pytest.raises(BusError) as error:
        load(ON_A_MONITOR)
    assert error.value.reason == "no_monitor"
    assert load(ON_A_MONITOR + "highest = 80").info.highest == 80
