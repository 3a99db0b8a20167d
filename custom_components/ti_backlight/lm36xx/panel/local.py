"""A panel on this machine. Its backlight runs on a worker thread of its own."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial

from ..backlights.features import Features
from ..backlights.kinds import make_backlight
from ..errors import PanelError
from ..events import EventLog
from ..linux import drm
from ..model import DarkBy, Info, PanelInfo, PanelSaved, PowerOn, Sources, State
from ..screen.display import Display, Helper
from ..screen.driver import ScreenDriver
from ..ti.bus import Bus
from .base import Panel
from .calls import LeaveVisible, Poll, Request
from .worker import Report, Worker

CLOSE_TIMEOUT_S = 20
LEAVE_TIMEOUT_S = 5
STORE_TIMEOUT_S = 5
NO_SOURCES = Sources()

Store = Callable[[PanelSaved], Awaitable[None]]


class LocalPanel(Panel):
    """Passes requests to the worker thread, and its reports back to the event loop."""

    timeout_s = 60

    def __init__(
        self,
        bus: Bus | None,
        info: PanelInfo,
        *,
        power_on: PowerOn = PowerOn.RESTORE,
        saved: PanelSaved | None = None,
        name: str = "Panel",
        sources: Sources = NO_SOURCES,
        store: Store | None = None,
        events: EventLog | None = None,
        desktop: Helper | None = None,
    ) -> None:
        """Start the thread. The backlight is not touched before the first request.

        A backlight that Linux drives needs no bus. The name is for the log. `store` is awaited
        around each sequence that a kill could leave half done, and must write to the disk.
        With `events`, the panel carries on the log of an earlier one. `desktop` is the way to the
        helper that turns the video output off and on.
        """
        features = Features(
            info, screen=True, light_sensor=bool(sources.light_sensor), touch=bool(sources.touch)
        )
        super().__init__(info, features)
        self._store = store
        events = events or EventLog(name)
        backlight = make_backlight(
            bus,
            info,
            power_on=power_on,
            saved=saved,
            events=events,
            store=self._store_from_worker if store else None,
        )
        self._driver = ScreenDriver(backlight, features, saved, power_on, _display(info, desktop))
        self._stopped = asyncio.Event()
        self._worker = Worker(
            name, self._driver, sources, events, self._report_from_worker, features.picture_after_s
        )
        self._worker.start()

    async def poll(self) -> State:
        """Read the hardware, and recover it if need be."""
        await self.call(Poll())
        assert self.state
        return self.state

    async def close(self, *, leave_visible: bool = False) -> None:
        """Let a write sequence in progress end, and stop. A fade stays where it is."""
        if self._closed:
            return
        if leave_visible:
            with suppress(PanelError):
                await self.call(LeaveVisible(), timeout_s=LEAVE_TIMEOUT_S)
        self._closed = True
        self._worker.stop()
        with suppress(TimeoutError):
            async with asyncio.timeout(CLOSE_TIMEOUT_S):
                await self._stopped.wait()
            self._worker.join()  # It has only to return.
        await super().close()

    def _submit(self, requests: Sequence[Request]) -> None:
        self._worker.submit(requests)

    def _timed_out(self, error: PanelError) -> None:
        self._worker.release_touch()
        self._take_report(Report(error, None))

    def _store_from_worker(self, saved: PanelSaved) -> None:
        """Return once it is on the disk, or raise OSError, of which TimeoutError is one."""
        storing = self._store_on_loop(self._driver.with_screen(saved))
        try:
            done = asyncio.run_coroutine_threadsafe(storing, self._loop)
        except RuntimeError as err:
            storing.close()
            raise OSError("The event loop has ended.") from err
        done.result(STORE_TIMEOUT_S)

    async def _store_on_loop(self, saved: PanelSaved) -> None:
        assert self._store
        self.saved = saved
        await self._store(saved)

    def _report_from_worker(self, report: Report) -> None:
        try:
            self._loop.call_soon_threadsafe(self._take_report, report)
        except RuntimeError:  # The loop has ended without closing this panel.
            self._worker.stop()

    def _take_report(self, report: Report) -> None:
        self.saved = report.saved or self.saved
        if report.status and not self._closed:
            if isinstance(report.status, State):
                self.state, self.error = report.status, None
            else:
                self.error = report.status
            self.on_change()
        for request, outcome in report.outcomes:
            self._finish(request, outcome)
        if report.last:
            self._stopped.set()


def _display(info: PanelInfo, helper: Helper | None) -> Display:
    """Return the output that a panel shows. A simulated one has none."""
    if isinstance(info, Info):
        return Display() if info.simulated else Display(drm.all_outputs_off, helper)
    is_off = partial(drm.all_outputs_off, info.connector)
    return Display(is_off, helper, darkens=info.dark_by is DarkBy.DESKTOP)
