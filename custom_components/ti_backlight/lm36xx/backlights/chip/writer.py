"""Writing to a chip, in such a way that an interrupted change can be undone."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from ... import clock
from ...errors import PanelError
from ...events import EventKind, EventLog
from ...model import Saved
from ...ti.chips import Chip
from ...ti.chips.bias import USUAL_SEQUENCE, RailSequence
from ...ti.registers import Image, RegisterFile

RESET_S = 0.002


class Writer:
    """Makes all writes, and tracks the registers that must be written again after a failure."""

    def __init__(
        self,
        chip: Chip,
        file: RegisterFile,
        saved: Saved | None,
        events: EventLog,
        rails: RailSequence = USUAL_SEQUENCE,
    ) -> None:
        """Continue from the stored state."""
        self._chip = chip
        self._file = file
        self._rails = rails
        self._events = events
        self._pending = saved.owed if saved else frozenset()
        self._latched_mv = dict(saved.held_mv) if saved else {}

    @property
    def pending(self) -> frozenset[int]:
        """The registers that must be rewritten from the goal. Their values are never adopted."""
        return self._pending

    @property
    def all_pending(self) -> bool:
        """Whether the whole chip is to be restored."""
        return len(self._pending) == len(self._chip.reset_values)

    @property
    def latched_mv(self) -> Mapping[str, int]:
        """The voltage of each live rail whose register has changed since the rail started."""
        return self._latched_mv

    def add_pending(self, addresses: Iterable[int]) -> None:
        """Record that these registers must be written again."""
        self._pending = self._pending.union(addresses)

    def clear_pending(self) -> None:
        """Note that the chip has been taken to the goal."""
        self._pending = frozenset()

    def follow_rails(self, before: Image, now: Image, *, first: bool) -> None:
        """Update the latched voltages from a reading, in which a rail's register may differ."""
        if not (bias := self._chip.bias):
            return
        # If the rails were set while we were not running, assume that a bootloader started them so.
        if first and not self._pending and any(before[a] != now[a] for a in bias.addresses):
            self._latched_mv = {}
        else:
            self._latched_mv = bias.latched(self._latched_mv, before, now)

    def dim(self, code: int) -> None:
        """Write a brightness code, with no read before or after."""
        try:
            self._chip.write_code(self._file, code)
        except BaseException as error:
            self._interrupted(error)
            raise

    def apply(self, image: Image) -> None:
        """Take the chip to these registers, in a safe order."""
        bias, before = self._chip.bias, dict(self._file.image)
        try:
            self._chip.apply(self._file, image, self._rails)
        except BaseException as error:
            self._interrupted(error)
            raise
        finally:
            if bias:
                self._latched_mv = bias.latched(self._latched_mv, before, self._file.image)
        if bias and bias.restarts(before, image):
            self._latched_mv = {}

    def fire_flash(self) -> None:
        """Start a flash with the current and duration that the chip has."""
        assert self._chip.flash
        self._file.trigger(self._chip.flash.enable)

    def reset_chip(self) -> None:
        """Have the chip reset itself."""
        self._file.trigger(self._chip.software_reset)
        clock.sleep(RESET_S)
        self._file.accept(self._file.image | self._chip.reset_values)
        self._latched_mv = {}

    def _interrupted(self, error: BaseException) -> None:
        self.add_pending(self._file.writes.registers)
        kind, cause = EventKind.INTERRUPTED, f"The cause was {type(error).__name__}."
        if isinstance(error, PanelError):
            cause = str(error)
            if error.reason == "bad_write":  # That write may have gone to any register.
                kind = EventKind.BAD_WRITE
                self.add_pending(self._chip.reset_values)
        self._events.add(kind, f"A change was interrupted, and will be undone. {cause}")


class SequenceNote:
    """Stores that a sequence is under way, so that the next start undoes it after a kill."""

    def __init__(
        self, store: Callable[[Saved], None] | None, saved: Saved | None, events: EventLog
    ) -> None:
        """Continue with the note in the stored state, if it has one."""
        self._store = store
        self._events = events
        self._note = saved if saved and saved.owed else None

    @property
    def open(self) -> bool:
        """Whether the store says that a sequence is under way."""
        return self._note is not None

    def begin(self, saved: Saved) -> None:
        """Store the state to go back to, with every register marked as pending."""
        note = replace(saved, owed=frozenset(saved.registers))
        if note != self._note:
            self._note = note
            self._write(note)

    def end(self, saved: Saved) -> None:
        """Store the state that the sequence has led to."""
        self._write(saved)
        self._note = None

    def _write(self, saved: Saved) -> None:
        try:
            if self._store:
                self._store(saved)
        except OSError as error:
            self._events.add(
                EventKind.NOT_STORED,
                f"The panel's state could not be stored ({error}). The change goes ahead, but "
                "would not be undone if the program were killed now. Check the disk.",
            )
