"""A panel on another machine, reached through Home Assistant's MQTT integration."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, override

from homeassistant.components import mqtt
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_ID
from homeassistant.core import CALLBACK_TYPE, CoreState, HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError

from . import broker
from .announcements import announced, async_store_announced
from .const import DOMAIN
from .lm36xx import (
    Command,
    Features,
    FormatError,
    LinkError,
    Panel,
    PanelError,
    RefusedError,
    State,
    clock,
)
from .lm36xx.backlights.chip.faults import FaultHold
from .lm36xx.events import RateLimitedLog
from .lm36xx.formats import protocol
from .lm36xx.formats.models import AgentInfo
from .lm36xx.model import PanelInfo
from .lm36xx.panel.calls import Acknowledge, Request

FIRST_ANNOUNCEMENT_TIMEOUT_S = 5
# How long the first poll waits for the retained messages before it reports the panel as offline.
FIRST_STATE_TIMEOUT_S = 5
# A panel that has missed three heartbeats is offline, even if the broker has not noticed yet.
SILENCE_S = 3.5 * protocol.HEARTBEAT_S

type Message = dict[str, Any]


async def async_follow_announcements(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Reload an entry when its panel announces an upgrade or new hardware.

    This works even if MQTT discovery is turned off.
    """
    in_use = entry.data

    def reload_if_changed(message: mqtt.ReceiveMessage) -> None:
        data = announced(message.topic, message.payload)
        if data and not data.items() <= in_use.items():
            async_store_announced(hass, entry, data)
            hass.config_entries.async_schedule_reload(entry.entry_id)

    topic = protocol.topic(in_use[CONF_ID], "info")
    subscriptions = broker.Subscriptions(hass, {topic: reload_if_changed})
    entry.async_on_unload(subscriptions.async_stop)
    await subscriptions.async_start()


async def async_announced_panels(hass: HomeAssistant) -> list[dict[str, Any]]:
    """Return the entry data of every announced panel. Raise LinkError if the broker is down."""
    if not broker.async_is_connected(hass):
        raise LinkError("no_broker")
    messages = await broker.async_announcements(hass, FIRST_ANNOUNCEMENT_TIMEOUT_S)
    return [data for message in messages if (data := announced(message.topic, message.payload))]


def _features(info: PanelInfo, agent: AgentInfo | None) -> Features:
    if agent is None:  # An agent of release 0.1 does not describe itself, and cannot sleep.
        return Features(info)
    return Features(
        info,
        screen=True,
        light_sensor=agent.light_sensor,
        night=agent.night,
        touch=agent.touch,
        abilities=agent.abilities,
    )


class RemotePanel(Panel):
    """Sends commands to an agent, and mirrors the state that it publishes."""

    # This is longer than a ticket is valid, so a command that has timed out is never carried out.
    timeout_s = 2.5 * protocol.HEARTBEAT_S

    def __init__(
        self, hass: HomeAssistant, panel_id: str, info: PanelInfo, agent: AgentInfo | None = None
    ) -> None:
        """Prepare, without subscribing."""
        super().__init__(info, _features(info, agent))
        self._hass = hass
        self._id = panel_id
        self._subscriptions = broker.Subscriptions(
            hass,
            {
                protocol.topic(panel_id, name): partial(self._receive, schema, handler)
                for name, schema, handler in (
                    ("reply", protocol.REPLY_MESSAGE, self._on_reply),
                    ("state", protocol.STATE_MESSAGE, self._on_state),
                    ("availability", protocol.AVAILABILITY_MESSAGE, self._on_availability),
                )
            },
        )
        self._stop_watching_broker: CALLBACK_TYPE = lambda: None
        self._status: Message | None = None
        self._ticket: str | None = None
        self._last_heartbeat = 0.0
        # Set once it is known whether the panel is online. Until then, no outage is reported.
        self._known = asyncio.Event()
        self._shown_faults: frozenset[str] = frozenset()
        self._missed_faults = FaultHold()
        self._warnings = RateLimitedLog()

    async def async_subscribe(self) -> None:
        """Start listening to the panel, without waiting for it or for the broker."""
        self._stop_watching_broker = mqtt.async_subscribe_connection_status(
            self._hass, self._on_broker
        )
        # While Home Assistant starts, MQTT may be just about to connect.
        is_starting = self._hass.state is not CoreState.running
        will_connect = is_starting and mqtt.mqtt_config_entry_enabled(self._hass)
        if not (will_connect or broker.async_is_connected(self._hass)):
            self._known.set()
        await self._subscriptions.async_start()

    @override
    async def poll(self) -> State:
        """Return the latest state. The agent polls its own hardware, so nothing is sent."""
        if not self._known.is_set():
            with suppress(TimeoutError):
                async with asyncio.timeout(FIRST_STATE_TIMEOUT_S):
                    await self._known.wait()
            self._known.set()
        if clock.now() - self._last_heartbeat > SILENCE_S:
            self._ticket = None
        self._update()
        if self.error:
            raise self.error.with_traceback(None)
        assert self.state
        return self.state

    @override
    async def close(self, *, leave_visible: bool = False) -> None:
        """Stop listening. The agent keeps running, and can still wake its screen."""
        if not self._closed:
            self._stop_watching_broker()
            self._subscriptions.async_stop()
        await super().close()

    @override
    def _submit(self, requests: Sequence[Request]) -> None:
        for request in requests:
            if self._ticket is None:
                self._finish(request, self._link_error())
                continue
            payload = protocol.encode(
                id=request.id, ticket=self._ticket, **protocol.dump_call(request.call)
            )
            self._hass.async_create_background_task(self._publish(request, payload), DOMAIN)

    async def _publish(self, request: Request, payload: bytes) -> None:
        try:
            # QoS 0, because the client would queue anything higher until the broker is back.
            await mqtt.async_publish(self._hass, protocol.topic(self._id, "command"), payload)
        except HomeAssistantError:
            self._finish(request, LinkError("no_broker"))

    def _receive(
        self, schema: Any, handler: Callable[[Message], None], received: mqtt.ReceiveMessage
    ) -> None:
        try:
            message = protocol.decode(schema, received.payload)
            if state := message.get("state"):
                known = {k: v for k, v in state.settings.items() if k in self.features.settings}
                self.features.check(Command(settings=known))
        except (FormatError, RefusedError) as err:
            self._warnings.add(f"Ignoring a message on {received.topic}: {err}")
            return
        handler(message)

    @callback
    def _on_broker(self, connected: bool) -> None:
        if not connected:
            self._ticket = self._status = None
        self._update()

    def _on_availability(self, message: Message) -> None:
        self._ticket, self._last_heartbeat = message["ticket"], clock.now()
        if self._ticket is None:
            self._known.set()
        self._update()
        self._acknowledge()

    def _on_state(self, message: Message) -> None:
        self._status = message
        self._update()
        self._acknowledge()

    def _on_reply(self, message: Message) -> None:
        self._status = message
        self._update()
        if request := self._open.get(message["id"]):
            try:
                outcome = message["error"] or protocol.parse_result(request.call, message["result"])
            except FormatError as err:
                outcome = err
            self._finish(request, outcome)

    def _acknowledge(self) -> None:
        """Confirm the ended faults that have arrived, so that the agent can forget them."""
        if not self.error and self._status and (ended := self._status["ended_faults"]):
            # If this is lost, the next heartbeat sends it again.
            self.call(Acknowledge(ended)).add_done_callback(lambda sent: sent.exception())

    def _link_error(self) -> LinkError:
        """Return the error that tells whether the agent or the broker is missing."""
        return LinkError("offline" if broker.async_is_connected(self._hass) else "no_broker")

    def _update(self) -> None:
        error: PanelError | None
        if self._ticket is None or self._status is None:
            if not self._known.is_set():
                return
            error = self._link_error()
            if self._ticket is None:
                self._fail_all(error)
        else:
            self._known.set()
            error = self._status["outage"] or (
                None if self._status["state"] else LinkError("offline")
            )
        if error or not self._status:
            self._shown_faults = frozenset()
        else:
            state, ended = self._status["state"], self._status["ended_faults"]
            # A fault that began and ended during an outage is shown for the usual time from now.
            missed = self._missed_faults.update(ended - self._shown_faults)
            self._shown_faults = state.faults | ended
            self.state = replace(state, faults=state.faults | missed) if missed else state
        self.error = error
        self.on_change()
