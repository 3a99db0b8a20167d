"""Tell a panel what Home Assistant knows about its room: presence, lux and night."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import (
    CALLBACK_TYPE,
    CoreState,
    Event,
    EventStateChangedData,
    HomeAssistant,
    callback,
)
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.debounce import Debouncer
from homeassistant.helpers.event import async_track_state_change_event, async_track_time_interval
from homeassistant.helpers.start import async_at_started

from .const import CONF_LUX_ENTITY, CONF_NIGHT_ENTITY, CONF_WAKE_ENTITIES, DOMAIN, LOGGER
from .coordinator import PanelCoordinator
from .issues import async_report_missing
from .lm36xx.model import Ability
from .lm36xx.screen.machine import ROOM_REPORT_LASTS_S
from .lm36xx.screen.senses import Room
from .room_adapter import OlderAgentAdapter
from .room_entities import RoomEntities

# The shortest time between two snapshots, however fast the entities change. Lux has its own
# limit, so that a busy light sensor never delays a wake.
PRESENCE_COOLDOWN_S = 0.25
LUX_COOLDOWN_S = 1
# The panel forgets a snapshot that is not repeated. This allows two repeats in a row to be lost.
REPEAT_INTERVAL = timedelta(seconds=ROOM_REPORT_LASTS_S // 3 - 1)


class SnapshotSender:
    """Sends each new snapshot of the room to a panel, which filters and interprets it."""

    def __init__(self, coordinator: PanelCoordinator) -> None:
        """Start with nothing sent."""
        self._coordinator = coordinator
        self._sent: Room | None = None

    @callback
    def async_send(self, room: Room, *, repeat: bool = False) -> None:
        """Send a snapshot if it is new. With `repeat`, also renew one that holds any value."""
        has_values = room != Room(None, None, None, room.sender)
        if room != self._sent or (repeat and has_values):
            self._sent = room
            # A snapshot that is lost is sent again at the next repeat, or when the panel is back.
            self._coordinator.async_tell(room)

    @callback
    def async_reconnected(self) -> None:
        """Treat the next snapshot as new, since the panel may have missed the last one."""
        self._sent = None


class RoomReporter:
    """Watches the entities in a panel's options, and decides when to send a snapshot."""

    def __init__(self, coordinator: PanelCoordinator) -> None:
        """Prepare, without listening yet."""
        self._hass = coordinator.hass
        self._coordinator = coordinator
        self._entry = coordinator.config_entry
        self._entities = RoomEntities(self._hass, self._entry)
        self._sender: SnapshotSender | OlderAgentAdapter
        if Ability.ROOM_SNAPSHOT in coordinator.panel.features.abilities:
            self._sender = SnapshotSender(coordinator)
        else:
            self._sender = OlderAgentAdapter(coordinator, self._entities)
        self._presence_limiter = self._rate_limited(PRESENCE_COOLDOWN_S)
        self._lux_limiter = self._rate_limited(LUX_COOLDOWN_S)
        self._presence_since_last_snapshot = False
        self._reachable = coordinator.last_update_success
        self._watched: set[str] = set()
        self._stop_watching: CALLBACK_TYPE = lambda: None

    @callback
    def async_start(self) -> None:
        """Send the first snapshot, and listen until the entry unloads."""
        stops: list[Callable[[], None]] = [
            async_at_started(self._hass, self._async_report_missing),
            self._coordinator.async_add_listener(self._async_panel_changed),
            self._async_stop,
        ]
        if self._entities.chosen():
            stops.append(
                async_track_time_interval(
                    self._hass, self._async_repeat, REPEAT_INTERVAL, cancel_on_shutdown=True
                )
            )
        for stop in stops:
            self._entry.async_on_unload(stop)
        self._async_update_sources()
        self._async_repeat()

    @callback
    def _async_stop(self) -> None:
        self._stop_watching()
        self._presence_limiter.async_shutdown()
        self._lux_limiter.async_shutdown()

    def _rate_limited(self, cooldown_s: float) -> Debouncer[None]:
        return Debouncer(
            self._hass, LOGGER, cooldown=cooldown_s, immediate=True, function=self._async_send
        )

    @callback
    def _async_update_sources(self) -> None:
        """Follow the members that the groups have now, and note whether presence is detectable."""
        if (watched := self._entities.watched()) != self._watched:
            self._stop_watching()
            self._watched = watched
            self._stop_watching = async_track_state_change_event(
                self._hass, watched, self._async_entity_changed
            )
        self._coordinator.issues.async_set_wake_entity_usable(self._entities.can_detect_presence())

    @callback
    def _async_entity_changed(self, event: Event[EventStateChangedData]) -> None:
        if event.data["old_state"] is None or event.data["new_state"] is None:
            self._async_report_missing()
        if event.data["entity_id"] == self._entities.lux_entity:
            limiter = self._lux_limiter
        else:
            limiter = self._presence_limiter
            self._async_update_sources()
            self._presence_since_last_snapshot |= bool(self._entities.presence())
        # One message of a sensor often sets motion and lux in turn. Both belong in one snapshot.
        self._hass.loop.call_soon(limiter.async_schedule_call)

    @callback
    def _async_report_missing(self, _: object = None) -> None:
        # While Home Assistant starts or stops, an entity may be absent for a moment.
        if self._hass.state is CoreState.running:
            chosen = sorted(self._entities.chosen())
            missing = [entity_id for entity_id in chosen if not self._hass.states.get(entity_id)]
            async_report_missing(self._hass, self._entry, missing)

    @callback
    def _async_panel_changed(self) -> None:
        was_reachable, self._reachable = self._reachable, self._coordinator.last_update_success
        if self._reachable and not was_reachable:
            self._sender.async_reconnected()
            self._async_send()

    @callback
    def _async_repeat(self, _: object = None) -> None:
        self._async_send(repeat=True)

    @callback
    def _async_send(self, *, repeat: bool = False) -> None:
        entities, state = self._entities, self._coordinator.data
        # Even an empty snapshot tells a panel that was left that Home Assistant is back.
        if not (entities.chosen() or (state and state.left)):
            return
        room = Room(
            entities.presence(), entities.millilux(), entities.night(), self._entry.entry_id
        )
        # Presence that came and went between two snapshots still wakes the screen.
        if self._presence_since_last_snapshot and not room.occupied:
            self._sender.async_send(room._replace(occupied=True))
        self._presence_since_last_snapshot = False
        self._sender.async_send(room, repeat=repeat)


@callback
def async_follow_renames(hass: HomeAssistant) -> None:
    """Update every panel's options when the user changes the id of an entity that they name."""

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
        options[CONF_WAKE_ENTITIES] = [new if each == old else each for each in wake_entities]
    return options
