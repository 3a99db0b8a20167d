"""The agent: it runs a panel by itself, and offers it through a broker and a local socket."""

import asyncio
from contextlib import suppress
from dataclasses import replace
import logging
from pathlib import Path
from typing import Any

from ..errors import CHIP_NOT_FOUND, PanelError
from ..events import EventLog
from ..formats.config import AgentFile, Config
from ..formats.models import AgentInfo
from ..formats.named_device import LastSeen
from ..linux import ddc, devices, i2c, systemd
from ..linux.adapters import BoardBus
from ..model import (
    BIAS_LEFT_OFF,
    STORED_STATE,
    UNSTABLE_SUPPLY,
    Ability,
    LinuxInfo,
    PanelSaved,
    Saved,
    SavedDevice,
    State,
)
from ..panel.calls import Acknowledge, Call, Execute, GetSaved, Poll, Query, Simulate
from ..screen.display import Helper
from ..screen.senses import Room
from ..ti.bus import Bus
from ..version import VERSION
from .control import ControlSocket
from .link import Link
from .served_panel import ServedPanel
from .store import StateStore

_LOGGER = logging.getLogger(__name__)

# A change is saved after a short delay. The SD card then rests, so that a fault that comes and goes
# cannot wear it out. A command ends the rest, because it must be on the disk within 5 s.
SAVE_DELAY_S = 2
SAVE_REST_S = 58
# How often the agent looks for a backlight that is missing.
LOOK_EVERY_S = 2
# After a rename the agent still looks for the file's own device, which may only have been late.
LOOK_FOR_OLD_NAME_S = 30
# The outages after which a device may be back under another name, or with another range.
DEVICE_CHANGED = ("no_device", "no_such_step")


class Agent:
    """Polls the panel, stores its state, and keeps its faults until they have been seen."""

    def __init__(
        self, config: AgentFile, desktop: Helper | None = None, control: Path | None = None
    ) -> None:
        """Prepare, or raise FormatError if the password or the certificates cannot be read.

        `control` is the path of the socket at which the agent listens for the lm36xx command.
        """
        for warning in config.warnings:
            _LOGGER.warning("%s", warning)
        self._file = config
        self._desktop = desktop
        self._link = Link(config, config.broker(), self) if config.has_broker else None
        self._control = ControlSocket(control, self) if control else None
        self._store = StateStore(config.state_file, self._saved)
        self._events = EventLog(config.name)
        # These are None until the backlight has been found.
        self.config: Config | None = None
        self.panel: ServedPanel | None = None
        self._bus: Bus | None = None
        self._not_found: PanelError | None = None  # Why it has not been found.
        self._last_report: object = None
        self._faults: frozenset[str] = frozenset()
        self._ended_faults: frozenset[str] = frozenset()
        self._logged_causes: set[str] = set()  # The causes logged during the present outage.
        self._unsaved = asyncio.Event()
        self._commanded = asyncio.Event()  # A command has ended since the last save.
        self._device_missing = asyncio.Event()
        if isinstance(config, Config):
            self._open(config)

    async def run(self, *, leave_visible: bool = False) -> None:
        """Run until cancelled. With `leave_visible`, a sleeping screen is then left dim."""
        try:
            # The panel starts first, because it must not wait for a network.
            await (self._poll() if self.panel else self._find_backlight())
            systemd.notify("READY=1")
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._feed_watchdog())
                tasks.create_task(self._keep_looking())
                tasks.create_task(self._keep_polling())
                tasks.create_task(self._keep_saving())
                if self._control:
                    tasks.create_task(self._control.run())
                if self._link:
                    tasks.create_task(self._link.run())
        finally:
            systemd.notify("STOPPING=1")
            if self.panel:
                await self.panel.close(leave_visible=leave_visible)
            with suppress(OSError):
                await self._store.save()

    def announcement(self) -> dict[str, Any] | None:
        """Return the members of an info message, or None until the backlight has been found."""
        if not (config := self.config):
            return None
        agent = AgentInfo(
            version=VERSION,
            place=config.place,
            light_sensor=bool(config.sources.light_sensor),
            touch=bool(config.sources.touch),
            night=True,
            abilities=frozenset(Ability),
        )
        return {"name": config.name, "info": config.info, "agent": agent}

    def status(self) -> dict[str, Any]:
        """Return the members of a state message."""
        state = self.panel.state if self.panel else None
        if state and self._store.repairs:
            state = replace(state, repairs=state.repairs | self._store.repairs)
        return {"state": state, "outage": self._outage, "ended_faults": self._ended_faults}

    def snapshot(self) -> dict[str, Any]:
        """Return the members of a reply on the control socket, after a call has succeeded."""
        assert self.panel
        return {"info": self.panel.info, "state": self.status()["state"]}

    def hardware_file(self) -> Path | None:
        """Return the file that a program must be able to write in order to drive the backlight."""
        if self._bus:
            return None if self._file.simulated else Path(self._bus.path)
        if not (self.config and isinstance(info := self.config.info, LinuxInfo)):
            return None
        if not info.connector:
            return devices.folder(info.device) / "brightness"
        with suppress(PanelError):
            if (number := ddc.bus_number(ddc.find_connector(info.device))) is not None:
                return i2c.DEVICES / f"i2c-{number}"
        return None

    def perform(self, call: Call, seconds: float) -> asyncio.Future[Any]:
        """Start a call, which is dropped unless it begins in time, or raise PanelError."""
        if isinstance(call, Acknowledge):
            return asyncio.ensure_future(self._acknowledge(call.faults))
        if not self.panel:
            assert self._not_found
            raise self._not_found.with_traceback(None)
        # A changed setting shows that the owner has set the panel up again after its stored state
        # was lost. `night` does not count, because Home Assistant sends it without the owner.
        if isinstance(call, Execute) and call.command.settings.keys() - {"night"}:
            self._store.repairs.discard(STORED_STATE)
        started = self.panel.call_within(call, seconds)
        if not isinstance(call, Poll | Query | Room):
            started.add_done_callback(lambda _: self._commanded.set())
        if isinstance(call, Simulate):
            return asyncio.ensure_future(self._poll_after(started))
        return started

    @property
    def _outage(self) -> PanelError | None:
        return self.panel.error if self.panel else self._not_found

    def _open(self, config: Config) -> None:
        """Create the panel. It continues from the previous panel, or else from the stored state."""
        for notice in config.notices:
            _LOGGER.warning("%s", notice)
        if not self.panel:
            self._store.load(config.info)
        saved = self._saved()
        if isinstance(saved, SavedDevice) and isinstance(config.info, LinuxInfo):
            saved = replace(saved, device=config.info.device)
        self.config, self._bus = config, config.open_bus(saved)
        self.panel = ServedPanel(
            self._bus,
            config.info,
            power_on=config.power_on,
            saved=saved,
            name=config.name,
            sources=config.sources,
            store=lambda _: self._save_now(),
            events=self._events,
            desktop=self._desktop,
        )
        self.panel.saved = saved  # The panel replaces this with its first report.
        self.panel.on_change = self._on_report

    async def _find_backlight(self) -> None:
        """Look for the backlight, and switch to it if it differs from the one in use."""
        seen = None
        if isinstance(saved := self._saved(), SavedDevice):
            seen = LastSeen(saved.device, saved.max_step, saved.lit)
        try:
            config = await asyncio.to_thread(self._file.with_backlight, seen)
        except PanelError as err:
            self._not_found = err
            self._changed()
            return
        if self.panel:
            if config.info == self.panel.info:
                return
            await self.panel.close(leave_visible=True)
        self._open(config)
        await self._poll()
        if self._link:
            self._link.info_changed()

    async def _keep_looking(self) -> None:
        while True:
            renamed = self.config and self.config.renamed
            with suppress(TimeoutError):
                async with asyncio.timeout(LOOK_FOR_OLD_NAME_S if renamed else None):
                    await self._device_missing.wait()
            await asyncio.sleep(LOOK_EVERY_S)
            await self._find_backlight()

    async def _poll_after(self, started: asyncio.Future[Any]) -> None:
        await started
        await self._poll()

    async def _acknowledge(self, faults: frozenset[str]) -> None:
        self._ended_faults -= faults
        self._changed()

    def _on_report(self) -> None:
        """Handle a report from the panel. Most reports come from polls that found nothing new."""
        panel = self.panel
        assert panel
        if (report := (panel.state, panel.saved, panel.error)) != self._last_report:
            self._last_report = report
            self._changed()

    def _changed(self) -> None:
        self._log_outage()
        if not self.panel or (self.panel.error and self.panel.error.reason in DEVICE_CHANGED):
            self._device_missing.set()
        else:
            self._device_missing.clear()
        if self.panel and self.panel.state:
            self._note_faults(self.panel.state)
        if self._store.is_behind:
            self._unsaved.set()
        if self._link:
            self._link.state_changed()

    def _log_outage(self) -> None:
        outage = self._outage
        if outage and outage.reason not in self._logged_causes:
            self._logged_causes.add(outage.reason)
            _LOGGER.error("%s", outage)
            if self._file.address_hint and outage.reason in CHIP_NOT_FOUND:
                _LOGGER.warning("%s", self._file.address_hint)
        elif self._logged_causes and not outage:
            self._logged_causes.clear()
            _LOGGER.info("The backlight answers again")

    def _note_faults(self, state: State) -> None:
        # The event log has already logged shutdowns and an unstable supply.
        logged = {UNSTABLE_SUPPLY, BIAS_LEFT_OFF, *state.shutdowns.values(), *self._faults}
        for fault in state.problems - logged:
            _LOGGER.warning("Fault: %s", fault)
        self._ended_faults |= self._faults - state.faults
        self._faults = state.faults

    def _saved(self) -> PanelSaved | None:
        saved = (self.panel.saved if self.panel else None) or self._store.written
        if isinstance(saved, Saved) and isinstance(self._bus, BoardBus) and self._bus.adapter:
            saved = replace(saved, adapter=self._bus.adapter, configured_bus=self._file.bus)
        return saved and replace(saved, faults=saved.faults | self._ended_faults)

    async def _poll(self) -> None:
        if self.panel:
            with suppress(PanelError):
                await self.panel.poll()

    async def _keep_polling(self) -> None:
        while True:
            await asyncio.sleep(self._file.poll_interval_s)
            await self._poll()

    async def _feed_watchdog(self) -> None:
        """Notify systemd each time the worker answers. It also answers during an outage."""
        while interval_s := systemd.watchdog_interval_s():
            with suppress(PanelError):
                if self.panel:
                    await self.panel.call(GetSaved())
                systemd.notify("WATCHDOG=1")
            await asyncio.sleep(interval_s)

    async def _keep_saving(self) -> None:
        while await self._unsaved.wait():
            await asyncio.sleep(SAVE_DELAY_S)
            self._unsaved.clear()
            self._commanded.clear()
            if self._store.is_behind:
                with suppress(OSError):
                    await self._save_now()
                with suppress(TimeoutError):
                    async with asyncio.timeout(SAVE_REST_S):
                        await self._commanded.wait()

    async def _save_now(self) -> None:
        """Write the state or raise OSError. Either way, publish whether saving works."""
        try:
            await self._store.save()
        finally:
            self._changed()
