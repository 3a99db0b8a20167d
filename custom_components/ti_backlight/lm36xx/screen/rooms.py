"""What Home Assistant reports of the room. Several can report, and their snapshots are merged."""

from collections.abc import Iterable
from typing import NamedTuple

from .machine import ROOM_REPORT_LASTS_S

# The sender's name comes from the network, so the number of snapshots is bounded.
MAX_SENDERS = 8


class Room(NamedTuple):
    """A snapshot of what one Home Assistant knows of the room. None is unknown."""

    occupied: bool | None
    millilux: int | None
    night: bool | None = None
    sender: str = ""  # Releases before 0.4 give no name.


class Rooms:
    """The newest snapshot of each sender, for as long as that sender repeats it."""

    def __init__(self) -> None:
        """Start with everything unknown."""
        self._rooms: dict[str, Room] = {}
        self._ends: dict[str, float] = {}

    @property
    def occupied(self) -> bool | None:
        """Whether any sender knows of somebody in the room."""
        return _any_known(room.occupied for room in self._rooms.values())

    @property
    def occupied_until(self) -> float:
        """When the last snapshot that reports somebody expires."""
        ends = [self._ends[sender] for sender, room in self._rooms.items() if room.occupied]
        return max(ends, default=0)

    @property
    def night(self) -> bool | None:
        """Whether it is night for any sender."""
        return _any_known(room.night for room in self._rooms.values())

    @property
    def with_lux(self) -> Room | None:
        """The snapshot whose lux counts, which is that of the first sender who has any."""
        return next((room for room in self._rooms.values() if room.millilux is not None), None)

    def add(self, room: Room, now: float) -> None:
        """Replace a sender's snapshot."""
        self.expire(now)
        self._rooms[room.sender], self._ends[room.sender] = room, now + ROOM_REPORT_LASTS_S
        if len(self._rooms) > MAX_SENDERS:
            self._drop(min(self._ends, key=self._ends.__getitem__))

    def expire(self, now: float) -> bool:
        """Drop the snapshots that are too old, and tell whether there were any."""
        expired = [sender for sender, ends in self._ends.items() if ends < now]
        for sender in expired:
            self._drop(sender)
        return bool(expired)

    def clear(self) -> None:
        """Drop all snapshots."""
        self._rooms.clear()
        self._ends.clear()

    def _drop(self, sender: str) -> None:
        del self._rooms[sender], self._ends[sender]


def _any_known(values: Iterable[bool | None]) -> bool | None:
    """Return whether any value is true, or None if all are unknown."""
    known = [value for value in values if value is not None]
    return any(known) if known else None
