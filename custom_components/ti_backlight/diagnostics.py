"""Diagnostics: a panel's wiring, its state and its decoded registers."""

from typing import Any

from homeassistant.core import HomeAssistant

from .coordinator import PanelConfigEntry
from .lm36xx import PanelError
from .lm36xx.schema import to_json


async def async_get_config_entry_diagnostics(
    hass: HomeAssistant, entry: PanelConfigEntry
) -> dict[str, Any]:
    """Return what there is to know, even during an outage."""
    panel = entry.runtime_data.panel
    registers, error = None, None
    try:
        registers = await panel.dump()
    except PanelError as err:
        error = str(err)
    return {
        "entry": {"data": dict(entry.data), "options": dict(entry.options)},
        "info": to_json(panel.info),
        "state": to_json(panel.state),
        "registers": registers,
        "error": error,
    }
