"""Moving a local panel to another bus, device or chip, and following a device that is renamed."""

from dataclasses import replace
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_ADDRESS, CONF_DEVICE, CONF_TYPE
from homeassistant.core import HomeAssistant

from . import location
from .const import CONF_BUS, CONF_CHIP, LOGGER, PanelType
from .leaving import async_leave_panel
from .lm36xx import CHIPS, LinuxInfo, RefusedError
from .lm36xx.backlights.device_options import options_of
from .lm36xx.backlights.renamed import find_renamed
from .lm36xx.linux.devices import Device
from .lm36xx.model import SavedDevice
from .lm36xx.ti.wiring import from_options
from .panels import panel_info
from .probes import async_probe_chip, async_probe_device, async_taken_devices
from .storage import PanelStore


async def async_move_panel(
    hass: HomeAssistant, entry: ConfigEntry, place: location.Location, other: ConfigEntry | None
) -> None:
    """Move a panel to a new place. If `other` is there now, the two panels swap places.

    If this raises PanelError, nothing has been changed.
    """
    options = _options_for(entry, place[CONF_CHIP])
    moves = {}
    moves[entry], _ = await async_probe_chip(hass, place)
    if other:
        vacated = {key: entry.data[key] for key in (CONF_BUS, CONF_ADDRESS)}
        moves[other], _ = await async_probe_chip(hass, {**other.data, **vacated})

    # Both entries stop before either starts, so that no chip is ever driven by two of them.
    for moved in moves:
        await hass.config_entries.async_unload(moved.entry_id)
    if not other and location.unique_id(place) != entry.unique_id:
        await async_leave_panel(hass, entry)
    if place[CONF_CHIP] != entry.data[CONF_CHIP]:
        await PanelStore(hass, entry).async_change(panel_info(entry), chip=place[CONF_CHIP])
        hass.config_entries.async_update_entry(entry, options=options)
    old_place = entry.data
    location.async_move(hass, moves)
    await location.async_release_line(hass, old_place)
    for moved in moves:
        hass.config_entries.async_schedule_reload(moved.entry_id)


async def async_change_device(hass: HomeAssistant, entry: ConfigEntry, device: Device) -> None:
    """Move a panel to another Linux backlight. If this raises PanelError, nothing has changed."""
    info = await async_probe_device(hass, device, {})
    old_info = panel_info(entry)
    assert isinstance(old_info, LinuxInfo)
    # The old options are kept on the same kind of hardware. The lowest and the highest step are
    # kept only if the range is the same too.
    with_old_options = None
    if (info.chip, bool(info.connector)) == (old_info.chip, bool(old_info.connector)):
        try:
            with_old_options = await async_probe_device(hass, device, entry.options)
        except RefusedError as err:
            if err.reason not in ("no_such_step", "cannot_darken_so"):
                raise
    await hass.config_entries.async_unload(entry.entry_id)
    if info.device != old_info.device:
        await async_leave_panel(hass, entry)
    store = PanelStore(hass, entry)
    if with_old_options:
        old_range = await _async_stored_range(entry, store)
        same_range = device.range_is_a_guess or old_range in (None, device.max_step)
        steps = with_old_options if same_range else info
        info = replace(with_old_options, lowest=steps.lowest, highest=steps.highest)
    await _async_set_device(hass, entry, store, info)
    # A disabled entry does not run, so nothing else would store the new device's range.
    await store.async_change(info, max_step=None if device.range_is_a_guess else device.max_step)
    hass.config_entries.async_schedule_reload(entry.entry_id)


async def async_follow_renamed_device(
    hass: HomeAssistant, entry: ConfigEntry, store: PanelStore
) -> None:
    """Update an entry that is being set up if Linux has renamed its backlight."""
    if info := await async_find_renamed(hass, entry, store):
        LOGGER.info("The backlight of %s is now %s", entry.title, info.device)
        await _async_set_device(hass, entry, store, info)


async def async_find_renamed(
    hass: HomeAssistant, entry: ConfigEntry, store: PanelStore
) -> LinuxInfo | None:
    """Return the panel under its new name if Linux has renamed its backlight, or else None."""
    if entry.data[CONF_TYPE] != PanelType.LINUX:
        return None
    max_step, taken = await _async_stored_range(entry, store), async_taken_devices(hass)
    return await hass.async_add_executor_job(
        find_renamed, entry.data[CONF_DEVICE], entry.options, max_step, taken
    )


async def _async_stored_range(entry: ConfigEntry, store: PanelStore) -> int | None:
    saved = await store.async_load(panel_info(entry))
    return saved.max_step if isinstance(saved, SavedDevice) else None


async def _async_set_device(
    hass: HomeAssistant, entry: ConfigEntry, store: PanelStore, info: LinuxInfo
) -> None:
    """Write another device into an entry that is not running, and into its stored state."""
    old_info = panel_info(entry)
    assert isinstance(old_info, LinuxInfo)
    kept = {key: value for key, value in entry.options.items() if key not in options_of(old_info)}
    await store.async_change(old_info, device=info.device)
    hass.config_entries.async_update_entry(
        entry,
        data={**entry.data, CONF_DEVICE: info.device, CONF_CHIP: info.chip},
        options=kept | options_of(info),
        unique_id=location.device_unique_id(info.device),
    )


def _options_for(entry: ConfigEntry, name: str) -> dict[str, Any]:
    """Return an entry's options without the strings that this chip lacks, or raise PanelError."""
    chip = CHIPS[name]
    strings = [number for number in entry.options["strings"] if int(number) in chip.all_strings]
    options = {**entry.options, "strings": strings}
    from_options(chip, options)
    return options
