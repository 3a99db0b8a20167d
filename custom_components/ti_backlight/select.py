"""Selects for the settings that have a list of options."""

from dataclasses import dataclass
from typing import override

from homeassistant.components.select import SelectEntity, SelectEntityDescription
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import PanelConfigEntry
from .entity import PanelEntity, PanelEntityDescription, async_make_entities, setting
from .lm36xx import Command

PARALLEL_UPDATES = 0


@dataclass(frozen=True, kw_only=True)
class PanelSelectDescription(PanelEntityDescription, SelectEntityDescription):
    """Describes a select. Its key is the name of its setting."""


async def async_setup_entry(
    hass: HomeAssistant,
    entry: PanelConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Set up the selects."""
    coordinator = entry.runtime_data
    descriptions = [
        PanelSelectDescription(**setting(name), options=[str(value) for value in values])
        for name, values in coordinator.settings.items()
        if isinstance(values[0], str)
    ]
    async_add_entities(async_make_entities(coordinator, PanelSelect, descriptions))


class PanelSelect(PanelEntity, SelectEntity):
    """A select of a panel."""

    entity_description: PanelSelectDescription

    @property
    @override
    def current_option(self) -> str | None:
        """Return the selected option."""
        option: str | None = self.panel_value
        return option

    @override
    async def async_select_option(self, option: str) -> None:
        """Select an option."""
        await self.async_send(Command(settings={self.entity_description.key: option}))
