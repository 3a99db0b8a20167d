"""The Woke event, which reports what has lit a dark screen."""

from dataclasses import dataclass
from typing import override

from homeassistant.components.event import EventEntity, EventEntityDescription
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import PanelConfigEntry
from .entity import PanelEntity, PanelEntityDescription, async_make_entities
from .lm36xx.model import WokeBy

PARALLEL_UPDATES = 0


@dataclass(frozen=True, kw_only=True)
class PanelEventDescription(PanelEntityDescription, EventEntityDescription):
    """Describes an event. Its value is the number of times that it has happened."""


WOKE = PanelEventDescription(
    key="woke",
    event_types=[cause.value for cause in WokeBy],
    has_fn=lambda features: features.night,
    value_fn=lambda state: state.wakes or 0,
)


async def async_setup_entry(
    hass: HomeAssistant,
    entry: PanelConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Set up the event."""
    async_add_entities(async_make_entities(entry.runtime_data, WokeEvent, [WOKE]))


class WokeEvent(PanelEntity, EventEntity):
    """An event that fires whenever the panel's count of wakes rises."""

    entity_description: PanelEventDescription

    @callback
    @override
    def _handle_coordinator_update(self) -> None:
        # A wake that happened while the panel was unavailable is too old to trigger automations.
        was_available, wakes = self._shown
        state = self.coordinator.data
        if was_available and state and state.woke_by and self.panel_value > wakes:
            self._trigger_event(state.woke_by.value)
        super()._handle_coordinator_update()
