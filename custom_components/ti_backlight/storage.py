"""The stored state of a local panel, which restores it after a restart or a power loss."""

import asyncio
from dataclasses import replace
from pathlib import Path
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import CALLBACK_TYPE, HassJob, HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.event import async_call_later
from homeassistant.helpers.storage import Store

from .const import DOMAIN, LOGGER
from .issues import async_delete_issue, async_raise_issue
from .lm36xx import FormatError
from .lm36xx.formats.state_file import dump_saved, load_panel_saved, set_aside, worth_saving
from .lm36xx.model import STATE_NOT_SAVED, STORED_STATE, PanelInfo, PanelSaved

# A command is on the disk within 10 s. The rest of that time is left for the write itself.
SAVE_DELAY_S = 8
# Home Assistant logs every failed write, so a full disk is not tried too often.
RETRY_DELAY_S = 300
# Store raises the last three when the envelope around the data is damaged.
_UNREADABLE = (HomeAssistantError, KeyError, TypeError, NotImplementedError)


class PanelStore:
    """One panel's file in `.storage`. The driver defines the format of the data inside it."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        """Prepare, without reading the file."""
        self._hass = hass
        self._entry = entry
        self._store = Store[dict[str, Any]](
            hass, 1, f"{DOMAIN}.{entry.entry_id}", atomic_writes=True
        )
        self._loaded = False
        self._latest: PanelSaved | None = None
        self._written: PanelSaved | None = None
        self._write_failed = False
        self._write_lock = asyncio.Lock()
        self._cancel_delayed_save: CALLBACK_TYPE | None = None

    async def async_load(self, info: PanelInfo) -> PanelSaved | None:
        """Return the latest state. A file that cannot be used is renamed, and gets a repair."""
        if self._loaded:
            return self._latest
        self._loaded = True
        try:
            if (data := await self._store.async_load()) is not None:
                self._latest = self._written = load_panel_saved(data, info)
        except (FormatError, *_UNREADABLE) as err:
            kept = await self._hass.async_add_executor_job(set_aside, Path(self._store.path))
            fate = f"is kept as {kept}" if kept else "could not be moved aside"
            LOGGER.error(
                "The stored state of %s was not applied, and %s: %s", self._entry.title, fate, err
            )
            async_raise_issue(self._hass, self._entry, STORED_STATE, ir.IssueSeverity.WARNING)
        return self._latest

    @callback
    def async_delay_save(self, saved: PanelSaved | None) -> None:
        """Store a state soon if it is worth a write. Later changes do not postpone that."""
        if saved is None:
            return
        changed, self._latest = saved != self._latest, saved
        if self._cancel_delayed_save:
            return
        if self._write_failed or (changed and worth_saving(self._written, saved)):
            self._cancel_delayed_save = async_call_later(
                self._hass,
                RETRY_DELAY_S if self._write_failed else SAVE_DELAY_S,
                HassJob(self._async_save_latest, cancel_on_shutdown=True),
            )

    async def async_flush(self, saved: PanelSaved | None) -> None:
        """Store a state now, unless all of it is on the disk already."""
        self._latest = saved or self._latest
        await self._async_save_latest()

    async def async_change(self, info: PanelInfo, **hardware: Any) -> None:
        """Change the hardware that the stored state belongs to, such as its `device` or `chip`."""
        if saved := await self.async_load(info):
            await self.async_flush(replace(saved, **hardware))

    async def async_remove(self) -> None:
        """Delete the file."""
        await self._store.async_remove()

    async def _async_save_latest(self, _: object = None) -> None:
        if self._cancel_delayed_save:
            self._cancel_delayed_save()
            self._cancel_delayed_save = None
        async with self._write_lock:
            if self._latest is None or (self._latest == self._written and not self._write_failed):
                return
            self._written = self._latest
            self._write_failed = not await self._async_write(dump_saved(self._latest))
        if self._write_failed:
            async_raise_issue(self._hass, self._entry, STATE_NOT_SAVED, ir.IssueSeverity.WARNING)
        else:
            async_delete_issue(self._hass, self._entry, STATE_NOT_SAVED)

    async def _async_write(self, data: dict[str, Any]) -> bool:
        """Write the file, and return whether that worked.

        Store only logs a write that fails, so the file is read back to find out.
        """
        await self._store.async_save(data)
        try:
            return await self._store.async_load() == data
        except _UNREADABLE:
            return False
