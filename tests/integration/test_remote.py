"""What only remote panels have: discovery, the link and its guards."""

import asyncio
from contextlib import suppress
import errno
import json
from pathlib import Path
import time
from types import SimpleNamespace

from homeassistant.exceptions import HomeAssistantError
import pytest

from custom_components.ti_backlight import remote
from custom_components.ti_backlight.lm36xx.agent import agent, link
from custom_components.ti_backlight.lm36xx.formats import protocol, state_file
from tests.support.broker import TOPIC, ask, command
from tests.support.rig import Rig, RunningAgent, answer, set_options, start_flow, turns, until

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


async def test_new_wiring_is_taken_from_a_panel_that_was_offline_at_set_up(add_remote):
    panel = await add_remote("lm36274")
    await panel.agent.stop()
    await panel.reload()
    panel.agent.path.write_text(panel.agent.path.read_text().replace("[1, 2, 3, 4]", "[1, 2]"))
    panel.agent.start()
    await until(lambda: "string_3" not in panel.entities)
    await until(lambda: panel["string_2"] == "off")


async def test_a_simulated_remote_panel_takes_events(add_remote):
    panel = await add_remote("lm3632a", simulate=True)
    await panel.on()
    await panel.action("simulate", event="thermal_shutdown")
    assert (panel["backlight"], panel.repairs) == ("off", {"shutdown_thermal_shutdown"})


async def test_nothing_old_fires_a_flash(add_remote, broker, monkeypatch):
    monkeypatch.setattr(protocol, "HEARTBEAT_S", 1.5)
    panel = await add_remote("lm3632a")
    broker.to_agent(f"{TOPIC}/command", command(broker, "kept"), retain=True)
    await panel.poll()
    assert panel.sim.flashes == 0

    fire, survived_poll = command(broker), command(broker, "survived_poll")
    assert (await ask(broker, fire))["error"] is None
    await panel.poll(after=60)
    broker.to_agent(f"{TOPIC}/command", fire)
    beats = len(broker.messages("availability"))
    await until(lambda: len(broker.messages("availability")) >= beats + 2)
    for old in (fire, survived_poll):
        assert (await ask(broker, old))["error"]["reason"] == "expired"
    assert panel.sim.flashes == 1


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


async def test_an_impossible_announcement_is_not_offered(hass, add_remote, broker):
    await add_remote("lm36274")
    good = broker.messages("info")[-1]
    too_strong = json.loads(json.dumps(good))
    too_strong["info"]["wiring"]["max_current_ua"] = 31_000
    for panel_id, message in (
        ("Big Hall", good),
        ("strong", too_strong),
        ("odd", good | {"name": "a\nb"}),
    ):
        broker.to_ha(f"lm36xx/{panel_id}/info", json.dumps(message))
    await hass.async_block_till_done(wait_background_tasks=False)
    assert hass.config_entries.flow.async_progress() == []


async def test_the_agent_saves_seldom(add_remote, monkeypatch, tmp_path):
    monkeypatch.setattr(agent, "SAVE_DELAY_S", 0)
    panel = await add_remote("lm36274")
    file = tmp_path / "hall100.json"
    await until(file.exists)
    first = file.read_text()
    for level in range(1, 30):
        await panel.on(brightness=level)
    assert file.read_text() == first
    await panel.agent.stop()
    assert json.loads(file.read_text())["level"] == 29


@pytest.mark.parametrize("content", ["{", '{"version": 2}'])
async def test_the_agent_keeps_a_state_that_it_cannot_use(add_remote, tmp_path, content, caplog):
    (tmp_path / "hall100.json").write_text(content)
    panel = await add_remote("lm36274")
    assert (panel["backlight"], panel.probe.writes) == ("off", [])
    assert (tmp_path / "hall100.json.rejected-1").read_text() == content
    assert "was not applied" in caplog.text
    assert panel.repairs == {"stored_state"}


@pytest.mark.parametrize("remedy", ["restart", "setting"])
async def test_the_repair_for_a_damaged_state_clears(add_remote, tmp_path, remedy):
    (tmp_path / "hall100.json").write_text("{")
    panel = await add_remote("lm36274")
    await panel.on()
    assert panel.repairs == {"stored_state"}
    await (panel.restart() if remedy == "restart" else panel.set("dim_after", 45))
    await until(lambda: not panel.repairs)


async def test_a_night_entity_does_not_clear_that_repair(hass, add_remote, tmp_path):
    (tmp_path / "hall100.json").write_text("{")
    panel = await add_remote("lm36274")
    hass.states.async_set("schedule.bedtime", "on")
    await set_options(hass, panel.entry, night_entity="schedule.bedtime")
    await until(lambda: panel["night"] == "on")
    assert panel.repairs == {"stored_state"}


async def test_a_damaged_state_in_a_read_only_folder(add_remote, monkeypatch, tmp_path, caplog):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    (file := tmp_path / "hall100.json").write_text("{")
    monkeypatch.setattr(agent, "SAVE_DELAY_S", 0)
    monkeypatch.setattr(Path, "rename", refuse)
    monkeypatch.setattr(state_file, "write_json", refuse)
    panel = await add_remote("lm36274")
    await until(lambda: panel.repairs == {"stored_state", "state_not_saved"})
    assert "could not be moved aside" in caplog.text
    assert ("rejected" in caplog.text, file.read_text()) == (False, "{")
    await panel.on("bias")  # The bias is stored before it is switched, and goes ahead without.
    assert panel["bias"] == "on"
    assert "not_stored" in [one["kind"] for one in await panel.agent.agent.panel.events()]
    assert caplog.text.count("cannot be saved") == 1


async def test_the_agent_runs_on_when_it_cannot_save(add_remote, tmp_path, caplog):
    (tmp_path / "hall100.json").mkdir()
    panel = await add_remote("lm36274")
    await panel.on()
    await panel.restart()
    assert panel["backlight"] == "on"
    assert "cannot be saved" in caplog.text


async def test_a_save_that_failed_is_tried_again(add_remote, monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(agent, "SAVE_DELAY_S", 0)
    monkeypatch.setattr(agent, "SAVE_REST_S", 0.01)
    (file := tmp_path / "hall100.json").mkdir()
    panel = await add_remote("lm36274")
    await until(lambda: "cannot be saved" in caplog.text)
    await until(lambda: "state_not_saved" in panel.repairs)
    file.rmdir()
    await until(file.is_file)
    await until(lambda: "state_not_saved" not in panel.repairs)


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


async def test_a_ticket_ages_even_if_the_agent_stands_still(add_remote, broker, monkeypatch):
    panel = await add_remote("lm3632a")
    later = time.monotonic() + 21
    monkeypatch.setattr(link, "time", SimpleNamespace(monotonic=lambda: later))
    assert (await ask(broker, command(broker)))["error"]["reason"] == "expired"
    assert panel.sim.flashes == 0


async def test_an_offer_takes_the_latest_wiring(hass, add_remote, broker):
    await add_remote("lm36274")
    message = broker.messages("info")[-1]
    for strings in ([1, 2, 3], [1]):
        message["info"]["wiring"]["strings"] = strings
        broker.to_ha("lm36xx/porch/info", json.dumps(message))
        await hass.async_block_till_done()
    (flow,) = hass.config_entries.flow.async_progress()
    broker.retained["lm36xx/porch/availability"] = protocol.encode(ticket=None)
    entry = (await answer(hass, flow))["result"]
    assert entry.data["info"]["wiring"]["strings"] == [1]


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
    call = asyncio.create_task(panel.action("test_strings"))
    (sent,) = await until(lambda: broker.messages("command"))
    reply = broker.messages("state")[-1] | {"id": sent["id"], "result": result, "error": None}
    broker.to_ha(f"{TOPIC}/reply", json.dumps(reply))
    with pytest.raises(HomeAssistantError, match="did not understand each other"):
        await call


async def test_new_wiring_that_is_announced_during_the_set_up_is_used(hass, add_remote, broker):
    panel = await add_remote("lm36274")
    await hass.config_entries.async_unload(panel.entry.entry_id)
    panel.agent.path.write_text(panel.agent.path.read_text().replace("[1, 2, 3, 4]", "[1, 2]"))
    await panel.agent.stop()
    broker.retained.clear()
    panel.agent.start()
    await hass.config_entries.async_setup(panel.entry.entry_id)
    await until(lambda: "string_3" not in panel.entities)
    await panel.settle()
    assert panel["string_2"] == "off"


@pytest.mark.parametrize("mqtt_config_entry_options", [{"discovery": False, "birth_message": {}}])
async def test_new_wiring_is_followed_without_discovery(
    hass, broker, linux, new_chip, clock, tmp_path, mqtt_config_entry_options
):
    linux.plug(100, (probe := new_chip("lm36274")).sim)
    running = RunningAgent(tmp_path, "hall", "lm36274", 100, {"strings": [1, 2, 3]}, {})
    await until(lambda: "lm36xx/hall/info" in broker.retained)
    confirm = await answer(hass, await start_flow(hass, "remote"))
    panel = Rig(hass, (await answer(hass, confirm))["result"], probe, clock, running)
    assert "string_3" in panel.entities
    await running.stop()
    running.path.write_text(running.path.read_text().replace("[1, 2, 3]", "[1, 2]"))
    running.start()
    await until(lambda: "string_3" not in panel.entities)
    await panel.settle()
    await running.stop()


async def test_a_subscription_that_outlives_its_entry_reloads_nothing(
    hass, add_remote, broker, monkeypatch
):
    """Before Home Assistant 2026.12, a reload of MQTT leaves such subscriptions."""
    subscribe = remote.mqtt.async_subscribe

    async def subscribe_for_ever(*arguments, **options):
        await subscribe(*arguments, **options)
        return lambda: None

    monkeypatch.setattr(remote.mqtt, "async_subscribe", subscribe_for_ever)
    panel = await add_remote("lm36274")
    topic = "lm36xx/hall100/info"
    message = json.loads(broker.retained[topic])
    message["agent"]["version"] = "9.0.0"
    coordinators = [panel.entry.runtime_data]
    for _ in range(2):
        broker.to_ha(topic, json.dumps(message).encode(), retain=True)
        await panel.settle()
        coordinators.append(panel.entry.runtime_data)
    assert coordinators[0] is not coordinators[1] is coordinators[2]
