"""The forms of the config and options flows."""

from collections.abc import Mapping
from typing import Any

from homeassistant.const import CONF_ADDRESS, CONF_DEVICE, CONF_ID, UnitOfTime
from homeassistant.helpers.selector import (
    BooleanSelector,
    EntitySelector,
    EntitySelectorConfig,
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

from .const import (
    AUTO,
    CONF_BUS,
    CONF_CHIP,
    CONF_ENABLE_GPIO,
    CONF_LIGHT_SENSOR,
    CONF_LUX_ENTITY,
    CONF_NIGHT_ENTITY,
    CONF_POLL_INTERVAL,
    CONF_POWER_ON,
    CONF_SWAP,
    CONF_TOUCH,
    CONF_WAKE_ENTITIES,
)
from .lm36xx import CHIPS, LinuxInfo, PanelError, PowerOn
from .lm36xx.backlights.device_options import ways_to_darken
from .lm36xx.levels import Curve
from .lm36xx.model import POLL_INTERVALS_S, DarkBy
from .lm36xx.ti.chips import Chip
from .lm36xx.ti.discovery import family
from .lm36xx.ti.wiring import inductors, limits


def error_arguments(error: PanelError | None, **placeholders: str) -> dict[str, Any]:
    """Return the arguments that show an error, if there is one, in a form."""
    return {
        "errors": {"base": error.message_key} if error else None,
        "description_placeholders": placeholders | (error.details if error else {}),
    }


def _choice(key: str, options: list[str], *, multiple: bool = False) -> SelectSelector:
    return SelectSelector(
        SelectSelectorConfig(
            options=options, translation_key=key, multiple=multiple, mode=SelectSelectorMode.LIST
        )
    )


def _number(low: float, high: float, step: float, unit: str) -> NumberSelector:
    config = NumberSelectorConfig(min=low, max=high, step=step, mode=NumberSelectorMode.BOX)
    if unit:
        config["unit_of_measurement"] = unit
    return NumberSelector(config)


def _list_or_text(labels: Mapping[str, str]) -> SelectSelector:
    """Return a list of what was found, which also takes a typed value."""
    options = [SelectOptionDict(value=value, label=label) for value, label in labels.items()]
    return SelectSelector(
        SelectSelectorConfig(options=options, custom_value=True, mode=SelectSelectorMode.DROPDOWN)
    )


def _with_defaults(selectors: Mapping[str, Any], values: Mapping[str, Any]) -> dict[Any, Any]:
    """Return the fields that `values` has, with those values as their defaults."""
    return {
        vol.Required(name, default=values[name]): selector
        for name, selector in selectors.items()
        if name in values
    }


CHIP: dict[Any, Any] = {vol.Required(CONF_CHIP): _choice(CONF_CHIP, list(CHIPS))}

ON_OFF_DOMAINS = [
    "binary_sensor",
    "calendar",
    "group",
    "input_boolean",
    "light",
    "schedule",
    "switch",
]

WIRING_ORDER = (
    "strings",
    "max_current",
    "min_current",
    "pwm_input",
    "max_bias",
    "max_lcm_out",
    "flash_led",
    "max_flash_current",
    "max_torch_current",
)


def location(adapters: Mapping[int, str], chip: str | None = None) -> vol.Schema:
    """Return the form that says where a chip is, and which. One that is known keeps its family."""
    buses = {str(number): f"i2c-{number}: {name}" for number, name in adapters.items()}
    chips = family(chip) if chip else list(CHIPS)
    # While a panel is being added, an empty bus is the way back to the menu.
    marker = vol.Required if chip else vol.Optional
    return vol.Schema(
        {
            marker(CONF_BUS): _list_or_text(buses),
            vol.Required(CONF_CHIP, default=chip or chips[0]): _choice(CONF_CHIP, chips),
            vol.Optional(CONF_ADDRESS): TextSelector(),
            vol.Optional(CONF_ENABLE_GPIO): TextSelector(),
        }
    )


SWAP: dict[Any, Any] = {vol.Optional(CONF_SWAP): BooleanSelector()}


def device(chips: Mapping[str, str | None], *, required: bool) -> vol.Schema:
    """Return the form that chooses one of Linux's backlights, given each one's chip by name."""
    labels = {name: f"{name} ({chip.upper()})" if chip else name for name, chip in chips.items()}
    marker = vol.Required if required else vol.Optional
    return vol.Schema({marker(CONF_DEVICE): _list_or_text(labels)})


def remote_panel(names: Mapping[str, str]) -> vol.Schema:
    """Return the form that chooses a remote panel, given each one's name by its id."""
    options = [SelectOptionDict(value=key, label=f"{name} ({key})") for key, name in names.items()]
    config = SelectSelectorConfig(options=options, mode=SelectSelectorMode.LIST, sort=True)
    return vol.Schema({vol.Required(CONF_ID): SelectSelector(config)})


def device_options(info: LinuxInfo, values: Mapping[str, Any]) -> vol.Schema:
    """Return the form for the range and the curve of a backlight, and how a monitor goes dark."""
    # Only an agent has a desktop helper.
    ways = [way.value for way in ways_to_darken(info) if way is not DarkBy.DESKTOP]
    step = NumberSelector(NumberSelectorConfig(step=1, mode=NumberSelectorMode.BOX))
    selectors = {
        "dark_by": _choice("dark_by", ways),
        "lowest": step,
        "highest": step,
        "curve": _choice("curve", [curve.value for curve in Curve]),
        "watch_chip": BooleanSelector(),
    }
    return vol.Schema(_with_defaults(selectors, values))


def wiring(chip: Chip, values: Mapping[str, Any]) -> vol.Schema:
    """Return the wiring form, with `values` as its defaults."""
    numbers = limits(chip)
    selectors = {
        "strings": _choice("strings", [str(n) for n in sorted(chip.all_strings)], multiple=True),
        "pwm_input": BooleanSelector(),
        "flash_led": BooleanSelector(),
        **{name: _number(one.low, one.high, one.step, one.unit) for name, one in numbers.items()},
    }
    # An entry of release 0.1 lacks some limits, and so has the chip's own.
    values = {**{name: one.high for name, one in numbers.items()}, **values}
    ordered = {name: selectors[name] for name in WIRING_ORDER if name in selectors}
    optional = {vol.Optional("leds_per_string"): selectors["leds_per_string"]}
    if options := inductors(chip):
        optional[vol.Optional("inductor")] = SelectSelector(
            SelectSelectorConfig(
                options=options, translation_key="inductor", mode=SelectSelectorMode.DROPDOWN
            )
        )
    return vol.Schema(_with_defaults(ordered, values) | optional)


def power_on(values: Mapping[str, Any]) -> dict[Any, Any]:
    """Return the field for what follows a power loss."""
    choices = _choice(CONF_POWER_ON, [choice.value for choice in PowerOn])
    return _with_defaults({CONF_POWER_ON: choices}, values)


def poll_interval(values: Mapping[str, Any]) -> dict[Any, Any]:
    """Return the field for how often the backlight is read."""
    seconds = _number(*POLL_INTERVALS_S, 1, UnitOfTime.SECONDS)
    return _with_defaults({CONF_POLL_INTERVAL: seconds}, values)


def own_sources(touchscreens: list[str], light_sensors: list[str]) -> dict[Any, Any]:
    """Return the fields for a touchscreen and a light sensor of this machine."""
    return {
        vol.Optional(key): _list_or_text({name: name for name in (AUTO, *names)})
        for key, names in ((CONF_TOUCH, touchscreens), (CONF_LIGHT_SENSOR, light_sensors))
    }


def entity_sources(own_entities: list[str], *, night: bool) -> dict[Any, Any]:
    """Return the fields for the entities that tell a panel of its room."""
    on_or_off = EntitySelectorConfig(
        filter={"domain": ON_OFF_DOMAINS}, exclude_entities=own_entities
    )
    night_entity = {vol.Optional(CONF_NIGHT_ENTITY): EntitySelector(on_or_off)}
    return {
        vol.Optional(CONF_WAKE_ENTITIES): EntitySelector({**on_or_off, "multiple": True}),
        **(night_entity if night else {}),
        vol.Optional(CONF_LUX_ENTITY): EntitySelector(
            EntitySelectorConfig(
                filter=[
                    {"domain": "sensor", "device_class": "illuminance"},
                    {"domain": ["input_number", "number"]},
                ]
            )
        ),
    }
