"""The counters and timers behind a monitor's states: its trouble, its wakes and its dark checks."""

from enum import Enum, auto
import math

from .. import clock
from ..linux import ddc
from ..model import LIGHTS_ITSELF, STAYS_LIT, DarkBy
from .dark_way import INPUT_SCAN_S, DarkWay
from .monitor_link import Answer, Link
from .wear import BETWEEN_WRITES_S

# The wait between two questions doubles up to this.
LONGEST_WAIT_S = 60
# Trouble is reported once it has lasted this long. A monitor takes seconds to start.
REPORT_AFTER_S = 7

# How often "on" is sent for one wake: to a monitor that says it is off, and to a silent one.
MOST_WAKES_IF_OFF, MOST_WAKES_IF_SILENT = 3, 2
BETWEEN_WAKES_S = 3
ANOTHER_WAKE_AFTER_S = 300

# A monitor takes seconds to power down.
FIRST_CHECK_AFTER_S = 4
# A monitor that has stayed dark for this long has ended its row of failures.
STAYED_DARK_S = 3600
# It can be chance that a monitor lights up just after a read. The second time, it is the read.
READS_THAT_WOKE_IT = 2


class Trouble:
    """A monitor's unbroken row of bad answers, or of none."""

    def __init__(self) -> None:
        """Start without trouble."""
        self.cause: str | None = None  # The key of its repair.
        self.lasted_s = 0.0
        self._since = 0.0
        self._wait_s = BETWEEN_WRITES_S

    @property
    def repair(self) -> str | None:
        """The cause, once the trouble has lasted long enough to report it."""
        return self.cause if self.lasted_s >= REPORT_AFTER_S else None

    def note(self, cause: str) -> float:
        """Add a bad answer, and return when to ask again."""
        now, wait_s = clock.now(), self._wait_s
        if self.cause is None:
            self._since = now
        self.cause, self.lasted_s = cause, now - self._since
        self._wait_s = min(2 * wait_s, LONGEST_WAIT_S)
        return now + wait_s

    def restart_backoff(self) -> None:
        """Ask often again, since something has changed."""
        self._wait_s = BETWEEN_WRITES_S

    def clear(self) -> None:
        """End the row."""
        self.cause, self.lasted_s = None, 0
        self.restart_backoff()


class WakeCommands:
    """Rations the power commands of one wake, which may wear a monitor's memory too."""

    def __init__(self) -> None:
        """Start with none sent."""
        self._taken = 0
        self._sent_at = -math.inf

    def start_over(self) -> None:
        """Begin a new wake."""
        self._taken = 0

    def wants_another(self, *, says_off: bool) -> bool:
        """Tell whether to send "on" to a monitor that says it is off, or else is silent."""
        most = MOST_WAKES_IF_OFF if says_off else MOST_WAKES_IF_SILENT
        return self._taken < most and clock.now() >= self._sent_at + BETWEEN_WAKES_S

    def send(self, link: Link) -> None:
        """Send "on". One that the bus did not take is not counted."""
        self._taken += link.set(ddc.POWER, ddc.POWER_ON)
        self._sent_at = clock.now()

    def send_unasked(self, link: Link, *, we_darkened: bool) -> None:
        """Send one "on" to a monitor that answers but does not report its power. It may obey."""
        if not self._taken and (we_darkened or self._long_ago):
            self.send(link)

    def allow_another(self) -> None:
        """Allow one more, because somebody wants the screen again long after the last."""
        if self._long_ago:
            self._taken = min(self._taken, MOST_WAKES_IF_SILENT - 1)

    @property
    def _long_ago(self) -> bool:
        return clock.now() >= self._sent_at + ANOTHER_WAKE_AFTER_S


class Finding(Enum):
    """The result of checking a monitor that should be dark."""

    DARK = auto()
    LIT = auto()  # The way of going dark has failed.
    WOKEN = auto()  # It is lit, but our own read is to blame.


class DarkChecks:
    """Checks that a monitor has gone dark and stays so, unless it turns out that reads wake it."""

    def __init__(self, link: Link, way: DarkWay, *, trusted: bool) -> None:
        """`trusted` says that the owner has seen this way work, which overrules the monitor."""
        self._link, self._way, self._trusted = link, way, trusted
        self.ours = False  # Our power command darkened it, so it is our fault if it stays dark.
        self._off_at = self._watched_since = -math.inf
        self._woken = 0
        if (
            trusted
            and way.repairs & {STAYS_LIT, LIGHTS_ITSELF}
            and way.dark_by is not DarkBy.DESKTOP
        ):
            way.try_again()

    def begin(self, *, ours: bool = True) -> None:
        """Note that "off" has just been sent."""
        self._off_at = self._watched_since = clock.now()
        self.ours |= ours and self._way.by_power

    def end(self) -> None:
        """Note that our "off" no longer explains what the monitor does."""
        self.ours = False

    def end_row(self) -> None:
        """Forget the failures so far, because the monitor was woken or has long stayed dark."""
        self._way.forgive(STAYS_LIT, LIGHTS_ITSELF)
        if self._may_read:
            self._woken = 0

    def next_at(self) -> float:
        """Return the time of the next check. The wait doubles, up to a minute."""
        now = clock.now()
        return now + min(max(now - self._watched_since, FIRST_CHECK_AFTER_S), LONGEST_WAIT_S)

    def note_unplugged(self) -> None:
        """Note that it looks unplugged. Soon after our "off", that is how some monitors sleep."""
        if not self._soon_after_off:
            self.end()

    def may_have_restarted(self, *, moved: bool) -> bool:
        """Note that its cable or its signal is back. Tell whether to darken it without a check.

        A monitor that has `moved` to another bus was really unplugged, and may be another one.
        """
        self._watched_since = clock.now()
        if not self._soon_after_off:
            self.end_row()  # A power cut is no failure of the way.
            return moved or not self._may_read
        if moved:  # If each "off" causes that, the way must not be repeated for ever.
            self._way.fail(LIGHTS_ITSELF)
        return moved

    def reads_as_dark(self, answer: Answer) -> bool:
        """Tell whether an answer shows the monitor dark in the panel's way."""
        if self._way.by_power:
            return answer.powered is False
        return bool(answer.brightness and answer.brightness.value == 0)

    def check(self) -> Finding:
        """Read a monitor that should be dark. A second read shows whether the first woke it."""
        if clock.now() >= self._off_at + STAYED_DARK_S:
            self.end_row()
        if not self._may_read:
            return Finding.DARK
        if not self._way.by_power:
            brightness = self._link.peek(ddc.BRIGHTNESS)
            return self.judge_lit() if brightness and brightness.value else Finding.DARK
        first = self._link.peek(ddc.POWER)
        if first and ddc.is_powered(first):
            return self.judge_lit()
        second = self._link.peek(ddc.POWER)
        # A monitor that is starting gives no reply.
        woke = ddc.is_powered(second) if second else first is not None
        return self._blame_the_read() if woke else Finding.DARK

    def judge_lit(self) -> Finding:
        """Return what it means that the monitor says it is lit."""
        return self._blame_the_read() if self._trusted else Finding.LIT

    @property
    def _may_read(self) -> bool:
        return self._woken < READS_THAT_WOKE_IT

    @property
    def _soon_after_off(self) -> bool:
        return clock.now() < self._off_at + INPUT_SCAN_S

    def _blame_the_read(self) -> Finding:
        self._woken += 1
        return Finding.WOKEN
