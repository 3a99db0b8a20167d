"""The types of the command's flags. Each accepts a value as people type it."""

from collections.abc import Callable, Iterable, Mapping
import os
from pathlib import Path
from typing import Any, NamedTuple

import click

from ..errors import RefusedError
from ..levels import MAX_LEVEL, Linear, Scale
from ..model import Info, PanelInfo, Stage, State, scaled
from ..ti.chips import CHIPS, Chip
from ..ti.wiring import least_current_ua
from .options import OPTIONS, Group, in_groups, wiring_options
from .typed import (
    LONGEST,
    TypedError,
    find_option,
    parse_number,
    parse_strings,
    parse_whole_number,
    plain,
    quoted,
)
from .value_types import Choice, Number, Strings, ValueType, WholeNumber

Range = click.IntRange | click.FloatRange


class Typed(click.ParamType):  # type: ignore[type-arg] # It is generic only in the newest click.
    """A value that a function reads from text, and that may have to be within a range."""

    name = "value"

    def __init__(self, parse: Callable[[str], Any], within: Range | None = None) -> None:
        """`parse` raises TypedError for what it cannot read."""
        self._parse = parse
        self._within = within

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Return the value, or raise click's error for the option."""
        try:
            value = self._parse(str(value))
        except TypedError as err:
            self.fail(f"{value!r}: {err}" if len(str(value)) <= LONGEST else str(err), param, ctx)
        return self._within.convert(value, param, ctx) if self._within else value


class Word(click.Choice[str]):
    """One of some words, in any case, and with any quotes or spaces around it."""

    def __init__(self, *words: str) -> None:
        """Take the words, in lower case."""
        super().__init__(words, case_sensitive=False)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        """Return the word."""
        return super().convert(quoted(plain(value)), param, ctx)


def number(unit: str, within: Range | None = None) -> Typed:
    """Return the type of a number in this unit."""
    return Typed(lambda text: parse_number(text, unit), within)


def whole_number(unit: str = "", within: Range | None = None) -> Typed:
    """Return the type of a whole number in this unit."""
    return Typed(lambda text: parse_whole_number(text, unit), within)


class Brightness(NamedTuple):
    """A brightness in percent, or a step from the present one."""

    percent: float
    is_step: bool

    def level(self, state: State) -> int:
        """Return the level that is asked for, which is 0 for off. No step turns a light off."""
        levels = scaled(self.percent / 100, MAX_LEVEL)
        if not self.is_step:
            return max(1, levels) if self.percent else 0
        # A sleeping screen still has the user's level, and a step starts from that.
        is_on = bool(state.lit) or state.screen is Stage.ASLEEP
        if not is_on and self.percent <= 0:
            return 0
        return min(max(1, levels + (state.level if is_on else 0)), MAX_LEVEL)


class Current(NamedTuple):
    """A brightness that is given as the current of one LED string."""

    milliamperes: float

    def level(self, info: PanelInfo) -> int:
        """Return the level whose current is nearest, which is 0 for off, or raise an error."""
        if not isinstance(info, Info):
            raise click.UsageError(
                "Only a TI chip that lm36xx drives itself takes a current. Give a percentage."
            )
        if not self.milliamperes:
            return 0
        low, high = least_current_ua(CHIPS[info.chip], info.wiring), info.wiring.max_current_ua
        if not low <= (wanted := scaled(self.milliamperes)) <= high:
            shown = {"value": wanted, "low": low, "high": high}
            details = {part: f"{number / 1000:g} mA" for part, number in shown.items()}
            raise RefusedError("out_of_range", name="The current", **details)
        # In this scale each code is one microampere.
        return round(Scale(Linear(0, 1), low, high, max_code=high).level(wanted))


def _brightness(text: str) -> Brightness | Current:
    if plain(text).lower().endswith("a"):
        if plain(text).startswith(("+", "-")):
            raise TypedError("A step is given in percent. Give a current without a sign.")
        return Current(parse_number(text, "mA"))
    # A sign before or after the number makes it a step, as in brightnessctl's +10% and 10%-.
    text = plain(text)
    sign, size = "", text
    if text.startswith(("+", "-")):
        sign, size = text[0], text[1:]
    elif text.endswith(("+", "-")):
        sign, size = text[-1], text[:-1]
    percent = parse_number(size, "%")
    if percent < 0 or percent > 100:
        raise TypedError(f"{percent:g} is not in the range from 0 to 100.")
    return Brightness(-percent if sign == "-" else percent, bool(sign))


def _light(text: str) -> bool | Brightness | Current:
    if (word := plain(text).lower()) in ("on", "off"):
        return word == "on"
    if not any(one.isdigit() for one in word):
        raise TypedError("Give on, off, or a brightness in percent.")
    return _brightness(text)


def _simulated_fault(text: str) -> tuple[str, int | None]:
    name, _, string = plain(text).lower().partition(":")
    return quoted(name.replace("-", "_")), parse_whole_number(string) if string else None


def _path(text: str) -> Path:
    # A shell does not expand the ~ in --config=~/panel.toml.
    return Path(text if os.path.exists(text) else os.path.expanduser(text))  # noqa: PTH110, PTH111


BRIGHTNESS = Typed(_brightness)
LIGHT = Typed(_light)
STRINGS = Typed(parse_strings)
SIMULATED_FAULT = Typed(_simulated_fault)
PATH = Typed(_path)
ON_OFF = Word("on", "off")


def flag_type(value_type: ValueType) -> Typed | Word | None:
    """Return the type of an option's flag. None is text, which is checked with its panel."""
    match value_type:
        case Number(unit=unit):
            return number(unit)
        case WholeNumber(unit=unit):
            return whole_number(unit)
        case Strings():
            return STRINGS
        case Choice(words=words) if words:
            return Word(*words)
    return None


def flag_of(key: str) -> str:
    """Return the flag that sets an option, or that has this name."""
    return OPTIONS[key].flag if key in OPTIONS else f"--{key.replace('_', '-')}"


def refuse_others(keys: Iterable[str], what: str = "A backlight that Linux drives") -> None:
    """Raise click's error if there are any of these options, which are for other panels."""
    if flag := min(map(flag_of, keys), default=None):
        raise click.UsageError(f"{what} has no use for {flag}.")


def wiring_from_flags(chip: Chip, flags: Mapping[str, Any]) -> dict[str, Any]:
    """Return the wiring that flags give. Raise click's error for one that the chip lacks."""
    known = wiring_options(chip)
    wiring = {key: flags[key] for key in in_groups(Group.CHIP_WIRING) if key in flags}
    refuse_others(wiring.keys() - known.keys(), f"An {chip.label}")
    for key, typed in wiring.items():
        if isinstance(choice := known[key].type, Choice):
            # A word that is not found stays, so that the check of the wiring lists the choices.
            wiring[key] = find_option(typed, choice.words, choice.unit) or quoted(typed)
    return wiring
