"""Running the worker of a simulated panel on the event loop's timers, with no thread."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack
import math

from .. import clock
from .calls import Request
from .worker import Report, Worker

RETRY_S = 0.001


class WorkerTimers:
    """Runs each request at once, and sets a timer for the worker's next task.

    Whatever moves the event loop's time therefore moves the panel too, which tests rely on.
    The worker's hardware must never block.
    """

    def __init__(
        self, worker: Worker, take_report: Callable[[Report], None], time: clock.SimulatedClock
    ) -> None:
        """Prepare. The worker runs on the clock `time`."""
        self._worker = worker
        self._take_report = take_report
        self._time = time
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self._timer_due: float | None = None
        self._reports: deque[Report] = deque()
        self._delivering = False
        worker.report = self._reports.append
        self._stack = ExitStack()
        self._stack.enter_context(worker.running(worker.sense))

    def submit(self, requests: Sequence[Request]) -> None:
        """Run requests now, after all the work that was due before them."""
        with self._time:
            self._catch_up(self._timer_due)
            for request in requests:
                request.made_at = clock.now()
            self._worker.run_all(requests)
            self._catch_up(self._worker.due)
        self._deliver_reports()

    async def stop(self) -> None:
        """Cancel the timer, and let the worker make its last report."""
        with self._time:
            self._catch_up(self._timer_due)
            self._worker.stop()
            self._set_timer(None)
            self._stack.close()
        self._deliver_reports()

    def _on_timer(self, due: float) -> None:
        self._timer = self._timer_due = None
        with self._time:
            self._time.skip_to(due)  # A test can fire a timer before its time.
            self._catch_up(due)
        self._deliver_reports()

    def _catch_up(self, due: float | None) -> None:
        """Do all the work from `due` until now, each piece at its own time, and set the timer."""
        last_due = due
        while due is not None:
            self._time.run_until(due)
            if clock.now() < due:
                break
            self._worker.advance()
            if (due := self._worker.due) == last_due:
                due = clock.now() + RETRY_S  # Work that stays due must not hold the event loop.
            else:
                last_due = due
        self._time.run_until(math.inf)
        self._set_timer(due)

    def _set_timer(self, due: float | None) -> None:
        if due == self._timer_due:
            return
        if self._timer:
            self._timer.cancel()
        self._timer, self._timer_due = None, due
        if due is not None:
            self._timer = self._loop.call_later(due - clock.now(), self._on_timer, due)

    def _deliver_reports(self) -> None:
        """Deliver the reports one at a time, even if a listener makes a new request."""
        if self._delivering:
            return
        self._delivering = True
        try:
            while self._reports:
                self._take_report(self._reports.popleft())
        finally:
            self._delivering = False
