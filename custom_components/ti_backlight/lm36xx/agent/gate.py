"""Refuses commands that have expired, that are repeated, or that exceed the rate limit."""

from dataclasses import dataclass, field
import secrets

from ..errors import RefusedError
from ..formats import protocol

MAX_PER_SECOND = 2000  # A dragged slider sends a few dozen.
MAX_WAITING = 1024  # Commands that wait for the panel, or for their reply to be sent.


def too_many_commands() -> RefusedError:
    """Return the refusal for a command beyond either limit."""
    return RefusedError("too_many_commands", limit=MAX_PER_SECOND)


@dataclass
class Ticket:
    """When a ticket ends, and the ids of the commands that have used it."""

    ends: float
    used: set[str] = field(default_factory=set)


class Gate:
    """Holds the latest two tickets. Their lifetime and the rate limit bound the stored ids."""

    def __init__(self) -> None:
        """Start with no ticket."""
        self._tickets: dict[str, Ticket] = {}
        self._second_ends = 0.0
        self._in_second = 0

    def new_ticket(self, now: float) -> str:
        """Return a new ticket, and forget all but the one before it."""
        name, latest = secrets.token_hex(8), list(self._tickets.items())[-1:]
        self._tickets = dict([*latest, (name, Ticket(now + 2 * protocol.HEARTBEAT_S))])
        return name

    def revoke_tickets(self) -> None:
        """Refuse every ticket that has been given out."""
        self._tickets.clear()

    def has_seen(self, request_id: str) -> bool:
        """Tell whether a command with this id has been let through."""
        return any(request_id in ticket.used for ticket in self._tickets.values())

    def admit(self, request_id: str, ticket_name: str, now: float) -> float:
        """Return the seconds within which a command must begin, or raise RefusedError."""
        ticket = self._tickets.get(ticket_name)
        if ticket is None or ticket.ends <= now:
            raise RefusedError("expired")
        if now >= self._second_ends:
            self._second_ends, self._in_second = now + 1, 0
        if self._in_second >= MAX_PER_SECOND:
            raise too_many_commands()
        self._in_second += 1
        ticket.used.add(request_id)
        return ticket.ends - now
