"""A panel whose chip is on this machine, run on a worker thread of its own."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
import logging
from queue import Empty, SimpleQueue
from threading import Thread

from . import clock
from .bus import Bus
from .controller import Controller
from .errors import LinkError, PanelError
from .model import Info, PowerOn, Saved, State
from .panel import Panel, Request

_LOGGER = logging.getLogger(__name__)

CLOSE_TIMEOUT_S = 20


class LocalPanel(Panel):
    """A Controller behind a queue. A stuck bus holds up this panel's thread and nothing else."""

    timeout_s = 60

    def __init__(
        self,
        bus: Bus,
        info: Info,
        *,
        power_on: PowerOn = PowerOn.RESTORE,
        saved: Saved | None = None,
    ) -> None:
        """Start the thread. The bus is not touched before the first request."""
        super().__init__(info)
        self._controller = Controller(bus, info, power_on=power_on, saved=saved)
        self._queue: SimpleQueue[Sequence[Request]] = SimpleQueue()
        self._stopped = asyncio.Event()
        self._thread = Thread(target=self._work, name=f"lm36xx {bus.path}", daemon=True)
        self._thread.start()

    async def poll(self) -> State:
        """Read the chip, and recover it if need be."""
        await self.request("poll")
        assert self.state
        return self.state

    async def close(self) -> None:
        """Let a write sequence in progress end, and stop. A fade stays where it is."""
        if self._closed:
            return
        self._closed = True
        self._controller.interrupt()
        self._queue.put(())
        with suppress(TimeoutError):
            async with asyncio.timeout(CLOSE_TIMEOUT_S):
                await self._stopped.wait()
            self._thread.join()  # It has only to return.
        await super().close()

    def _submit(self, requests: Sequence[Request]) -> None:
        self._queue.put(requests)

    def _time_out(self, request: Request, seconds: float) -> None:
        error = LinkError("timeout", seconds=round(seconds))
        self._deliver(error, None, [(request, error)])

    def _deliver(
        self,
        status: State | PanelError | None,
        saved: Saved | None,
        outcomes: Sequence[tuple[Request, object]],
    ) -> None:
        self.saved = saved or self.saved
        if status and not self._closed:
            if isinstance(status, State):
                self.state, self.error = status, None
            else:
                self.error = status
            self.on_change()
        for request, outcome in outcomes:
            self._finish(request, outcome)

    def _ended(self, saved: Saved | None) -> None:
        self.saved = saved or self.saved
        self._stopped.set()

    # All below runs on the worker thread.

    def _work(self) -> None:
        with closing(self._controller) as controller:
            while not self._closed:
                due = controller.due
                if requests := self._wait(due):
                    self._run_all(requests)
                    due = controller.due
                if due is not None and due <= clock.now():
                    self._run("advance", ())
        self._to_loop(self._ended, controller.saved())

    def _to_loop(self, callback: Callable[..., None], *arguments: object) -> None:
        try:
            self._loop.call_soon_threadsafe(callback, *arguments)
        except RuntimeError:  # The loop has ended without closing this panel.
            self._closed = True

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
        commands: list[Request] = []
        for request in requests:
            if request.action == "execute":
                commands.append(request)
                continue
            self._run("execute", commands)
            self._run(request.action, [request])
            commands = []
        self._run("execute", commands)

    def _run(self, action: str, requests: Sequence[Request]) -> None:
        # What has timed out is never carried out: its caller has been told that it failed.
        requests = [request for request in requests if not request.done]
        if self._closed or not (requests or action == "advance"):
            return
        controller = self._controller
        result = self._attempt(action, requests)
        if action == "advance" and result is False:
            return
        outcomes = result if isinstance(result, list) else [result] * len(requests)
        if not controller.trusted and action != "poll":
            # A poll at once mends a torn sequence, or shows that this is an outage.
            result = self._attempt("poll", ())
        outage = result if isinstance(result, PanelError) else None
        self._to_loop(
            self._deliver,
            controller.state() if controller.trusted else outage,
            controller.saved(),
            list(zip(requests, outcomes, strict=True)),
        )

    def _attempt(self, action: str, requests: Sequence[Request]) -> object:
        """Return a Controller method's result or its exception."""
        arguments = [argument for request in requests for argument in request.arguments]
        try:
            if action == "execute":
                return self._controller.execute(
                    *arguments, given_up=lambda: any(request.done for request in requests)
                )
            return getattr(self._controller, action)(*arguments)
        except PanelError as err:
            return err
        except Exception as err:
            _LOGGER.exception("Unexpected error in %s", action)
            self._controller.trusted = False
            return err
