"""The chip's flags, and what follows from them."""

from dataclasses import dataclass
from typing import Any, override

from homeassistant.components.binary_sensor import (
    BinarySensorDeviceClass,
    BinarySensorEntity,
    BinarySensorEntityDescription,
)
from homeassistant.const import EntityCategory
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import PanelConfigEntry
from .entity import PanelEntity, PanelEntityDescription, async_make_entities
from .lm36xx.model import NOTICES

PARALLEL_UPDATES = 0


@dataclass(frozen=True, kw_only=True)
class PanelBinarySensorDescription(PanelEntityDescription, BinarySensorEntityDescription):
    """A binary sensor that is on while its value is true."""


PROBLEM = PanelBinarySensorDescription(
    key="problem",
    device_class=BinarySensorDeviceClass.PROBLEM,
    has_fn=lambda features: bool(features.flags),
    value_fn=lambda state: state.problems,
)
BIAS_PENDING = PanelBinarySensorDescription(
    key="bias_pending",
    entity_category=EntityCategory.DIAGNOSTIC,
    has_fn=lambda features: features.bias,
    value_fn=lambda state: state.bias_pending,
)


def _flag(flag: str) -> PanelBinarySensorDescription:
    return PanelBinarySensorDescription(
        key=flag,
        device_class=None if flag in NOTICES else BinarySensorDeviceClass.PROBLEM,
        entity_category=EntityCategory.DIAGNOSTIC,
        value_fn=lambda state: flag in state.faults,
    )


async def async_setup_entry(
    hass: HomeAssistant,
    entry: PanelConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Set up the binary sensors."""
    coordinator = entry.runtime_data
    descriptions = [PROBLEM, BIAS_PENDING, *map(_flag, coordinator.panel.features.flags)]
    async_add_entities(async_make_entities(coordinator, PanelBinarySensor, descriptions))


class PanelBinarySensor(PanelEntity, BinarySensorEntity):
    """A binary sensor of a panel."""

    entity_description: PanelBinarySensorDescription

    @property
    @override
    def is_on(self) -> bool:
        """Return whether it is on."""
        return bool(self.panel_value)

    @property
    @override
    def extra_state_attributes(self) -> dict[str, Any] | None:
        """Name the faults behind a problem, for notifications."""
        return {"faults": sorted(self.panel_value)} if self.entity_description is PROBLEM else None
