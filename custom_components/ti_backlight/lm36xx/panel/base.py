"""The asynchronous interface of a panel, which is the same for local and remote ones."""

from abc import ABC, abstractmethod
import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any

from ..backlights.features import Features
from ..errors import LinkError, PanelError, RefusedError
from ..model import Ability, Command, PanelInfo, PanelSaved, State, merge
from ..screen.findings import is_shut_down
from ..screen.senses import Leave, SleepButton, TimedWake, WakeButton
from . import calls
from .calls import Call, Execute, Request


def _block(waiting: tuple[Command, object]) -> tuple[bool, ...]:
    """Return a sort key. Commands with the same key are merged, and run in the order of the keys.

    Voltages are set before the bias is switched. The flash comes last, because other writes would
    have to wait for its end.
    """
    command, _ = waiting
    fires, switches_bias = command.flash is not None, command.bias is not None
    return fires, command.for_flash, command.for_light, switches_bias, command.for_bias


class Panel(ABC):
    """Takes commands and reports each new state. Use it from one event loop."""

    timeout_s: float

    def __init__(self, info: PanelInfo, features: Features | None = None) -> None:
        """Raise RefusedError if the chip cannot be wired as `info` says."""
        self.info = info
        self.features = features or Features(info)
        self.state: State | None = None
        self.saved: PanelSaved | None = None  # Stays None where the panel does its own storing.
        self.error: PanelError | None = None  # Why the panel cannot be reached, if it cannot.
        self.on_change: Callable[[], None] = lambda: None
        self._loop = asyncio.get_running_loop()
        self._turn: list[tuple[Command, asyncio.Future[None]]] = []
        self._buttons: list[Request] = []  # The wakes and sleeps of this turn of the event loop.
        self._open: dict[str, Request] = {}
        self._closed = False

    @abstractmethod
    async def poll(self) -> State:
        """Return the state, which a local panel reads from the hardware first."""

    @abstractmethod
    def _submit(self, requests: Sequence[Request]) -> None:
        """Start requests, in order. Each must end in `_finish`."""

    async def send(self, command: Command) -> None:
        """Return once this command, or a newer one, is on the chip.

        Commands from one turn of the event loop are merged, so their order does not matter.
        """
        if not self._turn:
            self._loop.call_soon(self._end_turn)
        waiter = self._loop.create_future()
        self._turn.append((command, waiter))
        await waiter

    def call(self, call: Call, *, timeout_s: float | None = None) -> asyncio.Future[Any]:
        """Start one call now, after all earlier ones and merged with none."""
        waiter = self._loop.create_future()
        self._start([Request(call, [waiter])], timeout_s)
        return waiter

    def request(
        self, action: str, *arguments: Any, timeout_s: float | None = None
    ) -> asyncio.Future[Any]:
        """Start the call that has this name in `calls.BY_ACTION`."""
        return self.call(calls.BY_ACTION[action](*arguments), timeout_s=timeout_s)

    async def reset(self) -> None:
        """Turn everything off in order, and put the chip back to its reset values."""
        await self.call(calls.Reset())

    async def test_strings(self) -> dict[int, str]:
        """Return `ok`, `open`, `short` or `untested` for each wired string."""
        results = await self.call(calls.CheckStrings())
        return {int(string): result for string, result in results.items()}

    async def dump(self) -> dict[str, Any]:
        """Return the chip's registers, decoded."""
        return dict(await self.call(calls.Dump()))

    async def events(self) -> list[Any]:
        """Return the last things that happened to the backlight, oldest first."""
        return list((await self.call(calls.GetEvents())).get("events", ()))

    async def wake(
        self,
        duration_ms: int | None = None,
        level: int | None = None,
        transition_ms: int | None = None,
    ) -> None:
        """Wake the screen, or raise RefusedError. The user's level never changes.

        `duration_ms` holds the screen awake, and a screen that was dark then goes dark again.
        `level` is what the LEDs get meanwhile, whatever the night and the room's light.
        """
        wake = TimedWake(duration_ms, level, transition_ms)
        if wake == TimedWake():
            await self._press(WakeButton())
        else:
            self.features.check_wake(*wake)
            await self._press(wake)
        if self.state and not self.state.lit and is_shut_down(self.state):
            raise RefusedError("wake_after_shutdown")

    async def sleep(self) -> None:
        """Put the screen to sleep now. Presence that is already there does not wake it."""
        await self._press(SleepButton())

    async def leave(self) -> None:
        """Light the screen at the user's level, because nobody will look after it from now on."""
        self.features.require(Ability.LEAVE)
        await self.call(Leave())

    async def retry_dark(self) -> None:
        """Use the way of going dark again, after it was given up."""
        await self.call(calls.RetryDark())

    async def simulate(self, event: str, string: int | None = None) -> None:
        """Make something happen to a simulated chip, and poll it afterwards."""
        await self.call(calls.Simulate(event, string))
        with suppress(PanelError):
            await self.poll()

    async def close(self, *, leave_visible: bool = False) -> None:
        """Fail all requests that are still waiting. The chip stays as it is.

        A program that is ending passes `leave_visible`, so that a sleeping screen is left dim.
        """
        self._closed = True
        self._fail_all(LinkError("closed"))

    def _press(self, button: Call) -> asyncio.Future[Any]:
        if not self._buttons:
            self._loop.call_soon(self._start_buttons)
        waiter = self._loop.create_future()
        self._buttons.append(Request(button, [waiter]))
        return waiter

    def _start_buttons(self) -> None:
        """Start the wakes and sleeps of one turn. If there are both, the wakes win."""
        pressed, self._buttons = self._buttons, []
        wakes = [request for request in pressed if not isinstance(request.call, SleepButton)]
        for request in pressed:
            if wakes and request not in wakes:
                self._finish(request, None)
        self._start(wakes or pressed)

    def _end_turn(self) -> None:
        turn, self._turn = self._turn, []
        if len(turn) == 1:
            command, waiter = turn[0]
            self._start([Request(Execute(command), [waiter])])
            return
        # A refused command must not make others fail, so each is checked alone. Each block of the
        # chip gets its own request, because the chip's state can still cause a refusal.
        requests = []
        for _, block in groupby(sorted(filter(self._passes, turn), key=_block), _block):
            commands, waiters = zip(*block, strict=True)
            requests.append(Request(Execute(merge(commands)), waiters))
        self._start(requests)

    def _passes(self, waiting: tuple[Command, asyncio.Future[None]]) -> bool:
        command, waiter = waiting
        try:
            self.features.check(command)
        except RefusedError as err:
            self._finish(Request(Execute(command), [waiter]), err)
            return False
        return True

    def _start(self, requests: Sequence[Request], timeout_s: float | None = None) -> None:
        if requests and not self._closed:
            self._submit(requests)
        # Submitting first lets the worker start while the timers are being set.
        seconds = timeout_s or self.timeout_s
        for request in requests:
            if not request.done:
                self._open[request.id] = request
                request.timer = self._loop.call_later(seconds, self._time_out, request, seconds)
        if self._closed:
            self._fail_all(LinkError("closed"))

    def _time_out(self, request: Request, seconds: float) -> None:
        self._finish(request, LinkError("timeout", seconds=round(seconds)))

    def _fail_all(self, error: PanelError) -> None:
        for request in list(self._open.values()):
            self._finish(request, error)

    def _finish(self, request: Request, outcome: object) -> None:
        """End a request with its result or its exception. Only the first call counts."""
        request.done = True
        self._open.pop(request.id, None)
        if request.timer:
            request.timer.cancel()
        for waiter in request.waiters:
            if waiter.done():
                continue
            if isinstance(outcome, Exception):
                waiter.set_exception(outcome)
            else:
                waiter.set_result(outcome)
