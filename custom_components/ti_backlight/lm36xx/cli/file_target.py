"""A command's way to the panel that an agent's file describes."""

from pathlib import Path

from ..formats import state_file
from ..formats.config import load_config
from ..model import LinuxInfo
from .base_target import Target
from .chip_target import ChipTarget
from .device_target import DeviceTarget


def file_target(path: Path, simulate: bool, state_folder: Path | None) -> Target:
    """Return the file's panel. A chip is looked for on the adapter that the agent follows."""
    file = load_config(path, simulate=simulate, folder=state_folder)
    if isinstance(file.info, LinuxInfo):
        return DeviceTarget(file.info)
    bus = file.open_bus(state_file.peek(file.state_file, file.info))
    assert bus
    return ChipTarget(bus, file.info, file.address_hint)
