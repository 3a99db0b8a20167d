"""Moving a local panel to another bus, or giving it another chip of its family."""

from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_ADDRESS
from homeassistant.core import HomeAssistant

from . import location
from .const import CONF_BUS, CONF_CHIP
from .lm36xx import CHIPS
from .lm36xx.wiring import from_options
from .panels import panel_info
from .probes import async_probe_chip
from .storage import PanelStore


async def async_move_panel(
    hass: HomeAssistant, entry: ConfigEntry, place: location.Location, other: ConfigEntry | None
) -> None:
    """Move a panel, and any `other` to where it was. Raise PanelError before changing anything."""
    options = _options_for(entry, place[CONF_CHIP])
    moves = {}
    moves[entry], _ = await async_probe_chip(hass, place)
    if other:
        vacated = {key: entry.data[key] for key in (CONF_BUS, CONF_ADDRESS)}
        moves[other], _ = await async_probe_chip(hass, {**other.data, **vacated})

    # All stop before any starts, or one would still be driving the other's chip.
    for one in moves:
        await hass.config_entries.async_unload(one.entry_id)
    if place[CONF_CHIP] != entry.data[CONF_CHIP]:
        await PanelStore(hass, entry).async_change_chip(panel_info(entry), place[CONF_CHIP])
        hass.config_entries.async_update_entry(entry, options=options)
    old_place = entry.data
    location.async_move(hass, moves)
    await location.async_release_line(hass, old_place)
    for one in moves:
        hass.config_entries.async_schedule_reload(one.entry_id)


def _options_for(entry: ConfigEntry, name: str) -> dict[str, Any]:
    """Return an entry's options without the strings that this chip lacks, or raise PanelError."""
    chip = CHIPS[name]
    strings = [one for one in entry.options["strings"] if int(one) in chip.all_strings]
    options = {**entry.options, "strings": strings}
    from_options(chip, options)
    return options
