"""The flags that are made from the table of options, and those that several commands have."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import click

from ..formats.arguments import PATH, flag_type
from ..formats.options import Group, Option
from ..formats.value_types import Choice, Number, Switch, WholeNumber
from .sections import ChipOption, DeviceOption, chip_option

Function = TypeVar("Function", bound=Callable[..., Any])

_SECTIONS: dict[Group, type[click.Option]] = {
    Group.DEVICE: DeviceOption,
    Group.DEVICE_WIRING: DeviceOption,
    Group.CHIP: ChipOption,
    Group.CHIP_WIRING: ChipOption,
}

simulate_option = chip_option(
    "--simulate", is_flag=True, help="Use a simulated chip, freshly powered."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
config_option = click.option(
    "--config",
    type=PATH,
    metavar="PATH",
    help="Take the panel and its wiring from an agent's TOML file.",
)


def with_flags(*options: Option) -> Callable[[Function], Function]:
    """Give a command a flag for each option. It gets the value under the option's key, or None."""

    def decorate(command: Function) -> Function:
        for option in reversed(options):
            command = _flag(option)(command)
        return command

    return decorate


def given_flags(values: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    """Return those of these values that the user has given."""
    return {key: values[key] for key in keys if values[key] is not None}


def _flag(option: Option) -> Callable[[Function], Function]:
    section = _SECTIONS.get(option.group, click.Option)
    if isinstance(option.type, Switch):
        both = f"{option.flag}/--no-{option.flag.removeprefix('--')}"
        return click.option(both, option.key, cls=section, default=None, help=option.help)
    return click.option(
        option.flag,
        option.key,
        cls=section,
        type=flag_type(option.type),
        metavar=option.metavar or _metavar(option),
        help=option.help,
    )


def _metavar(option: Option) -> str | None:
    match option.type:
        case Number(unit=unit) | WholeNumber(unit=unit):
            return unit.upper() or "N"
        case Choice(words=(), unit=unit):  # The words depend on the chip.
            return (unit or option.key).upper()
    return None
