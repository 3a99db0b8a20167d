"""The actions of the integration."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

from homeassistant.components.light import ATTR_BRIGHTNESS_PCT, ATTR_TRANSITION
from homeassistant.const import ATTR_DEVICE_ID
from homeassistant.core import (
    HomeAssistant,
    ServiceCall,
    ServiceResponse,
    SupportsResponse,
    callback,
)
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.helpers import config_validation as cv, service
import voluptuous as vol

from .const import DOMAIN
from .coordinator import PanelConfigEntry, PanelCoordinator, to_driver
from .lm36xx import Command, Panel, RefusedError
from .lm36xx.backlights.features import MAX_TRANSITION_MS, MAX_WAKE_MS
from .lm36xx.levels import MAX_LEVEL
from .targets import async_panel_name, async_targeted_panels

ATTR_DURATION = "duration"
VOLTAGES = ("vpos", "vneg", "lcm_out")


def _number(lowest: float, highest: float) -> Callable[[Any], Any]:
    return vol.All(vol.Coerce(float), vol.Range(min=lowest, max=highest))


WAKE = cv.make_entity_service_schema(
    {
        vol.Optional(ATTR_DURATION): _number(1, MAX_WAKE_MS // 1000),
        vol.Optional(ATTR_BRIGHTNESS_PCT): _number(1, 100),
        vol.Optional(ATTR_TRANSITION): _number(0, MAX_TRANSITION_MS // 1000),
    }
)
SLEEP = cv.make_entity_service_schema({})

# These actions take exactly one device. One that is given under `target` arrives in a list.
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


async def _async_on_each_panel(call: ServiceCall, act: Callable[[Panel], Awaitable[None]]) -> None:
    """Act on all targeted panels at once, and then report those on which that failed."""

    async def act_and_check(panel: Panel) -> None:
        await act(panel)
        if panel.error:  # A screen takes a wake during an outage, although nothing can show it.
            raise panel.error.with_traceback(None)

    async def try_panel(entry: PanelConfigEntry) -> HomeAssistantError | None:
        try:
            service.async_get_config_entry(call.hass, DOMAIN, entry.entry_id)  # It must be loaded.
            await entry.runtime_data.async_act(
                act_and_check(entry.runtime_data.panel), call.context
            )
        except HomeAssistantError as err:
            return err
        return None

    entries = async_targeted_panels(call)
    outcomes = await asyncio.gather(*map(try_panel, entries))
    failures = [(entry, error) for entry, error in zip(entries, outcomes, strict=True) if error]
    if not failures:
        return
    if len(entries) == 1:
        raise failures[0][1]
    all_refused = all(isinstance(error, ServiceValidationError) for _, error in failures)
    lines = [f"{async_panel_name(call.hass, entry)}: {error}." for entry, error in failures]
    raise (ServiceValidationError if all_refused else HomeAssistantError)(
        translation_domain=DOMAIN,
        translation_key="panels_failed",
        translation_placeholders={"failures": " ".join(lines)},
    )


@service.verify_domain_control(DOMAIN)
async def _async_wake(call: ServiceCall) -> None:
    duration, percent, transition = (
        call.data.get(name) for name in (ATTR_DURATION, ATTR_BRIGHTNESS_PCT, ATTR_TRANSITION)
    )

    async def wake(panel: Panel) -> None:
        if not panel.features.screen:
            raise RefusedError("agent_too_old")
        await panel.wake(
            duration_ms=to_driver(duration) if duration else None,
            level=round(MAX_LEVEL * percent / 100) if percent else None,
            transition_ms=to_driver(transition) if transition else None,
        )

    await _async_on_each_panel(call, wake)


@service.verify_domain_control(DOMAIN)
async def _async_sleep(call: ServiceCall) -> None:
    async def sleep(panel: Panel) -> None:
        if not panel.features.night:  # The Sleep button came in the same release as night.
            raise RefusedError("agent_too_old")
        await panel.sleep()

    await _async_on_each_panel(call, sleep)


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
    hass.services.async_register(DOMAIN, "wake", _async_wake, WAKE)
    hass.services.async_register(DOMAIN, "sleep", _async_sleep, SLEEP)
    hass.services.async_register(DOMAIN, "set_bias", _async_set_bias, SET_BIAS)
    hass.services.async_register(
        DOMAIN, "test_strings", _async_test_strings, PANEL, SupportsResponse.OPTIONAL
    )
    hass.services.async_register(DOMAIN, "simulate", _async_simulate, SIMULATE)
