"""The LED current, and the duty cycle at the PWM input."""

from dataclasses import dataclass, replace
from typing import override

from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
    SensorStateClass,
)
from homeassistant.const import PERCENTAGE, EntityCategory, UnitOfElectricCurrent
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import PanelConfigEntry
from .entity import PanelEntity, PanelEntityDescription, async_make_entities

PARALLEL_UPDATES = 0


@dataclass(frozen=True, kw_only=True)
class PanelSensorDescription(PanelEntityDescription, SensorEntityDescription):
    """A sensor whose value is in the driver's unit, `factor` times smaller."""

    factor: int


LED_CURRENT = PanelSensorDescription(
    key="led_current",
    device_class=SensorDeviceClass.CURRENT,
    native_unit_of_measurement=UnitOfElectricCurrent.MILLIAMPERE,
    state_class=SensorStateClass.MEASUREMENT,
    suggested_display_precision=2,
    factor=1000,
    has_fn=lambda features: bool(features.flags),  # Only a chip that is read tells it.
    value_fn=lambda state: state.led_current_ua,
)
PWM_DUTY = PanelSensorDescription(
    key="pwm_duty",
    entity_category=EntityCategory.DIAGNOSTIC,
    native_unit_of_measurement=PERCENTAGE,
    state_class=SensorStateClass.MEASUREMENT,
    factor=10,
    has_fn=lambda features: features.pwm_duty,
    value_fn=lambda state: state.pwm_duty_permille,
)


async def async_setup_entry(
    hass: HomeAssistant,
    entry: PanelConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Set up the sensors."""
    coordinator = entry.runtime_data
    pwm_duty = replace(
        PWM_DUTY, entity_registry_enabled_default=coordinator.panel.features.pwm_input
    )
    async_add_entities(async_make_entities(coordinator, PanelSensor, [LED_CURRENT, pwm_duty]))


class PanelSensor(PanelEntity, SensorEntity):
    """A sensor of a panel."""

    entity_description: PanelSensorDescription

    @property
    @override
    def native_value(self) -> float | None:
        """Return the value."""
        value: int | None = self.panel_value
        return None if value is None else value / self.entity_description.factor
