"""The validators that the stored state, the MQTT messages and the agent's file have in common."""

from collections.abc import Callable
from typing import Any, TypeVar

import voluptuous as vol

from ..errors import FormatError
from ..levels import MAX_LEVEL
from ..model import Output

T = TypeVar("T")
# No valid object has this many members. Building an error for each member of a huge one is slow.
_MAX_MEMBERS = 100


def integer(low: int = -(2**31), high: int = 2**31) -> Callable[[Any], int]:
    """Return a validator for an integer in a range. It refuses true and false."""

    def check(value: Any) -> int:
        if type(value) is not int or not low <= value <= high:
            raise vol.Invalid(f"expected a whole number from {low} to {high}")
        return value

    return check


def parse(schema: Callable[[Any], T], data: object) -> T:
    """Apply a schema, and raise FormatError if the data does not fit it."""
    if isinstance(data, dict) and len(data) > _MAX_MEMBERS:
        raise FormatError("malformed", problem="it has too many members")
    try:
        return schema(data)
    except vol.Invalid as err:
        # The message quotes the data, which must not be able to start a new line in a log.
        problem = "".join(one if one.isprintable() else "?" for one in str(err)[:200])
        raise FormatError("malformed", problem=problem) from err


def check_version(data: object, known: int) -> dict[str, Any]:
    """Check a JSON object's version, and return its other members."""
    if not isinstance(data, dict) or type(version := data.get("version")) is not int:
        raise FormatError("malformed", problem="it has no version")
    if version != known:
        raise FormatError("unknown_version", version=str(version)[:20])
    return {key: value for key, value in data.items() if key != "version"}


def model_of(
    model: Callable[..., T], members: dict[Any, Any], **options: Any
) -> Callable[[Any], T]:
    """Return a validator that builds a model from an object with these members."""
    schema = vol.Schema(members, **options)
    return lambda data: model(**schema(data))


def set_of(item: Any) -> Any:
    """Return a validator that turns a list into a set."""
    return vol.All(list, vol.Length(max=64), [item], vol.Coerce(frozenset))


def keyed(key: Any, value: Any) -> Any:
    """Return a validator for an object whose keys and values pass the given validators."""
    # The length is checked first, so that a huge object is refused without checking its members.
    return vol.All(dict, vol.Length(max=64), vol.Schema({key: value}))


INTEGER = integer()
NAME = vol.All(str, vol.Match(r"[a-z0-9_]{1,40}\Z"))
NUMBER_KEY = vol.All(str, vol.Match(r"[0-9]{1,3}\Z"), vol.Coerce(int))
SHUTDOWNS = keyed(vol.Coerce(Output), NAME)
LEVEL = integer(1, MAX_LEVEL)
FLAGS = set_of(NAME)
DEVICE = vol.All(str, vol.Match(r"(backlight|leds|monitor)/[^/\x00-\x1f\ud800-\udfff]{1,200}\Z"))
PANEL_ID = vol.All(
    str,
    vol.Match(r"[a-z0-9][a-z0-9_-]{0,63}\Z"),
    msg="expected 1 to 64 of a-z, 0-9, _ and -, with a letter or a digit first",
)
PANEL_NAME = vol.All(
    str,
    vol.Match(r"[^\x00-\x1f\x7f-\x9f\ud800-\udfff]{1,100}\Z"),
    msg="expected 1 to 100 printable characters",
)
