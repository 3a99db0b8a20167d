"""Buttons that wake the screen, put it to sleep, and reset the chip."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import override

from homeassistant.components.button import ButtonEntity, ButtonEntityDescription
from homeassistant.const import EntityCategory
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import PanelConfigEntry
from .entity import PanelEntity, PanelEntityDescription, async_make_entities
from .lm36xx import Panel, State

PARALLEL_UPDATES = 0


@dataclass(frozen=True, kw_only=True)
class PanelButtonDescription(PanelEntityDescription, ButtonEntityDescription):
    """Describes a button, and the call that a press makes. A button shows no value."""

    value_fn: Callable[[State], None] = lambda _: None
    press_fn: Callable[[Panel], Awaitable[None]]


BUTTONS = (
    PanelButtonDescription(
        key="wake",
        has_fn=lambda features: features.screen,
        press_fn=lambda panel: panel.wake(),
    ),
    PanelButtonDescription(
        key="sleep",
        has_fn=lambda features: features.night,
        press_fn=lambda panel: panel.sleep(),
    ),
    PanelButtonDescription(
        key="software_reset",
        entity_category=EntityCategory.CONFIG,
        entity_registry_enabled_default=False,
        has_fn=lambda features: features.own_chip,
        press_fn=lambda panel: panel.reset(),
    ),
)


async def async_setup_entry(
    hass: HomeAssistant,
    entry: PanelConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Set up the buttons."""
    async_add_entities(async_make_entities(entry.runtime_data, PanelButton, BUTTONS))


class PanelButton(PanelEntity, ButtonEntity):
    """A button of a panel."""

    entity_description: PanelButtonDescription

    @override
    async def async_press(self) -> None:
        """Press the button."""
        pressed = self.entity_description.press_fn(self.coordinator.panel)
        await self.coordinator.async_act(pressed, self._context)
