"""A broker in memory between the real agent and Home Assistant's mocked MQTT client.

The system tests use a real Mosquitto.
"""

import asyncio
import json
import time
from types import SimpleNamespace

import aiomqtt
from homeassistant.components import mqtt
from homeassistant.helpers.dispatcher import async_dispatcher_send
from pytest_homeassistant_custom_component.common import async_fire_mqtt_message

from tests.support.rig import until

TOPIC = "lm36xx/hall100"


class FakeBroker:
    def __init__(self, hass, ha_client, paho):
        self.hass = hass
        self.retained = {}
        self.log = []
        self.agents = {}  # By the topic that each has subscribed to.
        self.up = True
        self._published_at = {}
        self._ha_client = ha_client
        self._subscribe = paho.subscribe.side_effect
        paho.subscribe.side_effect = self._ha_subscribes

    def client(self, host, port, *, will, **options):
        return FakeClient(self, will)

    async def listen(self):
        await mqtt.async_subscribe(self.hass, "lm36xx/+/command", self._from_ha, encoding=None)

    async def _from_ha(self, message):
        self.to_agent(message.topic, message.payload, message.retain)

    def _ha_subscribes(self, topics, *args, **kwargs):
        self.hass.loop.call_soon(self._send_retained)
        return self._subscribe(topics, *args, **kwargs)

    def _send_retained(self):
        for topic, payload in self.retained.items():
            async_fire_mqtt_message(self.hass, topic, payload, retain=True)

    def to_agent(self, topic, payload, retain=False):
        self.log.append((topic, payload))
        if agent := self.agents.get(topic):
            agent.inbox.put_nowait(SimpleNamespace(payload=payload, retain=retain))

    def to_ha(self, topic, payload, retain=False):
        self.log.append((topic, payload))
        self._published_at[topic.rpartition("/")[2]] = time.monotonic()
        if retain:
            self.retained[topic] = payload
        async_fire_mqtt_message(self.hass, topic, payload)

    def messages(self, name):
        return [json.loads(payload) for topic, payload in self.log if topic.endswith(f"/{name}")]

    def ticket_age_s(self):
        return time.monotonic() - self._published_at["availability"]

    def stop(self):
        self.up = self._ha_client.connected = False
        self.retained.clear()
        for agent in self.agents.values():
            agent.inbox.put_nowait(None)
        async_dispatcher_send(self.hass, mqtt.MQTT_CONNECTION_STATE, False)

    def start(self):
        self.up = self._ha_client.connected = True
        async_dispatcher_send(self.hass, mqtt.MQTT_CONNECTION_STATE, True)


class FakeClient:
    """As much of aiomqtt.Client as the agent uses."""

    def __init__(self, broker, will):
        self.broker, self.will, self.inbox = broker, will, asyncio.Queue()
        self.messages = self
        self.topic = None

    async def __aenter__(self):
        if not self.broker.up:
            raise aiomqtt.MqttError("Connection refused")
        return self

    async def __aexit__(self, *_):
        self.broker.agents.pop(self.topic, None)

    async def subscribe(self, topic, options):
        self.topic = topic
        self.broker.agents[topic] = self

    async def publish(self, topic, payload, retain=False, **_):
        if not self.broker.up:
            raise aiomqtt.MqttError("Not connected")
        self.broker.to_ha(topic, payload, retain)

    def __aiter__(self):
        return self

    async def __anext__(self):
        if message := await self.inbox.get():
            return message
        raise aiomqtt.MqttError("Disconnected")


def command(broker, request_id="one", action="execute", arguments=({"flash": True},), **members):
    ticket = broker.messages("availability")[-1]["ticket"]
    message = {"version": 1, "id": request_id, "ticket": ticket, "action": action}
    return json.dumps(message | {"arguments": arguments} | members).encode()


async def ask(broker, payload):
    seen = len(broker.messages("reply"))
    broker.to_agent(f"{TOPIC}/command", payload)
    return (await until(lambda: broker.messages("reply")[seen:]))[0]


async def announce_another(broker, panel_id, **changes):
    """Announce a copy of the first remote panel under another id, with its agent offline."""
    announcement = json.loads(broker.retained[f"{TOPIC}/info"]) | changes
    broker.to_ha(f"lm36xx/{panel_id}/availability", b'{"version": 1, "ticket": null}', retain=True)
    broker.to_ha(f"lm36xx/{panel_id}/info", json.dumps(announcement).encode(), retain=True)
    await broker.hass.async_block_till_done()
