"""Describing and opening the panel of a config entry."""

from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, override

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_ADDRESS, CONF_DEVICE, CONF_ID, CONF_TYPE
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import device_registry as dr, entity_registry as er
from homeassistant.helpers.device_registry import DeviceInfo
from homeassistant.helpers.importlib import async_import_module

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
from .lm36xx import CHIPS, Info, LocalPanel, Panel, PowerOn, RefusedError, State
from .lm36xx.backlights.device_options import info_from_options
from .lm36xx.events import EventLog
from .lm36xx.formats.models import AGENT, INFO, AgentInfo
from .lm36xx.model import PanelInfo, Sources, describe_place
from .lm36xx.panel.calls import Request
from .lm36xx.ti.wiring import from_options
from .simulation import async_open_simulated, simulated_info
from .storage import PanelStore

if TYPE_CHECKING:
    from .remote import RemotePanel


def panel_info(entry: ConfigEntry) -> PanelInfo:
    """Return the description of an entry's hardware."""
    match entry.data[CONF_TYPE]:
        case PanelType.REMOTE:
            return INFO(entry.data[CONF_INFO])
        case PanelType.LINUX:
            return info_from_options(entry.data[CONF_DEVICE], entry.data[CONF_CHIP], entry.options)
        case PanelType.SIMULATED:
            return simulated_info(entry.data[CONF_CHIP], entry.options)
    chip = CHIPS[entry.data[CONF_CHIP]]
    return Info(chip.name, from_options(chip, entry.options))


def agent_info(entry: ConfigEntry) -> AgentInfo | None:
    """Return what the agent has announced about itself. Release 0.1 announces nothing."""
    return AGENT(data) if (data := entry.data.get(CONF_AGENT)) else None


def device_info(entry: ConfigEntry, panel: Panel) -> DeviceInfo:
    """Return an entry's device. The model id shows where the backlight is connected."""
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
def async_device_is_disabled(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    """Return whether a panel's device has been disabled."""
    devices = dr.async_entries_for_config_entry(dr.async_get(hass), entry.entry_id)
    return any(device.disabled for device in devices)


@callback
def async_own_entities(hass: HomeAssistant, entry: ConfigEntry) -> list[str]:
    """Return the ids of a panel's own entities, which must not be used to wake it."""
    entities = er.async_entries_for_config_entry(er.async_get(hass), entry.entry_id)
    return [entity.entity_id for entity in entities]


@callback
def async_wake_entities(hass: HomeAssistant, entry: ConfigEntry) -> list[str]:
    """Return a panel's wake entities without its own, which would keep it awake for ever."""
    own = async_own_entities(hass, entry)
    chosen = entry.options.get(CONF_WAKE_ENTITIES, [])
    return [entity_id for entity_id in chosen if entity_id not in own]


async def async_import_remote(hass: HomeAssistant) -> ModuleType:
    """Import `remote`. It loads the MQTT integration's code, which local panels do not need."""
    return await async_import_module(hass, f"{__package__}.remote")


async def async_open_panel(hass: HomeAssistant, entry: ConfigEntry, store: PanelStore) -> Panel:
    """Return an entry's panel without waiting for it to answer. The caller must close it."""
    info = panel_info(entry)
    if entry.data[CONF_TYPE] == PanelType.REMOTE:
        remote = await async_import_remote(hass)
        panel: RemotePanel = remote.RemotePanel(hass, entry.data[CONF_ID], info, agent_info(entry))
        await panel.async_subscribe()
        return panel
    saved = await store.async_load(info)
    if entry.data[CONF_TYPE] == PanelType.SIMULATED:
        return async_open_simulated(hass, entry, saved, EventLog(entry.title))
    return LocalPanel(
        location.open_bus(entry.data) if isinstance(info, Info) else None,
        info,
        power_on=PowerOn(entry.options[CONF_POWER_ON]),
        saved=saved,
        name=entry.title,
        sources=Sources(entry.options.get(CONF_TOUCH), entry.options.get(CONF_LIGHT_SENSOR)),
        store=store.async_flush,
    )


class DisabledPanel(Panel):
    """Stands in for the panel of a disabled device. It refuses every call."""

    timeout_s = 0

    @override
    async def poll(self) -> State:
        """Refuse, because the hardware is not to be touched."""
        raise RefusedError("device_disabled")

    @override
    def _submit(self, requests: Sequence[Request]) -> None:
        for request in requests:
            self._finish(request, RefusedError("device_disabled"))
