"""The actions of the TI Backlight integration."""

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
from .coordinator import PanelConfigEntry, translated_errors
from .lm36xx import Command, Panel
from .lm36xx.model import scaled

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


def _panel(call: ServiceCall) -> Panel:
    entry: PanelConfigEntry
    _, entry = service.async_get_device_and_config_entry(
        call.hass, DOMAIN, call.data[ATTR_DEVICE_ID][0]
    )
    return entry.runtime_data.panel


async def _async_set_bias(call: ServiceCall) -> None:
    with translated_errors:
        vpos_mv, vneg_mv, lcm_out_mv = (
            scaled(call.data[name]) if name in call.data else None for name in VOLTAGES
        )
        await _panel(call).send(Command(vpos_mv=vpos_mv, vneg_mv=vneg_mv, lcm_out_mv=lcm_out_mv))


async def _async_test_strings(call: ServiceCall) -> ServiceResponse:
    with translated_errors:
        results = await _panel(call).test_strings()
    return {f"string_{number}": result for number, result in results.items()}


async def _async_simulate(call: ServiceCall) -> None:
    with translated_errors:
        await _panel(call).simulate(call.data["event"], call.data.get("string"))


@callback
def async_setup_services(hass: HomeAssistant) -> None:
    """Register the actions."""
    hass.services.async_register(DOMAIN, "set_bias", _async_set_bias, SET_BIAS)
    hass.services.async_register(
        DOMAIN, "test_strings", _async_test_strings, PANEL, SupportsResponse.OPTIONAL
    )
    hass.services.async_register(DOMAIN, "simulate", _async_simulate, SIMULATE)
