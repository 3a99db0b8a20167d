"""One connection to the broker, with the checks that the broker's ACL allows what it needs."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
import logging
import secrets

import aiomqtt
from paho.mqtt.subscribeoptions import SubscribeOptions

from ..formats import protocol
from ..formats.config import Broker
from .client import honour_cancellation, make_client, on_refused_publish

_LOGGER = logging.getLogger(__name__)

OFFLINE = protocol.encode(ticket=None)
# The agent sends this to its own command topic, to find out whether it may read that topic.
ECHO = protocol.encode(echo=True)
CHECK_TIMEOUT_S = 2


def second_client(broker: Broker) -> aiomqtt.Client:
    """Return a client for a check that must not disturb the agent's own connection."""
    return make_client(broker, f"lm36xx-check-{secrets.token_hex(4)}", timeout=CHECK_TIMEOUT_S)


async def send_echo(sender: aiomqtt.Client, topic: str) -> bool:
    """Connect, send ECHO, and return whether the broker accepted it.

    The sender must be a separate client, because some brokers disconnect one that may not publish.
    """
    refused = asyncio.Event()
    on_refused_publish(sender, refused.set)
    try:
        async with sender:
            await sender.publish(topic, ECHO, qos=1)
    except aiomqtt.MqttError:
        refused.set()
    honour_cancellation()
    return not refused.is_set()


class Session:
    """Publishes under a panel's topics, and warns once if the broker's ACL denies something."""

    def __init__(
        self, broker: Broker, panel_id: str, receive: Callable[[bytes], None], *, check_acl: bool
    ) -> None:
        """Prepare, without connecting. `receive` gets each command that is not retained."""
        self._broker = broker
        self._id = panel_id
        self._receive = receive
        will = aiomqtt.Will(self._topic("availability"), OFFLINE, retain=True)
        self.client = make_client(broker, f"lm36xx-{panel_id}", will=will, queue_type=self._inbox())
        self._checks = on_refused_publish(self.client, self._publish_refused) and check_acl
        self._checked_topics: set[str] = set()  # The topics that have had a message at QoS 1.
        self._answered = False
        self._message_arrived = asyncio.Event()
        self._warned = False

    @property
    def cut_off_by_check(self) -> bool:
        """Whether nothing at QoS 1 was answered. Some brokers allow only QoS 0, and hang up."""
        return bool(self._checked_topics) and not self._answered

    async def subscribe(self) -> None:
        """Subscribe to the panel's commands."""
        # Without this option a retained command that arrives live would not show as retained.
        options = SubscribeOptions(qos=0, retainAsPublished=True)
        codes = await self.client.subscribe(self._topic("command"), options=options)
        honour_cancellation()
        if any(getattr(code, "is_failure", False) for code in codes or ()):
            self._warn("read its commands")

    async def listen(self) -> None:
        """Receive messages until the connection is lost, which raises MqttError."""
        async for message in self.client.messages:
            self._on_message(message)

    async def publish(self, name: str, payload: bytes, *, retain: bool = False) -> None:
        """Send a message. The first on each topic uses QoS 1, so that a refusal is reported."""
        if first := self._checks and name not in self._checked_topics:
            self._checked_topics.add(name)
        await self.client.publish(self._topic(name), payload, qos=int(first), retain=retain)
        self._answered |= first
        honour_cancellation()

    async def say_goodbye(self) -> None:
        """Publish what the last will would, since a clean disconnection sends none."""
        with suppress(aiomqtt.MqttError):
            await self.client.publish(self._topic("availability"), OFFLINE, retain=True, timeout=2)

    async def check_reading(self) -> None:
        """Warn if a message that the broker accepted for the command topic does not arrive.

        Mosquitto grants every subscription, and then holds back what its ACL denies. This is the
        only way to find that out, and it needs the right to write to that topic.
        """
        if self._checks and await send_echo(second_client(self._broker), self._topic("command")):
            try:
                async with asyncio.timeout(CHECK_TIMEOUT_S):
                    await self._message_arrived.wait()
            except TimeoutError:
                self._warn("read its commands")

    def _inbox(self) -> type[asyncio.Queue[aiomqtt.Message]]:
        """Return a queue for aiomqtt that holds nothing, but passes each message on at once.

        aiomqtt reads faster than its queue can be emptied. Without a queue, a flood of messages
        waits at the broker instead of filling this machine's memory.
        """
        take = self._on_message

        class Inbox(asyncio.Queue[aiomqtt.Message]):
            def put_nowait(self, item: aiomqtt.Message) -> None:
                take(item)

        return Inbox

    def _on_message(self, message: aiomqtt.Message) -> None:
        self._message_arrived.set()
        if not message.retain and message.payload != ECHO:
            self._receive(message.payload)

    def _publish_refused(self) -> None:
        self._warn("publish")

    def _warn(self, denied: str) -> None:
        if not self._warned:
            self._warned = True
            _LOGGER.error(
                "The broker's ACL does not let this panel %s. Under %s, allow %s to write info, "
                "availability, state and reply, and to read command.",
                denied,
                self._topic(""),
                f"the user {self._broker.username}" if self._broker.username else "anonymous users",
            )

    def _topic(self, name: str) -> str:
        return protocol.topic(self._id, name)
