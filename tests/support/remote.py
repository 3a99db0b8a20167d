"""The agent as a process of its own, and what others do with it through a real broker."""

import json
import os
from pathlib import Path
import subprocess
import threading
from xmlrpc.server import SimpleXMLRPCServer

from scripts.real_ha import DOMAIN, wait_for
from tests.support.manual import examples


class AgentProcess:
    """The agent with the manual's file, on a simulated chip that this process holds."""

    def __init__(self, folder, python, probe, chip, port, mqtt="", password=None):
        self.probe, self.sim, self.python, self.process = probe, probe.sim, python, None
        self.server = SimpleXMLRPCServer(("127.0.0.1", 0), allow_none=True, logRequests=False)
        self.server.register_instance(self.sim)
        threading.Thread(target=self.server.serve_forever, daemon=True).start()
        text = examples("docs/agent.md", "toml")[0].replace("lm36274", chip)
        text = text.replace("bus = 1", f"bus = {self.server.server_address[1]}")
        self.file, self.log = folder / "panel.toml", folder / "agent.log"
        self.file.write_text(f"{text}port = {port}\n{mqtt}\n")
        self.state_file = folder / "hall.json"
        self.environment = os.environ | {
            "STATE_DIRECTORY": str(folder),
            "LM36XX_MQTT_PASSWORD": password or "",
        }

    def start(self):
        command = [
            self.python,
            Path(__file__).parents[1] / "system/guests/agent.py",
            "serve",
            "--config",
            self.file,
        ]
        with self.log.open("a") as log:
            self.process = subprocess.Popen(command, env=self.environment, stdout=log, stderr=log)

    def stop(self, *, kill=False):
        if self.process:
            self.process.kill() if kill else self.process.terminate()
            return self.process.wait(30)
        return None

    def logged(self, text):
        return wait_for(lambda: text in self.log.read_text(), f"the agent to log {text!r}", 30)


def discover(ha, broker, **login):
    assert ha.flow("mqtt", broker.form | login)["type"] == "create_entry"
    (flow,) = wait_for(lambda: ha.command("config_entries/flow/progress"), "discovery")
    assert (flow["handler"], flow["context"]["title_placeholders"]) == (
        DOMAIN,
        {"name": "Hall panel"},
    )
    entry = ha.api(f"config/config_entries/flow/{flow['flow_id']}", {})["result"]
    assert entry["state"] == "loaded"
    entities = ha.entities(entry["entry_id"])
    light = entities["backlight"]["entity_id"]
    wait_for(lambda: ha.state(light) != "unavailable", "the panel's first state")
    return entities


def listen(broker, topic, *login):
    command = [
        "mosquitto_sub",
        "-p",
        str(broker.port),
        "-h",
        "127.0.0.1",
        "-t",
        topic,
        "-C",
        "1",
        "-W",
        "2",
    ]
    return subprocess.run([*command, *login], capture_output=True, check=False).stdout


def publish(broker, topic, payload, *options):
    command = ["mosquitto_pub", "-p", str(broker.port), "-h", "127.0.0.1", "-t", topic, "-s"]
    subprocess.run([*command, *options], input=payload, check=True)


def order(broker, *login, **fields):
    """Return the protocol page's example with a valid ticket."""

    def online():
        availability = json.loads(listen(broker, "lm36xx/hall/availability", *login) or "{}")
        return availability.get("ticket") and availability

    ticket = wait_for(online, "a ticket")
    message = json.loads(examples("docs/protocol.md", "json")[0]) | ticket
    return json.dumps(
        message | {"id": "own", "arguments": [fields]} if fields else message
    ).encode()


def ids(entities):
    return {key: one["entity_id"] for key, one in entities.items()}
