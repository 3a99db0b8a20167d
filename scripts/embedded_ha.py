"""Home Assistant's core inside this process, for the benchmark and the soak tests."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from homeassistant import auth, bootstrap, config_entries, core, loader
from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component

from scripts.real_ha import RealHomeAssistant, free_port


@asynccontextmanager
async def running(folder: Path) -> AsyncIterator[core.HomeAssistant]:
    """Run the core, with no frontend and no recorder."""
    RealHomeAssistant(folder, free_port())
    hass = core.HomeAssistant(str(folder))
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    await async_setup_component(hass, "homeassistant", {})
    await hass.async_start()
    try:
        yield hass
    finally:
        await hass.async_stop()


async def add_entry(hass: core.HomeAssistant, domain: str, *answers: dict[str, Any]) -> Any:
    """Go through a config flow, and return its entry."""
    step = await hass.config_entries.flow.async_init(domain, context={"source": "user"})
    for answer in answers:
        step = await hass.config_entries.flow.async_configure(step["flow_id"], answer)
    await hass.async_block_till_done()
    return step["result"]


def backlight(hass: core.HomeAssistant, entry: config_entries.ConfigEntry) -> str:
    """Return the entity id of a panel's backlight."""
    return er.async_get(hass).async_get_entity_id(
        "light", entry.domain, f"{entry.entry_id}_backlight"
    )
