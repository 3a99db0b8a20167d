"""Converts a panel's stored state to and from JSON, and reads and writes its file."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields, replace
from itertools import count
import json
import os
from pathlib import Path
from typing import Any

import voluptuous as vol

from ..errors import FormatError
from ..levels import MAX_LEVEL
from ..model import (
    DRIVER_FAULTS,
    GIVEN_UP,
    MONITOR,
    Adapter,
    DarkBy,
    GivenUp,
    Info,
    PanelInfo,
    PanelSaved,
    Saved,
    SavedDevice,
    SavedScreen,
    Stage,
    Value,
    to_json,
)
from ..settings import ALLOWED as SCREEN_SETTINGS, CAME_WITH_NIGHT, MotionWakes
from ..ti.chips import CHIPS
from .checks import (
    DEVICE,
    FLAGS,
    INTEGER,
    LEVEL,
    NAME,
    NUMBER_KEY,
    SHUTDOWNS,
    check_version,
    integer,
    keyed,
    model_of,
    parse,
    set_of,
)

SAVED_VERSION = 1


def _setting(allowed: Sequence[Value]) -> Any:
    if isinstance(allowed, range):
        return integer(allowed.start, allowed.stop - 1)
    return vol.All(type(allowed[0]), vol.In(allowed))


_SAVED_SCREEN = model_of(
    SavedScreen,
    {
        "settings": {
            (vol.Optional(name) if name in CAME_WITH_NIGHT else name): _setting(allowed)
            for name, allowed in SCREEN_SETTINGS.items()
        },
        "stage": vol.Coerce(Stage),
        "level": LEVEL,
        "strings": set_of(INTEGER),
        "millilux": vol.Maybe(integer(0)),
        vol.Optional("held_level"): LEVEL,
        vol.Optional("awaits_arrival"): bool,
        vol.Optional("step"): integer(0),
        vol.Optional("running"): bool,
        vol.Optional("reported_night"): bool,
        vol.Optional("left"): bool,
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
        vol.Optional("applied_wiring"): keyed(NAME, vol.Any(NAME, bool, INTEGER)),
        vol.Optional("pins_suspended"): bool,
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
        vol.Optional("max_step"): integer(1),
        vol.Optional("given_up"): vol.All(
            vol.ExactSequence([vol.Coerce(DarkBy), vol.All(str, vol.In(GIVEN_UP))]), GivenUp._make
        ),
        vol.Optional("faults"): FLAGS,
        vol.Optional("screen"): _SAVED_SCREEN,
        "shutdowns": SHUTDOWNS,
    },
    required=True,
)


def dump_saved(saved: PanelSaved) -> dict[str, Any]:
    """Return the stored form of a panel's state. Members that have their default are left out."""
    members = _without_defaults(saved)
    if saved.screen:
        members["screen"] = _without_defaults(saved.screen)
    return {"version": SAVED_VERSION, **to_json(members)}


def _without_defaults(model: PanelSaved | SavedScreen) -> dict[str, Any]:
    defaults = {field.name: field.default for field in fields(model)}
    return {name: value for name, value in vars(model).items() if value != defaults[name]}


def worth_saving(written: PanelSaved | None, now: PanelSaved) -> bool:
    """Return whether a state differs from the saved one in a way that matters after a restart."""
    if written is None or (written.fading and not now.fading):
        return True
    if _is_dark_monitor(written) and not _is_dark_monitor(now):
        return True  # After a restart the saved state is trusted, as a dark monitor is not read.
    return _lasting_part(written) != _lasting_part(now)


def _is_dark_monitor(saved: PanelSaved) -> bool:
    return isinstance(saved, SavedDevice) and saved.device.startswith(MONITOR) and not saved.lit


def _lasting_part(saved: PanelSaved) -> PanelSaved:
    """Return a state without the parts that the screen changes by itself during the day."""
    if isinstance(saved, Saved) and saved.unstable_supply:
        saved = replace(saved, power_losses=0)  # It may go on resetting at every poll.
    if not (screen := saved.screen):
        return saved
    sleeps = screen.settings["auto_sleep"] and screen.settings["off_after_s"]
    stays_dark = screen.stage is Stage.OFF or (screen.stage is Stage.ASLEEP and not sleeps)
    stage = Stage.OFF if stays_dark else Stage.AWAKE
    # With `by_day`, every motion at night sets `awaits_arrival`. Otherwise only a command does.
    night_motion = (
        screen.settings.get("night") and screen.settings.get("motion_wakes") == MotionWakes.BY_DAY
    )
    awaits_arrival = screen.awaits_arrival and not night_motion
    screen = replace(
        screen,
        stage=stage,
        awaits_arrival=awaits_arrival,
        millilux=None,
        held_level=None,
        step=None,
    )
    saved = replace(saved, screen=screen, level=MAX_LEVEL, fading=False)
    if isinstance(saved, SavedDevice):
        return replace(saved, lit=False)
    chip, registers = CHIPS[saved.chip], dict(saved.registers)
    chip.set_strings(registers, frozenset())
    chip.set_code(registers, 0)
    return replace(saved, registers=registers)


def load_panel_saved(data: object, info: PanelInfo) -> PanelSaved:
    """Return a stored state if it is valid and belongs to this panel, or raise FormatError."""
    if isinstance(info, Info):
        return load_saved(data, info.chip)
    saved = parse(_SAVED_DEVICE, check_version(data, SAVED_VERSION))
    if saved.device != info.device:
        raise FormatError("malformed", problem=f"it is not the state of {info.device}")
    return saved


def load_saved(data: object, chip: str) -> Saved:
    """Return a stored state if it is valid and belongs to this chip, or raise FormatError."""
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


def set_aside(path: Path) -> Path | None:
    """Rename an unusable file so that no save overwrites it. Return the new path, or None."""
    names = (path.with_name(f"{path.name}.rejected-{number}") for number in count(1))
    with suppress(OSError):
        if path.is_file():
            return path.rename(next(name for name in names if not name.exists()))
    return None


def peek(path: Path, info: PanelInfo) -> PanelSaved | None:
    """Return another program's stored state if it can be used, and leave the file alone."""
    with suppress(OSError, FormatError, ValueError, RecursionError):
        return load_panel_saved(json.loads(path.read_bytes()), info)
    return None


def load_or_set_aside(path: Path, info: PanelInfo) -> tuple[PanelSaved | None, str | None]:
    """Return the stored state, or else a sentence that says why it cannot be used."""
    try:
        return load_panel_saved(json.loads(path.read_bytes()), info), None
    except FileNotFoundError:
        return None, None
    except (OSError, FormatError, ValueError, RecursionError) as err:
        kept = set_aside(path)
        fate = f"is kept as {kept}" if kept else "could not be moved aside"
        return None, f"The stored state was not applied, and {fate}: {err}"


def save(path: Path, saved: PanelSaved) -> None:
    """Store a panel's state."""
    write_json(path, dump_saved(saved))


def write_json(path: Path, data: object) -> None:
    """Replace the file, so that a power cut at any moment leaves the old one or the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.tmp")
    with draft.open("w", encoding="utf-8") as file:
        json.dump(data, file)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    parent = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(parent)
    finally:
        os.close(parent)
