"""The one writer of a chip. Synchronous, and for one thread at a time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

from .. import clock
from ..bus import Bus, bus_error
from ..chips import CHIPS
from ..errors import BusError, LinkError, RefusedError
from ..events import EventLog
from ..model import Command, Info, Output, PowerOn, Saved, State
from .guards import MOST_LOST_RESTORES, Faults, FlashTimer, Supply
from .judge import Finding, Known, Verdict, judge
from .planner import Goal, Plan, Planner
from .reader import Purpose, Reader
from .report import describe, events_of
from .string_test import try_strings
from .writer import SequenceNote, Writer

# Enough to give up on the backlight, then on the rails, and to restore the rest.
MOST_REPAIRS = 2 * MOST_LOST_RESTORES + 2
# The errors of a chip that answers, but does not hold what was written.
NOT_KEPT = ("bad_write", "power_dip")


@runtime_checkable
class Simulator(Protocol):
    """A bus with a simulated chip on it."""

    def simulate(self, event: str, string: int | None = None) -> None:
        """Make something happen to the chip."""


class Controller:
    """Carries out commands and fades, adopts what others change, and recovers.

    It holds a goal: the last configuration that was whole. The goal moves only when a command
    has reached the chip, or a reading shows another program's change or a shutdown. After a power
    loss, a bad write or an interrupted sequence, the chip is taken back to the goal.
    """

    def __init__(
        self,
        bus: Bus,
        info: Info,
        *,
        power_on: PowerOn = PowerOn.RESTORE,
        saved: Saved | None = None,
        read_flags: bool = True,
        events: EventLog | None = None,
        store: Callable[[Saved], None] | None = None,
    ) -> None:
        """Prepare, without touching the bus.

        `store` must have written its argument durably when it returns. It is called before and
        after each sequence that must not be left half done, and may raise OSError.
        """
        self._chip = chip = CHIPS[info.chip]
        self._power_on = power_on
        self._events = events = events or EventLog(bus.path)
        self._planner = Planner(info)
        self.features = self._planner.features
        self._file = chip.register_file(bus, read_flags=read_flags)
        self._reader = Reader(chip, self._file)
        self._writer = Writer(chip, self._file, saved, events)
        self._note = SequenceNote(store, saved)
        self._faults = Faults(chip, saved, events)
        self._supply = Supply(saved, events)
        self._flash = FlashTimer(chip.flash, saved.flash_rest_ms if saved else 0)

        self._goal = self._planner.first_goal(saved)
        self._file.accept(self._goal.image)
        self._next_step = 0.0  # The time of the next step, while the goal has a fade.
        self._earlier_flags: frozenset[str] = frozenset()  # Of the last reading, until a write.
        self._has_read = False
        self._trusted = False

    @property
    def trusted(self) -> bool:
        """Whether the chip has been read, and nothing has failed since."""
        return self._trusted

    @property
    def dark(self) -> bool:
        """Whether the LEDs are known to give no light. At code 0 they may, if it never latched."""
        return self._trusted and not self._chip.strings(self._file.image)

    @property
    def due(self) -> float | None:
        """When `advance` has work. During an outage it has none until a poll gets through."""
        if not self._trusted:
            return None
        if self._goal.fade is None:
            return self._flash.ends
        return min(self._next_step, self._flash.ends or self._next_step)

    @property
    def flash_rest_s(self) -> float:
        """The time until the next flash is allowed."""
        return self._flash.rest_s

    def poll(self) -> None:
        """Read the chip, and recover it if need be."""
        with self._operation():
            self._observe(Purpose.POLL)
            if not self._writer.pending:
                self._supply.lasted()
            self._repair()

    def execute(
        self, *commands: Command, given_up: Callable[[], bool] = lambda: False
    ) -> list[RefusedError | None]:
        """Write the joint result of commands given in order. Return why each was refused, if so.

        No flash fires if its caller has `given_up` while the bus was slow.
        """
        with self._operation():
            if not self._trusted:
                self._observe(Purpose.PLAN)
            plan = self._plan(commands, time := clock.now())
            cuts_flash = plan.flash is False and self._flash.firing(self._file.image)
            if plan.flash or cuts_flash or not self._dim_to(plan.goal, time):
                if not cuts_flash:
                    self._flash.wait()
                # If this finds a power loss, the restore and the commands are written as one.
                # So "off" does not first bring the light back.
                self._observe(Purpose.PLAN)
                plan = self._plan(commands, time := clock.now())
                self._change_to(plan.goal, time)
            if plan.flash:
                self._fire(given_up)
            return plan.refusals

    def advance(self) -> bool:
        """Take the step of a fade that is due, or see a flash end. Tell if the state may differ."""
        time, fade, flash_ends = clock.now(), self._goal.fade, self._flash.ends
        flash_is_over = flash_ends is not None and time >= flash_ends
        if fade and not flash_is_over and not fade.ended(time):
            scale = self._planner.scale(self._goal.image)
            code = scale.code_between(fade.level(time))
            trusted, self._trusted = self._trusted, False  # It stays so if the write fails.
            self._writer.dim(code)
            self._next_step, self._trusted = fade.next_step(time, code, scale), trusted
            return False
        with self._operation():
            if fade is None or flash_is_over:
                self._refresh()
            elif not self._dim_to(replace(self._goal, fade=None), time):
                self._flash.wait()
                self._observe(Purpose.PLAN)
                self._change_to(replace(self._goal, fade=None), clock.now())
        return True

    def reset(self) -> None:
        """Turn everything off in order, and put the chip back to its reset values."""
        chip = self._chip
        with self._operation():
            self._observe(Purpose.PLAN)
            self._leave_goal()
            self._writer.apply(chip.without(self._goal.image, Output))
            # An LM3692x resets with its strings on at full scale, which a PWM signal would light.
            if not (chip.lit(chip.reset_values) and self.features.pwm_input):
                self._writer.reset_chip()
            image = chip.without(self._file.image | chip.reset_values, [Output.BACKLIGHT])
            self._write(Goal(image, self._goal.level, unconfigured=True), clock.now())
            # Should the chip have missed the reset, this writes each register instead.
            self._writer.add_pending(chip.reset_values)
            self._refresh()

    def test_strings(self) -> dict[int, str]:
        """Light each wired string alone, and return `ok`, `open`, `short` or `untested` for it."""
        if not self.features.string_test:
            raise RefusedError("unsupported", name="string test")
        with self._operation():
            self._refresh()
            images = {n: self._planner.string_test(self._goal, n) for n in self.features.strings}
            self._leave_goal()
            try:
                results = try_strings(self._chip, self._file, self._writer, self._faults, images)
                self._observe(Purpose.PLAN)
            except LinkError:  # The panel is closing, so no poll will come to put the chip back.
                self._write(self._goal, clock.now())
                raise
            self._repair()
            return results

    def dump(self) -> dict[str, dict[str, Any]]:
        """Read the registers, and return them decoded."""
        with self._operation():
            self._refresh()
        return self._chip.decode(self._file.image)

    def simulate(self, event: str, string: int | None = None) -> None:
        """Make something happen to a simulated chip."""
        if not isinstance(bus := self._file.bus, Simulator):
            raise RefusedError("not_simulated")
        bus.simulate(event, string)

    def state(self) -> State:
        """Return the state, without touching the bus."""
        return describe(
            self._chip,
            self._planner,
            self._goal,
            self._file.image,
            latched_mv=self._writer.latched_mv,
            faults=self._faults,
            supply=self._supply,
        )

    def saved(self) -> Saved | None:
        """Return what to store for this chip's next Controller, once the chip has been read."""
        return self._saved() if self._has_read else None

    def interrupt(self) -> None:
        """Make reads give up from now on. The only method that another thread may call."""
        self._file.stop_reading()

    def close(self) -> None:
        """Let go of the bus, and leave the chip as it is."""
        self._file.bus.close()

    @contextmanager
    def _operation(self) -> Iterator[None]:
        """Wrap work on the chip: distrust it after a failure, and store the end of a sequence."""
        try:
            yield
        except RefusedError:
            raise
        except BaseException:
            self._trusted = False
            raise
        finally:
            if self._note.open and self._has_read and not self._writer.pending:
                self._note.end(self._saved())

    def _refresh(self) -> None:
        self._observe(Purpose.PLAN)
        self._repair()

    def _observe(self, purpose: Purpose) -> None:
        """Read the chip, judge the reading, and update the goal. This writes nothing."""
        chip, file = self._chip, self._file
        known = Known(
            image=file.image,
            goal=self._goal.image,
            pending=self._writer.pending,
            written=file.written,
            unverified=file.unverified,
            earlier_flags=self._earlier_flags,
            first=not self._has_read,
        )
        purpose, self._trusted = purpose if self._trusted else Purpose.IDENTIFY, False
        reading = self._reader.read(known.image, purpose, known.unverified)
        finding = judge(chip, known, reading, self._planner.scale(reading.image).top)

        file.accept(reading.image)
        self._earlier_flags, self._has_read = reading.flags, True
        for kind, message in events_of(chip, known, reading, finding):
            self._events.add(kind, message)
        self._faults.add_flags(reading.flags)
        self._faults.add_shutdowns(finding.shutdowns)
        self._flash.watch(known.image, reading.image, reading.flags)
        self._writer.follow_rails(known.image, reading.image, first=known.first)
        self._writer.add_pending(finding.put_back)
        # A stored restore or reset that never ended explains reset values without a new loss.
        if finding.verdict is Verdict.LOST_POWER and not (known.first and known.pending):
            self._supply.lost()
        self._set_goal(self._goal_after(known, finding))
        self._trusted = True

    def _goal_after(self, known: Known, finding: Finding) -> Goal:
        """Return the goal that a finding leaves, and mark what must be written to reach it."""
        chip, planner, writer = self._chip, self._planner, self._writer
        goal, now = self._goal, self._file.image
        stopped = set(finding.shutdowns)
        just_powered = finding.verdict is Verdict.LOST_POWER
        if known.first and self._power_on is not PowerOn.RESTORE:
            # This option also applies to a chip that has been at its reset values all along.
            just_powered = chip.alike(now, chip.reset_values)
        if just_powered or Output.BACKLIGHT in stopped:
            goal = replace(goal, fade=None)
        if just_powered:
            writer.add_pending(chip.reset_values)
            stays_off = self._supply.unstable or Output.BACKLIGHT in self._faults.shutdowns
            power_on = PowerOn.OFF if stays_off else self._power_on
            if self._supply.too_weak_for_rails:
                stopped.add(Output.BIAS)
        else:
            power_on = PowerOn.RESTORE
            goal = planner.adopt_except(writer.pending, goal, known.image, now, clock.now())

        # A protection that leaves the enable bits set could end now that its flag is read.
        image = chip.without(goal.image, stopped)
        still_enabled = chip.differences(goal.image, image)
        goal = replace(goal, image=image)
        if writer.pending:
            goal = planner.restore(goal, now, writer.latched_mv, power_on)
        writer.add_pending(still_enabled)
        return goal

    def _set_goal(self, goal: Goal) -> None:
        self._goal = goal
        self._faults.end_shutdowns(goal.image)
        if self._supply.unstable and self._planner.lit(goal):
            self._supply.try_again()

    def _repair(self) -> None:
        """Write the goal, and read it back, until no register is left to be put back."""
        reason = "bad_write"
        for _ in range(MOST_REPAIRS):
            if not self._writer.pending:
                return
            try:
                self._write(self._goal, clock.now())
            except BusError as error:
                if error.reason not in NOT_KEPT:
                    raise
                reason, self._trusted = error.reason, False
            else:
                if self._file.closing:
                    return
            self._observe(Purpose.READ_BACK)
        if self._writer.pending:
            raise bus_error(self._file.bus, reason)

    def _plan(self, commands: Sequence[Command], time: float) -> Plan:
        now = self._file.image
        if self._writer.all_pending:  # A fade starts from dark, not from a reset's full scale.
            now = self._chip.without(now, [Output.BACKLIGHT])
        latched_mv = self._writer.latched_mv
        return self._planner.plan(self._goal, commands, now, latched_mv, time, self._flash.rest_s)

    def _dim_to(self, goal: Goal, time: float) -> bool:
        """Move to a goal if it differs in brightness at most, which needs no read. Tell if so."""
        chip = self._chip
        wanted, dimmed = self._planner.at(goal, time), chip.without_flash_pulse(self._file.image)
        code = chip.register_code(wanted)
        chip.set_code(dimmed, code)
        if self._writer.pending or dimmed != wanted:
            return False
        self._writer.dim(code)
        self._arrived(goal, time)
        return True

    def _change_to(self, goal: Goal, time: float) -> None:
        """Move to any goal, from a fresh reading, and read the chip again."""
        self._write(goal, time)
        try:
            self._observe(Purpose.READ_BACK)
            self._repair()
        except (BusError, LinkError) as error:
            if error.reason in NOT_KEPT:
                raise
            # The goal was written, so the command has not failed. The next poll checks it.
            self._trusted = False

    def _write(self, goal: Goal, time: float) -> None:
        chip, now, image = self._chip, self._file.image, self._planner.at(goal, time)
        stays_lit = self._planner.lit_now(self._goal, now) and chip.strings(image)
        if (
            self._writer.all_pending
            or (chip.bias and chip.bias.switches(now, image))
            or (stays_lit and chip.needs_dark(now, image))
        ):
            self._note.begin(self._saved())
        self._writer.apply(image)
        self._writer.clear_pending()
        self._earlier_flags = frozenset()
        self._arrived(self._planner.adopt(goal, self._file.image, self._file.image), time)

    def _arrived(self, goal: Goal, time: float) -> None:
        """Note that the chip is at a goal, or as far on the way as its fade is at this time."""
        if goal.fade and goal.fade.ended(time):
            goal = replace(goal, fade=None)
        self._set_goal(goal)
        if goal.fade:
            code, scale = self._chip.code(self._file.image), self._planner.scale(goal.image)
            self._next_step = goal.fade.next_step(time, code, scale)

    def _leave_goal(self) -> None:
        """Prepare to write registers that are not to last. Whatever happens, the goal returns."""
        self._writer.add_pending(self._chip.reset_values)
        self._earlier_flags = frozenset()
        self._note.begin(self._saved())

    def _fire(self, given_up: Callable[[], bool]) -> None:
        assert self._chip.flash
        if not self._trusted:
            self._refresh()
        if given_up():
            raise RefusedError("expired")
        # The read since the sequence may have adopted another program's current.
        current_ma = self._chip.flash.flash_current_ma.get(self._file.image)
        self.features.check(Command(flash_current_ma=current_ma))
        self._flash.start(self._file.image)
        self._writer.fire_flash()
        self._faults.end_shutdowns(self._file.image)

    def _saved(self) -> Saved:
        goal = self._goal
        return Saved(
            chip=self._chip.name,
            registers={address: goal.image[address] for address in self._chip.reset_values},
            owed=self._writer.pending,
            level=goal.level_before_restart or goal.level,
            fading=bool(goal.fade or goal.level_before_restart),
            unconfigured=goal.unconfigured,
            held_mv=dict(self._writer.latched_mv),
            faults=self._faults.flags | self._file.raised,
            shutdowns=self._faults.shutdowns,
            flash_rest_ms=self._flash.whole_rest_ms,
            power_losses=self._supply.losses,
            unstable_supply=self._supply.unstable,
        )
