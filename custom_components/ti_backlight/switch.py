"""Switches for the LCD bias, the torch, the flash, and the settings that are on or off."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, override

from homeassistant.components.switch import SwitchEntity, SwitchEntityDescription
from homeassistant.const import EntityCategory
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import PanelConfigEntry
from .entity import PanelEntity, PanelEntityDescription, async_make_entities, setting
from .lm36xx import Command

PARALLEL_UPDATES = 0


@dataclass(frozen=True, kw_only=True)
class PanelSwitchDescription(PanelEntityDescription, SwitchEntityDescription):
    """Describes a switch, and the command that turns it on or off."""

    command_fn: Callable[[bool], Command]


# Actions on a whole area and voice assistants skip entities that have a category. This keeps
# "turn everything on" from firing the flash, and "turn everything off" from unpowering the LCD.
SWITCHES = (
    PanelSwitchDescription(
        key="bias",
        entity_category=EntityCategory.CONFIG,
        has_fn=lambda features: features.bias,
        value_fn=lambda state: state.bias,
        command_fn=lambda on: Command(bias=on),
    ),
    PanelSwitchDescription(
        key="torch",
        entity_category=EntityCategory.CONFIG,
        has_fn=lambda features: features.flash,
        value_fn=lambda state: state.torch,
        command_fn=lambda on: Command(torch=on),
    ),
    PanelSwitchDescription(
        key="flash",
        entity_category=EntityCategory.CONFIG,
        has_fn=lambda features: features.flash,
        value_fn=lambda state: state.flash,
        command_fn=lambda on: Command(flash=on),
    ),
)


def _describe_setting(name: str) -> PanelSwitchDescription:
    return PanelSwitchDescription(
        **setting(name), command_fn=lambda on: Command(settings={name: on})
    )


async def async_setup_entry(
    hass: HomeAssistant,
    entry: PanelConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Set up the switches."""
    coordinator = entry.runtime_data
    settings = coordinator.settings
    names = [name for name, values in settings.items() if isinstance(values[0], bool)]
    descriptions = [*SWITCHES, *map(_describe_setting, names)]
    async_add_entities(async_make_entities(coordinator, PanelSwitch, descriptions))


class PanelSwitch(PanelEntity, SwitchEntity):
    """A switch of a panel."""

    entity_description: PanelSwitchDescription

    @property
    @override
    def is_on(self) -> bool | None:
        """Return whether the switch is on. The LCD bias is unknown while pins control it."""
        on: bool | None = self.panel_value
        return on

    @override
    async def async_turn_on(self, **kwargs: Any) -> None:
        """Turn the switch on."""
        await self.async_send(self.entity_description.command_fn(True))

    @override
    async def async_turn_off(self, **kwargs: Any) -> None:
        """Turn the switch off."""
        await self.async_send(self.entity_description.command_fn(False))
