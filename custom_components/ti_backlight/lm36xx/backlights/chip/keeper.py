"""Keeping a chip at its goal: each reading either updates the goal or leads to a rewrite."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from ... import clock
from ...errors import BusError, LinkError, RefusedError, bus_error
from ...events import EventLog
from ...levels import FadeSteps
from ...model import Command, Output, PowerOn, Saved
from ...ti.chips import Chip
from ...ti.chips.bias import RAIL_STAYED_OFF, ShortedRailError
from ...ti.reader import Purpose, Reader
from ...ti.registers import Image, RegisterFile
from .faults import Faults
from .flash_timer import FlashTimer
from .judge import Known, Verdict, judge
from .planner import Goal, Plan, Planner
from .recovery import Recovery
from .report import events_of
from .set_up import SetUp
from .short_guard import SHORT_FLAGS, ShortGuard
from .supply import MAX_LOST_RESTORES, Supply
from .writer import SequenceNote, Writer

# With a weak supply, this many attempts are needed to give up on the backlight, then on the rails,
# and finally to restore the other registers.
MAX_REPAIRS = 2 * MAX_LOST_RESTORES + 2
# The errors of a chip that answers, but does not hold what was written.
NOT_KEPT = ("bad_write", "power_dip", RAIL_STAYED_OFF)


class GoalKeeper:
    """Holds the goal, which is the last complete configuration, and keeps the chip at it.

    The goal moves only when a command has reached the chip, or a reading shows another program's
    change or a shutdown. After a power loss, a bad write or an interrupted sequence it stays, the
    registers concerned become pending, and `repair` writes them again.
    """

    def __init__(
        self,
        chip: Chip,
        file: RegisterFile,
        planner: Planner,
        writer: Writer,
        faults: Faults,
        supply: Supply,
        flash: FlashTimer,
        *,
        power_on: PowerOn,
        saved: Saved | None,
        events: EventLog,
        store: Callable[[Saved], None] | None,
    ) -> None:
        """Continue from the stored state, without touching the bus."""
        self._chip = chip
        self._file = file
        self._planner = planner
        self._writer = writer
        self._faults = faults
        self._supply = supply
        self._flash = flash
        self._events = events
        self._reader = Reader(chip, file)
        self._note = SequenceNote(store, saved, events)
        self._shorts = ShortGuard(chip, planner.wiring, saved)
        self._set_up = SetUp(planner, saved)
        self._recovery = Recovery(
            planner, writer, faults, supply, self._shorts, self._set_up, power_on
        )

        self._goal = planner.first_goal(saved)
        file.accept(self._goal.image)
        self._steps: FadeSteps | None = None
        # The flags of the last reading may explain why the next reading finds an output off. They
        # are discarded after a sequence of writes, because that sets the enable bits again.
        self._earlier_flags: frozenset[str] = frozenset()
        self._has_read = False
        self._trusted = False

    @property
    def goal(self) -> Goal:
        """The configuration that the chip should reach."""
        return self._goal

    @property
    def stopped_for_short(self) -> bool:
        """Whether `stop_on_short` has shut the rails down."""
        cause = self._faults.shutdowns.get(Output.BIAS)
        return self._planner.wiring.stop_on_short and cause in SHORT_FLAGS

    @property
    def trusted(self) -> bool:
        """Whether the chip has been read, and nothing has failed since."""
        return self._trusted

    @property
    def next_step(self) -> float | None:
        """The time of the next step of the goal's fade, or of its end."""
        return self._steps.due if self._steps else None

    @contextmanager
    def working(self) -> Iterator[None]:
        """Wrap work on the chip. A failure ends `trusted`, and a finished sequence is stored."""
        try:
            yield
        except RefusedError:
            raise
        except BaseException:
            self._trusted = False
            raise
        finally:
            if self._note.open and self._has_read and not self._writer.pending:
                self._note.end(self._saved_for_note())

    def poll(self) -> None:
        """Read the chip as each poll does, and repair it if need be."""
        self.observe(Purpose.POLL)
        if not self._writer.pending:
            self._supply.survived_poll(lit=self._gives_light())
        self.repair()

    def plan(self, commands: Sequence[Command], time: float) -> Plan:
        """Return the goal that commands would lead to from the present one."""
        now, latched_mv = self._file.image, self._writer.latched_mv
        if self._writer.all_pending:  # After a reset, a fade must start from dark.
            now = self._chip.without(now, [Output.BACKLIGHT])
        commands = [self._shorts.translate(command) for command in commands]
        return self._planner.plan(self._goal, commands, now, latched_mv, time, self._flash.rest_s)

    def end_fade(self) -> None:
        """Take the last step of the goal's fade. After a fade to off, this disables the strings."""
        if not self.dim_to(self._goal, clock.now()):
            self._flash.wait()
            self.observe(Purpose.PLAN)
            self.change_to(self._goal, clock.now())

    def reset(self) -> None:
        """Turn everything off in order, and make the chip's reset values the goal."""
        chip = self._chip
        self.observe(Purpose.PLAN)
        self.leave_goal()
        self._writer.apply(chip.without(self._goal.image, Output))
        # An LM3692x resets with its strings on at full scale, which a PWM signal would light.
        if not (chip.lit(chip.reset_values) and self._planner.wiring.pwm_input):
            self._writer.reset_chip()
        image = chip.without(self._file.image | chip.reset_values, [Output.BACKLIGHT])
        self.write(Goal(image, self._goal.light.darkened(), unconfigured=True), clock.now())
        # If the chip has missed the reset command, this writes each register instead.
        self._writer.add_pending(chip.reset_values)
        self._supply.end_bias_left_off()
        self._shorts.forget_pins()
        self.refresh()

    def refresh(self, purpose: Purpose = Purpose.PLAN) -> None:
        """Read the chip, and repair it if need be."""
        self.observe(purpose)
        self.repair()

    def observe(self, purpose: Purpose) -> None:
        """Read the chip, judge the reading, and update the goal. This writes nothing."""
        chip, file = self._chip, self._file
        known = Known(
            image=file.image,
            goal=self._goal.image,
            pending=self._writer.pending,
            writes=file.writes,
            earlier_flags=self._earlier_flags,
            first=not self._has_read,
            unproven=self._shorts.unproven,
        )
        is_poll = purpose is Purpose.POLL
        if not self._trusted:
            purpose = Purpose.IDENTIFY
        self._trusted = False  # It stays so if the read fails.
        reading = self._reader.read(known.image, purpose, known.writes.unverified)
        reading = reading._replace(flags=reading.flags - chip.unreliable_flags(reading.image))
        finding = judge(chip, known, reading, self._planner.scale(reading.image).top)
        shorted = self._shorts.shutdowns(reading.flags, reading.image, known.goal, poll=is_poll)

        file.accept(reading.image)
        self._earlier_flags, self._has_read = reading.flags, True
        for kind, message in events_of(chip, known, reading, finding):
            self._events.add(kind, message)
        self._faults.add_flags(reading.flags, poll=is_poll)
        self._faults.add_shutdowns(finding.shutdowns)
        self._faults.add_shutdowns(shorted, by="The driver")
        self._flash.watch(known.image, reading.image, reading.flags)
        self._writer.follow_rails(known.image, reading.image, first=known.first)
        self._writer.add_pending(finding.put_back)
        if finding.verdict is Verdict.LOST_POWER:
            # If the last run stopped in a restore or a reset, this need not be a new power loss.
            if known.first and known.pending == chip.reset_values.keys():
                self._supply.needs_restore()
            else:
                self._supply.lost()
        self._set_goal(self._recovery.next_goal(self._goal, file.image, known, finding, shorted))
        self._trusted = True

    def repair(self) -> None:
        """Write the goal and read it back, until no register is pending."""
        reason = "bad_write"
        for _ in range(MAX_REPAIRS):
            if not self._writer.pending:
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
        if self._writer.pending:
            raise bus_error(self._file.bus, reason)

    def dim_to(self, goal: Goal, time: float) -> bool:
        """Move to a goal without a read if a brightness write is enough. Return whether it was."""
        chip = self._chip
        wanted, dimmed = self._planner.at(goal, time), chip.without_flash_pulse(self._file.image)
        code = chip.register_code(wanted)
        chip.set_code(dimmed, code)
        if self._writer.pending:
            return False
        if dimmed == wanted:
            self._writer.dim(code)
        elif self._flash.ends and chip.without(dimmed, [Output.BACKLIGHT]) == wanted:
            # The enable bits are in the flash's register, and a write would cut the flash short.
            # Code 0 darkens the LEDs at once, and the rest is written when the flash has ended.
            self._writer.dim(0)
            self._writer.add_pending({chip.enable.address, chip.brightness, chip.brightness + 1})
        else:
            return False
        self._record_arrival(goal, time)
        return True

    def change_to(self, goal: Goal, time: float) -> None:
        """Move to any goal, from a fresh reading, and read the chip again."""
        try:
            self.write(goal, time)
        except BusError as error:
            if error.reason != RAIL_STAYED_OFF:
                raise
            self.refresh()
            # A shutdown is a state of the panel, with a repair of its own, and not a bus failure.
            if Output.BIAS in self._faults.shutdowns:
                return
            raise
        try:
            self.refresh(Purpose.READ_BACK)
        except (BusError, LinkError) as error:
            if error.reason in NOT_KEPT:
                raise
            # The goal was written, so the command has not failed. The next poll checks it.
            self._trusted = False

    def write(self, goal: Goal, time: float) -> None:
        """Take the chip to a goal. A sequence that must not stay half done is stored first."""
        image = self._planner.at(goal, time)
        if goal.light.strings and not self._gives_light():
            self._supply.lighting()
        if self._needs_note(goal, image):
            self._note.begin(self._saved_for_note())
        try:
            self._writer.apply(image)
        except ShortedRailError as error:
            self._shorts.confirm(error.flag)
            raise
        self._writer.clear_pending()
        self._earlier_flags = frozenset()
        self._record_arrival(self._planner.adopt(goal, self._file.image, self._file.image), time)

    def leave_goal(self) -> None:
        """Prepare for temporary writes: all registers become pending, and that is stored."""
        self._writer.add_pending(self._chip.reset_values)
        self._earlier_flags = frozenset()
        self._note.begin(self._saved_for_note())

    def step(self, time: float) -> bool:
        """Write the fade's brightness for this time. Return whether the fade is still running."""
        if not self._steps or (code := self._steps.code_at(time)) is None:
            return False
        trusted, self._trusted = self._trusted, False  # It stays so if the write fails.
        self._writer.dim(code)
        self._trusted = trusted
        return True

    def saved(self) -> Saved | None:
        """Return what to store for the next start, once the chip has been read."""
        return self._saved() if self._has_read else None

    def _needs_note(self, goal: Goal, image: Image) -> bool:
        """Return whether a kill on the way to these registers would need undoing at the start."""
        chip, now = self._chip, self._file.image
        if self._writer.all_pending:
            # A chip that keeps resetting with everything off must not cause a disk write each time.
            return not self._supply.unstable or any(chip.is_on(image, one) for one in Output)
        if chip.bias and chip.bias.switches(now, image):
            return True
        if self._gives_light():
            return bool(chip.strings(image)) and chip.needs_dark(now, image)
        # Lighting the LEDs may have caused the last power loss, and may reset the host as well.
        return bool(goal.light.strings and self._supply.losses_in_a_row)

    def _gives_light(self) -> bool:
        """Tell whether the LEDs give light at this moment, which in a fade to off they do."""
        return bool(self._planner.lit(self._file.image, unconfigured=self._goal.unconfigured))

    def _record_arrival(self, goal: Goal, time: float) -> None:
        """Record that the chip has reached a goal, or the point of its fade for this time."""
        self._set_goal(goal._replace(light=goal.light.at(time)))
        if fade := self._goal.light.fade:
            code, scale = self._chip.code(self._file.image), self._planner.scale(goal.image)
            self._steps = FadeSteps(fade, scale, code, time)

    def _set_goal(self, goal: Goal) -> None:
        self._goal = goal
        if goal.light.fade is None:
            self._steps = None
        self._shorts.follow(goal.image)
        self._end_resolved_faults()

    def _end_resolved_faults(self) -> None:
        """End each shutdown and supply fault whose output is on again in the goal."""
        goal = self._goal
        self._faults.end_shutdowns(goal.image)
        if self._supply.unstable and goal.light.strings:
            self._supply.try_again()
        if self._supply.bias_left_off and self._chip.is_on(goal.image, Output.BIAS):
            self._supply.end_bias_left_off()

    def _saved_for_note(self) -> Saved:
        """Return the state with the number of consecutive power losses.

        That number must survive if the next dip resets the host too. An ordinary save, a few
        seconds later or at an orderly stop, leaves it out again.
        """
        return replace(self._saved(), losses_in_a_row=self._supply.losses_in_a_row)

    def _saved(self) -> Saved:
        goal = self._goal
        return Saved(
            chip=self._chip.name,
            registers={address: goal.image[address] for address in self._chip.reset_values},
            owed=self._writer.pending,
            level=goal.light.intended_level,
            fading=goal.light.unfinished,
            unconfigured=goal.unconfigured,
            held_mv=dict(self._writer.latched_mv),
            faults=self._faults.flags | self._file.raised,
            shutdowns=self._faults.shutdowns,
            flash_rest_ms=self._flash.whole_rest_ms,
            power_losses=self._supply.losses,
            unstable_supply=self._supply.unstable,
            bias_left_off=self._supply.bias_left_off,
            applied_wiring=self._set_up.applied_wiring,
            pins_suspended=self._shorts.pins_suspended,
        )
