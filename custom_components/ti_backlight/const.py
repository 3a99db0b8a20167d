"""Constants of the TI Backlight integration."""

from enum import StrEnum
import logging

DOMAIN = "ti_backlight"
LOGGER = logging.getLogger(__package__)

CONF_BUS = "bus"
CONF_CHIP = "chip"
CONF_INFO = "info"
CONF_POLL_INTERVAL = "poll_interval"
CONF_POWER_ON = "power_on"


class PanelType(StrEnum):
    """Where a panel's chip is."""

    LOCAL = "local"
    SIMULATED = "simulated"
    REMOTE = "remote"
