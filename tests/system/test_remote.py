"""A real Mosquitto, the agent as its own process, and a real Home Assistant."""

from contextlib import suppress
from itertools import permutations
import json
import subprocess
import time

import pytest

from scripts.real_ha import DOMAIN, wait_for
from tests.support.certificates import self_signed
from tests.support.facts import current_ma
from tests.support.manual import examples
from tests.support.remote import discover, listen, order, publish

PASSWORD = "correct horse ünd 'battery'"


def dim(ha, agent, light, level):
    """Wait until a command gets through."""

    def done():
        with suppress(RuntimeError):
            ha.call("light.turn_on", entity_id=light, brightness=level)
        return agent.probe.now.current_ma == pytest.approx(current_ma(level), 0.005)

    wait_for(done, f"level {level}")


def saved_level(agent):
    return json.loads(agent.state_file.read_text())["screen"]["level"]


def test_remote_and_local_panels_behave_alike(ha, new_broker, new_agent):
    broker = new_broker()
    agent = new_agent(broker.port, "lm3632a")
    kinds = [discover(ha, broker), ha.add_simulated("lm3632a", max_bias=5.8)]
    del kinds[0]["agent"]  # Only a remote panel has one to update.
    assert kinds[0].keys() == kinds[1].keys()
    seen = []
    for entities in kinds:
        ids = {key: one["entity_id"] for key, one in entities.items() if not one["disabled_by"]}
        device = entities["backlight"]["device_id"]
        ha.call("light.turn_off", entity_id=ids["backlight"])
        ha.call("light.turn_on", entity_id=ids["string_1"], brightness=128)
        ha.call("switch.turn_on", entity_id=ids["bias"])
        ha.call(f"{DOMAIN}.set_bias", device_id=device, vpos=5.8, vneg=-5)
        with pytest.raises(RuntimeError, match=r"lowest value allowed now is 6\.1 V"):
            ha.call("number.set_value", entity_id=ids["lcm_out"], value=6)
        ha.call("switch.turn_on", entity_id=ids["flash"])
        wait_for(lambda ids=ids: ha.state(ids["flash"]) == "off", "the flash to end")
        seen.append({key: ha.state(entity_id) for key, entity_id in ids.items()})
        # An event's state is its time.
        seen[-1]["woke"] = ha.api(f"states/{ids['woke']}")["attributes"]["event_type"]
    assert seen[0] == seen[1]
    now = agent.probe.now
    assert (now.lit, now.vpos_mv, now.vneg_mv, agent.sim.flashes) == ({1}, 5800, -5000, 1)


def test_remote_parts_recover_from_being_killed_in_any_order(ha, new_broker, new_agent):
    broker = new_broker()
    agent = new_agent(broker.port)
    light = discover(ha, broker)["backlight"]["entity_id"]
    ha.stop()  # In order, once, so that its new entries are on the disk.
    ha.start()
    parts = (agent, broker, ha)
    dim(ha, agent, light, 50)
    for level, sequence in enumerate([*permutations(parts, 1), *permutations(parts)], 51):
        # After a kill the stored level wins, so only a level that was saved needs no write.
        wait_for(lambda last=level - 1: saved_level(agent) == last, "the level to be saved")
        agent.probe.clear()
        for part in sequence:
            part.stop(kill=True)
        if ha not in sequence:
            wait_for(lambda: ha.state(light) == "unavailable", "the loss to show")
        for part in sequence:
            part.start()
        wait_for(lambda: ha.state(light) == "on", "the panel to return")
        assert (agent.probe.writes, agent.probe.now.lit) == ([], {1, 2})
        dim(ha, agent, light, level)


def test_a_fault_reaches_home_assistant_after_a_long_remote_outage(ha, new_broker, new_agent):
    broker = new_broker()
    agent = new_agent(broker.port)
    sensor = discover(ha, broker)["lcm_ovp"]["entity_id"]
    broker.stop(kill=True)
    agent.sim.fault("lcm_ovp")
    agent.logged("Fault: lcm_ovp")
    time.sleep(34)  # Until the panel itself has stopped showing it.
    broker.start()
    wait_for(lambda: ha.state(sensor) == "on", "the fault")


def test_a_remote_panel_restores_itself_with_no_network(new_broker, new_agent):
    broker = new_broker()
    agent = new_agent(broker.port)
    publish(broker, "lm36xx/hall/command", order(broker))
    wait_for(lambda: agent.probe.now.current_ma == pytest.approx(3.72, 0.005), "the fade")
    assert agent.stop() == 0
    assert json.loads(listen(broker, "lm36xx/hall/availability"))["ticket"] is None
    (removal,) = map(str.strip, examples("docs/installer.md", "sh", "Removing it"))
    subprocess.run(
        f"{removal} -h 127.0.0.1 -p {broker.port}", shell=True, capture_output=True, check=False
    )
    assert listen(broker, "lm36xx/#") == b""

    broker.stop()
    agent.sim.power_cycle()
    agent.probe.clear()
    agent.start()
    agent.logged("No broker")
    assert agent.probe.peak_ma == agent.probe.now.current_ma == pytest.approx(3.72, 0.005)


def test_retained_repeated_and_oversized_remote_commands_do_nothing(new_broker, new_agent):
    broker = new_broker()
    agent = new_agent(broker.port, "lm3632a")
    topic, fire = "lm36xx/hall/command", order(broker, flash=True, flash_duration_ms=32)
    publish(broker, topic, fire, "-r")
    for size in (70_000, 20_000_000):
        publish(broker, topic, fire + b" " * size)
    agent.logged("larger than 65536 bytes")
    assert agent.sim.flashes == 0
    for _ in range(3):
        publish(broker, topic, fire)
        time.sleep(0.5)  # Longer than the flash's rest, which would hide a repeat.
    wait_for(lambda: agent.sim.flashes, "the flash")
    agent.stop(kill=True)
    publish(broker, topic, fire, "-q", "1")
    agent.start()
    wait_for(lambda: agent.log.read_text().count("Connected") == 2, "the agent")
    publish(broker, topic, fire)
    publish(broker, topic, order(broker, backlight=False))
    wait_for(lambda: not agent.probe.now.lit, "the last command")
    assert agent.sim.flashes == 1


def test_the_manuals_acl_keeps_a_remote_panel_to_its_topics(ha, tmp_path, new_broker, new_agent):
    (tmp_path / "acl").write_text(examples("docs/installer.md", "text")[0])
    (passwords := tmp_path / "passwords").touch(0o600)
    for user in ("hall", "kitchen", "homeassistant"):
        subprocess.run(["mosquitto_passwd", "-b", passwords, user, PASSWORD], check=True)
    broker = new_broker(f"password_file {passwords}\nacl_file {tmp_path / 'acl'}")
    agent = new_agent(broker.port, password="wrong horse")
    agent.logged("Not authorized")
    agent.stop()
    agent.environment["LM36XX_MQTT_PASSWORD"] = PASSWORD
    agent.start()
    light = discover(ha, broker, username="homeassistant", password=PASSWORD)["backlight"][
        "entity_id"
    ]

    kitchen, owner = (("-u", user, "-P", PASSWORD) for user in ("kitchen", "homeassistant"))
    assert listen(broker, "lm36xx/hall/#", *kitchen) == b""
    publish(broker, "lm36xx/hall/command", order(broker, *owner, bias=True), *kitchen)
    dim(ha, agent, light, 77)
    assert agent.sim.vpos_mv == 0
    assert "horse" not in agent.log.read_text()


@pytest.mark.parametrize(
    ("name", "trusted", "outcome"),
    [
        ("IP:127.0.0.1", True, "Connected"),
        ("IP:127.0.0.1", False, "CERTIFICATE_VERIFY_FAILED"),
        ("IP:127.0.0.2", True, "mismatch"),
    ],
)
def test_a_remote_panel_verifies_the_brokers_certificate(
    tmp_path, new_broker, new_agent, name, trusted, outcome
):
    certificate, key = self_signed(tmp_path, name)
    broker = new_broker(f"allow_anonymous true\ncertfile {certificate}\nkeyfile {key}")
    agent = new_agent(broker.port, mqtt='ca_file = "certificate"' if trusted else "tls = true")
    assert agent.logged(outcome)
    assert ("Connected" in agent.log.read_text()) == (outcome == "Connected")
