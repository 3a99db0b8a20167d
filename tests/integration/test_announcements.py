"""Following what a remote panel announces after it has been added."""

import json

import pytest

from custom_components.ti_backlight import remote
from tests.support.rig import Rig, RunningAgent, answer, start_flow, until


async def test_new_wiring_is_taken_from_a_panel_that_was_offline_at_set_up(add_remote):
    panel = await add_remote("lm36274")
    await panel.agent.stop()
    await panel.reload()
    panel.agent.path.write_text(panel.agent.path.read_text().replace("[1, 2, 3, 4]", "[1, 2]"))
    panel.agent.start()
    await until(lambda: "string_3" not in panel.entities)
    await until(lambda: panel["string_2"] == "off")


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
