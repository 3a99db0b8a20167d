"""The thread that runs one backlight. A stuck bus holds up this thread and nothing else."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
import logging
from queue import Empty, SimpleQueue
from threading import Thread, current_thread
from typing import NamedTuple, TypeVar

from .. import clock
from ..backlights.kinds import as_chip
from ..errors import MESSAGES, PanelError, RefusedError, unsupported
from ..events import EventKind, EventLog
from ..model import Command, PanelSaved, Sources, State
from ..screen.driver import ScreenDriver
from ..screen.machine import Trigger
from ..screen.senses import Sensed, Senses, SourceProblem
from ..sources.light_sensor import LightSource
from ..sources.touch import TouchSource
from . import calls
from .calls import Call, Request

_LOGGER = logging.getLogger(__name__)

T = TypeVar("T")

LAST_WRITE_S = 3
# On a busy machine this thread wakes late. A fade makes up for so much, and more would be a jump.
CATCH_UP_S = 0.009
WRITE_TAKES_S = 0.001  # A step starts so much sooner, to arrive on time.

# A request, and its result or its exception.
Outcome = tuple[Request, object]


class Report(NamedTuple):
    """What the worker tells after each piece of work."""

    status: State | PanelError | None  # The state, or why it is not known. None is no news.
    saved: PanelSaved | None
    outcomes: Sequence[Outcome] = ()
    last: bool = False  # The thread ends after this report.


class Worker(Thread):
    """Runs requests in order, and between them whatever the screen and its fades have due."""

    def __init__(
        self,
        name: str,
        driver: ScreenDriver,
        sources: Sources,
        events: EventLog,
        report: Callable[[Report], None],
        picture_after_s: float,
    ) -> None:
        """Prepare. `report` is called on this thread."""
        super().__init__(name=f"lm36xx {name}", daemon=True)
        self._driver = driver
        self._senses = Senses(driver)
        self._sources = sources
        self._picture_after_s = picture_after_s
        self._touch: TouchSource | None = None
        self._events = events
        self._report = report
        self._queue: SimpleQueue[Sequence[Request]] = SimpleQueue()
        self._stopping = False

    def submit(self, requests: Sequence[Request]) -> None:
        """Add requests to the queue."""
        self._queue.put(requests)

    def release_touch(self) -> None:
        """Stop swallowing touches until this thread next knows that the screen is dark."""
        if touch := self._touch:
            touch.set_dark(False)

    def stop(self) -> None:
        """Have the thread end, after the write sequence that is in progress."""
        self._stopping = True
        self.release_touch()
        self._driver.backlight.interrupt()
        self._queue.put(())

    def run(self) -> None:
        """Work until told to stop."""
        with ExitStack() as stack:
            stack.callback(self._driver.backlight.close)
            self._start_sources(stack)
            while not self._stopping:
                due = self._driver.due
                if requests := self._wait(due):
                    self._run_all(requests)
                    due = self._driver.due
                if due is not None and due <= clock.now():
                    self._advance()
        self._report(Report(None, self._driver.saved(), last=True))

    def _start_sources(self, stack: ExitStack) -> None:
        def tell(sensed: Sensed) -> None:
            if current_thread() is self:  # A source that is missing shows in the first state.
                self._sense(sensed)
            else:
                self.submit([Request(sensed, ())])

        if self._sources.touch:
            self._touch = TouchSource(self._sources.touch, tell, self._picture_after_s)
            self._touch.start()
            stack.callback(self._touch.stop)
        if self._sources.light_sensor:
            light = LightSource(self._sources.light_sensor, tell)
            light.start()
            stack.callback(light.stop)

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
        outcomes: Sequence[object]
        try:
            outcomes = self._driver.execute(
                *[command for _, command in row],
                given_up=lambda: any(request.done for request, _ in row),
                late_s=min(clock.now() - row[-1][0].made_at + WRITE_TAKES_S, CATCH_UP_S),
            )
        except Exception as err:
            outcomes = [_logged(err)] * len(row)
        self._finish([(request, one) for (request, _), one in zip(row, outcomes, strict=True)])

    def _run_one(self, request: Request) -> None:
        if self._stopping or request.done:
            return
        outcome = _attempt(lambda: self._perform(request.call))
        if isinstance(request.call, calls.Poll):
            self._tell([(request, outcome)], outcome)
        else:
            self._finish([(request, outcome)])

    def _perform(self, call: Call) -> object:
        driver, backlight = self._driver, self._driver.backlight
        match call:
            case calls.Poll():
                driver.poll()
                self._senses.expire_room_lux()
            case calls.LeaveVisible():
                self._leave_visible()
            case calls.Reset():
                driver.run(as_chip(backlight, unsupported("software reset")).reset)
                driver.change(lambda screen: screen.after(Trigger.TURN_OFF, clock.now()))
            case calls.Simulate(event, string):
                as_chip(backlight, RefusedError("not_simulated")).simulate(event, string)
            case calls.CheckStrings():
                return driver.run(as_chip(backlight, unsupported("string test")).test_strings)
            case calls.Dump():
                return driver.run(backlight.dump)
            case calls.GetState():
                return self._state()
            case calls.GetSaved():
                return driver.saved()
            case calls.GetEvents():
                return {"events": [event._asdict() for event in self._events.recent()]}
            case calls.Execute() | calls.Acknowledge():
                raise TypeError(f"{call} is not for this method")
            case sensed:
                self._sense(sensed)
        return None

    def _leave_visible(self) -> None:
        """Also wait for a write that a monitor's pace has put off."""
        driver, give_up_at = self._driver, clock.now() + LAST_WRITE_S
        driver.leave_visible()
        while (due := driver.backlight.due) and due < give_up_at and not driver.backlight.fade:
            clock.sleep(max(0, due - clock.now()))
            driver.backlight.advance()

    def _sense(self, sensed: Sensed) -> None:
        if isinstance(sensed, SourceProblem) and sensed.problem:
            wanted = self._sources._asdict()[sensed.source]
            message = MESSAGES[sensed.problem].format(value=wanted)
            self._events.add(EventKind.SOURCE_PROBLEM, message)
        self._senses.take(sensed)

    def _advance(self) -> None:
        # Most steps of a fade change no state, and then nobody needs to hear of them.
        if not self._stopping and _attempt(self._driver.advance) is not False:
            self._finish([])

    def _finish(self, outcomes: Sequence[Outcome]) -> None:
        """Report. After a failure, a poll first recovers, or shows that this is an outage."""
        self._tell(outcomes, None if self._driver.trusted else _attempt(self._driver.poll))

    def _tell(self, outcomes: Sequence[Outcome], polled: object) -> None:
        driver = self._driver
        if self._touch:
            self._touch.set_dark(driver.hides_touch and not self._stopping)
        outage = polled if isinstance(polled, PanelError) else None
        self._report(Report(self._state() if driver.trusted else outage, driver.saved(), outcomes))

    def _state(self) -> State:
        return self._senses.added_to(self._driver.state())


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
