"""The fields of the flows that are made from the driver's table of options."""

from collections.abc import Iterable, Mapping
import math
from typing import Any

from homeassistant.helpers.selector import (
    BooleanSelector,
    NumberSelector,
    NumberSelectorConfig,
    NumberSelectorMode,
    SelectOptionDict,
    Selector,
    SelectSelector,
    SelectSelectorConfig,
    SelectSelectorMode,
    TextSelector,
)
import voluptuous as vol

from .const import AUTO, CONF_LIGHT_SENSOR, CONF_POLL_INTERVAL, CONF_POWER_ON, CONF_TOUCH
from .lm36xx import LinuxInfo, RefusedError
from .lm36xx.backlights.device_options import ways_to_darken
from .lm36xx.formats.options import OPTIONS, Group, Option, in_groups, wiring_options
from .lm36xx.formats.value_types import UNBOUNDED, Choice, Number, Strings, Switch, WholeNumber
from .lm36xx.model import DarkBy
from .lm36xx.ti.chips import Chip


def list_or_text(labels: Mapping[str, str]) -> SelectSelector:
    """Return a list of the devices that were found, which also accepts a typed value."""
    options = [SelectOptionDict(value=value, label=label) for value, label in labels.items()]
    return SelectSelector(
        SelectSelectorConfig(options=options, custom_value=True, mode=SelectSelectorMode.DROPDOWN)
    )


def fields(options: Iterable[Option], values: Mapping[str, Any]) -> dict[Any, Any]:
    """Return a field for each option that is optional, or that has a default in `values`."""
    found: dict[Any, Any] = {}
    for option in options:
        if option.optional:
            found[vol.Optional(option.key)] = selector(option)
        elif option.key in values:
            found[vol.Required(option.key, default=values[option.key])] = selector(option)
    return found


def wiring(chip: Chip, values: Mapping[str, Any]) -> vol.Schema:
    """Return the form for a chip's wiring, with `values` as their defaults."""
    options = wiring_options(chip).values()
    # An entry of release 0.1 lacks some limits. It then has the highest that the chip allows.
    highest = {option.key: option.type.high for option in options if type(option.type) is Number}
    return vol.Schema(fields(options, {**highest, **values}))


def device_options(info: LinuxInfo, values: Mapping[str, Any]) -> vol.Schema:
    """Return the form for the range and the curve of a backlight, and for how it goes dark."""
    options = in_groups(Group.DEVICE_WIRING)
    # Only an agent has a desktop helper.
    ways = [way.value for way in ways_to_darken(info) if way is not DarkBy.DESKTOP]
    options["dark_by"] = options["dark_by"]._replace(type=Choice(ways))
    return vol.Schema(fields(options.values(), values))


def selector(option: Option) -> Selector[Any]:
    """Return the selector for an option's type of value."""
    match option.type:
        case Switch():
            return BooleanSelector()
        case Number() | WholeNumber() as number:
            config = NumberSelectorConfig(step=number.step, mode=NumberSelectorMode.BOX)
            # Without bounds here, the check of the device names the range that it really has.
            if number.high != UNBOUNDED:
                config["min"], config["max"] = number.low, number.high
            if number.unit:
                config["unit_of_measurement"] = number.unit
            return NumberSelector(config)
        case Choice(words=words) | Strings(words=words):
            # A drop-down list can be emptied again, which radio buttons cannot.
            mode = SelectSelectorMode.DROPDOWN if option.optional else SelectSelectorMode.LIST
            return SelectSelector(
                SelectSelectorConfig(
                    options=list(words),
                    translation_key=option.key,
                    multiple=isinstance(option.type, Strings),
                    mode=mode,
                )
            )
    return TextSelector()


def check_whole_numbers(user_input: Mapping[str, Any]) -> None:
    """Raise RefusedError for a fraction in a whole number, which a number selector accepts."""
    for key, value in user_input.items():
        is_whole = key in OPTIONS and isinstance(OPTIONS[key].type, WholeNumber)
        if is_whole and math.isfinite(value) and value != int(value):
            raise RefusedError("not_whole_number", name=key, value=value)


def power_on(values: Mapping[str, Any]) -> dict[Any, Any]:
    """Return the field for what the backlight does after a power loss."""
    return fields([OPTIONS[CONF_POWER_ON]], values)


def poll_interval(values: Mapping[str, Any]) -> dict[Any, Any]:
    """Return the field for how often the backlight is read."""
    return fields([OPTIONS[CONF_POLL_INTERVAL]], values)


def own_sources(touchscreens: list[str], light_sensors: list[str]) -> dict[Any, Any]:
    """Return the fields for a touchscreen and a light sensor of this machine."""
    return {
        vol.Optional(key): list_or_text({name: name for name in (AUTO, *names)})
        for key, names in ((CONF_TOUCH, touchscreens), (CONF_LIGHT_SENSOR, light_sensors))
    }
