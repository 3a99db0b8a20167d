"""Constants of the integration."""

from enum import StrEnum
import logging

DOMAIN = "ti_backlight"
LOGGER = logging.getLogger(__package__)

AUTO = "auto"  # Selects whichever touchscreen or light sensor this machine has.

CONF_ADAPTER = "adapter"
CONF_AGENT = "agent"
CONF_BUS = "bus"
CONF_CHIP = "chip"
CONF_ENABLE_GPIO = "enable_gpio"
CONF_INFO = "info"
CONF_LIGHT_SENSOR = "light_sensor"
CONF_LUX_ENTITY = "lux_entity"
CONF_NIGHT_ENTITY = "night_entity"
CONF_ON_WHILE_ASLEEP = "on_while_asleep"
CONF_POLL_INTERVAL = "poll_interval"
CONF_POWER_ON = "power_on"
CONF_SWAP = "swap"
CONF_TOUCH = "touch"
CONF_WAKE_ENTITIES = "wake_entities"

EVENT_POWER_LOSS = f"{DOMAIN}_power_loss"


class PanelType(StrEnum):
    """Where a panel's backlight is, and who drives it."""

    LINUX = "linux"
    LOCAL = "local"
    SIMULATED = "simulated"
    REMOTE = "remote"
