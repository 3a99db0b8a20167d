"""Access to the MQTT broker, through an MQTT integration that may not be running yet."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress

from homeassistant.components import mqtt
from homeassistant.config_entries import SIGNAL_CONFIG_ENTRY_CHANGED
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers.dispatcher import async_dispatcher_connect

from .lm36xx.formats import protocol

type MessageHandler = Callable[[mqtt.ReceiveMessage], None]

# The broker sends its retained announcements together, so the others soon follow the first.
OTHER_ANNOUNCEMENTS_S = 0.3


@callback
def async_is_loaded(hass: HomeAssistant) -> bool:
    """Return whether the MQTT integration is running."""
    return bool(hass.config_entries.async_loaded_entries(mqtt.DOMAIN))


@callback
def async_is_connected(hass: HomeAssistant) -> bool:
    """Return whether the MQTT integration is running and connected to its broker."""
    return async_is_loaded(hass) and mqtt.is_connected(hass)


class Subscriptions:
    """Subscribes to a set of topics as soon as the MQTT integration is running.

    From then on, that integration keeps the subscriptions through reconnections and reloads.
    """

    def __init__(self, hass: HomeAssistant, handlers: Mapping[str, MessageHandler]) -> None:
        """Take the handler for each topic, without subscribing yet."""
        self._hass = hass
        self._handlers = handlers
        self._waiting = list(handlers)  # The topics that have no subscription yet.
        self._unsubscribes: list[CALLBACK_TYPE] = []
        self._stopped = False

    async def async_start(self) -> None:
        """Subscribe now if that is possible, and otherwise when MQTT has loaded."""
        self._unsubscribes.append(
            async_dispatcher_connect(self._hass, SIGNAL_CONFIG_ENTRY_CHANGED, self._async_subscribe)
        )
        await self._async_subscribe()

    @callback
    def async_stop(self) -> None:
        """End all subscriptions."""
        self._stopped = True
        while self._unsubscribes:
            self._unsubscribes.pop()()

    async def _async_subscribe(self, *_: object) -> None:
        while self._waiting and not self._stopped and async_is_loaded(self._hass):
            topic = self._waiting.pop(0)
            self._unsubscribes.append(
                await mqtt.async_subscribe(self._hass, topic, self._async_receive, encoding=None)
            )

    @callback
    def _async_receive(self, message: mqtt.ReceiveMessage) -> None:
        # Before Home Assistant 2026.12, a subscription cannot be ended once MQTT has reloaded.
        # An empty payload means that the installer has tested or cleared the topic.
        if message.payload and not self._stopped:
            self._handlers[message.subscribed_topic](message)


async def async_announcements(hass: HomeAssistant, timeout_s: float) -> list[mqtt.ReceiveMessage]:
    """Return the announcements that the broker retains, waiting this long for the first."""
    found: list[mqtt.ReceiveMessage] = []
    first = asyncio.Event()

    def collect(message: mqtt.ReceiveMessage) -> None:
        found.append(message)
        first.set()

    subscriptions = Subscriptions(hass, {protocol.topic("+", "info"): collect})
    try:
        await subscriptions.async_start()
        with suppress(TimeoutError):
            await asyncio.wait_for(first.wait(), timeout_s)
            await asyncio.sleep(OTHER_ANNOUNCEMENTS_S)
    finally:
        subscriptions.async_stop()
    return found
