"""Numbers for the LCD bias voltages, the flash currents and the numeric settings."""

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
    """Describes a number. The driver's integer is divided by `factor` to get the shown value."""

    factor: int
    command_fn: Callable[[int], Command]


def _describe(name: str, allowed: Sequence[int], **description: Any) -> PanelNumberDescription:
    description["key"], (symbol, factor) = split_unit(name)
    return PanelNumberDescription(
        **description,
        # Only voltages get a device class. It lets users choose another unit, and Home Assistant
        # keeps the number of decimals when it converts: 512 ms would show as 1 s, 500 mA as 0 A.
        device_class=NumberDeviceClass.VOLTAGE if symbol == "V" else None,
        native_unit_of_measurement=symbol or None,
        factor=factor,
        native_min_value=allowed[0] / factor,
        native_max_value=allowed[-1] / factor,
        native_step=(allowed[1] - allowed[0] if len(allowed) > 1 else 1) / factor,
        # Voltages are typed, because a slip on a slider would restart the rails at a wrong one.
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
            # A backlight with only one step cannot dim, so it goes dark after this time.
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
        """Set the value. The panel rounds it to the nearest one that it supports."""
        description = self.entity_description
        command = description.command_fn(to_driver(value, description.factor))
        await self.async_send(command)
