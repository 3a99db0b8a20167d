"""What a monitor's brightness readings mean: our own write coming back, or a person's change.

A monitor confirms no write. It may lose one, round it, or read it back on another scale. So the
first reading after our write is that write's echo. The echo becomes the baseline, and only a later
change from the baseline is a person's. This module does no I/O.
"""

from enum import Enum, auto
import math

from ..linux.ddc import Feature

# The echo is read this long after the write. Some monitors put the old value back after a second.
ECHO_AFTER_S = 2
# A monitor that always reads the same seems to lose every write. After this many repeats that
# changed nothing, writes are not repeated until a reading moves again.
MOST_FUTILE_REPEATS = 3
# No rounding turns a step of this part of the range, or more, into 0.
NEVER_ROUNDED_TO_ZERO = 0.1


class Expecting(Enum):
    """What the next reading is taken for.

    | State        | If the reading...                         | Then                        |
    |--------------|-------------------------------------------|-----------------------------|
    | BASELINE     | differs from the baseline                 | it is a person's change     |
    | ECHO         | is still what it was before the write     | REPEAT                      |
    |              | is anything else                          | it is the new BASELINE      |
    | REPEAT       | (the write is made once more)             | SECOND_ECHO                 |
    | SECOND_ECHO  | is anything                               | it is the new BASELINE      |
    | RETURN       | differs from the baseline                 | our step is written again   |

    RETURN follows any time in which the monitor was dark, unplugged or without a signal.
    """

    BASELINE = auto()
    ECHO = auto()
    REPEAT = auto()
    SECOND_ECHO = auto()
    RETURN = auto()


_ECHOES = (Expecting.ECHO, Expecting.SECOND_ECHO)


class Brightness:
    """The step that a monitor should have, the step that it has, and how it reads that back."""

    def __init__(self, stored_step: int | None = None) -> None:
        """Start with the step that an earlier run left, if there was one."""
        self.wanted = stored_step  # None leaves the monitor as it is.
        self._held = stored_step  # The step that was last written or adopted. None is unknown.
        self._baseline = stored_step
        self._expecting = Expecting.BASELINE
        self._before_write: set[int | None] = set()  # The readings that a lost write would give.
        self._written_at = -math.inf
        self._futile_repeats = 0
        self.stays_at_zero = False

    @property
    def needs_write(self) -> bool:
        """Whether the wanted step has to be written."""
        differs = self.wanted is not None and self.wanted != self._held
        return differs or self._expecting is Expecting.REPEAT

    @property
    def echo_at(self) -> float | None:
        """When to read the echo, if one is expected."""
        return self._written_at + ECHO_AFTER_S if self._expecting in _ECHOES else None

    @property
    def reads_as_wanted(self) -> bool:
        """Whether a later run that reads the monitor would find exactly the wanted step."""
        settled = self._expecting is Expecting.BASELINE
        return self.wanted is None or (settled and self._baseline == self.wanted)

    def is_news(self, reading: Feature) -> bool:
        """Tell whether a reading is neither the baseline nor the step that the monitor holds."""
        return reading.value not in (self._baseline, self._held)

    def wrote(self, step: int, now: float) -> None:
        """Note a write. One that gave an error counts too, since it may have acted."""
        is_repeat = self._expecting is Expecting.REPEAT and step == self._held
        if self._expecting not in _ECHOES:
            self._before_write = {self._baseline}
        self._before_write.add(self._held)
        self._expecting = Expecting.SECOND_ECHO if is_repeat else Expecting.ECHO
        self._held, self._written_at = step, now

    def lose_sight(self) -> None:
        """Note that the monitor is away. It may come back with another brightness."""
        if self.wanted is None:
            return
        if self._expecting not in (Expecting.BASELINE, Expecting.RETURN):
            self._baseline = self._held  # No echo has said otherwise.
        self._expecting = Expecting.RETURN

    def forget(self) -> None:
        """Note that the monitor's step is unknown, whatever it reads."""
        self._held = None

    def hear(self, reading: Feature, now: float) -> int | None:
        """Take in a reading. Return the step that a person has set, if it shows one."""
        if reading.value:
            self.stays_at_zero = False
        if self._expecting in _ECHOES:
            if now >= self._written_at + ECHO_AFTER_S:
                self._hear_echo(reading)
        elif self._expecting is Expecting.RETURN:
            if self.is_news(reading):
                self._held = None
            self._expecting, self._baseline = Expecting.BASELINE, reading.value
        elif self.is_news(reading) and reading.value <= reading.maximum:
            # A command that still waits for its turn is newer than the person's change.
            adopted = not self.needs_write
            self._held = self._baseline = reading.value
            if adopted:
                self.wanted = reading.value
                return reading.value
        return None

    def _hear_echo(self, reading: Feature) -> None:
        if reading.value != self._baseline:
            self._futile_repeats = 0
        elif self._expecting is Expecting.SECOND_ECHO:
            self._futile_repeats += 1
        lost = reading.value != self._held and reading.value in self._before_write
        may_repeat = self._futile_repeats < MOST_FUTILE_REPEATS
        self._baseline = reading.value
        if lost and may_repeat and self._expecting is Expecting.ECHO:
            self._expecting = Expecting.REPEAT
            return
        self._expecting = Expecting.BASELINE
        if not reading.value and (self._held or 0) >= reading.maximum * NEVER_ROUNDED_TO_ZERO:
            self.stays_at_zero = True
