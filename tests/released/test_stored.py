"""What users have stored opens whole, and works: config entries, states and the agent's file."""

import asyncio
from contextlib import suppress
import json
import shutil

from homeassistant.helpers import device_registry as dr
import pytest
from pytest import approx  # noqa: PT013

from custom_components.ti_backlight.lm36xx.mqtt.agent import Agent
from custom_components.ti_backlight.lm36xx.mqtt.config import load_config
from custom_components.ti_backlight.lm36xx.schema import dump_saved, load_saved, to_json
from tests.released.fixtures import FOLDER, assert_holds, assert_kept, load
from tests.released.test_messages import greet
from tests.support.facts import current_ma
from tests.support.rig import DOMAIN, until

pytestmark = pytest.mark.usefixtures("enable_custom_integrations")


def assert_opened_whole(panel, name):
    stored = load("config_entries")[name]
    kept = {key: stored[key] for key in ("title", "unique_id", "data", "options")}
    assert_holds(kept, {key: panel.entry.as_dict()[key] for key in kept})
    device = dr.async_get(panel.hass).async_get(panel.device_id)
    assert (DOMAIN, stored["entry_id"]) in device.identifiers


def assert_restored(probe):
    """Check for the outputs that the sample's user had chosen."""
    now = probe.now
    assert (now.lit, now.vpos_mv, now.vneg_mv, now.lcm_out_mv) == ({1}, 5200, -5000, 5900)
    assert now.current_ma == approx(current_ma(117, highest=18, lowest=0.1), 0.005)


async def test_a_local_entry_and_its_stored_state(hass, hass_storage, open_entry):
    stored = load("storage")
    hass_storage[stored["key"]] = stored
    panel = await open_entry("local lm3632a in use")
    assert_opened_whole(panel, "local lm3632a in use")
    assert_restored(panel.probe)
    await panel.enable("ovp_threshold")
    assert (panel.level, panel["ovp_threshold"], panel.repairs) == (117, "25_v", set())
    limits = [panel.get(key).attributes["max"] for key in ("vpos", "flash_current")]
    assert limits == [5.8, 800]
    await panel.set("torch_current", 375)
    await panel.on("torch")
    assert panel.probe.now.flash_led_ma == 375


async def test_a_simulated_entry(open_entry):
    panel = await open_entry("simulated lm3632a")
    assert_opened_whole(panel, "simulated lm3632a")
    await panel.on(brightness=255)
    assert float(panel["led_current"]) == approx(20, 0.005)


async def test_a_remote_entry(broker, open_entry):
    greet(broker, "lm36274")
    panel = await open_entry("remote lm36274")
    assert_opened_whole(panel, "remote lm36274")
    assert (panel["backlight"], panel["vpos"]) == ("off", "5.5")


def test_a_state_that_uses_every_member():
    stored = json.loads((FOLDER.parent / "state_v1.json").read_text())
    assert_holds(stored, dump_saved(load_saved(stored, "lm3632a")))


async def test_the_agents_file_and_its_stored_state(broker, linux, new_chip, clock, tmp_path):
    for name in ("agent.toml", "authority.pem"):
        shutil.copy(FOLDER / name, tmp_path)
    (tmp_path / "password").write_text("correct horse\n")
    (tmp_path / "state.json").write_text(json.dumps(load("storage")["data"]))
    config = load_config(tmp_path / "agent.toml")
    login = config.broker()
    read = ("id", "name", "info", "bus", "address", "poll_interval_s", "power_on")
    assert_kept(
        "agent_file",
        {name: to_json(getattr(config, name)) for name in read}
        | {name: getattr(login, name) for name in ("host", "port", "username", "password")}
        | {"authorities": [one["subject"] for one in login.tls.get_ca_certs()]},
    )

    probe = new_chip("lm3632a")
    linux.plug(3, probe.sim)
    running = asyncio.create_task(Agent(config).run())
    await until(lambda: broker.messages("state"))
    running.cancel()
    with suppress(asyncio.CancelledError):
        await running
    assert_restored(probe)
    assert_holds(load("storage")["data"], json.loads((tmp_path / "state.json").read_text()))
