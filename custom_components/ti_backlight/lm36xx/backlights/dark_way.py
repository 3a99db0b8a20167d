"""A way of going dark that can fail, and is then given up until its owner tries it again."""

from collections import Counter
from typing import Protocol, runtime_checkable

from ..model import DID_NOT_COME_BACK, LIGHTS_ITSELF, STAYS_LIT, DarkBy, GivenUp

# How many failures in a row it takes. A screen that stays black is too harmful for a second try.
FAILURES_TO_GIVE_UP = {STAYS_LIT: 3, LIGHTS_ITSELF: 3, DID_NOT_COME_BACK: 1}
# A monitor that scans its inputs lights up again within this time. Nobody has asked for that.
INPUT_SCAN_S = 30


class DarkWay:
    """The record of one panel's `dark_by`. The monitor or the video output reports to it."""

    def __init__(self, dark_by: DarkBy, stored: GivenUp | None = None) -> None:
        """Take what was stored, unless that was about another way."""
        self.dark_by = dark_by
        self.given_up = stored if stored and stored.way is dark_by else None
        self._failures: Counter[str] = Counter()

    @property
    def by_power(self) -> bool:
        """Whether it uses a monitor's power command."""
        return self.dark_by in (DarkBy.DDC, DarkBy.STANDBY)

    @property
    def repairs(self) -> frozenset[str]:
        """The cause for which it was given up, if it was."""
        return frozenset([self.given_up.cause] if self.given_up else [])

    def has_failed(self, cause: str) -> bool:
        """Tell whether the last attempt failed in this way."""
        return self._failures[cause] > 0

    def fail(self, cause: str) -> None:
        """Count a failure, and give up if there have been enough of its kind in a row."""
        self._failures[cause] += 1
        if self._failures[cause] >= FAILURES_TO_GIVE_UP[cause] and not self.given_up:
            self.given_up = GivenUp(self.dark_by, cause)

    def forgive(self, *causes: str) -> None:
        """End the row of failures of these kinds. What was given up stays so."""
        for cause in causes:
            del self._failures[cause]

    def try_again(self) -> None:
        """Use it again, with a clean record."""
        self.given_up = None
        self._failures.clear()


@runtime_checkable
class HasDarkWay(Protocol):
    """A backlight that stores the record. A chip of ours has none, since it always goes dark."""

    @property
    def dark_way(self) -> DarkWay:
        """The record of its way of going dark."""
