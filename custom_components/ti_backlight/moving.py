"""Moving a local panel to another bus or device, or giving it another chip of its family."""

from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_ADDRESS, CONF_DEVICE
from homeassistant.core import HomeAssistant

from . import location
from .const import CONF_BUS, CONF_CHIP
from .lm36xx import CHIPS, LinuxInfo, RefusedError
from .lm36xx.backlights.device_options import options_of
from .lm36xx.ti.wiring import from_options
from .panels import panel_info
from .probes import async_probe_chip, async_probe_device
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
        await PanelStore(hass, entry).async_change(panel_info(entry), chip=place[CONF_CHIP])
        hass.config_entries.async_update_entry(entry, options=options)
    old_place = entry.data
    location.async_move(hass, moves)
    await location.async_release_line(hass, old_place)
    for one in moves:
        hass.config_entries.async_schedule_reload(one.entry_id)


async def async_change_device(hass: HomeAssistant, entry: ConfigEntry, info: LinuxInfo) -> None:
    """Give a panel another of Linux's backlights. `info` has that one's default options.

    Raise PanelError before changing anything.
    """
    # Steps mean the same only on the same kind of hardware.
    if info.chip == entry.data[CONF_CHIP]:
        try:
            info = await async_probe_device(hass, info.device, entry.options)
        except RefusedError as err:
            if err.reason != "no_such_step":
                raise
    old_info = panel_info(entry)
    assert isinstance(old_info, LinuxInfo)
    kept = {key: one for key, one in entry.options.items() if key not in options_of(old_info)}
    await hass.config_entries.async_unload(entry.entry_id)
    await PanelStore(hass, entry).async_change(old_info, device=info.device)
    hass.config_entries.async_update_entry(
        entry,
        data={**entry.data, CONF_DEVICE: info.device, CONF_CHIP: info.chip},
        options=kept | options_of(info),
        unique_id=location.device_unique_id(info.device),
    )
    hass.config_entries.async_schedule_reload(entry.entry_id)


def _options_for(entry: ConfigEntry, name: str) -> dict[str, Any]:
    """Return an entry's options without the strings that this chip lacks, or raise PanelError."""
    chip = CHIPS[name]
    strings = [one for one in entry.options["strings"] if int(one) in chip.all_strings]
    options = {**entry.options, "strings": strings}
    from_options(chip, options)
    return options
