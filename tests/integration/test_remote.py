"""The link to a remote panel: outages, and messages that cannot be trusted."""

import asyncio
from contextlib import suppress
import json

from homeassistant.exceptions import HomeAssistantError
import pytest

from custom_components.ti_backlight import remote
from custom_components.ti_backlight.lm36xx.agent import link
from custom_components.ti_backlight.lm36xx.formats import protocol
from tests.support.broker import TOPIC, ask, command
from tests.support.rig import turns, until

BAD_PAYLOADS = [
    b"",
    b"\xff\xfe\x00",
    b"[]",
    b"[" * 60_000,
    b'{"version": 1}',
    b'{"version": true, "ticket": null}',
    b'{"version": 2, "ticket": null}',
    b'{"version": 1, "ticket": 5, "id": 5}',
    b'{"version": 1, "ticket": null, "padding": "' + b"x" * 65_536 + b'"}',
]


async def test_a_panel_stays_lit_and_returns_when_the_broker_restarts(add_remote, broker):
    panel = await add_remote("lm36274")
    await panel.on(brightness=70)
    panel.probe.clear()
    broker.stop()
    await panel.settle()
    assert panel["backlight"] == "unavailable"
    with pytest.raises(HomeAssistantError, match="broker is not connected"):
        await panel.action("set_bias", vpos=5)
    broker.start()
    await until(lambda: panel["backlight"] == "on")
    assert (panel.level, panel.probe.writes) == (70, [])


@pytest.mark.parametrize("agent_restarts", [False, True])
async def test_a_fault_during_an_outage_still_arrives(add_remote, broker, agent_restarts):
    panel = await add_remote("lm36274")
    broker.stop()
    panel.sim.fault("lcm_ovp")
    await panel.poll()
    await panel.poll(after=3600)
    if agent_restarts:
        await panel.agent.stop()
        panel.agent.start()
    broker.start()
    await until(lambda: panel["lcm_ovp"] == "on")
    await panel.poll(after=29)
    assert panel["lcm_ovp"] == "on"
    await panel.poll(after=2)
    await panel.reload()
    assert panel["lcm_ovp"] == "off"


async def test_a_waiting_call_fails_when_the_panel_goes(add_remote, broker):
    panel = await add_remote("lm36274")
    broker.agents.clear()
    call = asyncio.create_task(panel.on())
    await turns()
    broker.to_ha(f"{TOPIC}/availability", protocol.encode(ticket=None))
    with pytest.raises(HomeAssistantError, match="offline"):
        await call


async def test_a_silent_panel_counts_as_offline(add_remote, monkeypatch):
    panel = await add_remote("lm36274")
    monkeypatch.setattr(remote, "SILENCE_S", 35)
    await panel.poll(after=34)
    assert panel["backlight"] == "off"
    await panel.poll(after=2)
    assert panel["backlight"] == "unavailable"


@pytest.mark.parametrize(
    ("action", "arguments", "reason"),
    [
        ("execute", [{"flash": True, "flash_current_ma": 1500}], "out_of_range"),
        ("execute", [{"vpos_mv": 5800}], "out_of_range"),
        ("execute", [{"backlight": True, "level": 256}], "out_of_range"),
        ("execute", [{"strings": {"2": True}}], "unsupported"),
        ("execute", [{"settings": {"max_current": 25}}], "unsupported"),
        ("execute", [{"settings": {"ovp_shutdown": 1}}], "invalid_option"),
        ("execute", [{"torch": True, "flash": True}], "torch_and_flash"),
        ("execute", [{"wiring": {}}], "malformed"),
        ("execute", [{"level": True}], "malformed"),
        ("execute", [{"level": 1.5}], "malformed"),
        ("execute", [], "malformed"),
        ("close", [], "malformed"),
    ],
)
async def test_the_panel_itself_refuses(add_remote, broker, action, arguments, reason):
    panel = await add_remote("lm3632a", strings=[1], max_bias=5.5)
    reply = await ask(broker, command(broker, action=action, arguments=arguments))
    assert (reply["id"], reply["error"]["reason"], panel.probe.writes) == ("one", reason, [])


async def test_bad_messages_change_nothing_at_either_end(hass, add_remote, broker):
    panel = await add_remote("lm3632a")
    await panel.on(brightness=5)
    panel.probe.clear()
    states, data = hass.states.async_all(), dict(panel.entry.data)
    odd_state = broker.messages("state")[-1]
    odd_state["state"]["settings"]["input_monitor_threshold_mv"] = "high"
    for payload in (*BAD_PAYLOADS, json.dumps(odd_state).encode(), command(broker, version=2)):
        broker.to_agent(f"{TOPIC}/command", payload)
        for name in ("info", "state", "reply"):
            broker.to_ha(f"{TOPIC}/{name}", payload)
    for payload in BAD_PAYLOADS:
        broker.to_ha(f"{TOPIC}/availability", payload)
    await panel.settle()
    assert (hass.states.async_all(), panel.entry.data, panel.probe.transfers) == (states, data, [])
    await panel.on(brightness=6)
    assert panel.level == 6


async def test_a_newer_agent_may_say_more(add_remote, broker):
    panel = await add_remote("lm36274")
    message = broker.messages("state")[-1] | {"mood": "good"}
    message["state"] |= {"lit": [1], "level": 9, "colour": "red"}
    broker.to_ha(f"{TOPIC}/state", json.dumps(message))
    assert panel.level == 9
    message["outage"] = {"type": "bus", "reason": "gremlins", "details": {}}
    broker.to_ha(f"{TOPIC}/state", json.dumps(message))
    assert panel.entry.runtime_data.last_exception.translation_placeholders == {
        "reason": "gremlins"
    }


async def test_a_state_that_goes_back_within_the_lag_is_published(add_remote, monkeypatch):
    panel = await add_remote("lm36274")
    await panel.on()
    panel.sim.fault("thermal_shutdown")
    await panel.poll()
    panel.sim.preload([(0x08, 0x0F)])
    monkeypatch.setattr(link, "STATE_LAG_S", 0.3)
    await panel.on()
    panel.sim.fault("thermal_shutdown")
    await panel.poll()
    await until(lambda: panel["backlight"] == "off")
    assert panel.repairs == {"shutdown_thermal_shutdown"}


async def test_the_agent_stops_even_if_a_publish_swallows_the_cancel(add_remote, broker):
    panel = await add_remote("lm36274")
    (client,), publishing = broker.agents.values(), asyncio.Event()

    async def like_wait_for_on_python_3_11(*args, **options):
        del client.publish
        publishing.set()
        with suppress(asyncio.CancelledError):
            await asyncio.Event().wait()

    client.publish = like_wait_for_on_python_3_11
    broker.to_agent(f"{TOPIC}/command", command(broker, action="dump", arguments=[]))
    await publishing.wait()
    panel.agent.task.cancel()
    await until(panel.agent.task.done)
    assert panel["backlight"] == "unavailable"


@pytest.mark.parametrize("result", [None, {"first": "ok"}, {"1": 5}])
async def test_a_result_of_the_wrong_form_is_an_error_of_ours(add_remote, broker, result):
    panel = await add_remote("lm36922")
    broker.agents.clear()
    earlier = len(broker.messages("command"))
    call = asyncio.create_task(panel.action("test_strings"))
    (sent,) = await until(lambda: broker.messages("command")[earlier:])
    reply = broker.messages("state")[-1] | {"id": sent["id"], "result": result, "error": None}
    broker.to_ha(f"{TOPIC}/reply", json.dumps(reply))
    with pytest.raises(HomeAssistantError, match="did not understand each other"):
        await call
