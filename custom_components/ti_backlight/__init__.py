"""Linux wall panels, whose screen is lit by a TI LM36xx or any backlight that Linux drives."""

from homeassistant.const import CONF_TYPE, EVENT_HOMEASSISTANT_STOP, Platform
from homeassistant.core import Event, HomeAssistant
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.typing import ConfigType

from . import location
from .const import CONF_ADAPTER, DOMAIN, PanelType
from .coordinator import PanelConfigEntry, PanelCoordinator
from .issues import async_clear_issues
from .panels import SIMULATED_CHIPS, async_open_panel
from .services import async_setup_services
from .storage import PanelStore

CONFIG_SCHEMA = cv.config_entry_only_config_schema(DOMAIN)
PLATFORMS = [
    Platform.BINARY_SENSOR,
    Platform.BUTTON,
    Platform.LIGHT,
    Platform.NUMBER,
    Platform.SELECT,
    Platform.SENSOR,
    Platform.SWITCH,
]


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    """Set up the actions."""
    hass.data[SIMULATED_CHIPS] = {}
    async_setup_services(hass)
    return True


async def async_setup_entry(hass: HomeAssistant, entry: PanelConfigEntry) -> bool:
    """Set up a panel."""
    local = entry.data[CONF_TYPE] == PanelType.LOCAL
    if local:
        await location.async_follow_adapters(hass)
    store = PanelStore(hass, entry)
    coordinator = PanelCoordinator(hass, entry, await async_open_panel(hass, entry, store), store)
    await coordinator.async_config_entry_first_refresh()
    coordinator.async_follow_panel()
    if local and CONF_ADAPTER not in entry.data:  # Release 0.1 did not note it.
        data = await hass.async_add_executor_job(location.with_adapter, entry.data)
        hass.config_entries.async_update_entry(entry, data=data)

    async def async_stop(_: Event) -> None:
        await coordinator.async_shutdown()

    entry.async_on_unload(hass.bus.async_listen(EVENT_HOMEASSISTANT_STOP, async_stop))
    entry.runtime_data = coordinator
    await hass.config_entries.async_forward_entry_setups(entry, PLATFORMS)
    return True


async def async_unload_entry(hass: HomeAssistant, entry: PanelConfigEntry) -> bool:
    """Unload a panel, and leave its chip as it is."""
    if unloaded := await hass.config_entries.async_unload_platforms(entry, PLATFORMS):
        await entry.runtime_data.async_shutdown()
    return unloaded


async def async_remove_entry(hass: HomeAssistant, entry: PanelConfigEntry) -> None:
    """Forget a panel."""
    hass.data.get(SIMULATED_CHIPS, {}).pop(entry.entry_id, None)
    async_clear_issues(hass, entry)
    await PanelStore(hass, entry).async_remove()
    await location.async_release_line(hass, entry.data, leaving=entry)
