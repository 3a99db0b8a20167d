"""Diagnostics: a panel's wiring, its state, its decoded registers and its recent events."""

from contextlib import suppress
from typing import Any

from homeassistant.config_entries import ConfigEntryState
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import ConfigEntryNotReady

from .coordinator import PanelConfigEntry
from .lm36xx import PanelError
from .lm36xx.model import to_json
from .panels import EVENT_LOGS, agent_info, async_visit_agent, panel_info


async def async_get_config_entry_diagnostics(
    hass: HomeAssistant, entry: PanelConfigEntry
) -> dict[str, Any]:
    """Return what there is to know, even during an outage or before set-up has succeeded."""
    report = {
        "entry": {"data": dict(entry.data), "options": dict(entry.options)},
        "info": to_json(panel_info(entry)),
        "state": None,
        "registers": None,
        "events": None,
        "error": entry.reason,
    }
    if entry.state is not ConfigEntryState.LOADED:
        return report | {"events": await _async_events_before_setup(hass, entry)}
    panel = entry.runtime_data.panel
    try:
        report["registers"] = await panel.dump()
    except PanelError as err:
        report["error"] = str(err)
    # An agent that has no screen is of release 0.1, which keeps no events either.
    if panel.features.screen:
        with suppress(PanelError):
            report["events"] = await panel.events()
    return report | {"state": to_json(panel.state)}


async def _async_events_before_setup(
    hass: HomeAssistant, entry: PanelConfigEntry
) -> list[Any] | None:
    if log := hass.data.get(EVENT_LOGS, {}).get(entry.entry_id):
        return [event._asdict() for event in log.recent()]
    if agent_info(entry) and entry.state is ConfigEntryState.SETUP_RETRY:
        with suppress(ConfigEntryNotReady, PanelError):
            async with async_visit_agent(hass, entry) as panel:
                return await panel.events()
    return None
