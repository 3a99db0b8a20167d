"""Linux wall panels, whose screen is lit by a TI LM36xx or any backlight that Linux drives."""

import asyncio
from contextlib import suppress
from functools import partial

from homeassistant.const import CONF_TYPE, EVENT_HOMEASSISTANT_STOP, Platform
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.helpers import config_validation as cv, device_registry as dr
from homeassistant.helpers.event import async_track_device_registry_updated_event
from homeassistant.helpers.typing import ConfigType
from homeassistant.loader import async_get_integration

from . import location
from .const import CONF_ADAPTER, DOMAIN, PanelType
from .coordinator import PanelConfigEntry, PanelCoordinator
from .download import async_setup_download
from .issues import async_clear_issues
from .leaving import async_leave_panel, async_return_to_panel
from .lm36xx import Command, PanelError
from .moving import async_follow_renamed_device
from .panels import (
    DisabledPanel,
    async_device_is_disabled,
    async_import_remote,
    async_open_panel,
    panel_info,
)
from .probes import async_probe_chip
from .room import RoomReporter, async_follow_renames
from .services import async_setup_services
from .simulation import async_forget_simulated
from .storage import PanelStore

CONFIG_SCHEMA = cv.config_entry_only_config_schema(DOMAIN)
PLATFORMS = [
    Platform.BINARY_SENSOR,
    Platform.BUTTON,
    Platform.EVENT,
    Platform.LIGHT,
    Platform.NUMBER,
    Platform.SELECT,
    Platform.SENSOR,
    Platform.SWITCH,
    Platform.UPDATE,
]
MIGRATION_TIMEOUT_S = 2


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    """Set up the actions, and the download of the agent."""
    async_setup_services(hass)
    async_setup_download(hass)
    async_follow_renames(hass)
    return True


async def async_migrate_entry(hass: HomeAssistant, entry: PanelConfigEntry) -> bool:
    """Upgrade an entry. Only its minor version changes, so earlier releases still load it."""
    if entry.minor_version < 2:
        data = dict(entry.data)
        if data[CONF_TYPE] == PanelType.LOCAL and CONF_ADAPTER not in data:
            # Release 0.1 did not store the adapter. Only the chip's answer shows that the bus
            # number still names the right one, so without it the upgrade waits for a later start.
            try:
                async with asyncio.timeout(MIGRATION_TIMEOUT_S):
                    data, _ = await async_probe_chip(hass, data)
            except PanelError, TimeoutError:
                return True
        hass.config_entries.async_update_entry(entry, data=data, minor_version=2)
    return True


async def async_setup_entry(hass: HomeAssistant, entry: PanelConfigEntry) -> bool:
    """Set up a panel from what its entry stores, whether or not the panel can be reached."""
    store = PanelStore(hass, entry)
    if async_device_is_disabled(hass, entry):
        entry.runtime_data = PanelCoordinator(hass, entry, DisabledPanel(panel_info(entry)), store)
        _async_register_device(hass, entry)
        return True

    match entry.data[CONF_TYPE]:
        case PanelType.LOCAL:
            await location.async_follow_adapters(hass)
        case PanelType.LINUX:
            await async_follow_renamed_device(hass, entry, store)
        case PanelType.REMOTE:
            await (await async_import_remote(hass)).async_follow_announcements(hass, entry)
    panel = await async_open_panel(hass, entry, store)
    entry.runtime_data = coordinator = PanelCoordinator(hass, entry, panel, store)
    _async_register_device(hass, entry)
    entry.async_on_unload(hass.bus.async_listen(EVENT_HOMEASSISTANT_STOP, coordinator.async_stop))
    coordinator.async_on_first_answer(partial(_async_correct_settings, coordinator))
    coordinator.async_start()

    await hass.config_entries.async_forward_entry_setups(entry, PLATFORMS)
    await _async_import_scene_support(hass)
    if panel.features.screen:
        RoomReporter(coordinator).async_start()
    # Set-up ends here. Home Assistant lets this task finish before it runs start-up automations.
    entry.async_create_task(hass, coordinator.async_wait_briefly())
    return True


async def async_unload_entry(hass: HomeAssistant, entry: PanelConfigEntry) -> bool:
    """Unload a panel. Its screen stays as it is, unless the panel has been disabled."""
    if isinstance(entry.runtime_data.panel, DisabledPanel):
        return True
    if not await hass.config_entries.async_unload_platforms(entry, PLATFORMS):
        return False
    await entry.runtime_data.async_shutdown()
    if entry.disabled_by or async_device_is_disabled(hass, entry):
        await async_leave_panel(hass, entry)
        async_clear_issues(hass, entry)
    return True


async def async_remove_entry(hass: HomeAssistant, entry: PanelConfigEntry) -> None:
    """Leave a deleted panel's screen lit, and remove everything that was kept for it."""
    await async_leave_panel(hass, entry)
    async_forget_simulated(hass, entry)
    async_clear_issues(hass, entry)
    await PanelStore(hass, entry).async_remove()
    await location.async_release_line(hass, entry.data, leaving=entry)


@callback
def _async_register_device(hass: HomeAssistant, entry: PanelConfigEntry) -> None:
    """Register the panel's device, and reload the entry when the device is disabled or enabled."""
    device = dr.async_get(hass).async_get_or_create(
        config_entry_id=entry.entry_id, identifiers={(DOMAIN, entry.entry_id)}, name=entry.title
    )

    @callback
    def reload_if_toggled(event: Event[dr.EventDeviceRegistryUpdatedData]) -> None:
        if event.data["action"] == "update" and "disabled_by" in event.data["changes"]:
            hass.config_entries.async_schedule_reload(entry.entry_id)

    entry.async_on_unload(
        async_track_device_registry_updated_event(hass, device.id, reload_if_toggled)
    )


async def _async_correct_settings(coordinator: PanelCoordinator) -> None:
    """Bring the settings of a panel that has just answered in line with its entry."""
    panel = coordinator.panel
    await async_return_to_panel(coordinator.hass, coordinator.config_entry, panel)
    if panel.state and panel.state.settings.get("auto_brightness") and not coordinator.has_lux:
        # The lux source is gone, and with it the switch that could turn this off. The screen
        # would follow the last reading for ever.
        with suppress(PanelError):
            await panel.send(Command(settings={"auto_brightness": False}))


async def _async_import_scene_support(hass: HomeAssistant) -> None:
    """Import in advance the modules that a scene would otherwise import while it runs.

    An import delays some of the scene's calls, so the rails could start before their voltages
    have been set.
    """
    for platform in (Platform.LIGHT, Platform.NUMBER, Platform.SELECT, Platform.SWITCH):
        integration = await async_get_integration(hass, platform)
        await integration.async_get_platform("reproduce_state")
