"""Diagnostics: a panel's wiring, its state, its decoded registers and its recent events."""

from contextlib import suppress
from typing import Any

from homeassistant.config_entries import ConfigEntryState
from homeassistant.core import HomeAssistant

from .coordinator import PanelConfigEntry
from .lm36xx import PanelError
from .lm36xx.model import to_json
from .panels import panel_info


async def async_get_config_entry_diagnostics(
    hass: HomeAssistant, entry: PanelConfigEntry
) -> dict[str, Any]:
    """Return everything that is known about a panel, even during an outage."""
    report = {
        "entry": {"data": dict(entry.data), "options": dict(entry.options)},
        "info": to_json(panel_info(entry)),
        "state": None,
        "registers": None,
        "events": None,
        "error": entry.reason,
    }
    if entry.state is not ConfigEntryState.LOADED:
        return report
    panel = entry.runtime_data.panel
    try:
        report["registers"] = await panel.dump()
    except PanelError as err:
        report["error"] = str(err)
    # An agent of release 0.1 has no screen, and keeps no events either.
    if panel.features.screen:
        with suppress(PanelError):
            report["events"] = await panel.events()
    return report | {"state": to_json(panel.state)}
