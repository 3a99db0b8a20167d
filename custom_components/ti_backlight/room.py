"""Passing what Home Assistant knows of a room on to its panel: presence, light and night."""

from asyncio import Future
from collections import deque
from collections.abc import Callable
from datetime import timedelta
import math
from statistics import median_low
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import STATE_OFF, STATE_ON
from homeassistant.core import (
    CALLBACK_TYPE,
    CoreState,
    Event,
    EventStateChangedData,
    HassJob,
    HomeAssistant,
    callback,
)
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.debounce import Debouncer
from homeassistant.helpers.event import (
    async_call_later,
    async_track_state_change_event,
    async_track_time_interval,
)
from homeassistant.helpers.start import async_at_started

from .const import CONF_LUX_ENTITY, CONF_NIGHT_ENTITY, CONF_WAKE_ENTITIES, DOMAIN, LOGGER
from .coordinator import PanelCoordinator
from .issues import async_report_missing
from .lm36xx import Command
from .lm36xx.linux.iio import MAX_LUX
from .lm36xx.panel.calls import Execute
from .lm36xx.screen.machine import ROOM_REPORT_LASTS_S
from .lm36xx.screen.senses import Room
from .panels import async_wake_entities

# The least time between two messages of presence, however fast the entities change.
PRESENCE_COOLDOWN_S = 0.25
# A lux entity counts as the panel's own sensor does: by the median of five samples, one a second.
LUX_SAMPLES = 5
SAMPLE_EVERY_S = 1
# The panel stops believing what is not repeated. Two repeats in a row may be lost.
REPEAT = timedelta(seconds=ROOM_REPORT_LASTS_S // 3 - 1)


class LuxEntity:
    """An entity's light in millilux, without the false values that last only a moment."""

    def __init__(self, hass: HomeAssistant, entity_id: str, sampled: Callable[[], None]) -> None:
        """Start at its present value. `sampled` is called whenever `millilux` may differ."""
        self.entity_id = entity_id
        self._hass = hass
        self._sampled = sampled
        self._samples = deque([self._read()] * LUX_SAMPLES, maxlen=LUX_SAMPLES)
        self._cancel_next: CALLBACK_TYPE | None = None

    @property
    def millilux(self) -> int | None:
        """The median, unless most samples had no value."""
        values = [one for one in self._samples if one is not None]
        return median_low(values) if len(values) > LUX_SAMPLES / 2 else None

    @callback
    def async_changed(self) -> None:
        """Take samples from now on, until they all agree."""
        if not self._cancel_next:
            self._async_sample()

    @callback
    def async_stop(self) -> None:
        """Take no more samples."""
        if self._cancel_next:
            self._cancel_next()

    @callback
    def _async_sample(self, _: object = None) -> None:
        self._samples.append(self._read())
        self._cancel_next = None
        if len(set(self._samples)) > 1:
            job = HassJob(self._async_sample, cancel_on_shutdown=True)
            self._cancel_next = async_call_later(self._hass, SAMPLE_EVERY_S, job)
        self._sampled()

    def _read(self) -> int | None:
        state = self._hass.states.get(self.entity_id)
        try:
            lux = float(state.state) if state else math.nan
        except ValueError:
            return None
        return round(min(lux, MAX_LUX) * 1000) if 0 <= lux < math.inf else None


class RoomReporter:
    """Tells a panel of its `wake_entities`, its `lux_entity` and its `night_entity`."""

    def __init__(self, coordinator: PanelCoordinator) -> None:
        """Prepare, without listening."""
        self._hass = hass = coordinator.hass
        self._coordinator = coordinator
        options = coordinator.config_entry.options
        self._wake_entities = async_wake_entities(hass, coordinator.config_entry)
        lux_entity: str | None = options.get(CONF_LUX_ENTITY)
        self._lux = LuxEntity(hass, lux_entity, self._async_send) if lux_entity else None
        knows_night = coordinator.panel.features.night
        self._night_entity: str | None = options.get(CONF_NIGHT_ENTITY) if knows_night else None
        self._entities = {*self._wake_entities, *filter(None, [lux_entity, self._night_entity])}
        self._presence_sender = Debouncer(
            hass, LOGGER, cooldown=PRESENCE_COOLDOWN_S, immediate=True, function=self._async_send
        )
        self._was_occupied = False  # At any time since the last message.
        self._sent: Room | None = None
        self._night_sent: bool | None = None
        self._night_shown = coordinator.data.settings.get("night")  # When it was last heard.
        self._reachable = True

    @callback
    def async_start(self) -> None:
        """Listen until the entry unloads, if it has any such entity."""
        entry = self._coordinator.config_entry
        entry.async_on_unload(async_at_started(self._hass, self._async_report_missing))
        if not self._entities:
            return
        for stop in (
            async_track_state_change_event(self._hass, self._entities, self._async_entity_changed),
            async_track_time_interval(
                self._hass, self._async_repeat, REPEAT, cancel_on_shutdown=True
            ),
            self._coordinator.async_add_listener(self._async_panel_changed),
            self._presence_sender.async_shutdown,
        ):
            entry.async_on_unload(stop)
        if self._lux:
            entry.async_on_unload(self._lux.async_stop)
        self._async_repeat()

    @callback
    def _async_entity_changed(self, event: Event[EventStateChangedData]) -> None:
        if event.data["old_state"] is None or event.data["new_state"] is None:
            self._async_report_missing()
        entity_id = event.data["entity_id"]
        if entity_id == self._night_entity:
            self._async_send_night()
        if self._lux and entity_id == self._lux.entity_id:
            self._lux.async_changed()
        if entity_id in self._wake_entities:
            self._was_occupied |= self._occupied()
            self._presence_sender.async_schedule_call()

    @callback
    def _async_report_missing(self, _: object = None) -> None:
        # While Home Assistant starts or stops, an entity may be absent for a moment.
        if self._hass.state is CoreState.running:
            missing = [one for one in sorted(self._entities) if self._hass.states.get(one) is None]
            async_report_missing(self._hass, self._coordinator.config_entry, missing)

    @callback
    def _async_panel_changed(self) -> None:
        was_reachable, self._reachable = self._reachable, self._coordinator.last_update_success
        night_before = self._night_shown
        self._night_shown = self._coordinator.data.settings.get("night")
        if self._reachable and not was_reachable:
            self._sent = None
            if self._night_shown != night_before:  # It was killed before it had saved that.
                self._night_sent = None
            self._async_repeat()

    @callback
    def _async_repeat(self, _: object = None) -> None:
        if self._sent != Room(False, None):
            self._sent = None
        self._async_send_night()
        self._async_send()

    @callback
    def _async_send_night(self) -> None:
        """Send each change only once, so that the switch Night can overrule it until the next."""
        state = self._hass.states.get(self._night_entity) if self._night_entity else None
        night = {STATE_ON: True, STATE_OFF: False}.get(state.state) if state else None
        if night is not None and night != self._night_sent:
            self._night_sent = night
            call = Execute(Command(settings={"night": night}))
            self._coordinator.panel.call(call).add_done_callback(self._async_night_answered)

    @callback
    def _async_night_answered(self, sent: Future[None]) -> None:
        if sent.exception():
            self._night_sent = None  # The next repeat tries again.

    @callback
    def _async_send(self) -> None:
        occupied, millilux = self._occupied(), self._lux.millilux if self._lux else None
        # Presence that came and went between two messages still wakes the screen.
        rooms = [Room(self._was_occupied or occupied, millilux), Room(occupied, millilux)]
        self._was_occupied = False
        for room in rooms:
            if room != self._sent:
                self._sent = room
                # If it is lost, it is sent again when the panel is back.
                self._coordinator.panel.call(room).add_done_callback(lambda sent: sent.exception())

    def _occupied(self) -> bool:
        return any(self._hass.states.is_state(one, STATE_ON) for one in self._wake_entities)


@callback
def async_follow_renames(hass: HomeAssistant) -> None:
    """Keep the entities in every panel's options right when the user changes their ids."""

    @callback
    def is_rename(data: er.EventEntityRegistryUpdatedData) -> bool:
        return "old_entity_id" in data

    @callback
    def follow(event: Event[Any]) -> None:
        for entry in hass.config_entries.async_entries(DOMAIN):
            options = _renamed(entry, event.data["old_entity_id"], event.data["entity_id"])
            if hass.config_entries.async_update_entry(entry, options=options):
                hass.config_entries.async_schedule_reload(entry.entry_id)

    hass.bus.async_listen(er.EVENT_ENTITY_REGISTRY_UPDATED, follow, event_filter=is_rename)


def _renamed(entry: ConfigEntry, old: str, new: str) -> dict[str, Any]:
    options = dict(entry.options)
    for key in (CONF_LUX_ENTITY, CONF_NIGHT_ENTITY):
        if options.get(key) == old:
            options[key] = new
    if old in (wake_entities := options.get(CONF_WAKE_ENTITIES, [])):
        options[CONF_WAKE_ENTITIES] = [new if one == old else one for one in wake_entities]
    return options
