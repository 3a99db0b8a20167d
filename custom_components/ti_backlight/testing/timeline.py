"""Moving frozen time forward, so that every timer of the event loop fires at its own moment."""

import asyncio
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from datetime import timedelta
from functools import lru_cache
import math
from typing import Any
from unittest.mock import patch

from freezegun.api import FrozenDateTimeFactory
from homeassistant.util.async_ import get_scheduled_timer_handles

MICROSECOND = 1e-6  # The resolution of the frozen clock.


class Timeline:
    """The time of one test, which Home Assistant and all simulated panels have in common."""

    def __init__(self, freezer: FrozenDateTimeFactory) -> None:
        """Take the frozen clock, from which the running event loop reads its time."""
        self._loop = asyncio.get_running_loop()
        self._freezer = freezer
        self._executor_jobs: set[asyncio.Future[Any]] = set()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Keep track of the jobs in other threads, so that time stands still while they run."""
        run_in_executor = self._loop.run_in_executor

        def run_and_watch(
            executor: Executor | None, function: Callable[..., Any], *arguments: Any
        ) -> asyncio.Future[Any]:
            job = run_in_executor(executor, function, *arguments)
            self._executor_jobs.add(job)
            job.add_done_callback(self._executor_jobs.discard)
            return job

        with (
            patch.object(self._loop, "run_in_executor", run_and_watch),
            # asyncio would take each move of the clock for a slow callback, and log a warning.
            patch.object(self._loop, "slow_callback_duration", math.inf),
        ):
            yield

    async def advance(self, seconds: float) -> None:
        """Move from timer to timer, and let the work that each one starts come to rest."""
        if not 0 <= seconds < math.inf:
            raise ValueError(f"Time cannot advance by {seconds} s. Give a number from 0 upwards.")
        end = self._loop.time() + seconds
        await self.settle()
        with self._fast_loop():
            while (due := self._next_timer()) <= end + MICROSECOND:
                self._move_to(due + MICROSECOND)
                await self.settle()
        self._move_to(end)

    async def settle(self) -> None:
        """Run the event loop until nothing can continue without more time.

        `hass.async_block_till_done` would never return while an automation waits in a delay.
        """
        while True:
            await asyncio.sleep(0)
            if self._executor_jobs:
                await asyncio.wait(self._executor_jobs)
            # asyncio has no public way to ask whether any callback is ready to run.
            elif not self._loop._ready:  # type: ignore[attr-defined]  # noqa: SLF001
                return

    @contextmanager
    def _fast_loop(self) -> Iterator[None]:
        """Spare the event loop two costs that would more than double the time of `advance`.

        In debug mode it records a stack for each timer, and freezegun inspects the stack each
        time that it reads the clock.
        """
        debug, read_clock = self._loop.get_debug(), self._loop.time
        time_at = lru_cache(maxsize=1)(lambda _moment: read_clock())
        self._loop.set_debug(False)
        try:
            with patch.object(self._loop, "time", lambda: time_at(self._freezer())):
                yield
        finally:
            self._loop.set_debug(debug)

    def _move_to(self, moment: float) -> None:
        self._freezer.tick(timedelta(seconds=max(0, moment - self._loop.time())))

    def _next_timer(self) -> float:
        timers = get_scheduled_timer_handles(self._loop)
        return min((timer.when() for timer in timers if not timer.cancelled()), default=math.inf)
