"""Report the room to an agent of release 0.2 or 0.3, which cannot take a snapshot.

Such an agent has no unknown presence, expects lux that is already filtered, and takes night as a
change of its Night setting.
"""

from asyncio import Future
from collections import deque
from statistics import median_low

from homeassistant.core import CALLBACK_TYPE, HassJob, callback
from homeassistant.helpers.event import async_call_later

from .coordinator import PanelCoordinator
from .lm36xx import Command
from .lm36xx.panel.calls import Execute
from .lm36xx.screen.senses import Room
from .room_entities import RoomEntities

# The agent expects the median of five samples that were taken one second apart.
LUX_SAMPLES = 5
SAMPLE_INTERVAL_S = 1
EMPTY_ROOM = Room(False, None)


class OlderAgentAdapter:
    """Translates snapshots into the messages that release 0.3 sent."""

    def __init__(self, coordinator: PanelCoordinator, entities: RoomEntities) -> None:
        """Start with nothing sent."""
        self._coordinator = coordinator
        self._entities = entities
        self._occupied = False
        self._samples = deque([entities.millilux()] * LUX_SAMPLES, maxlen=LUX_SAMPLES)
        self._cancel_sample: CALLBACK_TYPE | None = None
        self._sent: Room | None = None
        self._night_sent: bool | None = None
        self._night_before_outage: object = None
        coordinator.config_entry.async_on_unload(self._async_stop)
        coordinator.config_entry.async_on_unload(
            coordinator.async_add_listener(self._async_note_night)
        )

    @callback
    def async_send(self, room: Room, *, repeat: bool = False) -> None:
        """Send the parts of a snapshot that are new. With `repeat`, also renew the others."""
        if repeat and self._sent != EMPTY_ROOM:
            self._sent = None
        self._occupied = bool(room.occupied)
        self._async_send_night(room.night)
        if room.millilux != self._samples[-1] and not self._cancel_sample:
            self._async_sample()
        self._async_send_room()

    @callback
    def async_reconnected(self) -> None:
        """Send the room again, and night too if the agent was killed before it had saved it."""
        self._sent = None
        if self._night_setting() != self._night_before_outage:
            self._night_sent = None

    @callback
    def _async_stop(self) -> None:
        if self._cancel_sample:
            self._cancel_sample()

    @callback
    def _async_sample(self, _: object = None) -> None:
        """Take a sample of the lux each second, until all samples agree."""
        self._samples.append(self._entities.millilux())
        self._cancel_sample = None
        if len(set(self._samples)) > 1:
            job = HassJob(self._async_sample, cancel_on_shutdown=True)
            self._cancel_sample = async_call_later(self._coordinator.hass, SAMPLE_INTERVAL_S, job)
        self._async_send_room()

    @callback
    def _async_send_room(self) -> None:
        known = [sample for sample in self._samples if sample is not None]
        room = Room(self._occupied, median_low(known) if len(known) > LUX_SAMPLES / 2 else None)
        if room != self._sent:
            self._sent = room
            self._coordinator.async_tell(room)

    @callback
    def _async_send_night(self, night: bool | None) -> None:
        """Send each change only once, so that the Night switch can overrule it until the next."""
        coordinator = self._coordinator
        takes_night = coordinator.panel.features.night and coordinator.last_update_success
        if takes_night and night is not None and night != self._night_sent:
            self._night_sent = night
            sent = coordinator.async_tell(Execute(Command(settings={"night": night})))
            sent.add_done_callback(self._async_night_answered)

    @callback
    def _async_night_answered(self, sent: Future[None]) -> None:
        if sent.exception():
            self._night_sent = None  # The next repeat tries again.

    @callback
    def _async_note_night(self) -> None:
        """Remember the Night setting that the agent had when it went out of reach."""
        if not self._coordinator.last_update_success:
            self._night_before_outage = self._night_setting()

    def _night_setting(self) -> object:
        state = self._coordinator.data
        return state.settings.get("night") if state else None
