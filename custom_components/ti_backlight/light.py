"""The backlight, and a light for each of its strings. All share one level."""

from dataclasses import dataclass
from typing import Any, override

from homeassistant.components.light import (
    ATTR_BRIGHTNESS,
    ATTR_TRANSITION,
    ColorMode,
    LightEntity,
    LightEntityDescription,
    LightEntityFeature,
)
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.group import IntegrationSpecificGroup

from .coordinator import PanelConfigEntry, PanelCoordinator, to_driver
from .entity import PanelEntity, PanelEntityDescription, async_make_entities
from .lm36xx import Command

# The panel merges and orders calls itself, and needs to see those of one scene together.
PARALLEL_UPDATES = 0


@dataclass(frozen=True, kw_only=True)
class PanelLightDescription(PanelEntityDescription, LightEntityDescription):
    """A light whose value is its level, or None while it is off."""

    string: int | None = None


BACKLIGHT = PanelLightDescription(
    key="backlight", value_fn=lambda state: state.level if state.lit else None
)


def _string(number: int) -> PanelLightDescription:
    return PanelLightDescription(
        key=f"string_{number}",
        string=number,
        # A room shows one light for the panel, and an action on its area reaches only that.
        entity_registry_visible_default=False,
        has_fn=lambda features: len(features.strings) > 1,
        value_fn=lambda state: state.level if number in state.lit else None,
    )


async def async_setup_entry(
    hass: HomeAssistant,
    entry: PanelConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Set up the lights."""
    coordinator = entry.runtime_data
    descriptions = [BACKLIGHT, *map(_string, coordinator.panel.features.strings)]
    backlight, *strings = async_make_entities(coordinator, PanelLight, descriptions)
    if strings:
        backlight.group = IntegrationSpecificGroup(
            backlight, [str(one.unique_id) for one in strings]
        )
    async_add_entities([*strings, backlight])


class PanelLight(PanelEntity, LightEntity):
    """The whole backlight, or one string of it."""

    entity_description: PanelLightDescription

    def __init__(self, coordinator: PanelCoordinator, description: PanelLightDescription) -> None:
        """Offer a level and a fade, unless the backlight has only one step."""
        super().__init__(coordinator, description)
        dimmable = coordinator.panel.features.dimmable
        self._attr_color_mode = ColorMode.BRIGHTNESS if dimmable else ColorMode.ONOFF
        self._attr_supported_color_modes = {self._attr_color_mode}
        if dimmable:
            self._attr_supported_features = LightEntityFeature.TRANSITION

    @property
    @override
    def is_on(self) -> bool:
        """Return whether it is lit, or is fading to be."""
        return self.panel_value is not None

    @property
    @override
    def brightness(self) -> int | None:
        """Return the level."""
        level: int | None = self.panel_value
        return level

    @override
    async def async_turn_on(self, **kwargs: Any) -> None:
        """Turn on, at a new level or the last one."""
        await self._async_switch(True, kwargs)

    @override
    async def async_turn_off(self, **kwargs: Any) -> None:
        """Turn off."""
        await self._async_switch(False, kwargs)

    async def _async_switch(self, on: bool, kwargs: dict[str, Any]) -> None:
        string, transition = self.entity_description.string, kwargs.get(ATTR_TRANSITION)
        command = Command(
            backlight=None if string else on,
            strings={string: on} if string else {},
            level=kwargs.get(ATTR_BRIGHTNESS),
            transition_ms=to_driver(transition) if transition else None,
        )
        await self.async_send(command)
