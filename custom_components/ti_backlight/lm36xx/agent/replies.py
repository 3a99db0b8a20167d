"""The replies that an agent has yet to send. Their number is bounded."""

import asyncio
from collections import deque
from functools import partial
from typing import Any

from ..errors import PanelError, RefusedError
from ..formats import protocol
from . import gate


class Replies:
    """Collects the outcomes of commands until they can be sent."""

    def __init__(self) -> None:
        """Start with none."""
        self._running = 0
        self._outcomes: deque[dict[str, Any]] = deque()
        # In a flood, the oldest refusals are dropped. The outcome of a command is never dropped.
        self._refusals: deque[dict[str, Any]] = deque(maxlen=gate.MAX_WAITING)
        self._added = asyncio.Event()

    @property
    def full(self) -> bool:
        """Whether the number of commands that are running or not yet answered is at its limit."""
        return self._running + len(self._outcomes) >= gate.MAX_WAITING

    def expect(self, request_id: str, outcome: asyncio.Future[Any]) -> None:
        """Reply to a command once it has ended."""
        self._running += 1
        outcome.add_done_callback(partial(self._ended, request_id))

    def refuse(self, request_id: str, error: PanelError) -> None:
        """Reply to a command that was never started."""
        self._refusals.append(_reply(request_id, None, error))
        self._added.set()

    async def next(self) -> dict[str, Any]:
        """Wait for a reply, and return its members."""
        while not (waiting := self._outcomes or self._refusals):
            self._added.clear()
            await self._added.wait()
        return waiting.popleft()

    def _ended(self, request_id: str, outcome: asyncio.Future[Any]) -> None:
        self._running -= 1
        if outcome.cancelled():
            return
        try:
            self._outcomes.append(_reply(request_id, outcome.result(), None))
        except PanelError as err:
            self._outcomes.append(_reply(request_id, None, err))
        except Exception as err:  # The worker has logged it. The client must not wait in vain.
            error = RefusedError("unexpected", error=type(err).__name__)
            self._outcomes.append(_reply(request_id, None, error))
        self._added.set()


def _reply(request_id: str, result: object, error: PanelError | None) -> dict[str, Any]:
    return {"id": request_id, "result": result, "error": protocol.dump_error(error)}
