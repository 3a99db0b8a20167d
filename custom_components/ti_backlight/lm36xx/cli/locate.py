"""Locating the hardware that an agent's file or the command's flags describe.

Only the code for the panel's own kind is imported, so that the command starts quickly.
"""

# ruff: noqa: PLC0415

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..backlights.device_options import checked_info
from ..formats.arguments import wiring_from_flags
from ..formats.typed import address_hint, parse_address, parse_bus, parse_line
from ..linux.devices import find_device, likely_names
from ..model import Info, LinuxInfo
from ..ti.bus import Bus
from ..ti.chips import CHIPS
from ..ti.wiring import from_options, to_options
from .direct import Hardware, explain_address


def from_file(path: Path, simulate: bool, state_folder: Path | None) -> Hardware:
    """Return a file's panel. A chip is looked for on the adapter that the agent follows."""
    from ..formats import state_file
    from ..formats.config import load_config
    from .note import Note

    config = load_config(path, simulate=simulate, folder=state_folder)
    if isinstance(info := config.info, LinuxInfo):
        return Hardware(info)
    saved = state_file.peek(config.state_file, info)
    bus = config.open_bus(saved)
    assert bus
    note = None if info.simulated else Note(bus, info.chip)
    # [board] is only for a panel that has no stored state.
    return Hardware(replace(info, board=None) if saved else info, bus, note, config.address_hint)


def device_from_flags(flags: Mapping[str, Any]) -> LinuxInfo | None:
    """Return the device that the flags name, or else the machine's only backlight or monitor."""
    names = [flags["device"]] if "device" in flags else likely_names()
    return checked_info(find_device(names[0]), flags) if len(names) == 1 else None


def chip_from_flags(flags: Mapping[str, Any], simulate: bool, lit: Iterable[int] = ()) -> Hardware:
    """Return the chip that the flags describe. A running chip suggests the rest of its wiring.

    The strings that the command is to light, `lit`, count as wired.
    """
    from ..ti.discovery import probe
    from .note import Note

    chip = CHIPS[flags["chip"]]
    wiring = wiring_from_flags(chip, flags)
    bus = bus_from_flags(flags, simulate)
    hint = address_hint(flags.get("address", ""), bus.address, chip.address)
    note = None if simulate else Note(bus, chip.name)
    interrupted = note.read() if note else None
    with explain_address(hint):
        suggested = to_options(chip, interrupted.wiring if interrupted else probe(chip, bus))
    suggested["strings"] += lit
    info = Info(chip.name, from_options(chip, suggested | wiring), simulate)
    return Hardware(info, bus, note, hint)


def bus_from_flags(flags: Mapping[str, Any], simulate: bool) -> Bus:
    """Return a simulated chip, or the bus of a real one."""
    chip = CHIPS[flags["chip"]]
    if simulate:
        from ..ti.sim import simulated_chip

        return simulated_chip(chip.name, pwm_input=flags.get("pwm_input", False))
    from ..linux.adapters import BoardBus

    address = parse_address(flags["address"]) if flags.get("address") else chip.address
    line = parse_line(flags["enable_gpio"]) if "enable_gpio" in flags else None
    return BoardBus(parse_bus(flags["bus"]), address, None, line)
