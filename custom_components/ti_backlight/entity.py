"""What all entities of a panel share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, override

from homeassistant.const import EntityCategory
from homeassistant.core import callback
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.entity import EntityDescription
from homeassistant.helpers.entity_platform import async_get_current_platform
from homeassistant.helpers.update_coordinator import CoordinatorEntity

from .coordinator import PanelCoordinator
from .lm36xx import Command, Features, State
from .lm36xx.settings import ALLOWED as SCREEN_SETTINGS

# The device page sorts by name and cuts long names off, so the names are short, and in the
# alphabet's order they are in the order of use. Entity ids still come from these earlier names,
# which automations and shared dashboards rely on.
RELEASED_NAMES = {
    "auto_frequency_high": "Auto frequency high threshold",
    "auto_frequency_low": "Auto frequency low threshold",
    "auto_sleep": "Sleep when idle",
    "bias": "LCD bias",
    "bright_at": "Level is full at",
    "dark_level": "Level in a dark room",
    "dim_after": "Screen dims after",
    "dim_to": "Screen dims to",
    "flash": "Flash",
    "flash_current": "Flash current",
    "flash_duration": "Flash duration",
    "input_monitor_threshold": "Input monitor threshold",
    "lcm_out": "LCD bias boost",
    "night_level": "Night level",
    "off_after": "Screen stays dim for",
    "vneg": "LCD bias VNEG",
    "vpos": "LCD bias VPOS",
}


@dataclass(frozen=True, kw_only=True)
class PanelEntityDescription(EntityDescription):
    """Which panels have an entity, and what it shows. Its key is its usual translation key."""

    has_fn: Callable[[Features], bool] = lambda _: True
    value_fn: Callable[[State], Any]


def setting(name: str) -> dict[str, Any]:
    """Return the description that the entities for settings have in common.

    Those of the screen are for everyone. Those of a chip stay disabled until they are wanted.
    """
    return {
        "key": name,
        "entity_category": EntityCategory.CONFIG,
        "entity_registry_enabled_default": name in SCREEN_SETTINGS,
        "value_fn": lambda state: state.settings.get(name),
    }


class PanelEntity(CoordinatorEntity[PanelCoordinator]):
    """An entity that shows one value of a panel's state."""

    _attr_has_entity_name = True
    entity_description: PanelEntityDescription

    def __init__(self, coordinator: PanelCoordinator, description: PanelEntityDescription) -> None:
        """Give the entity its names and its device."""
        super().__init__(coordinator)
        self.entity_description = description
        self._attr_translation_key = description.translation_key or description.key
        self._attr_unique_id = coordinator.unique_id(description.key)
        self._attr_device_info = coordinator.device_info
        self._shown: tuple[bool, Any] = (False, None)  # Whether it is available, and its value.

    @property
    @override
    def suggested_object_id(self) -> str | None:
        """Return what the entity id is made from."""
        return RELEASED_NAMES.get(self.entity_description.key) or super().suggested_object_id

    @property
    def panel_value(self) -> Any:
        """The value that this entity shows. It is None until the panel has answered."""
        state = self.coordinator.data
        return None if state is None else self.entity_description.value_fn(state)

    async def async_send(self, command: Command) -> None:
        """Return once the command is on the backlight."""
        await self.coordinator.async_act(self.coordinator.panel.send(command), self._context)

    @override
    async def async_added_to_hass(self) -> None:
        """Note the first state."""
        await super().async_added_to_hass()
        self._shown = (self.available, self.panel_value)

    @callback
    @override
    def _handle_coordinator_update(self) -> None:
        # A dimmer moves two of some twenty entities, and the rest need no write.
        if (shown := (self.available, self.panel_value)) != self._shown:
            self._shown = shown
            if context := self.coordinator.action_context:
                self.async_set_context(context)
            self.async_write_ha_state()


@callback
def async_make_entities[D: PanelEntityDescription, E: PanelEntity](
    coordinator: PanelCoordinator,
    kind: Callable[[PanelCoordinator, D], E],
    descriptions: Iterable[D],
) -> list[E]:
    """Return this platform's entities, and drop those that a change of wiring has left behind."""
    features = coordinator.panel.features
    entities = [kind(coordinator, one) for one in descriptions if one.has_fn(features)]
    wanted = {entity.unique_id for entity in entities}
    domain = async_get_current_platform().domain
    registry = er.async_get(coordinator.hass)
    for entry in er.async_entries_for_config_entry(registry, coordinator.config_entry.entry_id):
        if entry.domain == domain and entry.unique_id not in wanted:
            registry.async_remove(entry.entity_id)
    return entities
