"""The only two reasons to change a chip when the program starts, other than restoring it.

A new board gets the values of its [board] table, and a wiring option that the owner has changed
gets its setting. A chip that a bootloader has set up, and a panel whose options are as they were,
get no write.
"""

from ...model import Saved, Value
from ...ti.registers import Image
from .planner import Goal, Planner
from .wiring_settings import changed_settings, deciding_options


class SetUp:
    """Adds those changes to the goal that the first reading leaves."""

    def __init__(self, planner: Planner, saved: Saved | None) -> None:
        """Compare the wiring with the stored one, without touching the bus."""
        self._planner = planner
        self._nothing_stored = saved is None
        self._changed: dict[str, Value] = {}
        if saved and saved.applied_wiring is not None:
            self._changed = changed_settings(planner.chip, planner.wiring, saved.applied_wiring)

    @property
    def applied_wiring(self) -> dict[str, Value]:
        """The options to store. A write that they still need is stored too, as pending."""
        return deciding_options(self._planner.wiring)

    def is_new(self, now: Image) -> bool:
        """Tell whether the chip is at its reset values, and nothing is stored for it."""
        return self._nothing_stored and self._planner.chip.is_at_reset(now)

    def first_goal(self, goal: Goal, now: Image) -> Goal:
        """Return the goal with the changes, given the chip's registers."""
        chip = self._planner.chip
        if self.is_new(now):
            goal, board = goal._replace(unconfigured=True), self._planner.board
            return self._planner.follow(goal, board, now, {}, 0) if board else goal
        image = dict(goal.image)
        for name, value in self._changed.items():
            chip.settings[name].set(image, value)
        return goal._replace(image=image)
