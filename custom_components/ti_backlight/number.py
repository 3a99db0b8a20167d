"""Bias voltages, flash currents and numeric settings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, override

from homeassistant.components.number import (
    NumberDeviceClass,
    NumberEntity,
    NumberEntityDescription,
    NumberMode,
)
from homeassistant.const import EntityCategory
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import PanelConfigEntry, PanelCoordinator, to_driver
from .entity import PanelEntity, PanelEntityDescription, async_make_entities, setting
from .lm36xx import Command
from .lm36xx.units import split_unit

PARALLEL_UPDATES = 0


@dataclass(frozen=True, kw_only=True)
class PanelNumberDescription(PanelEntityDescription, NumberEntityDescription):
    """A number whose value and command are in the driver's unit, `factor` times smaller."""

    factor: int
    command_fn: Callable[[int], Command]


def _describe(name: str, allowed: Sequence[int], **description: Any) -> PanelNumberDescription:
    description["key"], (symbol, factor) = split_unit(name)
    return PanelNumberDescription(
        **description,
        # A device class lets users choose another unit, and Home Assistant then rounds to the
        # digits that the value had: 512 ms would be 1 s, and 500 mA would be 0 A.
        device_class=NumberDeviceClass.VOLTAGE if symbol == "V" else None,
        native_unit_of_measurement=symbol or None,
        factor=factor,
        native_min_value=allowed[0] / factor,
        native_max_value=allowed[-1] / factor,
        native_step=(allowed[1] - allowed[0] if len(allowed) > 1 else 1) / factor,
        # A slip of a slider must not restart the rails at another voltage.
        mode=NumberMode.SLIDER if symbol == "%" else NumberMode.BOX,
    )


def _descriptions(coordinator: PanelCoordinator) -> Iterator[PanelNumberDescription]:
    for name, allowed in coordinator.panel.features.numbers.items():
        yield _describe(
            name,
            allowed,
            entity_category=EntityCategory.CONFIG,
            value_fn=lambda state, name=name: getattr(state, name),
            command_fn=lambda value, name=name: Command(**{name: value}),
        )
    for name, values in coordinator.settings.items():
        if isinstance(values, range):
            # A backlight with one step goes dark when another would dim.
            goes_dark = name == "dim_after_s" and not coordinator.panel.features.dimmable
            yield _describe(
                name,
                values,
                **setting(name),
                translation_key="dark_after" if goes_dark else None,
                command_fn=lambda value, name=name: Command(settings={name: value}),
            )


async def async_setup_entry(
    hass: HomeAssistant,
    entry: PanelConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Set up the numbers."""
    coordinator = entry.runtime_data
    descriptions = _descriptions(coordinator)
    async_add_entities(async_make_entities(coordinator, PanelNumber, descriptions))


class PanelNumber(PanelEntity, NumberEntity):
    """A number of a panel."""

    entity_description: PanelNumberDescription

    @property
    @override
    def native_value(self) -> float | None:
        """Return the value."""
        value: int | None = self.panel_value
        factor = self.entity_description.factor
        return value if value is None or factor == 1 else value / factor

    @override
    async def async_set_native_value(self, value: float) -> None:
        """Set the nearest value that the chip has."""
        description = self.entity_description
        command = description.command_fn(to_driver(value, description.factor))
        await self.async_send(command)
