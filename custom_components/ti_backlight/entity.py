"""The base class and the helpers that all entity platforms use."""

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
from .lm36xx.settings import ALLOWED as SCREEN_SETTINGS, TOUCH_LOCK

# The device page sorts entities by name and cuts long names off, so these entities now have shorter
# names that sort well. Their entity ids are still made from the names below, with which they were
# first released, because automations and dashboards rely on the ids.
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
    """Describes which panels have an entity, and which value it shows.

    The key is also the translation key, unless another one is given.
    """

    has_fn: Callable[[Features], bool] = lambda _: True
    value_fn: Callable[[State], Any]


def setting(name: str) -> dict[str, Any]:
    """Return the fields that the descriptions of all settings have in common.

    The screen's settings are enabled by default. A chip's settings are for experts, and are not.
    """
    return {
        "key": name,
        "entity_category": EntityCategory.CONFIG,
        "entity_registry_enabled_default": name in SCREEN_SETTINGS or name == TOUCH_LOCK,
        "value_fn": lambda state: state.settings.get(name),
    }


class PanelEntity(CoordinatorEntity[PanelCoordinator]):
    """An entity that shows one value of a panel's state."""

    _attr_has_entity_name = True
    entity_description: PanelEntityDescription

    def __init__(self, coordinator: PanelCoordinator, description: PanelEntityDescription) -> None:
        """Set the entity's translation key, unique id and device."""
        super().__init__(coordinator)
        self.entity_description = description
        self._attr_translation_key = description.translation_key or description.key
        self._attr_unique_id = coordinator.unique_id(description.key)
        self._attr_device_info = coordinator.device_info
        self._shown: tuple[bool, Any] = (False, None)  # Whether it is available, and its value.

    @property
    @override
    def suggested_object_id(self) -> str | None:
        """Return the name from which the entity id is made."""
        return RELEASED_NAMES.get(self.entity_description.key) or super().suggested_object_id

    @property
    def panel_value(self) -> Any:
        """The value that this entity shows. It is None until the panel has answered."""
        state = self.coordinator.data
        return None if state is None else self.entity_description.value_fn(state)

    async def async_send(self, command: Command) -> None:
        """Send a command, and return once the backlight has carried it out."""
        await self.coordinator.async_act(self.coordinator.panel.send(command), self._context)

    @override
    async def async_added_to_hass(self) -> None:
        """Remember the first state that is shown."""
        await super().async_added_to_hass()
        self._shown = (self.available, self.panel_value)

    @callback
    @override
    def _handle_coordinator_update(self) -> None:
        # A new brightness changes only a few of the panel's entities, so the others skip the write.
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
    """Return the entities that a panel supports, and remove this platform's obsolete ones."""
    features = coordinator.panel.features
    entities = [kind(coordinator, each) for each in descriptions if each.has_fn(features)]
    wanted = {entity.unique_id for entity in entities}
    domain = async_get_current_platform().domain
    registry = er.async_get(coordinator.hass)
    for entry in er.async_entries_for_config_entry(registry, coordinator.config_entry.entry_id):
        if entry.domain == domain and entry.unique_id not in wanted:
            registry.async_remove(entry.entity_id)
    return entities
