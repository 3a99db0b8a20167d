"""A local panel that takes calls from a network, where they can come late and in any number."""

import asyncio
from collections import deque
from typing import Any

from ..errors import LinkError, RefusedError
from ..panel.calls import Call, Request
from ..panel.local import LocalPanel
from ..panel.worker import Report
from . import gate, uptime


class ExpiringRequest(Request):
    """A request that counts as done once it has expired, so that the worker skips it.

    The event loop's timer is not enough. It stands still while the machine is suspended, and
    after that the worker may be the first to run.
    """

    def __init__(self, call: Call, waiter: asyncio.Future[Any], seconds: float) -> None:
        """Make it expire after this many seconds."""
        super().__init__(call, [waiter])
        self._ends = uptime.now() + seconds

    @property
    def done(self) -> bool:
        """Whether it has an outcome, or is too old to be started."""
        return self.finished or uptime.now() >= self._ends

    @done.setter
    def done(self, finished: bool) -> None:
        self.finished = finished


class ServedPanel(LocalPanel):
    """Drops calls that have waited too long, and bounds the queue of a worker that is stuck."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        """Start the thread, as a LocalPanel does."""
        super().__init__(*arguments, **options)
        self._expiring: deque[ExpiringRequest] = deque()
        # A request that has timed out stays in the worker's queue until the worker resumes.
        self._since_report = 0

    def call_within(self, call: Call, seconds: float) -> asyncio.Future[Any]:
        """Start a call, which is dropped unless it begins in time, or raise RefusedError."""
        if self._since_report >= gate.MAX_WAITING:
            raise gate.too_many_commands()
        self._since_report += 1
        waiter = self._loop.create_future()
        self._expiring.append(request := ExpiringRequest(call, waiter, seconds))
        self._start([request], seconds)
        return waiter

    def _take_report(self, report: Report) -> None:
        super()._take_report(report)
        if isinstance(report.status, LinkError):  # A timeout: the worker is still stuck.
            return
        self._since_report = 0
        while self._expiring and self._expiring[0].done:
            request = self._expiring.popleft()
            if not request.finished:
                self._finish(request, RefusedError("expired"))
