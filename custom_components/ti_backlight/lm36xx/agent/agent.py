"""The agent: it runs a panel by itself, and offers it at a broker whenever there is one."""

import asyncio
from contextlib import suppress
from dataclasses import replace
import logging
from typing import Any

from ..errors import CHIP_NOT_FOUND, PanelError
from ..formats.config import Config
from ..linux.adapters import BoardBus
from ..model import BIAS_LEFT_OFF, UNSTABLE_SUPPLY, PanelSaved, Saved
from ..panel.calls import Acknowledge, Call, Execute, GetSaved, Simulate
from . import systemd
from .link import Link
from .served_panel import ServedPanel
from .store import STATE_NOT_SAVED, STORED_STATE, StateStore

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
        self._store = StateStore(config.state_file, self._saved)
        self._store.load(config.info)
        self._bus = config.open_bus(self._store.written)
        self.panel = ServedPanel(
            self._bus,
            config.info,
            power_on=config.power_on,
            saved=self._store.written,
            name=config.name,
            sources=config.sources,
            store=lambda _: self._save_now(),
        )
        self.panel.on_change = self._reported
        self._last_report: object = None
        self._faults: frozenset[str] = frozenset()
        self._ended_faults: frozenset[str] = frozenset()
        self._outage = False
        self._unsaved = asyncio.Event()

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
            with suppress(OSError):
                await self._store.save()

    def status(self) -> dict[str, Any]:
        """Return the members of a state message."""
        state = self.panel.state
        if state and self._store.repairs:
            state = replace(state, repairs=state.repairs | self._store.repairs)
        return {
            "state": state,
            "outage": self.panel.error,
            "ended_faults": self._ended_faults,
        }

    def perform(self, call: Call, seconds: float) -> asyncio.Future[Any]:
        """Start a call, and drop it if it has not begun within that time."""
        if isinstance(call, Acknowledge):
            return asyncio.ensure_future(self._acknowledge(call.faults))
        if isinstance(call, Execute) and call.command.settings:
            self._store.repairs.discard(STORED_STATE)  # Its owner is setting the panel up again.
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
        if self._must_save():
            self._unsaved.set()
        if self._link:
            self._link.state_changed()

    def _saved(self) -> PanelSaved | None:
        saved = self.panel.saved or self._store.written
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

    def _must_save(self) -> bool:
        return STATE_NOT_SAVED in self._store.repairs or self._saved() != self._store.written

    async def _keep_saving(self) -> None:
        while await self._unsaved.wait():
            await asyncio.sleep(SAVE_DELAY_S)
            self._unsaved.clear()
            if self._must_save():
                with suppress(OSError):
                    await self._save_now()
                await asyncio.sleep(SAVE_REST_S)

    async def _save_now(self) -> None:
        """Write the state or raise OSError, and have the outcome published."""
        try:
            await self._store.save()
        finally:
            self._changed()
