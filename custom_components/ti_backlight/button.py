"""The software reset."""

from dataclasses import dataclass
from typing import override

from homeassistant.components.button import ButtonEntity, ButtonEntityDescription
from homeassistant.const import EntityCategory
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import PanelConfigEntry, translated_errors
from .entity import PanelEntity, PanelEntityDescription, async_make_entities

PARALLEL_UPDATES = 0


@dataclass(frozen=True, kw_only=True)
class PanelButtonDescription(PanelEntityDescription, ButtonEntityDescription):
    """A button, which shows no value of the panel."""


RESET = PanelButtonDescription(
    key="software_reset",
    entity_category=EntityCategory.CONFIG,
    entity_registry_enabled_default=False,
    has_fn=lambda features: features.own_chip,
    value_fn=lambda _: None,
)


async def async_setup_entry(
    hass: HomeAssistant,
    entry: PanelConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Set up the button."""
    async_add_entities(async_make_entities(entry.runtime_data, ResetButton, [RESET]))


class ResetButton(PanelEntity, ButtonEntity):
    """Puts the chip back to its reset values."""

    entity_description: PanelButtonDescription

    @override
    async def async_press(self) -> None:
        """Turn everything off in order, and reset."""
        with translated_errors:
            await self.coordinator.panel.reset()
