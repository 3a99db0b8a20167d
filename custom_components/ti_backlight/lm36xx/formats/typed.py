"""Values as people type them: with a unit, a decimal comma, quotes or odd spaces."""

from collections.abc import Iterable
from contextlib import suppress
import re

from ..errors import RefusedError

INVISIBLE = "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"
SMART_QUOTES = "\u2018\u2019\u201a\u201c\u201d\u201e\u00ab\u00bb"
_PLAIN = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")  # Dashes, and the minus sign.
    | dict.fromkeys("\u00b5\u03bc", "u")  # Micro.
    | dict.fromkeys(INVISIBLE, "")
)
# Units that can be converted into each other, and the size of each.
_FAMILIES: tuple[dict[str, float], ...] = (
    {"mv": 1, "v": 1e3},
    {"ua": 1, "ma": 1e3, "a": 1e6},
    {"us": 1, "ms": 1e3, "s": 1e6, "sec": 1e6, "min": 60e6, "h": 3600e6},
    {"lx": 1, "lux": 1},
    {"%": 1},
)
# No value is this long. A longer text is refused before it is parsed, and is not repeated.
LONGEST = 100
_QUANTITY = r"([+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+))\s*([a-z%]*)"


class TypedError(ValueError):
    """The text has no meaning, or more than one. The message says what to type."""


def plain(text: str) -> str:
    """Return text without the quotes and spaces around it, and with plain hyphens."""
    return text.translate(_PLAIN).strip().strip(f"\"'{SMART_QUOTES}").strip()


def quoted(value: object) -> str:
    """Return a typed value for an error message, or only its length if it is far too long."""
    text = str(value)
    return text if len(text) <= LONGEST else f"A text of {len(text)} characters"


def parse_number(text: str, unit: str = "") -> float:
    """Return a number in this unit. The text may name that unit or a related one."""
    text = _short_number(text)
    with suppress(ValueError):
        return float(text)
    digits, given = _split(text)
    if re.fullmatch(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}", digits):
        raise _ambiguous(digits)
    number, wanted = float(digits.replace(",", ".")), plain(unit).lower()
    if not given:
        return number
    for sizes in _FAMILIES:
        if given in sizes and wanted in sizes:
            return round(number * sizes[given] / sizes[wanted], 9)
    remedy = f"Give it in {unit}" if unit else "Give the number alone"
    raise TypedError(f'The unit "{given[:10]}" does not fit here. {remedy}.')


def parse_whole_number(text: str, unit: str = "") -> int:
    """Return a whole number in this unit."""
    text = _short_number(text)
    with suppress(ValueError):
        return int(text)
    digits, given = _split(text)
    # Where no fraction is allowed, the point in 1.000 may well separate thousands.
    if given in ("", plain(unit).lower()) and re.fullmatch(r"[+-]?[1-9][0-9]*\.[0-9]{3}", digits):
        raise _ambiguous(digits)
    if not (number := parse_number(text, unit)).is_integer():
        raise TypedError(f"Give a whole number{f' of {unit}' if unit else ''}.")
    return int(number)


def parse_strings(text: str) -> list[int]:
    """Return the numbers of the LED strings in `1,2`, `1 2` or `[1, 2]`."""
    listed = _short_number(text).removeprefix("[").removesuffix("]").strip()
    try:
        return [int(number) for number in re.split(r"\s*[,;]\s*|\s+", listed)]
    except ValueError:
        raise TypedError("Give string numbers with commas, such as 1,2.") from None


def find_option(text: str, options: Iterable[str], unit: str = "") -> str | None:
    """Return the option that the text means, such as `4_7_uh` for `4.7 µH`.

    The text may leave out this unit.
    """
    # Points, commas and spaces are only separators, except at the start of a number such as .5.
    words = "_".join(re.findall(r"^[.,]|[0-9]+|[a-z]+|[^\s.,_]", plain(text).lower()))
    return next(
        (option for option in options if option in (words, f"{words}_{unit.lower()}")), None
    )


def _short_number(text: str) -> str:
    if len(text := plain(text)) > LONGEST:
        raise TypedError("This number is far too long.")
    return text.lower()


def _split(text: str) -> tuple[str, str]:
    if not (match := re.fullmatch(_QUANTITY, text)):
        raise TypedError("This is not a number.")
    return match[1], match[2]


def _ambiguous(digits: str) -> TypedError:
    whole, rest = re.split("[.,]", digits)
    fraction = f"{whole}.{rest}".rstrip("0").rstrip(".")
    return TypedError(f"{digits} could be {whole}{rest} or {fraction}. Write one of those.")


def parse_bus(value: object) -> int:
    """Return the number in `1`, `i2c-1` or `/dev/i2c-1`."""
    if match := re.fullmatch(r"(?:(?:/dev/)?i2c-)?([0-9]{1,7})", plain(str(value)).lower()):
        return int(match[1])
    raise RefusedError("invalid_bus", value=quoted(value))


def parse_address(value: object) -> int:
    """Return the 7-bit address in `0x11` or `17`."""
    with suppress(ValueError):
        if 0x08 <= (address := int(plain(str(value)), 0)) <= 0x77:
            return address
    raise RefusedError("invalid_address", value=quoted(value))


def decimal_address(typed: str, address: int, usual: int) -> RefusedError | None:
    """Return the error for an address typed as i2cdetect prints it, which is without its 0x."""
    if "0x" in typed.lower() or str(address) != f"{usual:x}":
        return None
    return RefusedError("decimal_address", typed=address, address=f"0x{address:02x}")


def address_hint(typed: str, address: int, usual: int) -> str | None:
    """Return the message of `decimal_address`, if the address looks like that mistake."""
    error = decimal_address(typed, address, usual)
    return str(error) if error else None


def parse_line(text: str) -> str:
    """Return a line's name, or its place as in `gpiochip0:17`, or raise RefusedError."""
    line = text.strip().removeprefix("/dev/")
    if line.isdigit() or not re.fullmatch(r"[^\x00-\x1f]{1,64}", line):
        raise RefusedError("invalid_gpio", value=quoted(text))
    return line


def parse_source(name: str) -> str:
    """Return `auto` in whatever case it was typed, or else a device's name exactly as it is."""
    return "auto" if plain(name).lower() == "auto" else name
