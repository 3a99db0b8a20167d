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
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.exceptions import ConfigEntryNotReady, HomeAssistantError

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
from .lm36xx.events import Complaints
from .lm36xx.formats import protocol
from .lm36xx.formats.models import AgentInfo
from .lm36xx.model import PanelInfo
from .lm36xx.panel.calls import Acknowledge, Request

FIRST_ANNOUNCEMENT_TIMEOUT_S = 5
OTHER_ANNOUNCEMENTS_S = 0.3
FIRST_STATE_TIMEOUT_S = 10
SILENCE_S = 3.5 * protocol.HEARTBEAT_S

type Message = dict[str, Any]


async def async_connect(
    hass: HomeAssistant, entry: ConfigEntry, info: PanelInfo, agent: AgentInfo | None
) -> RemotePanel:
    """Return the panel of an entry that is being set up, and follow its announcements."""
    if not await mqtt.async_wait_for_mqtt_client(hass):
        raise ConfigEntryNotReady(translation_domain=DOMAIN, translation_key="no_broker")
    await _async_reload_at_news(hass, entry)
    return await async_subscribed_panel(hass, entry, info, agent)


async def async_subscribed_panel(
    hass: HomeAssistant, entry: ConfigEntry, info: PanelInfo, agent: AgentInfo | None
) -> RemotePanel:
    """Subscribe to a panel, and give its retained messages a moment to arrive."""
    panel = RemotePanel(hass, entry.data[CONF_ID], info, agent)
    try:
        await panel.async_subscribe()
    except BaseException:
        await panel.close()
        raise
    return panel


async def _async_reload_at_news(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Follow a panel's upgrades and new hardware, even with MQTT's discovery turned off."""
    in_use, unloaded = entry.data, asyncio.Event()
    entry.async_on_unload(unloaded.set)

    @callback
    def take(message: mqtt.ReceiveMessage) -> None:
        if unloaded.is_set():  # The subscription can outlive that, as in `RemotePanel._receive`.
            return
        data = announced(message.topic, message.payload)
        if data and not data.items() <= in_use.items():
            async_store_announced(hass, entry, data)
            hass.config_entries.async_schedule_reload(entry.entry_id)

    topic = protocol.topic(in_use[CONF_ID], "info")
    entry.async_on_unload(await mqtt.async_subscribe(hass, topic, take, encoding=None))


async def async_announcements(hass: HomeAssistant) -> list[mqtt.ReceiveMessage]:
    """Return the announcements that the broker retains."""
    found: list[mqtt.ReceiveMessage] = []
    first = asyncio.Event()

    @callback
    def take(message: mqtt.ReceiveMessage) -> None:
        if message.payload:
            found.append(message)
            first.set()

    if await mqtt.async_wait_for_mqtt_client(hass):
        unsubscribe = await mqtt.async_subscribe(hass, protocol.topic("+", "info"), take)
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(first.wait(), FIRST_ANNOUNCEMENT_TIMEOUT_S)
                await asyncio.sleep(OTHER_ANNOUNCEMENTS_S)
        finally:
            unsubscribe()
    return found


def _features(info: PanelInfo, agent: AgentInfo | None) -> Features:
    if agent is None:  # Release 0.1 tells nothing of itself, and has no screen.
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

    # Longer than a ticket lasts, so that a command reported as lost cannot arrive after all.
    timeout_s = 2.5 * protocol.HEARTBEAT_S

    def __init__(
        self, hass: HomeAssistant, panel_id: str, info: PanelInfo, agent: AgentInfo | None = None
    ) -> None:
        """Prepare, without subscribing."""
        super().__init__(info, _features(info, agent))
        self._hass = hass
        self._id = panel_id
        self._unsubscribes: list[CALLBACK_TYPE] = []
        self._status: Message | None = None
        self._ticket: str | None = None
        self._heard = 0.0
        self._answered = asyncio.Event()
        self._shown_faults: frozenset[str] = frozenset()
        self._missed_faults = FaultHold()
        self._complaints = Complaints()

    async def async_subscribe(self) -> None:
        """Listen to the panel, and wait briefly to hear whether it is there."""
        self._unsubscribes.append(
            mqtt.async_subscribe_connection_status(self._hass, self._on_broker)
        )
        for name, schema, handler in (
            ("reply", protocol.REPLY_MESSAGE, self._on_reply),
            ("state", protocol.STATE_MESSAGE, self._on_state),
            ("availability", protocol.AVAILABILITY_MESSAGE, self._on_availability),
        ):
            receive = callback(partial(self._receive, schema, handler))
            topic = protocol.topic(self._id, name)
            self._unsubscribes.append(
                await mqtt.async_subscribe(self._hass, topic, receive, encoding=None)
            )
        with suppress(TimeoutError):
            async with asyncio.timeout(FIRST_STATE_TIMEOUT_S):
                await self._answered.wait()

    @override
    async def poll(self) -> State:
        """Return the latest state. The panel polls its own chip, so nothing is sent."""
        if clock.now() - self._heard > SILENCE_S:
            self._ticket = None
        self._update()
        if self.error:
            raise self.error.with_traceback(None)
        assert self.state
        return self.state

    @override
    async def close(self, *, leave_visible: bool = False) -> None:
        """Stop listening. The agent runs on, and can still wake its screen."""
        while self._unsubscribes:
            self._unsubscribes.pop()()
        await super().close()

    @override
    def _submit(self, requests: Sequence[Request]) -> None:
        for request in requests:
            if self._ticket is None:
                self._finish(request, LinkError("offline"))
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

    @callback
    def _receive(
        self, schema: Any, handler: Callable[[Message], None], received: mqtt.ReceiveMessage
    ) -> None:
        if self._closed:  # Before 2026.12, a reload of MQTT leaves subscriptions that never end.
            return
        if not received.payload:  # The installer has tried or cleared the topic.
            return
        try:
            message = protocol.decode(schema, received.payload)
            if state := message.get("state"):
                known = {k: v for k, v in state.settings.items() if k in self.features.settings}
                self.features.check(Command(settings=known))
        except (FormatError, RefusedError) as err:
            self._complaints.add(f"Ignoring a message on {received.topic}: {err}")
            return
        handler(message)

    @callback
    def _on_broker(self, connected: bool) -> None:
        if not connected:
            self._ticket = self._status = None
            self._update()

    def _on_availability(self, message: Message) -> None:
        self._ticket, self._heard = message["ticket"], clock.now()
        if self._ticket is None:
            self._answered.set()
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
        """Tell the panel which faults it need not keep for us any longer."""
        if not self.error and self._status and (ended := self._status["ended_faults"]):
            # If this is lost, the next heartbeat sends it again.
            self.call(Acknowledge(ended)).add_done_callback(lambda sent: sent.exception())

    def _update(self) -> None:
        error: PanelError | None
        if self._ticket is None or self._status is None:
            error = LinkError("offline" if mqtt.is_connected(self._hass) else "no_broker")
            if self._ticket is None:
                self._fail_all(error)
        else:
            self._answered.set()
            error = self._status["outage"] or (
                None if self._status["state"] else LinkError("offline")
            )
        if error or not self._status:
            self._shown_faults = frozenset()
        else:
            state, ended = self._status["state"], self._status["ended_faults"]
            # A fault that came and went while we could not hear gets its full time from now.
            missed = self._missed_faults.update(ended - self._shown_faults)
            self._shown_faults = state.faults | ended
            self.state = replace(state, faults=state.faults | missed) if missed else state
        self.error = error
        self.on_change()
