"""The agent: it runs a panel by itself, and offers it at a broker whenever there is one."""

import asyncio
from contextlib import suppress
from dataclasses import replace
import logging
from typing import Any

from ..errors import CHIP_NOT_FOUND, PanelError
from ..formats import state_file
from ..formats.config import Config
from ..linux.adapters import BoardBus
from ..model import BIAS_LEFT_OFF, UNSTABLE_SUPPLY, PanelSaved, Saved
from ..panel.calls import Acknowledge, Call, GetSaved, Simulate
from . import systemd
from .link import Link
from .served_panel import ServedPanel

_LOGGER = logging.getLogger(__name__)

# A change is saved soon, and then the SD card is left alone for a while.
SAVE_DELAY_S = 2
SAVE_REST_S = 58


class Agent:
    """Polls the panel, stores its state, and keeps its faults until they have been seen."""

    def __init__(self, config: Config) -> None:
        """Read the stored state. Raise FormatError if the password or certificates cannot be."""
        self.config = config
        for warning in config.warnings:
            _LOGGER.warning("%s", warning)
        self._broker = config.broker()
        self._link: Link | None = None
        self._written = state_file.load(config.state_file, config.info)
        self._bus = config.open_bus(self._written)
        self.panel = ServedPanel(
            self._bus,
            config.info,
            power_on=config.power_on,
            saved=self._written,
            name=config.name,
            sources=config.sources,
            store=self._store_now,
        )
        self.panel.on_change = self._reported
        self._last_report: object = None
        self._faults: frozenset[str] = frozenset()
        self._ended_faults: frozenset[str] = frozenset()
        self._outage = False
        self._unsaved = asyncio.Event()
        self._one_writer = asyncio.Lock()

    async def run(self) -> None:
        """Run until cancelled, and leave the panel lit."""
        try:
            # The panel comes up first: it must not wait for a network.
            await self._poll()
            systemd.notify("READY=1")

            self._link = Link(self.config, self._broker, self)
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._feed_watchdog())
                tasks.create_task(self._keep_polling())
                tasks.create_task(self._keep_saving())
                tasks.create_task(self._link.run())
        finally:
            systemd.notify("STOPPING=1")
            await self.panel.close()
            await self._save()

    def status(self) -> dict[str, Any]:
        """Return the members of a state message."""
        return {
            "state": self.panel.state,
            "outage": self.panel.error,
            "ended_faults": self._ended_faults,
        }

    def perform(self, call: Call, seconds: float) -> asyncio.Future[Any]:
        """Start a call, and drop it if it has not begun within that time."""
        if isinstance(call, Acknowledge):
            return asyncio.ensure_future(self._acknowledge(call.faults))
        started = self.panel.call_within(call, seconds)
        if isinstance(call, Simulate):
            return asyncio.ensure_future(self._poll_after(started))
        return started

    async def _poll_after(self, started: asyncio.Future[Any]) -> None:
        await started
        await self._poll()

    async def _acknowledge(self, faults: frozenset[str]) -> None:
        self._ended_faults -= faults
        self._changed()

    def _reported(self) -> None:
        """Act on a report of the panel. Most come from a poll that has found nothing new."""
        panel = self.panel
        if (report := (panel.state, panel.saved, panel.error)) != self._last_report:
            self._last_report = report
            self._changed()

    def _changed(self) -> None:
        panel = self.panel
        if bool(panel.error) != self._outage:
            self._outage = bool(panel.error)
            if panel.error:
                _LOGGER.error("%s", panel.error)
                if self.config.address_hint and panel.error.reason in CHIP_NOT_FOUND:
                    _LOGGER.warning("%s", self.config.address_hint)
            else:
                _LOGGER.info("The backlight answers again")
        if panel.state:
            # The event log has already logged shutdowns and an unstable supply.
            logged = {
                UNSTABLE_SUPPLY,
                BIAS_LEFT_OFF,
                *panel.state.shutdowns.values(),
                *self._faults,
            }
            for fault in panel.state.problems - logged:
                _LOGGER.warning("Fault: %s", fault)
            self._ended_faults |= self._faults - panel.state.faults
            self._faults = panel.state.faults
        if self._saved() != self._written:
            self._unsaved.set()
        if self._link:
            self._link.state_changed()

    def _saved(self) -> PanelSaved | None:
        saved = self.panel.saved or self._written
        if isinstance(saved, Saved) and isinstance(self._bus, BoardBus) and self._bus.adapter:
            saved = replace(saved, adapter=self._bus.adapter, configured_bus=self.config.bus)
        return saved and replace(saved, faults=saved.faults | self._ended_faults)

    async def _poll(self) -> None:
        with suppress(PanelError):
            await self.panel.poll()

    async def _keep_polling(self) -> None:
        while True:
            await asyncio.sleep(self.config.poll_interval_s)
            await self._poll()

    async def _feed_watchdog(self) -> None:
        """Tell systemd of each answer from the worker, which answers in an outage too."""
        while interval_s := systemd.watchdog_interval_s():
            with suppress(PanelError):
                await self.panel.call(GetSaved())
                systemd.notify("WATCHDOG=1")
            await asyncio.sleep(interval_s)

    async def _keep_saving(self) -> None:
        while await self._unsaved.wait():
            await asyncio.sleep(SAVE_DELAY_S)
            self._unsaved.clear()
            if await self._save():
                await asyncio.sleep(SAVE_REST_S)

    async def _store_now(self, _: PanelSaved) -> None:
        await self._save()

    async def _save(self) -> bool:
        """Write the state if it is new, and tell whether it was."""
        # A cancel cannot stop the thread that writes, so it must not free the lock either.
        return await asyncio.shield(self._write())

    async def _write(self) -> bool:
        async with self._one_writer:
            if (saved := self._saved()) is None or saved == self._written:
                return False
            try:
                await asyncio.to_thread(state_file.save, self.config.state_file, saved)
            except OSError as err:
                _LOGGER.error("The state cannot be saved. Check state_file: %s", err)
                self._unsaved.set()  # To try again.
            else:
                self._written = saved
            return True
