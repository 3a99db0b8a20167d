"""The thread that runs one worker. A stuck bus holds up this thread and nothing else."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Thread, current_thread

from .. import clock
from ..screen.senses import Sensed
from .calls import Request
from .worker import Report, Worker

CLOSE_TIMEOUT_S = 20


class WorkerThread(Thread):
    """Gives a worker its requests and its timers, and passes its reports to the event loop."""

    def __init__(self, name: str, worker: Worker, take_report: Callable[[Report], None]) -> None:
        """Start the thread. `take_report` is called on the running event loop."""
        super().__init__(name=f"lm36xx {name}", daemon=True)
        self._worker = worker
        self._take_report = take_report
        self._loop = asyncio.get_running_loop()
        self._queue: SimpleQueue[Sequence[Request]] = SimpleQueue()
        self._ended = asyncio.Event()
        worker.report = self._report
        self.start()

    def submit(self, requests: Sequence[Request]) -> None:
        """Add requests to the queue."""
        self._queue.put(requests)

    async def stop(self) -> None:
        """End the thread after the write sequence in progress. A stuck thread is left behind."""
        self._ask_to_stop()
        with suppress(TimeoutError):
            async with asyncio.timeout(CLOSE_TIMEOUT_S):
                await self._ended.wait()
            self.join()  # The thread only has to return now.

    def run(self) -> None:
        """Work until told to stop."""
        worker = self._worker
        with worker.running(self._sensed):
            while not worker.stopping:
                due = worker.due
                if requests := self._wait(due):
                    worker.run_all(requests)
                    due = worker.due
                if due is not None and due <= clock.now():
                    worker.advance()
        self._call_on_loop(self._ended.set)

    def _wait(self, due: float | None) -> list[Request]:
        """Sleep until that time or the next request, and return all waiting requests."""
        try:
            waiting = [*self._queue.get(timeout=None if due is None else max(0, due - clock.now()))]
        except Empty:
            return []
        while not self._queue.empty():
            waiting += self._queue.get()
        return waiting

    def _sensed(self, sensed: Sensed) -> None:
        if current_thread() is self:  # A source that is missing shows in the first state.
            self._worker.sense(sensed)
        else:
            self.submit([Request(sensed, ())])

    def _report(self, report: Report) -> None:
        self._call_on_loop(self._take_report, report)

    def _call_on_loop(self, callback: Callable[..., None], *arguments: object) -> None:
        try:
            self._loop.call_soon_threadsafe(callback, *arguments)
        except RuntimeError:  # The event loop has ended without closing the panel.
            self._ask_to_stop()

    def _ask_to_stop(self) -> None:
        self._worker.stop()
        self._queue.put(())
