"""Keeping a chip at its goal: read, judge, move the goal or put the chip back."""

from collections.abc import Callable
from dataclasses import replace

from ... import clock
from ...errors import BusError, LinkError, RefusedError, bus_error
from ...events import EventLog
from ...levels import FadeSteps
from ...model import Output, PowerOn, Saved
from ...ti.chips import Chip
from ...ti.reader import Purpose, Reader
from ...ti.registers import RegisterFile
from .faults import Faults
from .flash_timer import FlashTimer
from .judge import Finding, Known, Verdict, judge
from .planner import Goal, Planner
from .report import events_of
from .supply import MAX_LOST_RESTORES, Supply
from .writer import SequenceNote, Writer

# Enough to give up on the backlight, then on the rails, and to restore the rest.
MAX_REPAIRS = 2 * MAX_LOST_RESTORES + 2
# The errors of a chip that answers, but does not hold what was written.
NOT_KEPT = ("bad_write", "power_dip")


class GoalKeeper:
    """Holds the goal, which is the last configuration that was whole, and keeps the chip at it.

    The goal moves only when a command has reached the chip, or a reading shows another program's
    change or a shutdown. After a power loss, a bad write or an interrupted sequence it stays, the
    registers concerned become pending, and `repair` writes them again.
    """

    def __init__(
        self,
        chip: Chip,
        file: RegisterFile,
        planner: Planner,
        *,
        power_on: PowerOn,
        saved: Saved | None,
        events: EventLog,
        store: Callable[[Saved], None] | None,
    ) -> None:
        """Carry on from the stored state, without touching the bus."""
        self._chip = chip
        self._file = file
        self._planner = planner
        self._power_on = power_on
        self._events = events
        self._reader = Reader(chip, file)
        self._note = SequenceNote(store, saved, events)
        self.writer = Writer(chip, file, saved, events)
        self.faults = Faults(chip, saved, events)
        self.supply = Supply(saved, events)
        self.flash = FlashTimer(chip.flash, saved.flash_rest_ms if saved else 0)

        self._goal = planner.first_goal(saved)
        file.accept(self._goal.image)
        self._steps: FadeSteps | None = None
        # The last reading's flags may explain an output that the next one finds off. A sequence
        # of writes empties them, since it sets the enable bits anew.
        self._earlier_flags: frozenset[str] = frozenset()
        self._has_read = False
        self._trusted = False

    @property
    def goal(self) -> Goal:
        """Where the chip is to end up."""
        return self._goal

    @property
    def trusted(self) -> bool:
        """Whether the chip has been read, and nothing has failed since."""
        return self._trusted

    @property
    def next_step(self) -> float | None:
        """The time of the next step of the goal's fade, or of its end."""
        return self._steps.due if self._steps else None

    def __enter__(self) -> None:
        """Begin work on the chip. All that reads or writes it is done in a `with` block."""

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        """Distrust the chip after a failure, and store the end of a sequence."""
        if error and not isinstance(error, RefusedError):
            self._trusted = False
        if self._note.open and self._has_read and not self.writer.pending:
            self._note.end(self._saved_for_note())

    def refresh(self) -> None:
        """Read all of the chip, and repair it if need be."""
        self.observe(Purpose.PLAN)
        self.repair()

    def observe(self, purpose: Purpose) -> None:
        """Read the chip, judge the reading, and update the goal. This writes nothing."""
        chip, file = self._chip, self._file
        known = Known(
            image=file.image,
            goal=self._goal.image,
            pending=self.writer.pending,
            written=file.written,
            unverified=file.unverified,
            sent=file.sent,
            earlier_flags=self._earlier_flags,
            first=not self._has_read,
        )
        if not self._trusted:
            purpose = Purpose.IDENTIFY
        self._trusted = False  # It stays so if the read fails.
        reading = self._reader.read(known.image, purpose, known.unverified)
        finding = judge(chip, known, reading, self._planner.scale(reading.image).top)

        file.accept(reading.image)
        self._earlier_flags, self._has_read = reading.flags, True
        for kind, message in events_of(chip, known, reading, finding):
            self._events.add(kind, message)
        self.faults.add_flags(reading.flags)
        self.faults.add_shutdowns(finding.shutdowns)
        self.flash.watch(known.image, reading.image, reading.flags)
        self.writer.follow_rails(known.image, reading.image, first=known.first)
        self.writer.add_pending(finding.put_back)
        if finding.verdict is Verdict.LOST_POWER:
            # If the last run stopped in a restore or a reset, this need not be a new power loss.
            if known.first and known.pending == chip.reset_values.keys():
                self.supply.needs_restore()
            else:
                self.supply.lost()
        self._set_goal(self._act_on(known, finding))
        self._trusted = True

    def repair(self) -> None:
        """Write the goal, and read it back, until no register is left to be put back."""
        reason = "bad_write"
        for _ in range(MAX_REPAIRS):
            if not self.writer.pending:
                return
            try:
                self.write(self._goal, clock.now())
            except BusError as error:
                if error.reason not in NOT_KEPT:
                    raise
                reason, self._trusted = error.reason, False
            else:
                if self._file.closing:
                    return
            self.observe(Purpose.READ_BACK)
        if self.writer.pending:
            raise bus_error(self._file.bus, reason)

    def dim_to(self, goal: Goal, time: float) -> bool:
        """Move to a goal if it differs in brightness at most, which needs no read. Tell if so."""
        chip = self._chip
        wanted, dimmed = self._planner.at(goal, time), chip.without_flash_pulse(self._file.image)
        code = chip.register_code(wanted)
        chip.set_code(dimmed, code)
        if self.writer.pending or dimmed != wanted:
            return False
        self.writer.dim(code)
        self._arrived(goal, time)
        return True

    def change_to(self, goal: Goal, time: float) -> None:
        """Move to any goal, from a fresh reading, and read the chip again."""
        self.write(goal, time)
        try:
            self.observe(Purpose.READ_BACK)
            self.repair()
        except (BusError, LinkError) as error:
            if error.reason in NOT_KEPT:
                raise
            # The goal was written, so the command has not failed. The next poll checks it.
            self._trusted = False

    def write(self, goal: Goal, time: float) -> None:
        """Take the chip to a goal. A sequence that must not be left half done is noted first."""
        chip, now, image = self._chip, self._file.image, self._planner.at(goal, time)
        stays_lit = self._shines() and chip.strings(image)
        if (
            self.writer.all_pending
            or (chip.bias and chip.bias.switches(now, image))
            or (stays_lit and chip.needs_dark(now, image))
        ):
            self._note.begin(self._saved_for_note())
        self.writer.apply(image)
        self.writer.clear_pending()
        self._earlier_flags = frozenset()
        self._arrived(self._planner.adopt(goal, self._file.image, self._file.image), time)

    def leave_goal(self) -> None:
        """Prepare for temporary writes: all registers become pending, and that is stored."""
        self.writer.add_pending(self._chip.reset_values)
        self._earlier_flags = frozenset()
        self._note.begin(self._saved_for_note())

    def step(self, time: float) -> bool:
        """Write the brightness that the goal's fade has now. Tell if a fade is still running."""
        if not self._steps or (code := self._steps.code_at(time)) is None:
            return False
        trusted, self._trusted = self._trusted, False  # It stays so if the write fails.
        self.writer.dim(code)
        self._trusted = trusted
        return True

    def saved(self) -> Saved | None:
        """Return what to store for the next start, once the chip has been read."""
        return self._saved() if self._has_read else None

    def _act_on(self, known: Known, finding: Finding) -> Goal:
        """Return the goal that a finding leaves, and mark what must be written to reach it."""
        chip, planner, writer = self._chip, self._planner, self.writer
        goal, now = self._goal, self._file.image
        stopped = set(finding.shutdowns)
        just_powered = finding.verdict is Verdict.LOST_POWER
        if known.first and self._power_on is not PowerOn.RESTORE:
            # `power_on` also applies to a chip that has been at its reset values all along.
            just_powered |= chip.alike(now, chip.reset_values)
        power_on: PowerOn | None = None
        if just_powered:
            writer.add_pending(chip.reset_values)
            stays_off = self.supply.unstable or Output.BACKLIGHT in self.faults.shutdowns
            power_on = PowerOn.OFF if stays_off else self._power_on
            if chip.bias and self.supply.too_weak_for_rails:
                if chip.bias.live(goal.image) and not chip.bias.by_pins(goal.image):
                    self.supply.leave_bias_off()
                stopped.add(Output.BIAS)
                goal = goal._replace(image=chip.bias.without_pin_control(goal.image))
        else:
            goal = planner.adopt_except(writer.pending, goal, known.image, now, clock.now())
        if Output.BACKLIGHT in stopped:
            goal = goal._replace(light=self._goal.light.shut_down())

        # If a shutdown left the enable bits set, reading its flag could restart the output.
        # So those bits are cleared.
        image = chip.without(goal.image, stopped)
        still_enabled = chip.differences(goal.image, image)
        goal = goal._replace(image=image)
        if writer.pending:
            goal = planner.restore(goal, now, writer.latched_mv, power_on)
        writer.add_pending(still_enabled)
        return goal

    def _shines(self) -> bool:
        """Tell whether the LEDs give light at this moment, which in a fade to off they do."""
        return bool(self._planner.lit(self._file.image, unconfigured=self._goal.unconfigured))

    def _arrived(self, goal: Goal, time: float) -> None:
        """Note that the chip is at a goal, or as far on the way as its fade is at this time."""
        self._set_goal(goal._replace(light=goal.light.at(time)))
        if fade := self._goal.light.fade:
            code, scale = self._chip.code(self._file.image), self._planner.scale(goal.image)
            self._steps = FadeSteps(fade, scale, code, time)

    def _set_goal(self, goal: Goal) -> None:
        self._goal = goal
        if goal.light.fade is None:
            self._steps = None
        self.faults.end_shutdowns(goal.image)
        if self.supply.unstable and goal.light.strings:
            self.supply.try_again()
        if self.supply.bias_left_off and self._chip.is_on(goal.image, Output.BIAS):
            self.supply.end_bias_left_off()

    def _saved_for_note(self) -> Saved:
        """Add the count of losses in a row, in case the next dip takes the host down too.

        An ordinary save, a few seconds later or at an orderly stop, leaves it out again.
        """
        return replace(self._saved(), losses_in_a_row=self.supply.losses_in_a_row)

    def _saved(self) -> Saved:
        goal = self._goal
        return Saved(
            chip=self._chip.name,
            registers={address: goal.image[address] for address in self._chip.reset_values},
            owed=self.writer.pending,
            level=goal.light.intended_level,
            fading=goal.light.unfinished,
            unconfigured=goal.unconfigured,
            held_mv=dict(self.writer.latched_mv),
            faults=self.faults.flags | self._file.raised,
            shutdowns=self.faults.shutdowns,
            flash_rest_ms=self.flash.whole_rest_ms,
            power_losses=self.supply.losses,
            unstable_supply=self.supply.unstable,
            bias_left_off=self.supply.bias_left_off,
        )
