"""Linux wall panels, whose screen is lit by a TI LM36xx or any backlight that Linux drives."""

from contextlib import suppress

from homeassistant.config_entries import ConfigEntryState
from homeassistant.const import CONF_TYPE, EVENT_HOMEASSISTANT_STOP, Platform
from homeassistant.core import CALLBACK_TYPE, HassJob, HomeAssistant, callback
from homeassistant.exceptions import ConfigEntryNotReady
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.event import async_call_later
from homeassistant.helpers.typing import ConfigType
from homeassistant.loader import async_get_integration
from homeassistant.util.hass_dict import HassKey

from . import location
from .const import CONF_ADAPTER, DOMAIN, PanelType
from .coordinator import PanelConfigEntry, PanelCoordinator
from .download import async_setup_download
from .issues import async_clear_issues
from .lm36xx import BusError, Command, PanelError
from .moving import async_follow_renamed_device
from .panels import EVENT_LOGS, SIMULATED_CHIPS, async_open_panel, async_wake_before_leaving
from .room import RoomReporter, async_follow_renames
from .services import async_setup_services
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
RETRY_S = 4
# What cancels each entry's next try.
RETRIES: HassKey[dict[str, CALLBACK_TYPE]] = HassKey(f"{DOMAIN}_retries")


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    """Set up the actions, and the download of the agent."""
    hass.data[SIMULATED_CHIPS] = {}
    async_setup_services(hass)
    async_setup_download(hass)
    async_follow_renames(hass)
    return True


async def async_setup_entry(hass: HomeAssistant, entry: PanelConfigEntry) -> bool:
    """Set up a panel."""
    local = entry.data[CONF_TYPE] == PanelType.LOCAL
    if local:
        await location.async_follow_adapters(hass)
    store = PanelStore(hass, entry)
    await async_follow_renamed_device(hass, entry, store)
    coordinator = PanelCoordinator(hass, entry, await async_open_panel(hass, entry, store), store)
    try:
        await coordinator.async_config_entry_first_refresh()
    except ConfigEntryNotReady:
        if isinstance(coordinator.panel.error, BusError):
            _async_retry_soon(hass, entry)
        raise
    coordinator.async_follow_panel()
    if local and CONF_ADAPTER not in entry.data:  # Release 0.1 did not note it.
        data = await hass.async_add_executor_job(location.with_adapter, entry.data)
        hass.config_entries.async_update_entry(entry, data=data)
    if coordinator.data.settings.get("auto_brightness") and not coordinator.has_lux:
        # Its source and its switch are gone, so it would keep the last room's light for ever.
        with suppress(PanelError):
            await coordinator.panel.send(Command(settings={"auto_brightness": False}))

    entry.async_on_unload(hass.bus.async_listen(EVENT_HOMEASSISTANT_STOP, coordinator.async_stop))
    entry.runtime_data = coordinator
    await hass.config_entries.async_forward_entry_setups(entry, PLATFORMS)
    coordinator.issues.async_follow_name()
    await _async_import_scene_support(hass)
    if coordinator.panel.features.screen:
        RoomReporter(coordinator).async_start()
    return True


async def async_unload_entry(hass: HomeAssistant, entry: PanelConfigEntry) -> bool:
    """Unload a panel, and leave its backlight as it is."""
    if unloaded := await hass.config_entries.async_unload_platforms(entry, PLATFORMS):
        await entry.runtime_data.async_shutdown()
    if unloaded and entry.disabled_by:
        async_clear_issues(hass, entry)
        await async_wake_before_leaving(hass, entry)
    return unloaded


async def async_remove_entry(hass: HomeAssistant, entry: PanelConfigEntry) -> None:
    """Forget a panel."""
    await async_wake_before_leaving(hass, entry)
    hass.data.get(SIMULATED_CHIPS, {}).pop(entry.entry_id, None)
    hass.data.get(EVENT_LOGS, {}).pop(entry.entry_id, None)
    async_clear_issues(hass, entry)
    await PanelStore(hass, entry).async_remove()
    await location.async_release_line(hass, entry.data, leaving=entry)


@callback
def _async_retry_soon(hass: HomeAssistant, entry: PanelConfigEntry) -> None:
    """Try again before Home Assistant does, whose waits grow until a screen is dark for minutes."""

    @callback
    def retry(_: object) -> None:
        if entry.state is ConfigEntryState.SETUP_RETRY:
            hass.config_entries.async_schedule_reload(entry.entry_id)

    retries = hass.data.setdefault(RETRIES, {})
    if cancel_earlier := retries.get(entry.entry_id):
        cancel_earlier()
    retries[entry.entry_id] = async_call_later(
        hass, RETRY_S, HassJob(retry, cancel_on_shutdown=True)
    )


async def _async_import_scene_support(hass: HomeAssistant) -> None:
    """Import now what a scene would import as it runs.

    That would hold some of its calls back, and the rails could start before their voltages.
    """
    for platform in (Platform.LIGHT, Platform.NUMBER, Platform.SELECT, Platform.SWITCH):
        integration = await async_get_integration(hass, platform)
        await integration.async_get_platform("reproduce_state")
