"""The types of value that an option can have.

Each type reads a value as the agent's file holds it, and raises TypedError with what it expects.
The command's flags and Home Assistant's fields are chosen by the same types.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from ..errors import RefusedError
from ..model import Value
from ..units import split_unit
from .typed import TypedError, find_option, parse_number, parse_strings, parse_whole_number, plain

_SWITCH_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
UNBOUNDED = 2**31


class Switch:
    """True or false."""

    def read(self, value: object) -> bool:
        """Return what `true`, `"no"` and similar words mean."""
        value = _SWITCH_WORDS.get(plain(value).lower()) if isinstance(value, str) else value
        if not isinstance(value, bool):
            raise TypedError("expected true or false")
        return value


class Number(NamedTuple):
    """A number in a unit. `step` is only the increment of a form's arrows."""

    unit: str
    low: float = 0
    high: float = UNBOUNDED
    step: float = 1

    def read(self, value: object) -> float:
        """Return the number, which may be quoted and may name its unit."""
        expected = f"expected a number from {self.low:g} to {self.high:g} ({self.unit})"
        if isinstance(value, str):
            # In TOML a comma separates values, so it is never read as a decimal comma.
            if "," in value:
                raise TypedError(f"{expected}, with a decimal point and no comma")
            with suppress(TypedError):
                value = parse_number(value, self.unit)
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise TypedError(expected)
        if not self.low <= value <= self.high:
            raise TypedError(expected)
        return value


class WholeNumber(NamedTuple):
    """A number that cannot have a fraction."""

    unit: str = ""
    low: float = 0
    high: float = UNBOUNDED
    step: float = 1

    def read(self, value: object) -> int:
        """Return the number, which may be quoted and may name its unit."""
        if isinstance(value, str):
            with suppress(TypedError):
                value = parse_whole_number(value, self.unit)
        if type(value) is not int or not self.low <= value <= self.high:
            unit = f" ({self.unit})" if self.unit else ""
            raise TypedError(
                f"expected a whole number from {self.low:.0f} to {self.high:.0f}{unit}"
            )
        return value


class Choice(NamedTuple):
    """One of a list of words. If they name quantities, the user may leave out `unit`."""

    words: Sequence[str] = ()
    unit: str = ""

    def read(self, value: object) -> str:
        """Return the word that is meant, in whatever case it was written."""
        text = plain(str(value)).lower()
        word = text if text in self.words else find_option(text, self.words, self.unit)
        if not word:
            raise TypedError(f"expected one of {', '.join(self.words)}")
        return word


class Strings(NamedTuple):
    """Some of a chip's LED strings, by their numbers."""

    words: Sequence[str] = ()

    def read(self, value: object) -> list[str]:
        """Return the numbers in a list, or in a text such as `"1, 2"`."""
        if isinstance(value, str):
            with suppress(TypedError):
                value = parse_strings(value)
        given = [str(number) for number in value] if isinstance(value, list) else []
        if not given or not set(given) <= set(self.words):
            raise TypedError(f"expected a list of some of {', '.join(self.words)}")
        return given


class Text(NamedTuple):
    """One line of text. `parse` converts it, and raises RefusedError if it is not valid."""

    parse: Callable[[str], object] = str
    may_be_a_number: bool = False

    def read(self, value: object) -> object:
        """Return the converted text."""
        is_one_line = isinstance(value, str) and value != "" and min(value) >= " "
        if not (is_one_line or self.may_be_a_number):
            raise TypedError("expected one line of text in quotes")
        try:
            return self.parse(str(value))
        except RefusedError as err:
            raise TypedError(str(err).rstrip(".")) from err


ValueType = Switch | Number | WholeNumber | Choice | Strings | Text


def setting_type(name: str, allowed: Sequence[Value]) -> Switch | WholeNumber | Choice:
    """Return the type of a chip's or the screen's setting, given the values that it may take."""
    if isinstance(allowed, range):
        return WholeNumber(split_unit(name)[1].symbol, allowed[0], allowed[-1])
    if isinstance(allowed[0], bool):
        return Switch()
    return Choice([str(value) for value in allowed])
