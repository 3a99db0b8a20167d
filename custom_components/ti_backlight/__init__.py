"""Wall panels whose LCD is lit and powered by a TI LM3627x, LM3632A or LM3692x."""

from homeassistant.const import CONF_ADDRESS, CONF_ID, CONF_TYPE, EVENT_HOMEASSISTANT_STOP, Platform
from homeassistant.core import Event, HomeAssistant
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.importlib import async_import_module
from homeassistant.helpers.typing import ConfigType
from homeassistant.util.hass_dict import HassKey

from .const import CONF_BUS, CONF_CHIP, CONF_INFO, CONF_POWER_ON, DOMAIN, PanelType
from .coordinator import PanelConfigEntry, PanelCoordinator
from .issues import async_clear_issues
from .lm36xx import (
    CHIPS,
    Bus,
    I2CBus,
    Info,
    LocalPanel,
    Panel,
    PowerOn,
    SimulatedChip,
    simulated_chip,
)
from .lm36xx.schema import INFO
from .lm36xx.wiring import from_options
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
# Like real chips, simulated ones run on through a reload.
SIMULATED_CHIPS: HassKey[dict[str, SimulatedChip]] = HassKey(DOMAIN)


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    """Set up the actions."""
    hass.data[SIMULATED_CHIPS] = {}
    async_setup_services(hass)
    return True


async def async_setup_entry(hass: HomeAssistant, entry: PanelConfigEntry) -> bool:
    """Set up a panel."""
    store = PanelStore(hass, entry)
    coordinator = PanelCoordinator(hass, entry, await _async_open_panel(hass, entry, store), store)
    await coordinator.async_config_entry_first_refresh()
    coordinator.async_follow_panel()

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


async def _async_open_panel(
    hass: HomeAssistant, entry: PanelConfigEntry, store: PanelStore
) -> Panel:
    if entry.data[CONF_TYPE] == PanelType.REMOTE:
        # Imported late, as it brings in the MQTT integration, which local panels do without.
        remote = await async_import_module(hass, f"{__name__}.remote")
        panel: Panel = await remote.async_connect(
            hass, entry.data[CONF_ID], INFO(entry.data[CONF_INFO])
        )
        return panel

    chip = CHIPS[entry.data[CONF_CHIP]]
    simulated = entry.data[CONF_TYPE] == PanelType.SIMULATED
    info = Info(chip.name, from_options(chip, entry.options), simulated)
    bus: Bus
    if simulated:
        bus = hass.data[SIMULATED_CHIPS].setdefault(entry.entry_id, simulated_chip(chip.name))
        # The action that reconnects it needs a loaded entry.
        bus.connected, bus.pwm_duty = True, float(info.wiring.pwm_input)
    else:
        bus = I2CBus(entry.data[CONF_BUS], entry.data[CONF_ADDRESS])
    saved = await store.async_load(chip.name)
    return LocalPanel(bus, info, power_on=PowerOn(entry.options[CONF_POWER_ON]), saved=saved)
