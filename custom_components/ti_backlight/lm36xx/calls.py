"""The calls that a panel takes, and the request that carries one until it has an outcome."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, field
from random import getrandbits
from typing import Any

from .model import Command


@dataclass
class Execute:
    """Carry out a command."""

    command: Command


class Poll:
    """Read the hardware, and recover it if need be."""


class Reset:
    """Put the chip back to its reset values."""


class CheckStrings:
    """Test each LED string."""


class Dump:
    """Return the registers, decoded."""


class GetState:
    """Return the state, after all earlier calls."""


class GetSaved:
    """Return what to store, after all earlier calls."""


@dataclass
class Simulate:
    """Make something happen to a simulated chip."""

    event: str
    string: int | None = None


@dataclass
class Acknowledge:
    """Tell an agent that these faults have been seen, so that it need not keep them."""

    faults: frozenset[str]


Call = Execute | Poll | Reset | CheckStrings | Dump | GetState | GetSaved | Simulate | Acknowledge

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
}
ACTIONS = {kind: action for action, kind in BY_ACTION.items()}


@dataclass(slots=True)
class Request:
    """A call, and everyone who waits for it."""

    call: Call
    waiters: Sequence[asyncio.Future[Any]]
    id: str = field(default_factory=lambda: f"{getrandbits(64):x}")
    timer: asyncio.TimerHandle | None = None
    done: bool = False
