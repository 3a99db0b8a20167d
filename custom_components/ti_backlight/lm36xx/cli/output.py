"""A panel's state as the commands print it."""

from collections.abc import Iterable
from typing import Any

import click

from ..levels import MAX_LEVEL
from ..model import LinuxInfo, PanelInfo, State, to_json

# The member of a report, its label, and the factor and unit that it is shown in.
_ROWS = (
    ("device", "Device", 1, ""),
    ("chip", "Chip", 1, ""),
    ("screen", "Screen", 1, ""),
    ("lit", "Strings lit", 1, ""),
    ("brightness_percent", "Brightness", 1, "%"),
    ("led_current_ua", "LED current", 1000, "mA a string"),
    ("pwm_duty_permille", "PWM duty", 10, "%"),
    ("bias", "Bias", 1, ""),
    ("vpos_mv", "VPOS", 1000, "V"),
    ("vneg_mv", "VNEG", 1000, "V"),
    ("lcm_out_mv", "LCM_OUT", 1000, "V"),
    ("bias_pending", "Bias pending", 1, ""),
    ("torch", "Torch", 1, ""),
    ("torch_current_ma", "Torch current", 1, "mA"),
    ("flash_current_ma", "Flash current", 1, "mA"),
    ("flash_duration_ms", "Flash duration", 1, "ms"),
    ("faults", "Faults", 1, ""),
)
# These members of a state describe a panel that keeps running. Only an agent can report them.
_OF_A_RUNNING_PANEL = (
    *("shutdowns", "power_losses", "source_problems", "repairs", "in_use", "chosen_strings"),
    *("screen", "illuminance_mlx", "led_level", "wakes", "woke_by"),
)


def show_values(rows: Iterable[tuple[str, str]]) -> None:
    """Print labels and their values, in two columns."""
    values = dict(rows)
    width = max(map(len, values), default=0)
    click.echo("\n".join(f"{label:{width}}  {value}" for label, value in values.items()))


def text(value: object) -> str:
    """Return a value as a table shows it."""
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "none"
    return str(value)


def report(info: PanelInfo, state: State, *, flags_read: bool = False) -> dict[str, Any]:
    """Return a state as the commands print it. It has faults only if the flags were read."""
    percent = round(state.level * 100 / MAX_LEVEL, 1) if state.lit else 0
    data = {"chip": info.chip, "brightness_percent": percent, **to_json(state)}
    if isinstance(info, LinuxInfo):
        data["device"] = info.device
    if state.screen:  # The state is an agent's, which reads the flags at each poll.
        return data
    for name in _OF_A_RUNNING_PANEL:
        del data[name]
    if not flags_read:
        del data["faults"], data["undetected"]
    return data


def report_rows(data: dict[str, Any]) -> list[tuple[str, str]]:
    """Return a report's labels and values."""
    if "device" in data:
        data = data | {"lit": None}
    if "screen" in data:
        data = data | {"faults": data["faults"] or None}
    if data["bias"] is None and data["vpos_mv"] is not None:
        data = data | {"bias": "switched by pins"}
    return [
        (label, f"{value / factor:g} {unit}" if unit else text(value))
        for key, label, factor, unit in _ROWS
        if (value := data.get(key)) is not None
    ]


def show_state(info: PanelInfo, state: State, as_json: bool) -> None:
    """Print a state."""
    data = report(info, state)
    if as_json:
        import json  # noqa: PLC0415 - `lm36xx set` starts faster without it

        click.echo(json.dumps(data))
    else:
        show_values(report_rows(data))
