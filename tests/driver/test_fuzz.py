"""Damaged input to each parser of ours. Only our own errors come out, and nothing is written."""

from contextlib import suppress
import json
from pathlib import Path
from random import Random

import pytest

from custom_components.ti_backlight.lm36xx import (
    Command,
    Features,
    FormatError,
    Info,
    LinuxInfo,
    PanelError,
    PowerOn,
    Wiring,
    clock as driver_clock,
    simulated_chip,
)
from custom_components.ti_backlight.lm36xx.backlights.kinds import make_backlight
from custom_components.ti_backlight.lm36xx.cli import main
from custom_components.ti_backlight.lm36xx.events import EventLog
from custom_components.ti_backlight.lm36xx.formats import protocol
from custom_components.ti_backlight.lm36xx.formats.config import load_config
from custom_components.ti_backlight.lm36xx.formats.state_file import dump_saved, load_panel_saved
from custom_components.ti_backlight.lm36xx.panel.calls import Execute
from custom_components.ti_backlight.lm36xx.screen.driver import ScreenDriver
from custom_components.ti_backlight.lm36xx.sources.light_sensor import LightSource
from tests.support.agent_files import CLEAN
from tests.support.facts import FAMILIES
from tests.support.fuzz import RUNS, damaged_bytes, damaged_json, damaged_text

RELEASED = Path(__file__).parents[1] / "fixtures/released/0.1"
DEVICE_FILE = """id = "hall"
state_file = "~/hall.json"
panel = { device = "panel", lowest = 2, curve = "even" }
[screen]
touch = "auto"
[mqtt]
host = "localhost"
username = "hall"
password_file = "panel.toml"
"""


@pytest.fixture
def random():
    return Random(36274)


@pytest.mark.parametrize("text", [CLEAN, DEVICE_FILE], ids=["chip", "device"])
def test_the_agents_file(random, sysfs, tmp_path, text):
    device, path, read = sysfs.add(), tmp_path / "panel.toml", 0
    for _ in range(RUNS):
        path.write_bytes(damaged_bytes(random, text))
        with suppress(PanelError):
            load_config(path).broker()
            read += 1
    assert (0 < read < RUNS, device.writes) == (True, [])


OPTIONS = {
    "--brightness": "+50%",
    "--fade": "50ms",
    "--vpos": "5,6 V",
    "--vneg": "-5.4",
    "--strings": "1,2",
    "--wired": "1,2",
    "--torch": "on",
    "--torch-current": "50mA",
    "--max-current": "12.5",
    "--max-bias": "5.8V",
    "--leds-per-string": "6",
    "--setting": "input_monitor_threshold_mv=3.2V",
    "--bus": "/dev/i2c-1",
    "--address": "0x11",
}


def test_the_arguments(random, plug, run, capsys):
    refused = 0
    probe, at = plug("lm3632a")
    for _ in range(RUNS):
        option, value = random.choice(list(OPTIONS.items()))
        probe.clear()
        # No program can be given a null character.
        typed = damaged_text(random, value).replace("\0", "")
        if main(["set", *at.split(), "--on", f"{option}={typed}"]):
            assert (capsys.readouterr().err.count("\n"), probe.writes) == (1, []), typed
            refused += 1
    assert 0 < refused < RUNS


def recorded(chip):
    """Return each message of a real conversation, with its schema."""
    talk = json.loads((RELEASED / f"messages_{chip}.json").read_text())
    greeting, agent = talk["greeting"], {"version": "0.2.0", "place": None, "light_sensor": True}
    device = {"device": "leds/a", "chip": chip, "lowest": 1, "highest": 9, "curve": "even"}
    return [
        (protocol.INFO_MESSAGE, greeting["info"] | {"agent": agent}),
        (protocol.INFO_MESSAGE, greeting["info"] | {"info": device | {"watch_chip": True}}),
        (protocol.AVAILABILITY_MESSAGE, greeting["availability"]),
        (protocol.STATE_MESSAGE, greeting["state"]),
        *((protocol.COMMAND_MESSAGE, step["command"]) for step in talk["steps"].values()),
        *((protocol.REPLY_MESSAGE, step["reply"]) for step in talk["steps"].values()),
    ]


@pytest.mark.parametrize("chip", ["lm36274", "lm3632a"])
def test_messages_at_both_ends(random, chip):
    messages, read = recorded(chip), 0
    features = Features(Info(chip, Wiring(strings=frozenset({1}))), screen=True)
    for run in range(4 * RUNS):
        schema, good = random.choice(messages)
        payload = (
            json.dumps(damaged_json(random, good))
            if run % 4
            else damaged_bytes(random, json.dumps(good))
        )
        with suppress(PanelError):
            message = protocol.decode(schema, payload)
            if "info" in message:
                Features(message["info"])
            if "action" in message:
                call = protocol.parse_call(message["action"], message["arguments"])
                if isinstance(call, Execute):
                    features.check(call.command)
            read += 1
    assert 0 < read < 4 * RUNS


def screen_for(info, bus, saved):
    options = {"power_on": PowerOn.RESTORE, "events": EventLog("fuzz"), "store": None}
    backlight = make_backlight(bus, info, saved=saved, **options)
    return ScreenDriver(backlight, Features(info, screen=True), saved, PowerOn.RESTORE)


def use(screen):
    """Do what a start and a first touch do, and let any fade or sleep run its course."""
    screen.poll()
    screen.execute(Command(backlight=True))
    for _ in range(5):
        if (due := screen.due) is not None:
            driver_clock.sleep(max(1, due - driver_clock.now()))
            screen.advance()
    protocol.decode(
        protocol.STATE_MESSAGE, protocol.encode(state=screen.state(), outage=None, ended_faults=[])
    )
    return dump_saved(screen.saved())


@pytest.mark.parametrize("chip", [*FAMILIES, None])
def test_the_stored_state(random, sysfs, clock, chip):
    device, read = sysfs.add(), 0
    info = LinuxInfo(device=device.name, lowest=1, highest=200)
    if chip:
        info = Info(chip, Wiring(strings=frozenset({1}), max_current_ua=10_000))
    first = screen_for(info, chip and simulated_chip(chip), None)
    first.poll()
    first.execute(Command(backlight=True, level=99, settings={"auto_sleep": True}))
    good = dump_saved(first.saved())
    assert "screen" in good
    for _ in range(RUNS):
        try:
            saved = load_panel_saved(damaged_json(random, good), info)
        except FormatError:
            continue
        read += 1
        with suppress(PanelError):
            stored = use(screen_for(info, chip and simulated_chip(chip), saved))
            assert load_panel_saved(stored, info)
    assert 0 < read < RUNS


@pytest.mark.parametrize("file", ["brightness", "max_brightness", "bl_power", "scale"])
def test_a_backlights_files(random, sysfs, run, capsys, file):
    device, codes = sysfs.add(step=20), set()
    good = (device.folder / file).read_text()
    for _ in range(RUNS // 4):
        (device.folder / file).write_bytes(damaged_bytes(random, good))
        codes.add(main(["status", "--device", "panel", "--json"]))
        main(["scan", "--backlights", "--json"])
    assert (codes <= {0, 1}, device.writes) == (True, [])


def test_a_light_sensors_files(random, sysfs):
    (folder := sysfs.root / "bus/iio/devices/iio:device0").mkdir(parents=True)
    good = {"in_illuminance_raw": "120", "in_illuminance_scale": "0.25", "name": "als"}
    good["in_illuminance_offset"], told = "-2", []
    for _ in range(RUNS // 4):
        for file, text in good.items():
            (folder / file).write_text(text)
        file = random.choice(list(good))
        (folder / file).write_bytes(damaged_bytes(random, good[file]))
        LightSource("auto", told.append).measure()
    readings = [one.millilux for one in told if hasattr(one, "millilux")]
    assert 0 <= min(readings) < max(readings) <= 1_000_000_000
