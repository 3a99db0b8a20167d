"""The thread that runs one backlight. A stuck bus holds up this thread and nothing else."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
import logging
from queue import Empty, SimpleQueue
from threading import Thread
from typing import TypeVar, assert_never

from . import calls, clock
from .backlight import Backlight
from .calls import Call, Request
from .errors import PanelError
from .model import Command, PanelSaved, State

_LOGGER = logging.getLogger(__name__)

T = TypeVar("T")

# A request, and its result or its exception.
Outcome = tuple[Request, object]


@dataclass(slots=True)
class Report:
    """What the worker tells after each piece of work."""

    status: State | PanelError | None  # The state, or why it is not known. None is no news.
    saved: PanelSaved | None
    outcomes: Sequence[Outcome] = ()
    last: bool = False  # The thread ends after this report.


class Worker(Thread):
    """Runs requests in order, and the steps of a fade between them."""

    def __init__(self, name: str, backlight: Backlight, report: Callable[[Report], None]) -> None:
        """Prepare. `report` is called on this thread."""
        super().__init__(name=f"lm36xx {name}", daemon=True)
        self._backlight = backlight
        self._report = report
        self._queue: SimpleQueue[Sequence[Request]] = SimpleQueue()
        self._stopping = False

    def submit(self, requests: Sequence[Request]) -> None:
        """Add requests to the queue."""
        self._queue.put(requests)

    def stop(self) -> None:
        """Have the thread end, after the write sequence that is in progress."""
        self._stopping = True
        self._backlight.interrupt()
        self._queue.put(())

    def run(self) -> None:
        """Work until told to stop."""
        with closing(self._backlight) as backlight:
            while not self._stopping:
                due = backlight.due
                if requests := self._wait(due):
                    self._run_all(requests)
                    due = backlight.due
                if due is not None and due <= clock.now():
                    self._advance()
        self._report(Report(None, backlight.saved(), last=True))

    def _wait(self, due: float | None) -> list[Request]:
        """Sleep until that time or a request, and return all requests that wait."""
        try:
            waiting = [*self._queue.get(timeout=None if due is None else max(0, due - clock.now()))]
        except Empty:
            return []
        while not self._queue.empty():
            waiting += self._queue.get()
        return waiting

    def _run_all(self, requests: list[Request]) -> None:
        """Run requests in order. Commands in a row go together, so the newest replaces the rest."""
        row: list[tuple[Request, Command]] = []
        for request in requests:
            if isinstance(request.call, calls.Execute):
                row.append((request, request.call.command))
                continue
            self._execute(row)
            self._run_one(request)
            row = []
        self._execute(row)

    def _execute(self, row: list[tuple[Request, Command]]) -> None:
        # What has timed out is never carried out: its caller has been told that it failed.
        row = [(request, command) for request, command in row if not request.done]
        if self._stopping or not row:
            return
        requests, commands = zip(*row, strict=True)
        try:
            refusals = self._backlight.execute(
                *commands, given_up=lambda: any(request.done for request in requests)
            )
        except Exception as err:
            self._finish([(request, _logged(err)) for request in requests])
        else:
            self._finish(list(zip(requests, refusals, strict=True)))

    def _run_one(self, request: Request) -> None:
        if self._stopping or request.done:
            return
        outcome = _attempt(lambda: self._perform(request.call))
        if isinstance(request.call, calls.Poll):
            self._tell([(request, outcome)], outcome)
        else:
            self._finish([(request, outcome)])

    def _perform(self, call: Call) -> object:
        backlight = self._backlight
        match call:
            case calls.Poll():
                backlight.poll()
            case calls.Reset():
                backlight.reset()
            case calls.Simulate():
                backlight.simulate(call.event, call.string)
            case calls.CheckStrings():
                return backlight.test_strings()
            case calls.Dump():
                return backlight.dump()
            case calls.GetState():
                return backlight.state()
            case calls.GetSaved():
                return backlight.saved()
            case calls.Execute() | calls.Acknowledge():
                raise TypeError(f"{call} is not for this method")
            case _:
                assert_never(call)
        return None

    def _advance(self) -> None:
        # Most steps of a fade change no state, and then nobody needs to hear of them.
        if not self._stopping and _attempt(self._backlight.advance) is not False:
            self._finish([])

    def _finish(self, outcomes: Sequence[Outcome]) -> None:
        """Report. After a failure, a poll first recovers, or shows that this is an outage."""
        self._tell(outcomes, None if self._backlight.trusted else _attempt(self._backlight.poll))

    def _tell(self, outcomes: Sequence[Outcome], polled: object) -> None:
        backlight = self._backlight
        outage = polled if isinstance(polled, PanelError) else None
        status = backlight.state() if backlight.trusted else outage
        self._report(Report(status, backlight.saved(), outcomes))


def _attempt(work: Callable[[], T]) -> T | Exception:
    """Return the result of `work`, or its exception. No error may end the thread."""
    try:
        return work()
    except Exception as err:
        return _logged(err)


def _logged(error: Exception) -> Exception:
    if not isinstance(error, PanelError):
        _LOGGER.error("Unexpected error", exc_info=error)
    return error
