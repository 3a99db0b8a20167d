"""The stored configuration that brings a panel back after a power loss."""

from dataclasses import replace
from pathlib import Path
from typing import Any, override

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.storage import Store
from homeassistant.util.file import WriteError

from .const import DOMAIN, LOGGER
from .issues import async_delete_issue, async_raise_issue
from .lm36xx import FormatError
from .lm36xx.formats.state_file import dump_saved, load_panel_saved, set_aside, worth_saving
from .lm36xx.model import STATE_NOT_SAVED, STORED_STATE, PanelInfo, PanelSaved

SAVE_DELAY_S = 10
RETRY_DELAY_S = 300  # Each write that fails is logged.


class _ReportingStore(Store[dict[str, Any]]):
    """Keeps a repair raised while its file cannot be written. Store itself only logs that."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        super().__init__(hass, 1, f"{DOMAIN}.{entry.entry_id}", atomic_writes=True)
        self._entry = entry
        self.failed = False

    @override
    async def _async_write_data(self, data: dict[str, Any]) -> None:
        try:
            await super()._async_write_data(data)
        except WriteError:
            self.failed = True
            async_raise_issue(self.hass, self._entry, STATE_NOT_SAVED, ir.IssueSeverity.WARNING)
            raise
        self.failed = False
        async_delete_issue(self.hass, self._entry, STATE_NOT_SAVED)


class PanelStore:
    """One panel's file in `.storage`. The driver versions what is inside it."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        """Name the file."""
        self._hass = hass
        self._entry = entry
        self._store = _ReportingStore(hass, entry)
        self._loaded = False
        self._latest: PanelSaved | None = None
        self._written: PanelSaved | None = None
        self._scheduled = False

    async def async_load(self, info: PanelInfo) -> PanelSaved | None:
        """Return the latest state. A file that cannot be used is reported, and kept beside."""
        if self._loaded:
            return self._latest
        self._loaded = True
        try:
            if (data := await self._store.async_load()) is not None:
                self._latest = self._written = load_panel_saved(data, info)
        # Store raises the last three when the envelope around the data is damaged.
        except (FormatError, HomeAssistantError, KeyError, TypeError, NotImplementedError) as err:
            kept = await self._hass.async_add_executor_job(set_aside, Path(self._store.path))
            fate = f"is kept as {kept}" if kept else "could not be moved aside"
            LOGGER.error(
                "The stored state of %s was not applied, and %s: %s", self._entry.title, fate, err
            )
            async_raise_issue(self._hass, self._entry, STORED_STATE, ir.IssueSeverity.WARNING)
        return self._latest

    @callback
    def async_delay_save(self, saved: PanelSaved | None) -> None:
        """Store a state soon if it is worth a write. Later changes do not put that off."""
        if saved is None:
            return
        changed, self._latest = saved != self._latest, saved
        if self._scheduled:
            return
        if self._store.failed or (changed and worth_saving(self._written, saved)):
            self._scheduled = True
            delay = RETRY_DELAY_S if self._store.failed else SAVE_DELAY_S
            self._store.async_delay_save(self._take, delay)

    async def async_flush(self, saved: PanelSaved | None) -> None:
        """Store a state now, unless all of it is on the disk."""
        self._latest = saved or self._latest
        if self._scheduled or self._store.failed or self._latest != self._written:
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
        self._scheduled, self._written = False, self._latest
        return dump_saved(self._latest)
