"""`lm36xx set`, which changes a panel's outputs."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import pairwise
import re
from typing import Any

import click

from ..backlights.features import Features
from ..formats.arguments import (
    BRIGHTNESS,
    LIGHT,
    ON_OFF,
    STRINGS,
    Brightness,
    Current,
    number,
    whole_number,
)
from ..formats.typed import find_option, plain, quoted
from ..formats.value_types import Choice, WholeNumber, setting_type
from ..model import Command, LinuxInfo, Value, scaled
from . import last_level
from .direct import OpenPanel
from .output import show_state
from .sections import PanelCommand, chip_option
from .target import Target, with_target

_SET_EXAMPLES = """\b
Examples:
  lm36xx set 50
  lm36xx set off --fade 2
  lm36xx set +10 --device monitor/HDMI-A-1
  lm36xx set 10mA --chip lm36922 --bus 1
  lm36xx set on --bias on --chip lm36274 --bus 1
"""


def _setting(features: Features, assignment: str) -> tuple[str, Value]:
    name, _, word = (plain(part).lower() for part in plain(assignment).partition("="))
    allowed = features.settings.get(name)
    if allowed is None:
        names = ", ".join(features.settings) or "none"
        raise click.UsageError(f"This panel has no setting {quoted(name)}. It has {names}.")
    if not word:
        raise click.UsageError(f"The value is missing. Give --setting {name}=VALUE.")
    # A value that is not allowed is passed on, so that the panel's check lists those that are.
    match setting_type(name, allowed):
        case WholeNumber(unit=unit):
            return name, whole_number(unit)(word)
        case Choice(words=words):
            return name, find_option(word, words) or quoted(word)
    return name, click.BOOL(quoted(word))


def _optional(convert: Callable[[Any], Any], value: Any) -> Any:
    return None if value is None else convert(value)


def _add_words(words: Iterable[bool | Brightness | Current], options: dict[str, Any]) -> None:
    """Store `on`, `off` and a brightness under the flags that they are short for."""
    for word in words:
        name = "backlight" if isinstance(word, bool) else "brightness"
        if options[name] not in (None, word):
            raise click.UsageError("Give only one brightness, and only one of on and off.")
        options[name] = word


class SetCommand(PanelCommand):
    """Reads the -10 of `set -10` as a step down. Click would take it for a flag."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Rewrite `-10` as `10-`, unless it is the value of a flag."""
        options = [option for option in self.params if isinstance(option, click.Option)]
        with_value = {name for option in options if not option.is_flag for name in option.opts}
        moved = [
            f"{word[1:]}-" if re.match("-[0-9]", word) and before not in with_value else word
            for before, word in pairwise(["", *args])
        ]
        return super().parse_args(ctx, moved)


@click.command("set", cls=SetCommand, epilog=_SET_EXAMPLES)
@click.argument("words", nargs=-1, type=LIGHT, metavar="[PERCENT|on|off]")
@click.option(
    "--brightness",
    type=BRIGHTNESS,
    metavar="PERCENT",
    help="The brightness, where 0 is off. +10 and -10 are steps. A chip also takes 10mA.",
)
@click.option("--on/--off", "backlight", default=None, help="Switch the backlight.")
@click.option("--fade", type=number("s"), metavar="SECONDS", help="Fade, and wait for the end.")
@chip_option(
    "--strings",
    "lit",
    type=STRINGS,
    metavar="1,2",
    help="Light these strings and no other.",
)
@chip_option("--bias", type=ON_OFF, help="Switch both rails, in order.")
@chip_option("--vpos", type=number("V"), metavar="V", help="The positive rail.")
@chip_option("--vneg", type=number("V"), metavar="V", help="The negative rail, such as -5.4.")
@chip_option("--lcm-out", type=number("V"), metavar="V", help="The boost that feeds the rails.")
@chip_option("--torch", type=ON_OFF, help="Switch the torch.")
@chip_option("--torch-current", type=whole_number("mA"), metavar="MA", help="The torch's current.")
@chip_option(
    "--setting",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    help="Change a setting that dump shows.",
)
@with_target
def set_(target: Target, as_json: bool, lit: list[int] | None, **options: Any) -> None:
    """Change the brightness, or a chip's other outputs."""
    _add_words(options["words"], options)
    source = target.reach(lit or ())
    command = _checked_command(source.features, lit or [], options)
    brightness = options["brightness"]
    if isinstance(brightness, Current):
        command = _with_level(command, brightness.level(source.info))
    # [board] would start the rails that this command is to stop.
    with source.open(write=True, apply_board=command.bias is not False) as panel:
        before = panel.state()
        if isinstance(brightness, Brightness):
            command = _with_level(command, brightness.level(before))
        if isinstance(panel, OpenPanel) and isinstance(panel.info, LinuxInfo):
            panel.carry_out(last_level.with_last_level(panel.info, command, before))
            last_level.remember(panel.info, command, before)
        else:
            panel.carry_out(command)
        show_state(panel.info, panel.state(), as_json)


def _checked_command(features: Features, lit: list[int], options: dict[str, Any]) -> Command:
    """Return all that the flags ask for except the brightness, which can depend on the state."""
    command = Command(
        backlight=options["backlight"],
        strings={number: number in lit for number in {*features.strings, *lit}} if lit else {},
        transition_ms=_optional(scaled, options["fade"]),
        bias=_optional(click.BOOL, options["bias"]),
        vpos_mv=_optional(scaled, options["vpos"]),
        vneg_mv=_optional(scaled, options["vneg"]),
        lcm_out_mv=_optional(scaled, options["lcm_out"]),
        torch=_optional(click.BOOL, options["torch"]),
        torch_current_ma=options["torch_current"],
        settings=dict(_setting(features, assignment) for assignment in options["settings"]),
    )
    if not (options["brightness"] or command.given().keys() - {"transition_ms"}):
        raise click.UsageError("There is nothing to set. Try lm36xx set 50, or --help.")
    if lit and 1 not in lit and features.needs_first_string:
        raise click.UsageError("This chip cannot light string 2 alone. Give --strings 1,2.")
    features.check(command)
    return command


def _with_level(command: Command, level: int) -> Command:
    """Return the command with a level, which also lights the screen. Level 0 turns it off."""
    lights = command.backlight is not False and level > 0
    return replace(command, backlight=lights, level=level or None)
