"""A machine and a broker for the installer, in memory and in a folder.

The system tests use a real systemd, udev and Mosquitto.
"""

import asyncio
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

from custom_components.ti_backlight.lm36xx.install import places

USER_ID = 987
NOT_AUTHORISED = 0x87


class FakeMachine:
    """Stands in for the tools that the installer runs, and for the owners of devices."""

    def __init__(self, root):
        self.root = root
        self.has_user = self.enabled = self.running = False
        self.udev_works = True
        self.commands, self.given = [], set()
        self.before_command = lambda line: None
        self.fail_at = None  # The number of the command that fails.
        for folder in ("etc/udev/rules.d", "etc/systemd/system", "run/systemd/system", "var/lib"):
            (root / folder).mkdir(parents=True)

    def snapshot(self):
        def content(path):
            if path.is_symlink():
                return path.readlink()
            return path.is_dir() or (path.read_bytes(), path.stat().st_mode)

        files = {path: content(path) for path in self.root.rglob("*")}
        return files, self.has_user, self.enabled, self.running, set(self.given)

    def getpwnam(self, name):
        return {True: SimpleNamespace(pw_uid=USER_ID)}[self.has_user]

    def not_owned(self, files):
        by_rule = self.udev_works and places.RULES.exists()
        return [one for one in files if not (one in self.given if "event" in one.name else by_rule)]

    def chown(self, file, user, group):
        (self.given.add if user == USER_ID else self.given.discard)(file)

    def run(self, command, env, **_):
        assert "LM36XX_MQTT_PASSWORD" not in env
        self.commands.append(line := " ".join(command))
        self.before_command(line)
        if len(self.commands) == self.fail_at:
            return SimpleNamespace(returncode=1, stdout="", stderr="It broke.\n")
        return SimpleNamespace(returncode=0, stdout=self._act(*command[:2]) or "", stderr="")

    def _act(self, tool, verb):
        match tool, verb:
            case (("useradd" | "userdel"), _):
                assert not self.running
                self.has_user = tool == "useradd"
            case "systemctl", "is-active":
                return "active" if self.running else "inactive"
            case "systemctl", "is-enabled":
                return "enabled" if self.enabled else "disabled"
            case "systemctl", ("enable" | "disable"):
                assert places.UNIT.exists()
                self.enabled = verb == "enable"
            case "systemctl", "start":
                assert places.UNIT.exists()
                self.running = True
                places.STATE.mkdir(exist_ok=True)
            case "systemctl", "stop":
                self.running = False
            case "journalctl", _:
                return "The agent's last words"
        return None


def move_places(monkeypatch, root):
    for name, path in list(vars(places).items()):
        if isinstance(path, Path):
            monkeypatch.setattr(places, name, root / path.relative_to("/"))


class AclBroker:
    """A broker named `broker`, which denies as Mosquitto does."""

    def __init__(self):
        self.login = None
        self.unwritable, self.unreadable = set(), set()  # The last words of topics.
        self.refuses_subscriptions = self.hangs_up = False
        self.limits = SimpleNamespace()  # What it announces to each client.
        self.twin = None  # The identifier of an agent that comes back when it is thrown off.
        self.retained, self.clients, self.published = {}, [], []

    def client(self, host, port, **options):
        self.clients.append(AclClient(self, host=host, port=port, **options))
        return self.clients[-1]


class AclClient:
    """As much of aiomqtt.Client as the installer uses."""

    def __init__(self, broker, **options):
        self.broker, self.options = broker, SimpleNamespace(**options)
        self.messages, self.topic, self.inbox = self, None, asyncio.Queue()
        self._client = self.paho = SimpleNamespace(on_publish=Mock(), on_connect=Mock())

    async def __aenter__(self):
        if self.options.host != "broker":
            try:
                raise ConnectionRefusedError
            except OSError:
                raise aiomqtt.MqttError("refused") from None
        if self.broker.login not in (None, (self.options.username, self.options.password)):
            raise aiomqtt.MqttCodeError(ReasonCode(PacketTypes.CONNACK, identifier=NOT_AUTHORISED))
        self.paho.on_connect(None, None, None, 0, self.broker.limits)
        return self

    async def __aexit__(self, *_):
        self.topic = None

    async def __anext__(self):
        if self.options.identifier == self.broker.twin:
            raise aiomqtt.MqttError("Session taken over")
        return SimpleNamespace(payload=await self.inbox.get())

    async def subscribe(self, topic):
        if topic.rpartition("/")[2] not in self.broker.unreadable:
            self.topic = topic
            if topic in self.broker.retained:
                self.inbox.put_nowait(self.broker.retained[topic])
        code = NOT_AUTHORISED if self.broker.refuses_subscriptions else 0
        return [ReasonCode(PacketTypes.SUBACK, identifier=code)]

    async def publish(self, topic, payload, qos, retain=False):
        assert qos == getattr(self.broker.limits, "MaximumQoS", 1)
        if topic.rpartition("/")[2] in self.broker.unwritable:
            if self.broker.hangs_up:
                raise aiomqtt.MqttError("Disconnected")
            code = ReasonCode(PacketTypes.PUBACK, identifier=NOT_AUTHORISED)
            self.paho.on_publish(None, None, 1, code, None)
            return
        self.broker.published.append((topic, payload, retain))
        if retain and not payload:
            self.broker.retained.pop(topic, None)
        for client in self.broker.clients:
            if client.topic == topic:
                client.inbox.put_nowait(payload)
