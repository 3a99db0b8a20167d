"""From a config entry to its panel."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_ADDRESS, CONF_DEVICE, CONF_TYPE
from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import ConfigEntryNotReady
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.device_registry import DeviceInfo
from homeassistant.helpers.importlib import async_import_module
from homeassistant.util.hass_dict import HassKey

from . import location
from .const import (
    CONF_AGENT,
    CONF_BUS,
    CONF_CHIP,
    CONF_INFO,
    CONF_LIGHT_SENSOR,
    CONF_POWER_ON,
    CONF_TOUCH,
    CONF_WAKE_ENTITIES,
    DOMAIN,
    PanelType,
)
from .lm36xx import (
    CHIPS,
    Bus,
    Command,
    Info,
    LocalPanel,
    Panel,
    PanelError,
    PowerOn,
    SimulatedChip,
    simulated_chip,
)
from .lm36xx.backlights.device_options import info_from_options
from .lm36xx.events import EventLog
from .lm36xx.formats.models import AGENT, INFO, AgentInfo
from .lm36xx.model import PanelInfo, Sources, Stage, describe_place
from .lm36xx.screen.restart import dim_or_asleep
from .lm36xx.ti.wiring import from_options
from .storage import PanelStore

# Like real chips, simulated ones run on through a reload.
SIMULATED_CHIPS: HassKey[dict[str, SimulatedChip]] = HassKey(DOMAIN)
# So do the event logs, or each retry of a set-up would log the same things again.
EVENT_LOGS: HassKey[dict[str, EventLog]] = HassKey(f"{DOMAIN}_event_logs")


def panel_info(entry: ConfigEntry) -> PanelInfo:
    """Return what an entry's panel is."""
    match entry.data[CONF_TYPE]:
        case PanelType.REMOTE:
            return INFO(entry.data[CONF_INFO])
        case PanelType.LINUX:
            return info_from_options(entry.data[CONF_DEVICE], entry.data[CONF_CHIP], entry.options)
    chip = CHIPS[entry.data[CONF_CHIP]]
    simulated = entry.data[CONF_TYPE] == PanelType.SIMULATED
    return Info(chip.name, from_options(chip, entry.options), simulated)


def agent_info(entry: ConfigEntry) -> AgentInfo | None:
    """Return what a remote panel's agent has told of itself, if it has."""
    return AGENT(data) if (data := entry.data.get(CONF_AGENT)) else None


def device_info(entry: ConfigEntry, panel: Panel) -> DeviceInfo:
    """Return the device of an entry. Its model id tells where its backlight is."""
    agent, model = agent_info(entry), panel.features.model
    if entry.data[CONF_TYPE] == PanelType.REMOTE:
        place = agent.place if agent else None
    else:
        place = describe_place(panel.info, entry.data.get(CONF_BUS), entry.data.get(CONF_ADDRESS))
    return DeviceInfo(
        identifiers={(DOMAIN, entry.entry_id)},
        manufacturer="Texas Instruments" if model else None,
        model=model,
        model_id=place,
        name=entry.title,
        sw_version=agent.version if agent else None,
    )


@callback
def async_own_entities(hass: HomeAssistant, entry: ConfigEntry) -> list[str]:
    """Return the ids of a panel's own entities, which must not be what wakes it."""
    entities = er.async_entries_for_config_entry(er.async_get(hass), entry.entry_id)
    return [one.entity_id for one in entities]


@callback
def async_wake_entities(hass: HomeAssistant, entry: ConfigEntry) -> list[str]:
    """Return the entities that wake a panel. Its own light would keep it awake for ever."""
    own = async_own_entities(hass, entry)
    return [one for one in entry.options.get(CONF_WAKE_ENTITIES, []) if one not in own]


async def async_open_panel(hass: HomeAssistant, entry: ConfigEntry, store: PanelStore) -> Panel:
    """Return an entry's panel, which the caller must close."""
    info = panel_info(entry)
    if entry.data[CONF_TYPE] == PanelType.REMOTE:
        # Imported late, as it brings in the MQTT integration, which local panels do without.
        remote = await async_import_module(hass, f"{__package__}.remote")
        panel: Panel = await remote.async_connect(hass, entry, info, agent_info(entry))
        return panel
    events = hass.data.setdefault(EVENT_LOGS, {}).setdefault(entry.entry_id, EventLog(entry.title))
    events.panel_name = entry.title
    return LocalPanel(
        _bus(hass, entry, info),
        info,
        power_on=PowerOn(entry.options[CONF_POWER_ON]),
        saved=await store.async_load(info),
        name=entry.title,
        sources=Sources(entry.options.get(CONF_TOUCH), entry.options.get(CONF_LIGHT_SENSOR)),
        store=store.async_flush,
        events=events,
    )


@asynccontextmanager
async def async_visit_agent(hass: HomeAssistant, entry: ConfigEntry) -> AsyncIterator[Panel]:
    """Connect to the agent of an entry that is not loaded, or raise ConfigEntryNotReady."""
    if not hass.config_entries.async_loaded_entries("mqtt"):  # A wait for it can take a minute.
        raise ConfigEntryNotReady(translation_domain=DOMAIN, translation_key="no_broker")
    remote = await async_import_module(hass, f"{__package__}.remote")
    panel = await remote.async_subscribed_panel(hass, entry, panel_info(entry), agent_info(entry))
    try:
        yield panel
    finally:
        await panel.close()


async def async_wake_before_leaving(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Light the screen of an unloaded entry, if nothing will wake it again."""
    if entry.data[CONF_TYPE] in (PanelType.LINUX, PanelType.LOCAL):
        await _async_wake_own_screen(hass, entry)
    elif (agent := agent_info(entry)) and agent.touch is False:
        with suppress(ConfigEntryNotReady, PanelError):
            await _async_keep_agent_awake(hass, entry)


async def _async_wake_own_screen(hass: HomeAssistant, entry: ConfigEntry) -> None:
    store = PanelStore(hass, entry)
    saved = await store.async_load(panel_info(entry))
    if saved and dim_or_asleep(saved):
        panel = await async_open_panel(hass, entry, store)
        with suppress(PanelError):
            await panel.send(Command(backlight=True))
        await panel.close()
        await store.async_flush(panel.saved)


async def _async_keep_agent_awake(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Turn its sleep off too, as the agent runs on without us."""
    async with async_visit_agent(hass, entry) as panel:
        await panel.send(Command(settings={"auto_sleep": False}))
        if (await panel.poll()).screen in (Stage.DIM, Stage.ASLEEP):
            await panel.wake()


def _bus(hass: HomeAssistant, entry: ConfigEntry, info: PanelInfo) -> Bus | None:
    if not isinstance(info, Info):
        return None
    if not info.simulated:
        return location.open_bus(entry.data)
    chip = hass.data[SIMULATED_CHIPS].setdefault(entry.entry_id, simulated_chip(info.chip))
    # Reconnect it, or the set-up would fail, and then no action could ever reconnect it.
    chip.connected, chip.pwm_duty = True, float(info.wiring.pwm_input)
    return chip
