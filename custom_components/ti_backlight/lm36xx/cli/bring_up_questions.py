"""Asking a board's builder for its wiring and for the voltages that its LCD needs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import click

from ..backlights.chip.board import check_board
from ..backlights.features import nearest
from ..formats.arguments import Typed, number, wiring_from_flags
from ..formats.options import Option, wiring_options
from ..formats.value_types import Choice, Number, WholeNumber
from ..install.panel_keys import ask_wiring
from ..install.questions import Questions
from ..model import Command, Info, Rails, Wiring, scaled
from ..ti.chips.bias import Bias, rail_name
from ..ti.wiring import from_options, rail_sequence, to_options, usual_wiring
from .bring_up_chip import FoundChip
from .bring_up_file import BoardFile

_UNKNOWN = "unknown"
# The questions that the installer does not ask.
_QUESTIONS = {
    "rails": "The rails that the LCD needs",
    "rail_order": "The rail that must start first",
    "rail_delay": "The time between the rails",
    "max_torch_current": "The highest continuous current of the flash LED",
    "leds_per_string": "The number of LEDs in a string",
    "led_voltage": "The highest forward voltage of one LED",
    "inductor": "The inductor of the backlight",
    "supply_voltage": "The lowest voltage of the chip's supply",
}


def ask_board(found: FoundChip, given: Mapping[str, Any], file: BoardFile) -> Info:
    """Return the panel with its [board]. Flags answer questions, and the file gives defaults."""
    chip = found.chip
    flags = wiring_from_flags(chip, given)
    before = file.panel
    suggested = to_options(chip, usual_wiring(chip))
    suggested |= to_options(chip, before.wiring) if before else {}
    click.echo("Take the answers from the datasheets of your LCD and your LEDs, not the chip's.")
    options = suggested | ask_wiring(chip, suggested, flags, Questions(yes=False))
    for key, question in _QUESTIONS.items():
        option = wiring_options(chip).get(key)
        if option and key not in flags and _applies(key, options):
            options[key] = _ask_option(option, question, suggested.get(key))
    wiring = from_options(chip, {key: one for key, one in options.items() if one is not None})

    board = (before and before.board) or Command()
    if chip.bias:
        board = _ask_voltages(chip.bias, wiring, board)
        wiring, board = _with_lcm_out(chip.bias, wiring, board)
    info = Info(chip.name, wiring, found.simulator is not None, board)
    check_board(info)
    return info


def _applies(key: str, options: Mapping[str, Any]) -> bool:
    if key in ("rail_order", "rail_delay"):
        return bool(options["rails"] == Rails.BOTH)
    if key in ("led_voltage", "supply_voltage"):
        return bool(options.get("leds_per_string"))
    return key != "max_torch_current" or bool(options["flash_led"])


def _ask_option(option: Option, question: str, default: object) -> object:
    """Return the answer. An option that has no default may stay unknown, which is None."""

    def read(typed: str) -> object:
        return None if default is None and typed == _UNKNOWN else option.type.read(typed)

    match option.type:
        case Choice(words=words):
            question += f" ({', '.join(words)})"
        case Number(unit=unit) | WholeNumber(unit=unit) if unit:
            question += f", in {unit}"
    shown = (
        f"{default:g}"
        if isinstance(default, float)
        else str(_UNKNOWN if default is None else default)
    )
    answer = click.prompt(question, type=Typed(lambda typed: [read(typed)]), default=shown)
    return answer[0]  # In a list, because click asks again for an answer of None.


def _ask_voltages(bias: Bias, wiring: Wiring, board: Command) -> Command:
    """Return the board with the voltage of each wired rail. A wrong one can burn the LCD."""
    voltages: dict[str, Any] = dict.fromkeys(bias.rails)
    for rail, field in bias.rails.items():
        if rail not in rail_sequence(wiring).wired:
            continue
        allowed = [mv for mv in field.values if abs(mv) <= wiring.max_bias_mv]
        within = click.FloatRange(min(allowed) / 1000, max(allowed) / 1000)
        before_mv = getattr(board, rail)
        volts = click.prompt(
            f"The voltage that the LCD needs on {rail_name(rail)}, in V",
            type=number("V", within),
            default=before_mv / 1000 if before_mv in allowed else None,
        )
        voltages[rail] = nearest(allowed, scaled(volts))
    by_pins = board.settings.get("bias_pin_control")
    return replace(board, bias=None if by_pins else True, **voltages)


def _with_lcm_out(bias: Bias, wiring: Wiring, board: Command) -> tuple[Wiring, Command]:
    """Give LCM_OUT the headroom for a full load, as far as the bias inductor allows it."""
    peak_mv = max(abs(mv) for mv in (board.vpos_mv, board.vneg_mv) if mv)
    values = bias.lcm_out_mv.values
    wanted_mv = min(max(peak_mv + bias.full_load_headroom_mv, values[0]), values[-1])
    limit_mv = wiring.max_lcm_out_mv or bias.any_inductor_lcm_out_mv
    # LM3627x 8.2.2.1.1
    if wanted_mv > limit_mv >= bias.any_inductor_lcm_out_mv and click.confirm(
        f"LCM_OUT should be {wanted_mv / 1000:g} V for that. Is the bias inductor one of 2.2 µH?"
    ):
        wiring, limit_mv = replace(wiring, max_lcm_out_mv=wanted_mv), wanted_mv
    return wiring, replace(board, lcm_out_mv=min(wanted_mv, limit_mv))
