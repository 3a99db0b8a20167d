"""A driver for wall panels: TI's LM36xx backlight and bias chips, and any Linux backlight."""

from importlib import import_module
from typing import TYPE_CHECKING

from . import compat
from .errors import BusError, FormatError, LinkError, PanelError, RefusedError
from .model import Command, Info, LinuxInfo, Output, PowerOn, Saved, State, Wiring

if TYPE_CHECKING:
    from .backlights.chip import Controller
    from .backlights.features import Features
    from .linux.i2c import I2CBus
    from .panel import Panel
    from .panel.local import LocalPanel
    from .ti.bus import Bus
    from .ti.chips import CHIPS
    from .ti.sim import SimulatedChip, simulated_chip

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

# These are imported on first use, so that a subcommand loads only what it needs.
_EXPORTED_FROM = {
    "Bus": "ti.bus",
    "CHIPS": "ti.chips",
    "Controller": "backlights.chip",
    "Features": "backlights.features",
    "I2CBus": "linux.i2c",
    "LocalPanel": "panel.local",
    "Panel": "panel",
    "SimulatedChip": "ti.sim",
    "simulated_chip": "ti.sim",
}

compat.install()

if not TYPE_CHECKING:  # A visible __getattr__ would make mypy accept any name.

    def __getattr__(name: str) -> object:
        """Import an exported name on its first use."""
        if name in _EXPORTED_FROM:
            return getattr(import_module(f"{__name__}.{_EXPORTED_FROM[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        """Include the exported names that have not been imported yet."""
        return sorted({*globals(), *__all__})
