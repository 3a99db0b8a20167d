"""`lm36xx set` and `lm36xx flash`, which change a panel's outputs."""

from collections.abc import Callable
from typing import Any, cast

import click

from .. import clock
from ..backlights.chip import Controller
from ..backlights.features import Features
from ..backlights.protocol import Backlight
from ..formats.arguments import BRIGHTNESS, ON_OFF, STRINGS, number, whole_number
from ..formats.typed import find_option, plain
from ..model import Command, Info, Value, scaled
from ..units import split_unit
from . import signals
from .base_target import Target
from .output import show_state
from .target import with_target


def _carry_out(controller: Backlight, command: Command) -> None:
    """Return once the command, with its fade or its flash, has run its course."""
    (refusal,) = controller.execute(command)
    if refusal:
        raise refusal
    while (due := controller.due) is not None:
        signals.pause(max(0, due - clock.now()))
        controller.advance()


def _setting(features: Features, assignment: str) -> tuple[str, Value]:
    name, _, word = (plain(part).lower() for part in plain(assignment).partition("="))
    allowed = features.settings.get(name)
    if allowed is None:
        names = ", ".join(features.settings) or "none"
        raise click.UsageError(f"This panel has no setting {name}. It has {names}.")
    if not word:
        raise click.UsageError(f"The value is missing. Give --setting {name}=VALUE.")
    if isinstance(allowed, range):
        return name, whole_number(split_unit(name)[1].symbol)(word)
    if isinstance(allowed[0], bool):
        return name, click.BOOL(word)
    return name, find_option(word, map(str, allowed)) or word


def _optional(convert: Callable[[Any], Any], value: Any) -> Any:
    return None if value is None else convert(value)


@click.command("set")
@click.option(
    "--brightness",
    type=BRIGHTNESS,
    metavar="PERCENT",
    help="Even in lightness; 0 is off. +10 and 10- are steps.",
)
@click.option("--on/--off", "backlight", default=None, help="Switch the backlight.")
@click.option(
    "--strings",
    "lit",
    type=STRINGS,
    metavar="1,2",
    help="Light these strings and no other.",
)
@click.option("--fade", type=number("s"), metavar="SECONDS", help="Fade, and wait for the end.")
@click.option("--bias", type=ON_OFF, help="Switch both rails, in order.")
@click.option("--vpos", type=number("V"), metavar="V", help="The positive rail.")
@click.option("--vneg", type=number("V"), metavar="V", help="The negative rail, such as -5.4.")
@click.option("--lcm-out", type=number("V"), metavar="V", help="The boost that feeds the rails.")
@click.option("--torch", type=ON_OFF, help="Switch the torch.")
@click.option("--torch-current", type=whole_number("mA"), metavar="MA", help="The torch's current.")
@click.option(
    "--setting",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    help="Change a setting that dump shows.",
)
@with_target
def set_(target: Target, as_json: bool, lit: list[int] | None, **options: Any) -> None:
    """Change the light, the rails, the torch or a setting."""
    backlight, level, features = options["backlight"], None, Features(target.info)
    with target.control(write=True) as controller:
        if brightness := options["brightness"]:
            level = brightness.level(controller.state()) or None
            backlight = backlight is not False and bool(level)
        command = Command(
            backlight=backlight,
            strings={n: n in lit for n in {*features.strings, *lit}} if lit else {},
            level=level,
            transition_ms=_optional(scaled, options["fade"]),
            bias=_optional(click.BOOL, options["bias"]),
            vpos_mv=_optional(scaled, options["vpos"]),
            vneg_mv=_optional(scaled, options["vneg"]),
            lcm_out_mv=_optional(scaled, options["lcm_out"]),
            torch=_optional(click.BOOL, options["torch"]),
            torch_current_ma=options["torch_current"],
            settings=dict(_setting(features, one) for one in options["settings"]),
        )
        if not command.given().keys() - {"transition_ms"}:
            raise click.UsageError("There is nothing to set. See lm36xx set --help.")
        if lit and 1 not in lit and target.needs_first_string:
            raise click.UsageError("This chip cannot light string 2 alone. Give --strings 1,2.")
        _carry_out(controller, command)
        show_state(target.info, controller.state(), as_json)


@click.command()
@click.option("--current", type=whole_number("mA"), metavar="MA", help="The flash's current.")
@click.option("--duration", type=whole_number("ms"), metavar="MS", help="The flash's length.")
@with_target
def flash(target: Target, as_json: bool, current: int | None, duration: int | None) -> None:
    """Fire the flash once, and wait until the LED has cooled."""
    with target.control(write=True) as controller:
        _carry_out(
            controller, Command(flash=True, flash_current_ma=current, flash_duration_ms=duration)
        )
        show_state(target.info, controller.state(), as_json)
        # The next run knows nothing of this flash, so a loop in a shell is held back here.
        if isinstance(target.info, Info) and not target.info.simulated:
            signals.pause(cast("Controller", controller).flash_rest_s)
