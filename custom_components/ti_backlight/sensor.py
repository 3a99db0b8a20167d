"""The screen's stage, the room's light, the LED current and what else a panel measures."""

from dataclasses import dataclass, replace
from typing import override

from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
    SensorStateClass,
)
from homeassistant.const import LIGHT_LUX, PERCENTAGE, EntityCategory, UnitOfElectricCurrent
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.typing import StateType

from .coordinator import PanelConfigEntry
from .entity import PanelEntity, PanelEntityDescription, async_make_entities
from .lm36xx.levels import MAX_LEVEL
from .lm36xx.model import Stage

PARALLEL_UPDATES = 0


@dataclass(frozen=True, kw_only=True)
class PanelSensorDescription(PanelEntityDescription, SensorEntityDescription):
    """A sensor whose value is in the driver's unit, `factor` times smaller."""

    factor: int | None = None  # None for a value that is shown as it is.


def _percent(level: int | None) -> int | None:
    """Return a level as the light's slider shows it. Only a dark screen is at 0."""
    return level and max(1, round(100 * level / MAX_LEVEL))


SCREEN = PanelSensorDescription(
    key="screen",
    device_class=SensorDeviceClass.ENUM,
    options=[stage.value for stage in Stage],
    has_fn=lambda features: features.screen,
    value_fn=lambda state: state.screen,
)
SCREEN_BRIGHTNESS = PanelSensorDescription(
    key="screen_brightness",
    native_unit_of_measurement=PERCENTAGE,
    state_class=SensorStateClass.MEASUREMENT,
    has_fn=lambda features: features.night,
    value_fn=lambda state: _percent(state.led_level),
)
ILLUMINANCE = PanelSensorDescription(
    key="illuminance",
    device_class=SensorDeviceClass.ILLUMINANCE,
    native_unit_of_measurement=LIGHT_LUX,
    state_class=SensorStateClass.MEASUREMENT,
    suggested_display_precision=0,
    factor=1000,
    has_fn=lambda features: features.light_sensor,
    value_fn=lambda state: state.illuminance_mlx,
)
POWER_LOSSES = PanelSensorDescription(
    key="power_losses",
    entity_category=EntityCategory.DIAGNOSTIC,
    state_class=SensorStateClass.TOTAL_INCREASING,
    # An agent that has no screen is of release 0.1, which does not count them.
    has_fn=lambda features: features.own_chip and features.screen,
    value_fn=lambda state: state.power_losses,
)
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
    descriptions = [SCREEN, SCREEN_BRIGHTNESS, ILLUMINANCE, LED_CURRENT, pwm_duty, POWER_LOSSES]
    async_add_entities(async_make_entities(coordinator, PanelSensor, descriptions))


class PanelSensor(PanelEntity, SensorEntity):
    """A sensor of a panel."""

    entity_description: PanelSensorDescription

    @property
    @override
    def native_value(self) -> StateType:
        """Return the value."""
        value, factor = self.panel_value, self.entity_description.factor
        shown: StateType = value if value is None or factor is None else value / factor
        return shown
