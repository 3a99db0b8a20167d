"""Constants of the TI Backlight integration."""

from enum import StrEnum
import logging

DOMAIN = "ti_backlight"
LOGGER = logging.getLogger(__package__)

CONF_ADAPTER = "adapter"
CONF_BUS = "bus"
CONF_CHIP = "chip"
CONF_ENABLE_GPIO = "enable_gpio"
CONF_INFO = "info"
CONF_POLL_INTERVAL = "poll_interval"
CONF_POWER_ON = "power_on"
CONF_SWAP = "swap"


class PanelType(StrEnum):
    """Where a panel's backlight is, and who drives it."""

    LINUX = "linux"
    LOCAL = "local"
    SIMULATED = "simulated"
    REMOTE = "remote"
