"""The keys of the agent's file for a chip that we drive ourselves, and the panel that they give."""

from contextlib import suppress
from typing import Any

import voluptuous as vol

from ..bus import address_hint, parse_address, parse_bus
from ..chips import CHIPS, Chip
from ..errors import RefusedError
from ..linux.line_name import parse_line
from ..model import Info
from ..typed import TypedError, find_option, parse_strings
from ..wiring import Limit, from_options, inductors, limits
from .config_keys import EVERY_PANEL, TEXT, Check, number, one_of, switch, table_of, whole_number
from .toml_file import TomlFile


def _parsed(parser: Check) -> Check:
    def check(value: Any) -> Any:
        try:
            return parser(value)
        except RefusedError as err:
            raise vol.Invalid(str(err).rstrip(".")) from err

    return check


PANEL = table_of(
    {
        vol.Required("chip", msg="give a chip, or a device that Linux drives"): one_of(list(CHIPS)),
        vol.Optional("bus"): _parsed(parse_bus),
        vol.Optional("address"): _parsed(parse_address),
        vol.Optional("enable_gpio"): vol.All(TEXT, _parsed(parse_line)),
        vol.Optional("simulate", default=False): switch,
        **EVERY_PANEL,
    }
)


def _limit(limit: Limit) -> Check:
    if limit.unit:
        return number(limit.low, limit.high, limit.unit)
    return whole_number(int(limit.low), int(limit.high))


def _strings(chip: Chip) -> Check:
    numbers = [str(string) for string in sorted(chip.all_strings)]

    def check(value: Any) -> list[str]:
        if type(value) is str:
            with suppress(TypedError):
                value = parse_strings(value)
        given = [str(one) for one in value] if isinstance(value, list) else []
        if not given or not set(given) <= set(numbers):
            raise vol.Invalid(f"expected a list of some of {', '.join(numbers)}")
        return given

    return check


def _inductor(options: list[str]) -> Check:
    def check(value: Any) -> str:
        if not (option := find_option(str(value), options, unit="uH")):
            raise vol.Invalid(f"expected one of {', '.join(options)}")
        return option

    return check


def wiring_table(name: str) -> Check:
    """Return the check of [wiring] for this chip."""
    chip = CHIPS[name]
    return table_of(
        {
            vol.Required("strings"): _strings(chip),
            "pwm_input": switch,
            **({"flash_led": switch} if chip.flash else {}),
            **{key: _limit(limit) for key, limit in limits(chip).items()},
            **({"inductor": _inductor(inductors(chip))} if inductors(chip) else {}),
        }
    )


def chip_info(file: TomlFile, data: dict[str, Any], simulate: bool) -> Info:
    """Return the panel that a file's checked values give, or raise FormatError."""
    panel = data["panel"]
    chip = CHIPS[panel["chip"]]
    try:
        wiring = from_options(chip, data["wiring"])
    except RefusedError as err:
        raise file.invalid("wiring", f"wiring: {err}") from err
    simulated = simulate or panel["simulate"]
    if "bus" not in panel and not simulated:
        raise file.invalid("panel", "panel.bus is missing. Give the number that lm36xx scan shows.")
    return Info(chip.name, wiring, simulated)


def chip_address(file: TomlFile, panel: dict[str, Any]) -> tuple[int, str | None]:
    """Return the chip's address, and a warning if it is probably mistyped."""
    usual = CHIPS[panel["chip"]].address
    if (address := panel.get("address", usual)) == usual:
        return usual, None
    advice = address_hint(file.text_of("panel.address"), address, usual)
    return address, advice and file.warning("panel.address", advice)
