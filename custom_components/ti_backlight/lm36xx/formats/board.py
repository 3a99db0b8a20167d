"""The [board] table of the agent's file: what a chip at its reset values is set to."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import voluptuous as vol

from ..backlights.features import Features
from ..model import BIAS_NUMBERS, Command, Info, scaled
from ..ti.chips import CHIPS
from ..ti.power import power_warnings
from ..units import split_unit
from .config_keys import check_of, switch, table_of
from .toml_file import TomlFile
from .value_types import Number, setting_type

# Each voltage's key, and its field in a Command.
_VOLTAGES = {name.removesuffix("_mv"): name for name in BIAS_NUMBERS}


def with_board(file: TomlFile, info: Info, table: object) -> Info:
    """Return the panel with its board. Raise vol.Invalid, or FormatError with the line at fault."""
    if table == {}:
        return info
    # Only a file with [board] pays for loading the chip's controller.
    from ..backlights.chip.board import BoardRefusedError, check_board  # noqa: PLC0415

    values = vol.Schema({"board": _table(Features(info))})({"board": table})["board"]
    voltages: dict[str, Any] = {
        name: scaled(values[key]) for key, name in _VOLTAGES.items() if key in values
    }
    board = Command(**voltages, bias=values.get("bias"), settings=values.get("settings", {}))
    info = replace(info, board=board)
    try:
        check_board(info)
    except BoardRefusedError as err:
        raise file.invalid(err.key, f"{err.key}: {err}") from err
    return info


def board_values(board: Command) -> dict[str, object]:
    """Return a board as `serve --check` shows it, by the keys of the file."""
    shown: dict[str, object] = {
        f"board.{key}": split_unit(name)[1].show(value)
        for key, name in _VOLTAGES.items()
        if (value := getattr(board, name)) is not None
    }
    if board.bias is not None:
        shown["board.bias"] = board.bias
    return shown | {f"board.settings.{name}": value for name, value in board.settings.items()}


def led_warnings(file: TomlFile, info: Info) -> list[str]:
    """Return a warning for each way in which the LEDs need more than the chip can give."""
    settings: Mapping[str, Any] = info.board.settings if info.board else {}
    warnings = power_warnings(CHIPS[info.chip], info.wiring, settings)
    return [file.warning("wiring.leds_per_string", str(warning)) for warning in warnings]


def _table(features: Features) -> Any:
    """Return the check of [board], with the voltages that the wiring allows."""
    keys: dict[Any, Any] = {
        key: check_of(Number("V", allowed[0] / 1000, allowed[-1] / 1000))
        for key, name in _VOLTAGES.items()
        if (allowed := features.numbers.get(name))
    }
    if features.bias:
        keys["bias"] = switch
    settings = {
        name: check_of(setting_type(name, allowed)) for name, allowed in features.settings.items()
    }
    return table_of({**keys, "settings": table_of(settings)})
