"""A driver for TI's LM3627x, LM3632A and LM3692x backlight and LCD bias chips."""

from .bus import Bus, I2CBus
from .chips import CHIPS
from .controller import Controller
from .errors import BusError, FormatError, LinkError, PanelError, RefusedError
from .features import Features
from .local import LocalPanel
from .model import Command, Info, LinuxInfo, Output, PowerOn, Saved, State, Wiring
from .panel import Panel
from .sim import SimulatedChip, simulated_chip

__all__ = [
    "CHIPS",
    "Bus",
    "BusError",
    "Command",
    "Controller",
    "Features",
    "FormatError",
    "I2CBus",
    "Info",
    "LinkError",
    "LinuxInfo",
    "LocalPanel",
    "Output",
    "Panel",
    "PanelError",
    "PowerOn",
    "RefusedError",
    "Saved",
    "SimulatedChip",
    "State",
    "Wiring",
    "simulated_chip",
]
