"""The options that say which panel a command is for, and how it is wired."""

from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from ..formats.arguments import Word, refuse_others
from ..formats.options import Group, in_groups
from ..install import places
from ..ti.chips import CHIPS
from .base_target import Target
from .flags import config_option, given_flags, json_option, simulate_option, with_flags

__all__ = [
    "AGENT_FILE",
    "CHIP",
    "config_option",
    "json_option",
    "services_state_folder",
    "simulate_option",
    "with_target",
]

AGENT_FILE = places.CONFIG
CHIP = Word(*CHIPS)

_DEVICE = in_groups(Group.DEVICE, Group.DEVICE_WIRING)
# Without --config, a chip's wiring defaults to what the running chip suggests.
_CHIP = in_groups(Group.CHIP, Group.CHIP_WIRING)


def with_target(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the common options, and a Target as its first argument."""

    @wraps(command)
    def run(config: Path | None, simulate: bool, **options: Any) -> None:
        given = given_flags(options, _DEVICE | _CHIP)
        options = {key: value for key, value in options.items() if key not in _DEVICE | _CHIP}
        target = _target(given, options.get("lit") or (), config, simulate)
        if given and not simulate and AGENT_FILE.exists():
            target.bypassed_file = AGENT_FILE
        command(target, **options)

    flags = with_flags(*_CHIP.values(), *_DEVICE.values())
    return config_option(json_option(flags(simulate_option(run))))


def _target(
    given: dict[str, Any], lit: Iterable[int], config: Path | None, simulate: bool
) -> Target:
    """Return the panel that the options name. Only the code for its kind is imported."""
    if config is None and not given and AGENT_FILE.exists():
        config = AGENT_FILE
    if config:
        if given:
            raise click.UsageError("--config sets the panel and its wiring. Drop it, or them.")
        from .file_target import file_target  # noqa: PLC0415

        return file_target(config, simulate, services_state_folder(config))
    if "device" in given:
        refuse_others(given.keys() - _DEVICE.keys() | ({"simulate"} if simulate else set()))
    if "chip" in given and ("bus" in given or simulate):
        from .chip_target import chip_target  # noqa: PLC0415

        return chip_target(given, lit, simulate)
    if not simulate and given.keys() <= _DEVICE.keys():
        from .device_target import device_target  # noqa: PLC0415

        if target := device_target(given):
            return target
    raise click.UsageError(
        "Give --chip and --bus, or --device, or --config. lm36xx scan lists what there is."
    )


def services_state_folder(path: Path) -> Path | None:
    """Return where the installed service keeps its state, if this is the file that it runs from."""
    return places.STATE if path.absolute() == AGENT_FILE and places.UNIT.exists() else None
