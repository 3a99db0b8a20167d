"""Sensors for the screen's stage and brightness, the room's light, and the chip's readings."""

from dataclasses import dataclass, replace
from typing import override

from homeassistant.components.sensor import (
    RestoreSensor,
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
    SensorStateClass,
)
from homeassistant.const import (
    ATTR_DEVICE_ID,
    ATTR_ENTITY_ID,
    ATTR_NAME,
    LIGHT_LUX,
    PERCENTAGE,
    EntityCategory,
    Platform,
    UnitOfElectricCurrent,
)
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.typing import StateType

from .const import DOMAIN, EVENT_POWER_LOSS
from .coordinator import PanelConfigEntry, PanelCoordinator
from .entity import PanelEntity, PanelEntityDescription, async_make_entities
from .lm36xx.levels import MAX_LEVEL
from .lm36xx.model import Stage
from .targets import async_panel_name

PARALLEL_UPDATES = 0


@dataclass(frozen=True, kw_only=True)
class PanelSensorDescription(PanelEntityDescription, SensorEntityDescription):
    """Describes a sensor. The driver's integer is divided by `factor` to get the shown value."""

    factor: int | None = None  # None for a value that is shown as it is.


def _percent(level: int | None) -> int | None:
    """Return a level as a percentage on the light's slider. Only a dark screen is at 0."""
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
    # An agent of release 0.1, which has no screen feature, does not count power losses.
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
    # The current is computed from a chip's registers, so a plain backlight has no such sensor.
    has_fn=lambda features: bool(features.flags),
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
    async_add_entities(async_make_entities(coordinator, _make_sensor, descriptions))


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


class PowerLossesSensor(PanelSensor, RestoreSensor):
    """The count of power losses, which also fires the event that the logbook shows."""

    _last_count: int | None = None

    @override
    async def async_added_to_hass(self) -> None:
        """Compare with the stored count, since Home Assistant may have lost power as well."""
        await super().async_added_to_hass()
        stored = await self.async_get_last_sensor_data()
        if stored and isinstance(stored.native_value, int):
            self._last_count = stored.native_value
        self._async_fire_on_increase()

    @property
    @override
    def native_value(self) -> StateType:
        """Return the count. The last one is kept for storing while the panel has not answered."""
        return self._last_count

    @callback
    @override
    def _handle_coordinator_update(self) -> None:
        self._async_fire_on_increase()
        super()._handle_coordinator_update()

    @callback
    def _async_fire_on_increase(self) -> None:
        if (count := self.panel_value) is None:
            return
        if self._last_count is not None and count > self._last_count:
            self.hass.bus.async_fire(EVENT_POWER_LOSS, self._event_data())
        self._last_count = count

    def _event_data(self) -> dict[str, str | None]:
        """Name the panel. The logbook filters by entity and skips counters, so name its light."""
        light = er.async_get(self.hass).async_get_entity_id(
            Platform.LIGHT, DOMAIN, self.coordinator.unique_id("backlight")
        )
        return {
            ATTR_DEVICE_ID: self.device_entry.id if self.device_entry else None,
            ATTR_ENTITY_ID: light,
            ATTR_NAME: async_panel_name(self.hass, self.coordinator.config_entry),
        }


def _make_sensor(coordinator: PanelCoordinator, description: PanelSensorDescription) -> PanelSensor:
    kind = PowerLossesSensor if description is POWER_LOSSES else PanelSensor
    return kind(coordinator, description)
