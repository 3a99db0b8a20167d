"""The stored state as JSON and back, and the checks that it shares with `message_schema`."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

import voluptuous as vol

from .dimming import MAX_LEVEL
from .errors import FormatError
from .json_values import to_json as to_json  # noqa: PLC0414 - it is also offered here
from .model import (
    DRIVER_FAULTS,
    Adapter,
    Info,
    Output,
    PanelInfo,
    PanelSaved,
    Saved,
    SavedDevice,
    SavedScreen,
    Stage,
)
from .screen.settings import ALLOWED as SCREEN_SETTINGS

T = TypeVar("T")

SAVED_VERSION = 1
# More than any of our objects has. Making an error for each member of a huge one takes long.
_MAX_MEMBERS = 100


def integer(low: int = -(2**31), high: int = 2**31) -> Callable[[Any], int]:
    """Return a check for a whole number, which true and false are not."""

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
        # The text quotes the data, which must not start a line of its own in a log.
        problem = "".join(one if one.isprintable() else "?" for one in str(err)[:200])
        raise FormatError("malformed", problem=problem) from err


def check_version(data: object, known: int) -> dict[str, Any]:
    """Return a versioned JSON object's other members."""
    if not isinstance(data, dict) or type(version := data.get("version")) is not int:
        raise FormatError("malformed", problem="it has no version")
    if version != known:
        raise FormatError("unknown_version", version=str(version)[:20])
    return {key: value for key, value in data.items() if key != "version"}


def model_of(
    model: Callable[..., T], members: dict[Any, Any], **options: Any
) -> Callable[[Any], T]:
    """Return a check that makes a model of an object with these members."""
    schema = vol.Schema(members, **options)
    return lambda data: model(**schema(data))


def set_of(item: Any) -> Any:
    """Return a check that makes a set of a list."""
    return vol.All(list, vol.Length(max=64), [item], vol.Coerce(frozenset))


def keyed(key: Any, value: Any) -> Any:
    """Return a check for an object that maps such keys to such values."""
    # The length is checked first, so that a huge object is refused without a look inside.
    return vol.All(dict, vol.Length(max=64), vol.Schema({key: value}))


INTEGER = integer()
NAME = vol.All(str, vol.Match(r"[a-z0-9_]{1,40}\Z"))
NUMBER_KEY = vol.All(str, vol.Match(r"[0-9]{1,3}\Z"), vol.Coerce(int))
SHUTDOWNS = keyed(vol.Coerce(Output), NAME)
LEVEL = integer(1, MAX_LEVEL)
FLAGS = set_of(NAME)
DEVICE = vol.All(str, vol.Match(r"(backlight|leds)/[^/\x00-\x1f\ud800-\udfff]{1,200}\Z"))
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

_SAVED_SCREEN = model_of(
    SavedScreen,
    {
        "settings": {
            name: integer(allowed.start, allowed.stop - 1) if isinstance(allowed, range) else bool
            for name, allowed in SCREEN_SETTINGS.items()
        },
        "stage": vol.Coerce(Stage),
        "level": LEVEL,
        "strings": set_of(INTEGER),
        "millilux": vol.Maybe(integer(0)),
    },
    required=True,
)

_SAVED = model_of(
    Saved,
    {
        "chip": str,
        "registers": keyed(NUMBER_KEY, integer(0, 0xFF)),
        "level": LEVEL,
        "owed": set_of(INTEGER),
        "fading": bool,
        "unconfigured": bool,
        "held_mv": keyed(vol.In(["vpos_mv", "vneg_mv"]), integer(4000, 6500)),
        "faults": FLAGS,
        "shutdowns": SHUTDOWNS,
        "flash_rest_ms": integer(0, 10_240),
        vol.Optional("power_losses"): integer(0),
        vol.Optional("losses_in_a_row"): integer(0),
        vol.Optional("unstable_supply"): bool,
        vol.Optional("bias_left_off"): bool,
        vol.Optional("adapter"): vol.All([str], vol.Length(min=2, max=2), Adapter._make),
        vol.Optional("configured_bus"): integer(0),
        vol.Optional("screen"): _SAVED_SCREEN,
    },
    required=True,
)

_SAVED_DEVICE = model_of(
    SavedDevice,
    {
        "device": DEVICE,
        "lit": bool,
        "level": LEVEL,
        "fading": bool,
        "certain": bool,
        "binding": str,
        vol.Optional("faults"): FLAGS,
        vol.Optional("screen"): _SAVED_SCREEN,
        "shutdowns": SHUTDOWNS,
    },
    required=True,
)


def dump_saved(saved: PanelSaved) -> dict[str, Any]:
    """Return the stored form of a panel's state. Members that have their default are left out."""
    defaults = {field.name: field.default for field in fields(saved)}
    members = {name: value for name, value in vars(saved).items() if value != defaults[name]}
    return {"version": SAVED_VERSION, **to_json(members)}


def load_panel_saved(data: object, info: PanelInfo) -> PanelSaved:
    """Return a stored state if it is whole and is this panel's, or raise FormatError."""
    if isinstance(info, Info):
        return load_saved(data, info.chip)
    saved = parse(_SAVED_DEVICE, check_version(data, SAVED_VERSION))
    if saved.device != info.device:
        raise FormatError("malformed", problem=f"it is not the state of {info.device}")
    return saved


def load_saved(data: object, chip: str) -> Saved:
    """Return a stored state if it is whole and is this chip's, or raise FormatError."""
    from .chips import CHIPS  # noqa: PLC0415 - a device of Linux's lights sooner without them

    saved = parse(_SAVED, check_version(data, SAVED_VERSION))
    known = CHIPS[chip]
    if (
        saved.chip != chip
        or saved.registers.keys() != known.reset_values.keys()
        or not saved.owed <= saved.registers.keys()
        or not saved.faults <= known.flags.keys() | DRIVER_FAULTS
        or not set(saved.shutdowns.values()) <= known.flags.keys()
        or (known.bias and max(saved.held_mv.values(), default=0) > known.bias.vpos_mv.values[-1])
    ):
        raise FormatError("malformed", problem=f"it is not the state of an {known.label}")
    return saved
