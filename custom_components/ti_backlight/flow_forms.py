"""The fields that only the flows have, and the field at which each error is shown."""

from collections.abc import Collection, Mapping
from typing import Any

from homeassistant.const import CONF_ADDRESS, CONF_DEVICE, CONF_ID, Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.selector import (
    BooleanSelector,
    EntitySelector,
    EntitySelectorConfig,
    SelectOptionDict,
    Selector,
    SelectSelector,
    SelectSelectorConfig,
    SelectSelectorMode,
    TextSelector,
)
import voluptuous as vol

from .const import (
    CONF_BUS,
    CONF_CHIP,
    CONF_ENABLE_GPIO,
    CONF_LUX_ENTITY,
    CONF_NIGHT_ENTITY,
    CONF_ON_WHILE_ASLEEP,
    CONF_SWAP,
    CONF_WAKE_ENTITIES,
    DOMAIN,
)
from .forms import list_or_text, selector
from .lm36xx import CHIPS, PanelError
from .lm36xx.formats.options import OPTIONS, option_at_fault
from .lm36xx.formats.value_types import Choice
from .lm36xx.ti.discovery import family
from .simulation import KINDS

type Fields = dict[Any, Any]

_ON_OFF_DOMAINS = (
    "binary_sensor",
    "calendar",
    "group",
    "input_boolean",
    "light",
    "schedule",
    "switch",
)
WAKE_DOMAINS = [*_ON_OFF_DOMAINS, "alarm_control_panel", "assist_satellite", "media_player"]
NIGHT_DOMAINS = [*_ON_OFF_DOMAINS, "sun"]

# The errors of the hardware that point to one field. The table of options knows the others.
_ERRORS_BY_FIELD = {
    CONF_BUS: (
        "adapter_away",
        "no_bus",
        "no_permission",
        "device_not_allowed",
        "unsupported_adapter",
    ),
    CONF_CHIP: ("wrong_chip",),
    CONF_ADDRESS: ("address_busy",),
    CONF_ENABLE_GPIO: ("no_gpio", "gpio_busy", "gpio_permission"),
    "watch_chip": ("no_bus", "no_permission", "device_not_allowed", "unsupported_adapter"),
    CONF_DEVICE: (
        "bad_range",
        "bad_value",
        "container_denies",
        "device_failed",
        "device_held",
        "device_permission",
        "monitor_needs_i2c",
        "monitor_permission",
        "no_connector",
        "no_device",
        "no_monitor",
        "read_only_sys",
    ),
}

# The box has no default, because an answer that leaves it out must leave the option off.
ON_WHILE_ASLEEP: Fields = {vol.Optional(CONF_ON_WHILE_ASLEEP): BooleanSelector()}
SWAP: Fields = {vol.Optional(CONF_SWAP): BooleanSelector()}


def error_arguments(
    error: PanelError | None,
    fields: Collection[Any] = (),
    edited: Collection[str] = (),
    /,
    **placeholders: str,
) -> dict[str, Any]:
    """Return the arguments of `async_show_form` that show an error, if there is one.

    The top of a long form is usually scrolled out of view, so the error stands at the field that
    it is about. If it is about no single field, it stands at the last one that was `edited`.
    """
    if error is None:
        return {"errors": None, "description_placeholders": placeholders}
    keys = [str(field) for field in fields]
    candidates = [
        error.details.get("option"),
        option_at_fault(error),
        *(key for key, reasons in _ERRORS_BY_FIELD.items() if error.reason in reasons),
        *(key for key in reversed(keys) if key in edited),
    ]
    field = next((key for key in candidates if key in keys), "base")
    return {
        "errors": {field: error.message_key},
        "description_placeholders": placeholders | error.details,
    }


def simulated_hardware() -> Fields:
    """Return the field that chooses what to simulate."""
    return {vol.Required(CONF_CHIP): _chips(list(KINDS))}


def location(adapters: Mapping[int, str], chip: str | None = None) -> Fields:
    """Return the fields that say where a chip is, and which. A known chip keeps its family."""
    buses = {str(number): f"i2c-{number}: {name}" for number, name in adapters.items()}
    chips = family(chip) if chip else list(CHIPS)
    # While a panel is being added, an empty bus is the way back to the menu.
    marker = vol.Required if chip else vol.Optional
    return {
        marker(CONF_BUS): list_or_text(buses),
        vol.Required(CONF_CHIP, default=chip or chips[0]): _chips(chips),
        vol.Optional(CONF_ADDRESS): TextSelector(),
        vol.Optional(CONF_ENABLE_GPIO): TextSelector(),
    }


def device(chips: Mapping[str, str | None], *, required: bool) -> Fields:
    """Return the field that chooses one of Linux's backlights, given each one's chip by name."""
    labels = {name: f"{name} ({chip.upper()})" if chip else name for name, chip in chips.items()}
    marker = vol.Required if required else vol.Optional
    return {marker(CONF_DEVICE): list_or_text(labels)}


def remote_panel(names: Mapping[str, str]) -> Fields:
    """Return the field that chooses a remote panel, given each one's name by its id."""
    options = [SelectOptionDict(value=key, label=f"{name} ({key})") for key, name in names.items()]
    config = SelectSelectorConfig(options=options, mode=SelectSelectorMode.LIST, sort=True)
    return {vol.Required(CONF_ID): SelectSelector(config)}


@callback
def async_room_entities(hass: HomeAssistant, own_entities: list[str], *, night: bool) -> Fields:
    """Return the fields for the entities that tell a panel about its room."""
    wake = EntitySelectorConfig(
        filter={"domain": WAKE_DOMAINS}, exclude_entities=own_entities, multiple=True
    )
    fields: Fields = {vol.Optional(CONF_WAKE_ENTITIES): EntitySelector(wake)}
    if night:
        fields[vol.Optional(CONF_NIGHT_ENTITY)] = EntitySelector(
            EntitySelectorConfig(filter={"domain": NIGHT_DOMAINS}, exclude_entities=own_entities)
        )
    # The numbers of any panel are settings, and none of them measures light.
    settings = [
        entity.entity_id
        for entity in er.async_get(hass).entities.values()
        if entity.platform == DOMAIN and entity.domain == Platform.NUMBER
    ]
    lux = EntitySelectorConfig(
        filter=[
            {"domain": "sensor", "device_class": "illuminance"},
            {"domain": ["input_number", "number"]},
        ],
        exclude_entities=settings,
    )
    return fields | {vol.Optional(CONF_LUX_ENTITY): EntitySelector(lux)}


def _chips(names: list[str]) -> Selector[Any]:
    return selector(OPTIONS[CONF_CHIP]._replace(type=Choice(names)))
