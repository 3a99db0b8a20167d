"""The worker that carries out a panel's requests and timed work on its backlight."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
import logging
from typing import NamedTuple, TypeVar

from .. import clock
from ..backlights.kinds import Simulator, as_chip
from ..errors import MESSAGES, PanelError, RefusedError, unsupported
from ..events import EventKind, EventLog
from ..model import Command, PanelSaved, Sources, State
from ..screen.driver import ScreenDriver
from ..screen.senses import Leave, Sensed, Senses, SourceProblem
from ..screen.stages import Trigger
from ..sources.light_sensor import LightSource
from ..sources.simulated import SIMULATED, SimulatedTouchscreen
from ..sources.touch import TouchSource
from . import calls
from .calls import Call, Request

_LOGGER = logging.getLogger(__name__)

T = TypeVar("T")

TOUCH = "touch"  # The simulated event that taps the screen.
LAST_WRITE_S = 3  # The longest wait for a postponed write before the program ends.
# On a busy machine the worker starts late. A fade catches up by at most this much, because more
# would be a visible jump.
CATCH_UP_S = 0.009
WRITE_TAKES_S = 0.001  # Each step of a fade starts this much early, so that it arrives on time.

# A request, and its result or its exception.
Outcome = tuple[Request, object]


class Report(NamedTuple):
    """What the worker reports after each piece of work."""

    # The state, or the error that keeps it from being known. None means that nothing has changed.
    status: State | PanelError | None
    saved: PanelSaved | None
    outcomes: Sequence[Outcome] = ()


class Worker:
    """Runs requests in order, and between them whatever the screen and its fades have due.

    Its methods block, and are for one thread unless they say otherwise. A WorkerThread calls
    them for real hardware, and WorkerTimers for simulated hardware.
    """

    def __init__(
        self,
        driver: ScreenDriver,
        sources: Sources,
        events: EventLog,
        picture_after_s: float,
        simulator: Simulator | None,
    ) -> None:
        """Prepare. `simulator` is the hardware, if that is simulated."""
        self.report: Callable[[Report], None] = lambda _: None
        self.stopping = False
        self.simulated_touchscreen = SimulatedTouchscreen(picture_after_s)
        self._driver = driver
        self._senses = Senses(driver)
        self._sources = sources
        self._picture_after_s = picture_after_s
        self._simulator = simulator
        self._touchscreens: list[TouchSource | SimulatedTouchscreen] = []
        self._events = events

    @property
    def due(self) -> float | None:
        """The time at which `advance` has work, if it has any."""
        return None if self.stopping else self._driver.due

    def release_touch(self) -> None:
        """Stop hiding touches until the next report. Any thread may call this."""
        for touchscreen in self._touchscreens:
            touchscreen.set_dark(False)
            touchscreen.set_locked(False)

    def stop(self) -> None:
        """Start no more work after the write sequence in progress. Any thread may call this."""
        self.stopping = True
        self.release_touch()
        self._driver.backlight.interrupt()

    @contextmanager
    def running(self, tell: Callable[[Sensed], None]) -> Iterator[None]:
        """Start the sources, whose threads call `tell`. Afterwards close everything and report."""
        with ExitStack() as stack:
            stack.callback(self._driver.backlight.close)
            touch, light_sensor = self._sources
            if self._simulator:
                self._touchscreens.append(self.simulated_touchscreen)
                touch, light_sensor = (
                    None if name == SIMULATED else name for name in self._sources
                )
            if touch:
                touch_source = TouchSource(touch, tell, self._picture_after_s)
                touch_source.start()
                stack.callback(touch_source.stop)
                self._touchscreens.append(touch_source)
            if light_sensor:
                light_source = LightSource(light_sensor, tell)
                light_source.start()
                stack.callback(light_source.stop)
            yield
        self._driver.stop()
        self.report(Report(None, self._driver.saved()))

    def run_all(self, requests: Sequence[Request]) -> None:
        """Run requests in order. Consecutive commands become one write of their joint result."""
        batch: list[tuple[Request, Command]] = []
        for request in requests:
            if isinstance(request.call, calls.Execute):
                batch.append((request, request.call.command))
                continue
            self._execute(batch)
            self._run_one(request)
            batch = []
        self._execute(batch)

    def _execute(self, batch: list[tuple[Request, Command]]) -> None:
        # A request that has timed out is skipped, because its caller has been told that it failed.
        batch = [(request, command) for request, command in batch if not request.done]
        if self.stopping or not batch:
            return
        outcomes: Sequence[object]
        try:
            outcomes = self._driver.execute(
                *[command for _, command in batch],
                given_up=lambda: any(request.done for request, _ in batch),
                late_s=min(clock.now() - batch[-1][0].made_at + WRITE_TAKES_S, CATCH_UP_S),
            )
        except Exception as err:
            outcomes = [_log_if_unexpected(err)] * len(batch)
        self._finish(list(zip([request for request, _ in batch], outcomes, strict=True)))

    def _run_one(self, request: Request) -> None:
        if self.stopping or request.done:
            return
        outcome = _attempt(lambda: self._perform(request.call))
        if isinstance(request.call, calls.Poll):
            self._send_report([(request, outcome)], outcome)
        else:
            self._finish([(request, outcome)])

    def _perform(self, call: Call) -> object:
        driver, backlight = self._driver, self._driver.backlight
        match call:
            case calls.Poll():
                driver.poll()
                self._senses.expire_room_lux()
            case calls.LeaveVisible():
                driver.leave_visible()
                self._await_last_write()
            case calls.RetryDark():
                driver.retry_dark()
            case Leave():
                self.sense(call)
                self._await_last_write()
            case calls.Reset():
                driver.run(as_chip(backlight, unsupported("software reset")).reset)
                driver.change(lambda screen: screen.after(Trigger.TURN_OFF, clock.now()))
            case calls.Simulate(event, string):
                self._simulate(event, string)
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
                self.sense(sensed)
        return None

    def _simulate(self, event: str, string: int | None) -> None:
        if not self._simulator:
            raise RefusedError("not_simulated")
        if (event, string) == (TOUCH, None):
            for sensed in self.simulated_touchscreen.tap():
                self.sense(sensed)
        else:
            self._simulator.simulate(event, string)

    def _await_last_write(self) -> None:
        """Wait for a write that a monitor's pace has put off, because the program may end next."""
        driver, give_up_at = self._driver, clock.now() + LAST_WRITE_S
        while (due := driver.backlight.due) and due < give_up_at and not driver.backlight.fade:
            clock.sleep(max(0, due - clock.now()))
            driver.backlight.advance()

    def sense(self, sensed: Sensed) -> None:
        """Act on something that was sensed, without reporting."""
        if isinstance(sensed, SourceProblem) and sensed.problem:
            wanted = self._sources._asdict()[sensed.source]
            message = MESSAGES[sensed.problem].format(value=wanted)
            self._events.add(EventKind.SOURCE_PROBLEM, message)
        self._senses.take(sensed)

    def advance(self) -> None:
        """Do the work that is due."""
        # Most steps of a fade change no state, so they need no report.
        if not self.stopping and _attempt(self._driver.advance) is not False:
            self._finish([])

    def _finish(self, outcomes: Sequence[Outcome]) -> None:
        """Send a report. After a failure, poll first: that recovers, or confirms an outage."""
        self._send_report(outcomes, None if self._driver.trusted else _attempt(self._driver.poll))

    def _send_report(self, outcomes: Sequence[Outcome], polled: object) -> None:
        driver = self._driver
        for touchscreen in self._touchscreens:
            touchscreen.set_dark(driver.hides_touch and not self.stopping)
            touchscreen.set_locked(driver.touch_locked and not self.stopping)
        outage = polled if isinstance(polled, PanelError) else None
        self.report(Report(self._state() if driver.trusted else outage, driver.saved(), outcomes))

    def _state(self) -> State:
        return self._senses.added_to(self._driver.state())


def _attempt(work: Callable[[], T]) -> T | Exception:
    """Return the result of `work`, or its exception. No error may stop the worker."""
    try:
        return work()
    except Exception as err:
        return _log_if_unexpected(err)


def _log_if_unexpected(error: Exception) -> Exception:
    if not isinstance(error, PanelError):
        _LOGGER.error("Unexpected error", exc_info=error)
    return error
