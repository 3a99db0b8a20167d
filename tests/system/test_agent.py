"""The agent at a real Mosquitto that is unkind to it: a twin, an ACL, and floods."""

import json
from pathlib import Path
import re
import time

from paho.mqtt import client as paho
import pytest

from scripts.real_ha import free_port, wait_for
from tests.support.facts import current_ma
from tests.support.remote import order

COMMANDS = "lm36xx/hall/command"


class Sender:
    """A client that sends commands, and collects the replies by their ids."""

    def __init__(self, broker):
        self.broker, self.replies = broker, {}
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.client.on_message = self._take
        self.client.connect("127.0.0.1", broker.port)
        self.client.subscribe("lm36xx/hall/reply")
        self.client.loop_start()

    def _take(self, client, data, message):
        reply = json.loads(message.payload)
        self.replies[reply["id"]] = reply["error"] and reply["error"]["reason"]

    def flood(self, payloads):
        for number, payload in enumerate(payloads):
            sent = self.client.publish(COMMANDS, payload)
            if number % 50 == 0:
                sent.wait_for_publish()

    def dim(self, level):
        """Send a good command. While the broker's own queue is full, it drops what comes."""
        ids = []  # The agent passes over an id that it has seen, even if that command expired.

        def answered():
            command = json.loads(order(self.broker, backlight=True, level=level))
            ids.append(f"good{len(ids)}")
            self.client.publish(COMMANDS, json.dumps(command | {"id": ids[-1]}))
            time.sleep(0.2)
            return any(self.replies.get(one, "no reply") is None for one in ids)

        wait_for(answered, "the good command", 120)


@pytest.fixture
def flooded(new_broker, new_agent):
    broker = new_broker()
    agent, sender = new_agent(broker.port), Sender(broker)
    yield sender, json.loads(order(broker, backlight=True, level=9))
    sender.dim(77)
    sender.client.disconnect()
    sender.client.loop_stop()
    status = Path(f"/proc/{agent.process.pid}/status").read_text()
    peak_mb = int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6
    print(f"The agent's peak was {peak_mb:.1f} MB.")
    assert peak_mb < 60
    assert len(agent.log.read_text().splitlines()) < 10
    assert agent.probe.now.current_ma == pytest.approx(current_ma(77), 0.005)


def test_a_flood_of_messages_at_the_size_limit(flooded):
    sender, command = flooded
    kinds = [
        lambda number: json.dumps(command | {"id": f"n{number}"}).ljust(65_536),
        lambda number: json.dumps(command | {f"unknown_{number}": 1}).ljust(65_536),
        lambda number: "x" * 65_536,
        lambda number: "x" * 66_000,
    ]
    sender.flood(kinds[number % 4](number) for number in range(20_000))


def test_a_flood_of_slow_commands_is_refused(flooded):
    sender, command = flooded
    dump = command | {"action": "dump", "arguments": []}
    sender.flood(json.dumps(dump | {"id": f"n{number}"}) for number in range(20_000))
    wait_for(lambda: "too_many_commands" in list(sender.replies.values()), "a refusal")


def test_a_burst_of_ordinary_size_is_answered_whole(flooded):
    sender, command = flooded
    sender.flood(json.dumps(command | {"id": f"n{number}"}) for number in range(500))
    wait_for(lambda: len(sender.replies) == 500, "every reply")
    assert set(sender.replies.values()) == {None}


def test_two_agents_with_one_id_back_off_and_say_why(new_broker, new_agent, tmp_path):
    broker = new_broker()
    (folder := tmp_path / "clone").mkdir()
    agents = [new_agent(broker.port), new_agent(broker.port, folder=folder)]
    for agent in agents:
        agent.logged('Another agent probably has the same id, "hall"')
    connections = broker.log.read_text().count(" as lm36xx-hall ")
    time.sleep(3)
    assert connections == broker.log.read_text().count(" as lm36xx-hall ") <= 8


def test_a_broker_that_restarts_is_not_taken_for_a_twin(new_broker, new_agent):
    broker = new_broker()
    agent = new_agent(broker.port)
    for times in range(1, 6):
        wait_for(lambda n=times: agent.log.read_text().count("Connected") == n, "the agent")
        broker.stop(kill=True)
        broker.start()
    assert "same id" not in agent.log.read_text()


@pytest.mark.parametrize(
    ("rules", "denied"),
    [
        ("topic readwrite lm36xx/kitchen/#", "publish"),
        ("topic readwrite lm36xx/hall/#\ntopic deny lm36xx/hall/state", "publish"),
        ("topic write lm36xx/hall/#", "read its commands"),
    ],
)
def test_the_log_names_an_acl_that_refuses(new_broker, new_agent, tmp_path, rules, denied):
    (tmp_path / "acl").write_text(f"user hall\n{rules}\n")
    agent = new_agent(new_broker(f"allow_anonymous true\nacl_file {tmp_path / 'acl'}").port)
    agent.logged(f"The broker's ACL does not let this panel {denied}.")
    assert agent.log.read_text().count("ACL") == 1


@pytest.mark.parametrize("setting", ["", "max_qos 0"])
def test_the_acl_check_leaves_a_good_broker_alone(new_broker, new_agent, setting):
    broker = new_broker(f"allow_anonymous true\n{setting}")
    agent = new_agent(broker.port)
    agent.logged("Connected")
    time.sleep(3)
    assert json.loads(order(broker))["ticket"]
    log = agent.log.read_text()
    assert (re.findall("ERROR|Ignoring", log), log.count("Connected")) == ([], 2 if setting else 1)


def test_the_log_tells_a_closed_port_from_a_port_without_tls(new_broker, new_agent, tmp_path):
    new_agent(free_port()).logged("The connection was refused. Check mqtt.host and mqtt.port")
    (folder := tmp_path / "second").mkdir()
    new_agent(new_broker().port, mqtt="tls = true", folder=folder).logged("does not speak TLS")
