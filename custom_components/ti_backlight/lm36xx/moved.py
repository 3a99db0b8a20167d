"""Keeps the import paths of past releases working. Nothing in the project itself uses them."""

from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each module of a past release, and the modules that have its contents now.
MOVED = {
    "backlight": "backlights.protocol",
    "bus": "ti.bus linux.i2c errors formats.typed",
    "calls": "panel.calls screen.senses",
    "chips": "ti.chips",
    "chips.base": "ti.chips.base",
    "chips.bias": "ti.chips.bias",
    "chips.flash": "ti.chips.flash",
    "chips.lm3627x": "ti.chips.lm3627x",
    "chips.lm3632a": "ti.chips.lm3632a",
    "chips.lm3692x": "ti.chips.lm3692x",
    "cli.values": "formats.arguments",
    "controller": "backlights.chip",
    "controller.controller": "backlights.chip.controller",
    "controller.guards": (
        "backlights.chip.faults backlights.chip.supply backlights.chip.flash_timer"
    ),
    "controller.judge": "backlights.chip.released backlights.chip.judge",
    "controller.keeper": "backlights.chip.keeper",
    "controller.observer": "backlights.chip.observer",
    "controller.planner": "backlights.chip.planner",
    "controller.rails": "backlights.chip.rails",
    "controller.reader": "ti.reader",
    "controller.report": "backlights.chip.report",
    "controller.string_test": "backlights.chip.string_test",
    "controller.writer": "backlights.chip.writer",
    "dimming": "levels",
    "discovery": "ti.discovery",
    "features": "backlights.features",
    "guards": "backlights.chip.faults backlights.chip.flash_timer",
    "hardware": "backlights.kinds",
    "i2c": "linux.i2c",
    "install.gpio_chips": "linux.gpio",
    "json_values": "model",
    "linux.backlight": "backlights.device",
    "linux.light_sensor": "sources.light_sensor linux.iio",
    "linux.line_name": "formats.typed",
    "linux.options": "backlights.device_options",
    "linux.source": "sources.source",
    "linux.touch": "sources.touch",
    "linux.watch": "backlights.watch",
    "local": "panel.local",
    "message_schema": "formats.models",
    "mqtt": "agent",
    "mqtt.agent": "agent.agent",
    "mqtt.chip_keys": "formats.config_keys",
    "mqtt.client": "agent.client",
    "mqtt.complaints": "events",
    "mqtt.config": "formats.config",
    "mqtt.config_keys": "formats.config_keys",
    "mqtt.gate": "agent.gate",
    "mqtt.link": "agent.link",
    "mqtt.protocol": "formats.protocol formats.checks",
    "mqtt.rate": "agent.gate",
    "mqtt.replies": "agent.replies",
    "mqtt.served_panel": "agent.served_panel",
    "mqtt.session": "agent.session",
    "mqtt.systemd": "linux.systemd",
    "mqtt.toml_file": "formats.toml_file",
    "mqtt.uptime": "agent.uptime",
    "planner": "backlights.chip.planner",
    "reader": "ti.reader",
    "registers": "ti.registers",
    "report": "backlights.chip.report",
    "schema": "formats.checks formats.state_file model",
    "screen.settings": "settings",
    "sim": "ti.sim",
    "sim.base": "ti.sim.base",
    "sim.glitches": "ti.sim.glitches",
    "sim.lm3627x": "ti.sim.lm3627x",
    "sim.lm3632a": "ti.sim.lm3632a",
    "sim.lm3692x": "ti.sim.lm3692x",
    "sim.rails": "ti.sim.rails",
    "state_file": "formats.state_file linux.systemd",
    "state_folder": "linux.systemd",
    "typed": "formats.typed",
    "wiring": "ti.wiring ti.discovery",
    "worker": "panel.worker",
}


class OldModule(ModuleType):
    """Passes each name on to the module that has it now, so that replacing one works too."""

    def __init__(self, name: str, homes: list[ModuleType]) -> None:
        """Stand for these modules."""
        super().__init__(name)
        home_of = {one: home for home in reversed(homes) for one in vars(home) if one[:2] != "__"}
        vars(self).update(_home_of=home_of, __all__=[one for one in home_of if one[0] != "_"])

    def __getattr__(self, name: str) -> Any:
        """Return what the name stands for in its present module."""
        if name in self._home_of:
            return getattr(self._home_of[name], name)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        """Replace it there. An old package keeps its old modules to itself."""
        home = self if isinstance(value, OldModule) else self._home_of.get(name, self)
        vars(home)[name] = value

    def __delattr__(self, name: str) -> None:
        """Delete it there, as `unittest.mock` does before it puts the original back."""
        del vars(self._home_of.get(name, self))[name]


class OldPaths:
    """Finds and loads the modules of that table for Python's import system."""

    def __init__(self, package: str) -> None:
        """Take the name that the driver was imported under."""
        self._prefix = f"{package}."

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """Claim a name that is in the table. Any of them may have been a package."""
        if name.startswith(self._prefix) and name.removeprefix(self._prefix) in MOVED:
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        """Import the present modules, and return what stands for them."""
        homes = MOVED[spec.name.removeprefix(self._prefix)].split()
        return OldModule(spec.name, [import_module(self._prefix + home) for home in homes])

    def exec_module(self, module: ModuleType) -> None:
        """Do nothing, as an old module has no code of its own."""
