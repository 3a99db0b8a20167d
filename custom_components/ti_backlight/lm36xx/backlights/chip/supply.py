"""Counting a chip's power losses, and recognising a supply that is too weak."""

from collections import deque

from ... import clock
from ...events import EventKind, EventLog
from ...model import Saved

MAX_LOST_RESTORES = 3
# With this many losses within this time, a restore counts as failed even if it survived a poll.
FREQUENT_LOSSES = 5
FREQUENT_WITHIN_S = 300


class Supply:
    """Counts power losses, and gives up on a load that the supply cannot carry."""

    def __init__(self, saved: Saved | None, events: EventLog) -> None:
        """Continue from the stored state."""
        self._events = events
        self._losses = saved.power_losses if saved else 0
        self._unstable = bool(saved and saved.unstable_supply)
        self._bias_left_off = bool(saved and saved.bias_left_off)
        self._losses_in_a_row = saved.losses_in_a_row if saved else 0
        self._load_is_new = True  # A load was turned on, and no poll has passed since.
        self._lost_at: deque[float] = deque(maxlen=FREQUENT_LOSSES)

    @property
    def losses(self) -> int:
        """The number of power losses so far."""
        return self._losses

    @property
    def losses_in_a_row(self) -> int:
        """The number of consecutive losses. It is reset when the LEDs stay lit through a poll."""
        return self._losses_in_a_row

    @property
    def bias_left_off(self) -> bool:
        """Whether rails that were on are being left off because of the supply."""
        return self._bias_left_off

    @property
    def unstable(self) -> bool:
        """Whether the backlight is being left off because of the supply."""
        return self._unstable

    @property
    def too_weak_for_rails(self) -> bool:
        """Whether the chip keeps resetting after a restore, even with the backlight off."""
        return self._losses_in_a_row > 2 * MAX_LOST_RESTORES

    def lost(self) -> None:
        """Count a power loss."""
        self._losses += 1
        self._lost_at.append(clock.now())
        self._events.add(
            EventKind.POWER_LOSS,
            "The chip was found at its reset values: its supply or its enable pin has dropped.",
        )
        self.needs_restore()

    def needs_restore(self) -> None:
        """Note that the chip is to be restored, and give up on a load if that keeps happening."""
        self._losses_in_a_row = self._losses_in_a_row + 1 if self._load_is_new else 1
        self._load_is_new = True
        lost_restores = self._losses_in_a_row - 1
        if lost_restores == MAX_LOST_RESTORES and not self._unstable:
            self._unstable = True
            self._events.add(
                EventKind.UNSTABLE_SUPPLY,
                f"The chip lost power again after each of {MAX_LOST_RESTORES} restores, so the "
                "backlight stays off. Check that its supply can carry the load.",
            )
        elif lost_restores == 2 * MAX_LOST_RESTORES:
            self._events.add(
                EventKind.UNSTABLE_SUPPLY,
                "The chip keeps losing power with the backlight off, so any bias rails stay off "
                "too. Check its supply.",
            )

    def leave_bias_off(self) -> None:
        """Note that the rails were on, and are not restored."""
        self._bias_left_off = True

    def end_bias_left_off(self) -> None:
        """Note that the rails are on again, or that the user wants them off."""
        self._bias_left_off = False

    def survived_poll(self, *, lit: bool) -> None:
        """Note that the chip has kept its registers from one poll to the next."""
        recent = [one for one in self._lost_at if clock.now() < one + FREQUENT_WITHIN_S]
        if len(recent) < FREQUENT_LOSSES:
            self._load_is_new = False
            if lit:  # Only lit LEDs prove that the supply can carry them.
                self._losses_in_a_row = 0

    def lighting(self) -> None:
        """Record that the LEDs are about to light, so that a loss now counts as consecutive."""
        self._load_is_new = True

    def try_again(self) -> None:
        """Record that the user has lit the backlight, which restarts the count of losses."""
        if self._unstable:
            self._unstable, self._losses_in_a_row = False, 0
