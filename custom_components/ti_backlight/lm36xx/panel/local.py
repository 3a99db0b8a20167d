"""A panel on this machine. Its backlight runs on a thread of its own, unless it is simulated."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress

from ..backlights.features import Features
from ..backlights.kinds import Simulator, make_backlight
from ..backlights.simulated import SimulatedDisplay
from ..clock import SimulatedClock
from ..errors import LinkError, PanelError
from ..events import EventLog
from ..model import PanelInfo, PanelSaved, PowerOn, Sources, State
from ..screen.display import Display, Helper
from ..screen.driver import ScreenDriver
from ..ti.bus import Bus
from .base import Panel
from .calls import LeaveVisible, Poll, Request
from .thread import WorkerThread
from .timers import WorkerTimers
from .video_output import make_display
from .worker import Report, Worker

LEAVE_TIMEOUT_S = 5
STORE_TIMEOUT_S = 5
# A worker that owes a result and reports nothing for this long is stuck. Healthy work is quicker.
STUCK_S = 10
NO_SOURCES = Sources()

Store = Callable[[PanelSaved], Awaitable[None]]


class LocalPanel(Panel):
    """Passes requests to a worker, and takes the worker's reports on the event loop."""

    timeout_s = 60

    def __init__(
        self,
        bus: Bus | SimulatedDisplay | None,
        info: PanelInfo,
        *,
        power_on: PowerOn = PowerOn.RESTORE,
        saved: PanelSaved | None = None,
        name: str = "Panel",
        sources: Sources = NO_SOURCES,
        store: Store | None = None,
        events: EventLog | None = None,
        desktop: Helper | None = None,
        simulated_clock: SimulatedClock | None = None,
    ) -> None:
        """Start the worker. The backlight is not touched before the first request.

        A backlight that Linux drives needs no `bus`. `name` appears in the log. `store` must write
        its argument to the disk. It is awaited at the first poll, and before and after each
        sequence that a kill could leave half done. With `events`, the panel continues the event
        log of an earlier panel. `desktop` is the connection to the desktop helper.

        With `simulated_clock`, the panel runs on the event loop's timers and starts no thread.
        Its hardware and its sources must then be simulated, and it takes no `store`.
        """
        features = Features(
            info, screen=True, light_sensor=bool(sources.light_sensor), touch=bool(sources.touch)
        )
        super().__init__(info, features)
        self._store = store
        events = events or EventLog(name)
        store_now = self._store_from_worker if store else None
        backlight = make_backlight(
            bus, info, power_on=power_on, saved=saved, events=events, store=store_now
        )
        display = Display() if isinstance(bus, SimulatedDisplay) else make_display(info, desktop)
        self._driver = ScreenDriver(backlight, features, saved, power_on, display, store_now)
        simulator = bus if isinstance(bus, Simulator) else None
        self._worker = Worker(self._driver, sources, events, features.picture_after_s, simulator)
        self._reported_at = self._loop.time()
        self._runner = (
            WorkerTimers(self._worker, self._hear_worker, simulated_clock)
            if simulated_clock
            else WorkerThread(name, self._worker, self._hear_worker)
        )

    @property
    def delivered_taps(self) -> int:
        """How many simulated taps would have reached the dashboard."""
        return self._worker.simulated_touchscreen.delivered_taps

    async def poll(self) -> State:
        """Read the hardware, and recover it if need be."""
        await self.call(Poll())
        if self.state is None:  # The first state arrived while the panel was closing.
            raise LinkError("closed")
        return self.state

    async def close(self, *, leave_visible: bool = False) -> None:
        """Finish the write sequence in progress, and stop. A running fade stays where it is."""
        if self._closed:
            return
        if leave_visible:
            with suppress(PanelError):
                await self.call(LeaveVisible(), timeout_s=LEAVE_TIMEOUT_S)
        self._closed = True
        await self._runner.stop()
        await super().close()

    def _submit(self, requests: Sequence[Request]) -> None:
        self._runner.submit(requests)

    def _time_out(self, request: Request, seconds: float) -> None:
        """Fail the request. That is an outage only if the worker is stuck, and not just busy."""
        assert request.timer
        silent_s = min(seconds, request.timer.when() - self._reported_at)
        if silent_s >= STUCK_S:
            self._worker.release_touch()
            self._take_report(Report(LinkError("timeout", seconds=round(seconds)), None))
        super()._time_out(request, seconds)

    def _hear_worker(self, report: Report) -> None:
        self._reported_at = self._loop.time()
        self._take_report(report)

    def _store_from_worker(self, saved: PanelSaved) -> None:
        """Block until the state is on the disk. Raise OSError if that fails or times out."""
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
