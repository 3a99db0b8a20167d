"""A real Mosquitto with the manual's ACL, and Home Assistant's side of it."""

import json
import secrets
import subprocess

from scripts.real_ha import wait_for
from tests.support.manual import examples

PASSWORD = """ünd "$HOME" 'battery' \\ 100% `id` #1"""


def secured(folder, acl=None):
    """Return the settings of a broker with the users hall and homeassistant."""
    users, rules = folder / "users", folder / "acl"
    users.write_text(f"hall:{PASSWORD}\nhomeassistant:secret\n")
    subprocess.run(["mosquitto_passwd", "-U", users], check=True)
    rules.write_text(acl or examples("docs/installer.md", "text")[0])
    return f"password_file {users}\nacl_file {rules}"


def _client(program, broker, *arguments):
    login = ["-h", "127.0.0.1", "-p", str(broker.port), "-u", "homeassistant", "-P", "secret"]
    return subprocess.run(
        [program, *login, *arguments], capture_output=True, text=True, check=False
    )


def retained(broker):
    """Return the messages that the broker retains, by their topics."""
    done = _client("mosquitto_sub", broker, "-v", "-t", "#", "--retained-only", "-W", "1")
    assert done.stderr.strip() in ("", "Timed out")
    lines = (line.split(" ", 1) for line in done.stdout.splitlines())
    return {topic: json.loads(payload) for topic, payload in lines}


def ticket(broker):
    """Return the ticket of the panel hall, if it is online."""
    return retained(broker).get("lm36xx/hall/availability", {}).get("ticket")


def execute(broker, **command):
    """Send the panel hall a command."""
    message = {"version": 1, "id": secrets.token_hex(4), "ticket": ticket(broker)}
    message |= {"action": "execute", "arguments": [command]}
    _client("mosquitto_pub", broker, "-t", "lm36xx/hall/command", "-m", json.dumps(message))


def announcement(broker):
    """Wait for the announcement of the panel hall, which follows its "Connected" by a moment."""
    return wait_for(lambda: retained(broker).get("lm36xx/hall/info"), "the announcement")
