"""The calls that a panel takes, and the request that carries one until it has an outcome."""

import asyncio
from collections.abc import Sequence
import os
from typing import Any, NamedTuple

from .. import clock
from ..model import Command
from ..screen.senses import Leave, Room, Sensed, SleepButton, TimedWake, Wake, WakeButton


class Execute(NamedTuple):
    """Carry out a command."""

    command: Command


class Poll:
    """Read the hardware, and recover it if need be."""


class Reset:
    """Put the chip back to its reset values."""


class LeaveVisible:
    """Keep a sleeping screen dim, because no touch will wake it after the exit."""


class RetryDark:
    """Use the way of going dark again, after it was given up."""


class CheckStrings:
    """Test each LED string."""


class Dump:
    """Return the registers, decoded."""


class GetState:
    """Return the state, after all earlier calls."""


class GetSaved:
    """Return what to store, after all earlier calls."""


class Simulate(NamedTuple):
    """Make something happen to a simulated chip."""

    event: str
    string: int | None = None


class Acknowledge(NamedTuple):
    """Tell an agent that these faults have been seen, so that it need not keep them."""

    faults: frozenset[str]


class GetEvents:
    """Return the recent events, for diagnostics."""


Query = GetState | GetSaved | GetEvents
Call = (
    Execute
    | Poll
    | LeaveVisible
    | Reset
    | RetryDark
    | CheckStrings
    | Dump
    | Simulate
    | Acknowledge
    | Query
    | Sensed
)

# The name of each call in MQTT messages and in `Panel.request`.
BY_ACTION: dict[str, type[Call]] = {
    "execute": Execute,
    "poll": Poll,
    "reset": Reset,
    "test_strings": CheckStrings,
    "dump": Dump,
    "state": GetState,
    "saved": GetSaved,
    "simulate": Simulate,
    "acknowledge": Acknowledge,
    "events": GetEvents,
    "wake": WakeButton,
    "sleep": SleepButton,
    "timed_wake": TimedWake,
    "leave": Leave,
    "retry_dark": RetryDark,
    "room": Room,
}
ACTIONS = {kind: action for action, kind in BY_ACTION.items()} | {Wake: "wake"}


class Request:
    """A call, and the futures that wait for its outcome."""

    def __init__(self, call: Call, waiters: Sequence[asyncio.Future[Any]]) -> None:
        """Start with no outcome."""
        self.call = call
        self.waiters = waiters
        self.made_at = clock.now()
        self.id = os.urandom(8).hex()
        self.timer: asyncio.TimerHandle | None = None
        self.done = False
