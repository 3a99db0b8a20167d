"""Panels that are added through the real flows, on a local bus or behind the real agent."""

import asyncio
from functools import partial
from itertools import count
import math
from unittest.mock import Mock

from homeassistant.config_entries import ConfigEntryState
import pytest
from pytest_homeassistant_custom_component.syrupy import HomeAssistantSnapshotExtension

from custom_components.ti_backlight import remote
from custom_components.ti_backlight.lm36xx.agent import link
from custom_components.ti_backlight.testing import add_wall_panel  # noqa: F401
from tests.support.broker import FakeBroker
from tests.support.rig import (
    DOMAIN,
    DeviceRig,
    Rig,
    RunningAgent,
    answer,
    set_options,
    start_flow,
    until,
)

# Tests poll when they want to, so no timer may do it for them.
NEVER_S = 300


@pytest.fixture(autouse=True)
def _custom_integrations(enable_custom_integrations):
    return


@pytest.fixture
def snapshot(snapshot):
    return snapshot.use_extension(HomeAssistantSnapshotExtension)


@pytest.fixture
def add_local(hass, linux, new_chip, clock):
    buses = count(1)

    async def add(chip, writes=(), power_on="restore", screen=None, **wiring):
        probe = new_chip(chip, writes, pwm_input=wiring.get("pwm_input", False))
        linux.plug(bus := next(buses), probe.sim)
        form = await answer(hass, await start_flow(hass, "local"), bus=str(bus), chip=chip)
        entry = (await answer(hass, form, **wiring))["result"]
        await set_options(
            hass, entry, poll_interval=NEVER_S, power_on=power_on, **wiring | (screen or {})
        )
        assert entry.state is ConfigEntryState.LOADED
        return Rig(hass, entry, probe, clock)

    return add


@pytest.fixture
def no_cooldowns(monkeypatch):
    """Make MQTT subscribe at once. Its client reads these constants when it is created."""
    for name in ("INITIAL_SUBSCRIBE", "SUBSCRIBE", "UNSUBSCRIBE", "DISCOVERY"):
        monkeypatch.setattr(f"homeassistant.components.mqtt.client.{name}_COOLDOWN", 0)


@pytest.fixture
async def broker(hass, no_cooldowns, mqtt_mock, mqtt_client_mock, monkeypatch):
    broker = FakeBroker(hass, mqtt_mock, mqtt_client_mock)
    monkeypatch.setattr(link.aiomqtt, "Client", broker.client)
    monkeypatch.setattr(link, "RETRY_S", (0.01,))
    monkeypatch.setattr(link, "STATE_LAG_S", 0)
    # The tests' clock jumps ahead without heartbeats, which would look like a silent agent.
    monkeypatch.setattr(remote, "SILENCE_S", math.inf)
    await broker.listen()
    yield broker
    for domain in (DOMAIN, "mqtt"):
        for entry in hass.config_entries.async_entries(domain):
            await hass.config_entries.async_unload(entry.entry_id)
        await asyncio.sleep(0.01)
    mqtt_client_mock.on_socket_close(mqtt_client_mock, None, Mock(fileno=lambda: -1))


@pytest.fixture
async def start_agent(hass, broker, tmp_path):
    """Start the real agent, and confirm its panel in Home Assistant."""
    agents = []

    async def start(panel_id, chip, bus, wiring, panel, screen=None):
        panel = {"poll_interval": NEVER_S} | panel
        agents.append(RunningAgent(tmp_path, panel_id, chip, bus, wiring, panel, screen))
        flows = await until(lambda: hass.config_entries.flow.async_progress_by_handler(DOMAIN))
        entry = (await answer(hass, flows[0]))["result"]
        assert entry.state is ConfigEntryState.LOADED
        return entry, agents[-1]

    yield start
    for agent in agents:
        await agent.stop()


@pytest.fixture
def add_remote(hass, linux, new_chip, clock, start_agent):
    buses = count(100)

    async def add(chip, writes=(), power_on="restore", simulate=False, screen=None, **wiring):
        probe = new_chip(chip, writes, pwm_input=wiring.get("pwm_input", False))
        linux.plug(bus := next(buses), probe.sim)
        wiring.setdefault("strings", list(probe.sim.strings))
        panel = {"power_on": power_on, "simulate": simulate}
        entry, agent = await start_agent(f"hall{bus}", chip, bus, wiring, panel, screen)
        return Rig(hass, entry, probe, clock, agent)

    return add


@pytest.fixture
def add_local_device(hass, linux, clock):
    async def add(device, screen=None, **options):
        entry = (await answer(hass, await start_flow(hass, "linux"), device=device.name))["result"]
        # Tests expect the whole range, which is also the default in an agent's file.
        options = {"lowest": 1, "poll_interval": NEVER_S} | options | (screen or {})
        await set_options(hass, entry, **options)
        assert entry.state is ConfigEntryState.LOADED
        return DeviceRig(hass, entry, device, clock)

    return add


@pytest.fixture
def add_remote_device(hass, linux, clock, start_agent):
    async def add(device, screen=None, **options):
        panel = {"device": device.name} | options
        entry, agent = await start_agent("porch", None, None, {}, panel, screen)
        return DeviceRig(hass, entry, device, clock, agent)

    return add


@pytest.fixture(params=["local", "remote"])
def add_device(request, hass):
    """Run a test on one of Linux's backlights, here and behind the agent."""
    return request.getfixturevalue(f"add_{request.param}_device")


@pytest.fixture(params=["local-chip", "remote-chip", "local-device", "remote-device"])
def add_any(request, hass, sysfs):
    """Run a test on every kind of panel."""
    place, kind = request.param.split("-")
    if kind == "chip":
        return partial(request.getfixturevalue(f"add_{place}"), "lm36274")
    return partial(request.getfixturevalue(f"add_{place}_device"), sysfs.add(steps=65535))


@pytest.fixture(params=["local", "remote"])
def add_panel(request, hass):
    """Run a test on both kinds of panel."""
    return request.getfixturevalue(f"add_{request.param}")
