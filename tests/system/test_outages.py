"""A real Home Assistant, Mosquitto and the installed agent, through an outage and a kill."""

import json

import pytest

from scripts.demo import set_options
from scripts.real_ha import DOMAIN, wait_for
from tests.support.facts import current_ma
from tests.support.remote import discover, ids


def repairs(ha):
    issues = ha.command("repairs/list_issues")["issues"]
    return {issue["translation_key"]: issue for issue in issues if issue["domain"] == DOMAIN}


def shorten_the_wait_for_offline(ha):
    """Change five minutes to 20 s in this Home Assistant's own copy of the integration."""
    module = ha.folder / "custom_components" / DOMAIN / "issue_monitor.py"
    source = module.read_text()
    assert "OFFLINE: 300" in source
    module.write_text(source.replace("OFFLINE: 300", "OFFLINE: 20"))


def test_home_assistant_starts_while_the_agent_is_down(ha, new_broker, new_agent):
    broker = new_broker()
    agent = new_agent(broker.port)
    entities = discover(ha, broker)
    light, update = ids(entities)["backlight"], ids(entities)["agent"]
    ha.call("light.turn_on", entity_id=light, brightness=120)
    ha.stop()
    agent.stop()
    shorten_the_wait_for_offline(ha)
    ha.start()

    (entry,) = ha.api(f"config/config_entries/entry?domain={DOMAIN}")
    enabled = [entity["entity_id"] for entity in entities.values() if not entity["disabled_by"]]
    states = [ha.api(f"states/{entity_id}") for entity_id in enabled if entity_id != update]
    assert (entry["state"], repairs(ha)) == ("loaded", {})
    # Home Assistant marks as restored the entities that no integration provides.
    assert {(state["state"], "restored" in state["attributes"]) for state in states} == {
        ("unavailable", False)
    }
    assert f"{ha.url}/" in ha.command("update/release_notes", entity_id=update)["release_notes"]

    def cause():
        return repairs(ha)["offline"]["translation_placeholders"]["cause"]

    wait_for(lambda: "offline" in repairs(ha), "the repair", 330)
    assert "panel is offline" in cause()
    broker.stop(kill=True)
    wait_for(lambda: "broker is not connected" in cause(), "the repair to name the broker")

    broker.start()
    agent.start()
    wait_for(lambda: ha.state(light) == "on", "the panel to return")
    assert (ha.api(f"states/{light}")["attributes"]["brightness"], repairs(ha)) == (120, {})


def test_a_kill_at_night_keeps_the_brightness(ha, new_broker, new_agent):
    broker = new_broker()
    agent = new_agent(broker.port)
    entities = discover(ha, broker)
    light, night = ids(entities)["backlight"], ids(entities)["night"]

    def wait_for_leds(level):
        wanted = pytest.approx(current_ma(level), rel=0.01)
        wait_for(lambda: agent.probe.now.current_ma == wanted, f"level {level}", 30)

    def stored_screen():
        return json.loads(agent.state_file.read_text()).get("screen", {})

    ha.command("input_boolean/create", name="Bedtime")
    set_options(ha, entities["backlight"]["config_entry_id"], night_entity="input_boolean.bedtime")
    wait_for(lambda: ha.state(light) != "unavailable", "the reload")
    ha.call("light.turn_on", entity_id=light, brightness=200)
    wait_for(lambda: stored_screen().get("level") == 200, "the save", 10)

    ha.call("input_boolean.turn_on", entity_id="input_boolean.bedtime")
    wait_for_leds(40)
    for _ in range(2):  # Whether or not the night had been saved before the first kill.
        agent.stop(kill=True)
        wait_for(lambda: ha.state(light) == "unavailable", "the loss to show")
        agent.start()
        wait_for(lambda: ha.state(night) == "on", "the night")
        wait_for_leds(40)
        assert ha.api(f"states/{light}")["attributes"]["brightness"] == 200
        wait_for(lambda: stored_screen()["settings"]["night"], "the save", 10)
    ha.call("input_boolean.turn_off", entity_id="input_boolean.bedtime")
    wait_for_leds(200)
