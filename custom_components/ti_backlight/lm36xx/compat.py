"""Keeps the module paths and names of earlier releases working.

Nothing in the project uses these names, and only the driver's `__init__` imports this module.
Names in the tables are relative to the driver. One that starts with two dots, such as `..remote`,
is in the integration. A row may lead to another row, so old rows stay as they are when code moves
again. A row never hides a name that a module still defines.
"""

# An adapter imports what it wraps when it is first used, so that the command starts quickly.
# ruff: noqa: PLC0415

from collections.abc import Callable, Mapping, Set
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec
import sys
from types import ModuleType
from typing import Any, Self

# Each old module, and the modules that hold its contents now, separated by spaces. The row of a
# deleted module may be empty. A module that still exists has a row if names have moved out of it.
MOVED = {
    "backlight": "backlights.protocol",
    "backlights.chip.released": "controller.judge",
    "bus": "ti.bus linux.i2c errors formats.typed",
    "calls": "panel.calls screen.senses",
    "chips": "ti.chips",
    "chips.base": "ti.chips.base",
    "chips.bias": "ti.chips.bias",
    "chips.flash": "ti.chips.flash",
    "chips.lm3627x": "ti.chips.lm3627x",
    "chips.lm3632a": "ti.chips.lm3632a",
    "chips.lm3692x": "ti.chips.lm3692x",
    "cli.base_target": "cli.direct",
    "cli.chip_target": "cli.direct cli.locate",
    "cli.device_target": "cli.direct cli.locate",
    "cli.file_target": "cli.locate",
    "cli.values": "formats.arguments",
    "controller": "backlights.chip",
    "controller.controller": "backlights.chip.controller",
    "controller.guards": (
        "backlights.chip.faults backlights.chip.supply backlights.chip.flash_timer"
    ),
    "controller.judge": "backlights.chip.judge",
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
    "moved": "",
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

# Each name that has changed, as "module.OldName": "module.NewName".
RENAMED = {
    "backlights.chip.Reading": "ti.reader.Reading",
}

# These modules used to be attributes of the driver after a plain `import lm36xx`.
PRELOADED = ("clock", "events", "panel")


def _known_of_0_2() -> type:
    from .backlights.chip import judge
    from .ti.registers import Image, Write, WriteLog

    class Known(judge.Known):
        """Takes the three collections of writes that release 0.2 had in place of a WriteLog."""

        def __new__(
            cls,
            image: Image,
            goal: Image,
            pending: Set[int] = frozenset(),
            written: Set[int] = frozenset(),
            unverified: Mapping[int, Write] = {},
            sent: Set[tuple[int, int]] = frozenset(),
            earlier_flags: Set[str] = frozenset(),
            first: bool = False,
        ) -> Self:
            """Treat the unverified writes as the most recent transfer."""
            singles = [*sent, *((address, image[address]) for address in written)]
            writes = WriteLog(*({address: Write(value, value)} for address, value in singles))
            writes.verify(writes.registers)
            if unverified:
                writes.add(dict(sorted(unverified.items())))
            return super().__new__(cls, image, goal, pending, writes, earlier_flags, first)

    return Known


# Each name that no present code can stand for, and the function that builds its replacement.
ADAPTERS: dict[str, Callable[[], object]] = {
    "controller.judge.Known": _known_of_0_2,
}

# The driver is imported either as `lm36xx` or as a part of the integration.
_DRIVER = __name__.rpartition(".")[0]
_INTEGRATION = _DRIVER.rpartition(".")[0]


def _absolute(name: str) -> str:
    return _INTEGRATION + name[1:] if name.startswith("..") else f"{_DRIVER}.{name}"


_MOVED = {_absolute(old): [*map(_absolute, new.split())] for old, new in MOVED.items()}
_RENAMED = {_absolute(old): _absolute(new) for old, new in RENAMED.items()}
_ADAPTERS = {_absolute(old): build for old, build in ADAPTERS.items()}
_SUBMODULES = {*_MOVED, *map(_absolute, PRELOADED)}


@cache
def _present_home(module: str, name: str) -> tuple[ModuleType, str]:
    """Return the module and the name that an old name stands for, or raise AttributeError.

    The answer is cached because `unittest.mock` deletes a name before it restores the original.
    """
    if renamed := _RENAMED.get(f"{module}.{name}"):
        home, _, new_name = renamed.rpartition(".")
        return import_module(home), new_name
    if not name.startswith("__"):
        for candidate in map(import_module, _MOVED.get(module, ())):
            if hasattr(candidate, name):
                return candidate, name
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _ModuleWithOldNames(ModuleType):
    """A module that looks up in the tables each name that it does not define."""

    def __getattr__(self, name: str) -> Any:
        """Return what an old name stands for."""
        path = f"{self.__name__}.{name}"
        if path in _SUBMODULES:
            return import_module(path)
        if path in _ADAPTERS:
            return vars(self).setdefault(name, _ADAPTERS[path]())
        if name == "__all__" and self.__name__ in _MOVED:
            modules = [self, *map(import_module, _MOVED[self.__name__])]
            return [key for module in modules for key in vars(module) if not key.startswith("_")]
        return getattr(*_present_home(self.__name__, name))

    def __setattr__(self, name: str, value: Any) -> None:
        """Replace a name where it lives now, so that patching it by its old path has an effect."""
        if isinstance(value, ModuleType) and value.__name__ == f"{self.__name__}.{name}":
            # Python stores each submodule in its package as soon as it has imported it.
            _add_old_names(value)
        elif home := self._home_elsewhere(name):
            setattr(*home, value)
            return
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        """Delete a name where it lives now."""
        if home := self._home_elsewhere(name):
            delattr(*home)
        else:
            super().__delattr__(name)

    def _home_elsewhere(self, name: str) -> tuple[ModuleType, str] | None:
        if name not in vars(self):
            with suppress(AttributeError):
                return _present_home(self.__name__, name)
        return None


def _add_old_names(module: ModuleType) -> None:
    """Make the tables apply to a module and its submodules. One without a row is left as it is."""
    prefix = f"{module.__name__}."
    if any(f"{old}.".startswith(prefix) for old in (*_MOVED, *_RENAMED, *_ADAPTERS)):
        module.__class__ = _ModuleWithOldNames
        for name, value in list(vars(module).items()):
            if isinstance(value, ModuleType) and value.__name__ == prefix + name:
                _add_old_names(value)


class _OldModuleFinder:
    """Supplies an empty module for each old path that Python has found no file for."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """Accept a module that has a row. It is a package, as it may have had submodules."""
        if name in _MOVED:
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        """Return a module that gets all of its names from the tables."""
        return _ModuleWithOldNames(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """Do nothing, because an old module has no code of its own."""


def install() -> None:
    """Make the old names available. The finder goes last, so it sees only imports that failed."""
    sys.meta_path.append(_OldModuleFinder())
    _add_old_names(sys.modules[_DRIVER])
    if any(old.startswith("..") for old in (*MOVED, *RENAMED, *ADAPTERS)) and _INTEGRATION:
        _add_old_names(sys.modules[_INTEGRATION])
