"""A driver for TI's LM3627x, LM3632A and LM3692x backlight and LCD bias chips."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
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

# Each export is imported when it is first used, so that the command starts quickly.
_EXPORTS = {
    "bus": ("Bus", "I2CBus"),
    "chips": ("CHIPS",),
    "controller": ("Controller",),
    "errors": ("BusError", "FormatError", "LinkError", "PanelError", "RefusedError"),
    "features": ("Features",),
    "local": ("LocalPanel",),
    "model": ("Command", "Info", "LinuxInfo", "Output", "PowerOn", "Saved", "State", "Wiring"),
    "panel": ("Panel",),
    "sim": ("SimulatedChip", "simulated_chip"),
}
# These modules, like those above, need no import of their own after `import lm36xx`.
_MODULES = ("clock", "dimming", "guards", "planner", "reader", "registers", "report", "wiring")

if not TYPE_CHECKING:  # Or mypy would accept any name.

    def __getattr__(name: str) -> object:
        """Import an export or a module."""
        if name in _EXPORTS or name in _MODULES:
            return import_module(f"{__name__}.{name}")
        for module, names in _EXPORTS.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        """List the exports too."""
        return sorted({*globals(), *__all__})
