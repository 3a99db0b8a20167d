"""Binary sensors for the chip's faults, and for whether somebody is using the panel."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, override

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
from .lm36xx import Features, State
from .lm36xx.model import NOTICES, Ability

PARALLEL_UPDATES = 0


class Reading(NamedTuple):
    """The state of a binary sensor, which is None if it is unknown, and its attributes."""

    on: bool | None
    attributes: dict[str, Any] | None = None


@dataclass(frozen=True, kw_only=True)
class PanelBinarySensorDescription(PanelEntityDescription, BinarySensorEntityDescription):
    """Describes a binary sensor."""

    value_fn: Callable[[State], Reading]


def _shutdowns(state: State, flag: str | None = None) -> dict[str, str]:
    """Return the cause of the shutdown for each output, optionally only for one cause."""
    causes = state.shutdowns.items()
    return {output.value: cause for output, cause in causes if flag in (None, cause)}


def _read_problem(state: State) -> Reading:
    attributes = {"faults": sorted(state.problems), "shutdowns": _shutdowns(state)}
    return Reading(bool(state.problems), attributes)


def _read_flag(state: State, flag: str) -> Reading:
    shutdowns = _shutdowns(state, flag)
    if flag in state.faults:
        return Reading(True, {"shutdowns": shutdowns} if shutdowns else None)
    return Reading(None if flag in state.undetected else False)


SENSORS = (
    PanelBinarySensorDescription(
        key="in_use",
        has_fn=lambda features: bool(features.touch) and Ability.IN_USE in features.abilities,
        value_fn=lambda state: Reading(state.in_use),
    ),
    PanelBinarySensorDescription(
        key="problem",
        device_class=BinarySensorDeviceClass.PROBLEM,
        has_fn=lambda features: bool(features.flags),
        value_fn=_read_problem,
    ),
    PanelBinarySensorDescription(
        key="bias_pending",
        entity_category=EntityCategory.DIAGNOSTIC,
        has_fn=lambda features: features.bias,
        value_fn=lambda state: Reading(bool(state.bias_pending)),
    ),
)


def _describe_flag(flag: str, features: Features) -> PanelBinarySensorDescription:
    return PanelBinarySensorDescription(
        key=flag,
        device_class=None if flag in NOTICES else BinarySensorDeviceClass.PROBLEM,
        entity_category=EntityCategory.DIAGNOSTIC,
        entity_registry_enabled_default=flag not in features.unwired_flags,
        value_fn=lambda state: _read_flag(state, flag),
    )


async def async_setup_entry(
    hass: HomeAssistant,
    entry: PanelConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Set up the binary sensors."""
    coordinator = entry.runtime_data
    features = coordinator.panel.features
    descriptions = [*SENSORS, *(_describe_flag(flag, features) for flag in features.flags)]
    async_add_entities(async_make_entities(coordinator, PanelBinarySensor, descriptions))


class PanelBinarySensor(PanelEntity, BinarySensorEntity):
    """A binary sensor of a panel."""

    entity_description: PanelBinarySensorDescription

    @property
    @override
    def is_on(self) -> bool | None:
        """Return whether the sensor is on."""
        return self._reading.on

    @property
    @override
    def extra_state_attributes(self) -> dict[str, Any] | None:
        """Return the faults and shutdowns behind a problem, for use in automations."""
        return self._reading.attributes

    @property
    def _reading(self) -> Reading:
        return self.panel_value or Reading(None)
