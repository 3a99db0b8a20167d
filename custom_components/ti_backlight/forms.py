"""The forms of the config and options flows."""

from collections.abc import Mapping
from typing import Any

from homeassistant.const import CONF_ADDRESS, UnitOfTime
from homeassistant.helpers.selector import (
    BooleanSelector,
    NumberSelector,
    NumberSelectorConfig,
    NumberSelectorMode,
    SelectOptionDict,
    SelectSelector,
    SelectSelectorConfig,
    SelectSelectorMode,
    TextSelector,
)
import voluptuous as vol

from .const import CONF_BUS, CONF_CHIP, CONF_POLL_INTERVAL, CONF_POWER_ON
from .lm36xx import CHIPS, PowerOn
from .lm36xx.chips import Chip
from .lm36xx.wiring import POLL_INTERVALS_S, limits


def _choice(key: str, options: list[str], *, multiple: bool = False) -> SelectSelector:
    return SelectSelector(
        SelectSelectorConfig(
            options=options, translation_key=key, multiple=multiple, mode=SelectSelectorMode.LIST
        )
    )


def _number(low: float, high: float, step: float, unit: str) -> NumberSelector:
    return NumberSelector(
        NumberSelectorConfig(
            min=low, max=high, step=step, unit_of_measurement=unit, mode=NumberSelectorMode.BOX
        )
    )


CHIP: dict[Any, Any] = {vol.Required(CONF_CHIP): _choice(CONF_CHIP, list(CHIPS))}

WIRING_ORDER = (
    "strings",
    "max_current",
    "min_current",
    "pwm_input",
    "max_bias",
    "flash_led",
    "max_flash_current",
)


def location(adapters: Mapping[int, str], *, chip: bool) -> vol.Schema:
    """Return the form that says where a chip is and, if asked, which."""
    buses = [
        SelectOptionDict(value=str(n), label=f"i2c-{n}: {name}") for n, name in adapters.items()
    ]
    bus = SelectSelectorConfig(options=buses, custom_value=True, mode=SelectSelectorMode.DROPDOWN)
    return vol.Schema(
        {
            vol.Required(CONF_BUS): SelectSelector(bus),
            **(CHIP if chip else {}),
            vol.Optional(CONF_ADDRESS): TextSelector(),
        }
    )


def wiring(chip: Chip, values: Mapping[str, Any]) -> vol.Schema:
    """Return the wiring form, with the fields that `values` has and those as their defaults."""
    selectors = {
        "strings": _choice("strings", [str(n) for n in sorted(chip.all_strings)], multiple=True),
        "pwm_input": BooleanSelector(),
        "flash_led": BooleanSelector(),
        **{
            name: _number(one.low, one.high, one.step, one.unit)
            for name, one in limits(chip).items()
        },
    }
    return vol.Schema(
        {
            vol.Required(name, default=values[name]): selectors[name]
            for name in WIRING_ORDER
            if name in values
        }
    )


def options(chip: Chip, values: Mapping[str, Any]) -> vol.Schema:
    """Return the wiring form, with polling and the choice for after a power loss."""
    selectors = {
        CONF_POLL_INTERVAL: _number(*POLL_INTERVALS_S, 1, UnitOfTime.SECONDS),
        CONF_POWER_ON: _choice(CONF_POWER_ON, [choice.value for choice in PowerOn]),
    }
    return wiring(chip, values).extend(
        {vol.Required(name, default=values[name]): selector for name, selector in selectors.items()}
    )
