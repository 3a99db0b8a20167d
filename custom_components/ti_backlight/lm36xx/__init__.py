"""A driver for wall panels: TI's LM36xx backlight and bias chips, and any backlight of Linux's."""

from importlib import import_module
import sys
from typing import TYPE_CHECKING

from .errors import BusError, FormatError, LinkError, PanelError, RefusedError
from .model import Command, Info, LinuxInfo, Output, PowerOn, Saved, State, Wiring
from .moved import MOVED, OldPaths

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

# These are imported when they are first used. Or else each subcommand would load them all.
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

# It goes first, so that a file which an older release has left in the folder is never used.
sys.meta_path.insert(0, OldPaths(__name__))

if not TYPE_CHECKING:  # Or mypy would accept any name.

    def __getattr__(name: str) -> object:
        """Import an export, or a module that was there after a plain `import lm36xx`."""
        if name in _EXPORTED_FROM:
            return getattr(import_module(f"{__name__}.{_EXPORTED_FROM[name]}"), name)
        if name in (*MOVED, "clock", "events", "panel"):
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        """List the exports too."""
        return sorted({*globals(), *__all__})
