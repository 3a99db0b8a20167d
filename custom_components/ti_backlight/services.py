"""The actions of the integration."""

from homeassistant.const import ATTR_DEVICE_ID
from homeassistant.core import (
    HomeAssistant,
    ServiceCall,
    ServiceResponse,
    SupportsResponse,
    callback,
)
from homeassistant.helpers import config_validation as cv, service
import voluptuous as vol

from .const import DOMAIN
from .coordinator import PanelConfigEntry, PanelCoordinator, to_driver
from .lm36xx import Command

VOLTAGES = ("vpos", "vneg", "lcm_out")

# A device given under `target` arrives in a list.
PANEL = vol.Schema(
    {vol.Required(ATTR_DEVICE_ID): vol.All(cv.ensure_list, [cv.string], vol.Length(min=1, max=1))}
)
SET_BIAS = vol.All(
    PANEL.extend({vol.Optional(name): vol.Coerce(float) for name in VOLTAGES}),
    cv.has_at_least_one_key(*VOLTAGES),
)
SIMULATE = PANEL.extend(
    {
        vol.Required("event"): cv.slug,
        vol.Optional("string"): vol.All(vol.Coerce(int), vol.Range(1, 4)),
    }
)


def _coordinator(call: ServiceCall) -> PanelCoordinator:
    entry: PanelConfigEntry
    _, entry = service.async_get_device_and_config_entry(
        call.hass, DOMAIN, call.data[ATTR_DEVICE_ID][0]
    )
    return entry.runtime_data


async def _async_set_bias(call: ServiceCall) -> None:
    vpos, vneg, lcm_out = (
        to_driver(call.data[name]) if name in call.data else None for name in VOLTAGES
    )
    command = Command(vpos_mv=vpos, vneg_mv=vneg, lcm_out_mv=lcm_out)
    await _coordinator(call).async_send(command, call.context)


async def _async_test_strings(call: ServiceCall) -> ServiceResponse:
    coordinator = _coordinator(call)
    results = await coordinator.async_act(coordinator.panel.test_strings(), call.context)
    return {f"string_{number}": result for number, result in results.items()}


async def _async_simulate(call: ServiceCall) -> None:
    coordinator = _coordinator(call)
    event = coordinator.panel.simulate(call.data["event"], call.data.get("string"))
    await coordinator.async_act(event, call.context)


@callback
def async_setup_services(hass: HomeAssistant) -> None:
    """Register the actions."""
    hass.services.async_register(DOMAIN, "set_bias", _async_set_bias, SET_BIAS)
    hass.services.async_register(
        DOMAIN, "test_strings", _async_test_strings, PANEL, SupportsResponse.OPTIONAL
    )
    hass.services.async_register(DOMAIN, "simulate", _async_simulate, SIMULATE)
