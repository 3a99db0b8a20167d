"""The stored configuration that brings a panel back after a power loss."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.storage import Store

from .const import DOMAIN, LOGGER
from .issues import STORED_STATE, async_raise_issue
from .lm36xx import FormatError
from .lm36xx.formats.state_file import dump_saved, load_panel_saved, set_aside
from .lm36xx.model import PanelInfo, PanelSaved

SAVE_DELAY_S = 10


class PanelStore:
    """One panel's file in `.storage`. The driver versions what is inside it."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        """Name the file."""
        self._hass = hass
        self._entry = entry
        self._store = Store[dict[str, Any]](
            hass, 1, f"{DOMAIN}.{entry.entry_id}", atomic_writes=True
        )
        self._latest: PanelSaved | None = None
        self._unwritten = False

    async def async_load(self, info: PanelInfo) -> PanelSaved | None:
        """Return the stored state. One that cannot be used is reported, and kept beside."""
        try:
            if (data := await self._store.async_load()) is not None:
                self._latest = load_panel_saved(data, info)
        # Store raises the last three when the envelope around the data is damaged.
        except (FormatError, HomeAssistantError, KeyError, TypeError, NotImplementedError) as err:
            kept = await self._hass.async_add_executor_job(set_aside, Path(self._store.path))
            LOGGER.error(
                "The stored state of %s was not applied, and is kept as %s: %s",
                self._entry.title,
                kept,
                err,
            )
            async_raise_issue(self._hass, self._entry, STORED_STATE, ir.IssueSeverity.WARNING)
        return self._latest

    @callback
    def async_delay_save(self, saved: PanelSaved | None) -> None:
        """Store a new state soon. Later changes ride along, and do not put the write off."""
        if saved is None or saved == self._latest:
            return
        self._latest = saved
        if not self._unwritten:
            self._unwritten = True
            self._store.async_delay_save(self._take, SAVE_DELAY_S)

    async def async_flush(self, saved: PanelSaved | None) -> None:
        """Store a state now, if it is not on the disk yet."""
        self.async_delay_save(saved)
        if self._unwritten:
            await self._store.async_save(self._take())

    async def async_change(self, info: PanelInfo, **hardware: Any) -> None:
        """Keep the stored state for another `device`, or another `chip` of the same family."""
        if saved := await self.async_load(info):
            await self.async_flush(replace(saved, **hardware))

    async def async_remove(self) -> None:
        """Delete the file."""
        await self._store.async_remove()

    def _take(self) -> dict[str, Any]:
        assert self._latest
        self._unwritten = False
        return dump_saved(self._latest)
