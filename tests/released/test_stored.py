"""Stored config entries, states and agent files still open without loss, and still work."""

import asyncio
from contextlib import asynccontextmanager, suppress
import json
import shutil

from homeassistant.helpers import device_registry as dr
import pytest
from pytest import approx  # noqa: PT013

from custom_components.ti_backlight.lm36xx import Info, LinuxInfo, Wiring
from custom_components.ti_backlight.lm36xx.cli import main
from custom_components.ti_backlight.lm36xx.mqtt.agent import Agent
from custom_components.ti_backlight.lm36xx.mqtt.config import load_config
from custom_components.ti_backlight.lm36xx.schema import (
    dump_saved,
    load_panel_saved,
    load_saved,
    to_json,
)
from tests.released.conversation import greet, screen_settings, shown
from tests.released.fixtures import FOLDER, assert_holds, each_case, each_release
from tests.support.facts import current_ma
from tests.support.rig import DOMAIN, until

pytestmark = pytest.mark.usefixtures("enable_custom_integrations")
STAGES = {"0.2": ("awake", "dim", "asleep", "off")}
MONITOR_STAGES = {"0.3": STAGES["0.2"]}
MONITOR = LinuxInfo(device="monitor/HDMI-A-1", lowest=5, highest=90)
LIT = ("awake", "dim")
SCREENS = {
    "local lm36274 with screen": Info("lm36274", Wiring(strings=frozenset({1}))),
    "linux plain": LinuxInfo(device="backlight/10-0045", lowest=5, highest=200),
}


def assert_opened_whole(panel, release, name):
    stored = release.load("config_entries")[name]
    kept = {key: stored[key] for key in ("title", "unique_id", "data", "options")}
    assert_holds(kept, {key: panel.entry.as_dict()[key] for key in kept})
    device = dr.async_get(panel.hass).async_get(panel.device_id)
    assert (DOMAIN, stored["entry_id"]) in device.identifiers


def assert_settings_shown(panel, release):
    settings = screen_settings(release).items()
    assert_holds({key: "on" if one is True else str(one) for key, one in settings}, shown(panel))


def assert_restored(probe):
    """Check for the outputs that the sample's user had chosen."""
    now = probe.now
    assert (now.lit, now.vpos_mv, now.vneg_mv, now.lcm_out_mv) == ({1}, 5200, -5000, 5900)
    assert now.current_ma == approx(current_ma(117, highest=18, lowest=0.1), 0.005)


@each_release()
async def test_a_local_entry_and_its_stored_state(hass, hass_storage, open_entry, release):
    stored = release.load("storage")
    hass_storage[stored["key"]] = stored
    panel = await open_entry("local lm3632a in use")
    assert_opened_whole(panel, release, "local lm3632a in use")
    assert_restored(panel.probe)
    await panel.enable("ovp_threshold")
    assert (panel.level, panel["ovp_threshold"], panel.repairs) == (117, "25_v", set())
    limits = [panel.get(key).attributes["max"] for key in ("vpos", "flash_current")]
    assert limits == [5.8, 800]
    await panel.set("torch_current", 375)
    await panel.on("torch")
    assert panel.probe.now.flash_led_ma == 375


@each_release()
async def test_a_simulated_entry(open_entry, release):
    panel = await open_entry("simulated lm3632a")
    assert_opened_whole(panel, release, "simulated lm3632a")
    await panel.on(brightness=255)
    assert float(panel["led_current"]) == approx(20, 0.005)


@each_release()
async def test_a_remote_entry(broker, open_entry, release):
    greet(broker, release, "lm36274")
    panel = await open_entry("remote lm36274")
    assert_opened_whole(panel, release, "remote lm36274")
    assert (panel["backlight"], panel["vpos"]) == ("off", "5.5")


@each_release(since="0.2")
async def test_a_remote_devices_entry(broker, open_entry, release):
    greet(broker, release, "plain", "porch")
    panel = await open_entry("remote plain")
    assert_opened_whole(panel, release, "remote plain")
    assert (panel["backlight"], panel["illuminance"]) == ("off", "300.0")


@each_release(since="0.2")
async def test_a_watched_devices_entry(open_entry, release):
    panel = await open_entry("linux watched")
    assert_opened_whole(panel, release, "linux watched")
    await panel.on(brightness=255)
    assert (panel.device.light, panel["problem"]) == (1363, "off")


@pytest.mark.parametrize("name", SCREENS)
@each_case("stage", STAGES)
async def test_an_entry_and_its_stored_screen(hass_storage, open_entry, release, name, stage):
    stored = release.load("screens")[name][stage]
    assert_holds(stored["data"], dump_saved(load_panel_saved(stored["data"], SCREENS[name])))
    hass_storage[stored["key"]] = stored
    panel = await open_entry(name)
    assert_opened_whole(panel, release, name)
    assert_settings_shown(panel, release)
    await panel.poll(after=3)
    assert (panel["screen"], panel.light > 0) == (stage, stage in LIT)
    await panel.on()
    assert panel.level == 117


@each_release(since="0.3")
async def test_a_remote_monitors_entry(broker, open_entry, release):
    greet(broker, release, "monitor", "porch")
    panel = await open_entry("remote monitor")
    assert_opened_whole(panel, release, "remote monitor")
    assert (panel["backlight"], panel["screen"]) == ("on", "awake")


@each_case("stage", MONITOR_STAGES)
async def test_a_monitors_entry_and_its_stored_screen(hass_storage, open_entry, release, stage):
    stored = release.load("screens")["linux monitor"][stage]
    assert_holds(stored["data"], dump_saved(load_panel_saved(stored["data"], MONITOR)))
    hass_storage[stored["key"]] = stored
    # The monitor is still as the release left it.
    left = {"level": stored["data"]["screen"].get("step", 5), "power": 1 if stage in LIT else 4}
    panel = await open_entry("linux monitor", **left)
    assert_opened_whole(panel, release, "linux monitor")
    assert_settings_shown(panel, release)
    await panel.poll(after=3)
    assert (panel["screen"], panel.device.lit) == (stage, stage in LIT)
    await panel.on()
    await panel.poll(after=5)
    assert (panel.level, panel.device.lit) == (117, True)


@each_case("member", {"0.3": ("held_level", "awaits_arrival")})
def test_a_screen_with_a_rare_member(release, member):
    stored = release.load("rare_screens")[member]
    assert_holds(stored, dump_saved(load_saved(stored, "lm36274")))


@each_release(since="0.3")
def test_the_note_of_a_killed_command(linux, new_chip, clock, tmp_path, release):
    sample = release.load("note")
    sim = new_chip("lm36274", sample["registers"]).sim
    linux.plug(1, sim)
    note = tmp_path / "state" / sample["name"]
    note.parent.mkdir(exist_ok=True)
    note.write_text(json.dumps(sample["content"]))
    assert sim.vpos_mv == 0
    assert main(["set", "--bus", "1", "--chip", "lm36274", "--on"]) == 0
    assert (sim.vpos_mv, note.exists()) == (5400, False)


def test_a_state_that_uses_every_member():
    stored = json.loads((FOLDER.parent / "state_v1.json").read_text())
    assert_holds(stored, dump_saved(load_saved(stored, "lm3632a")))


@each_release(since="0.2")
def test_a_state_that_an_agent_stored(release):
    stored = release.load("agent_state")
    assert_holds(stored, dump_saved(load_saved(stored, "lm36274")))


def open_agents_file(release, name, folder, state):
    """Put one of the release's files in a folder, with a stored state, and read it."""
    shutil.copy(release.folder / f"{name}.toml", folder)
    shutil.copy(FOLDER / "authority.pem", folder)
    (folder / "password").write_text("correct horse\n")
    (folder / "state.json").write_text(json.dumps(state))
    config = load_config(folder / f"{name}.toml")
    login = config.broker()
    authorities = login.tls.get_ca_certs() if login.tls else []
    read = ("id", "name", "info", "bus", "address", "poll_interval_s", "power_on")
    described = (
        {key: to_json(getattr(config, key)) for key in read}
        | {key: getattr(login, key) for key in ("host", "port", "username", "password")}
        | {"authorities": [one["subject"] for one in authorities]}
    )
    if release.has("0.2"):
        screen = {key: getattr(config.sources, key) for key in ("touch", "light_sensor")}
        described |= {"enable_gpio": config.enable_gpio, "screen": screen}
    release.assert_kept(f"{name}_file", described)
    return config


@asynccontextmanager
async def serving(config, broker):
    running = asyncio.create_task(Agent(config).run())
    try:
        yield (await until(lambda: broker.messages("state")))[-1]["state"]
    finally:
        running.cancel()
        with suppress(asyncio.CancelledError):
            await running


@each_release()
async def test_the_agents_file_and_its_stored_state(
    broker, linux, gpio, sources, new_chip, clock, tmp_path, release
):
    stored = release.load("storage")["data"]
    config = open_agents_file(release, "agent", tmp_path, stored)
    probe = new_chip("lm3632a")
    linux.plug(3, probe.sim)
    if release.has("0.2"):
        gpio.add_hwen(probe.sim)
    async with serving(config, broker):
        pass
    assert_restored(probe)
    assert_holds(stored, json.loads((tmp_path / "state.json").read_text()))


@each_case("stage", STAGES)
async def test_the_agents_file_for_a_device(broker, plug_device, clock, tmp_path, release, stage):
    stored, device = release.load("screens")["linux plain"][stage]["data"], plug_device("plain")
    config = open_agents_file(release, "agent_device", tmp_path, stored)
    async with serving(config, broker) as state:
        assert_holds(stored["screen"]["settings"], state["settings"])
        assert (state["screen"], device.light > 0) == (stage, stage in LIT)
    kept = {key: stored["screen"][key] for key in ("settings", "level")}
    assert_holds(kept, json.loads((tmp_path / "state.json").read_text())["screen"])


@each_release(since="0.3")
async def test_the_agents_file_for_a_monitor(broker, plug_device, clock, tmp_path, release):
    stored = release.load("screens")["linux monitor"]["awake"]["data"]
    plug_device("monitor", level=stored["screen"]["step"])
    config = open_agents_file(release, "agent_monitor", tmp_path, stored)
    async with serving(config, broker) as state:
        assert_holds(stored["screen"]["settings"], state["settings"])
        assert (state["screen"], state["level"]) == ("awake", 117)
