"""The controller of a free chip. Its methods block, and only one thread may use it at a time."""

from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

from ... import clock
from ...errors import LinkError, RefusedError, unsupported
from ...events import EventLog
from ...levels import Fade
from ...model import Command, Info, Output, PowerOn, Saved, State
from ...ti.bus import Bus
from ...ti.chips import CHIPS
from ...ti.reader import Purpose
from ...ti.wiring import rail_sequence
from ..light import Light
from .board import check_board
from .faults import Faults
from .flash_timer import FlashTimer
from .keeper import GoalKeeper
from .planner import Plan, Planner
from .report import describe
from .string_test import try_strings
from .supply import Supply
from .writer import Writer


@runtime_checkable
class Simulator(Protocol):
    """A bus with a simulated chip on it."""

    def simulate(self, event: str, string: int | None = None) -> None:
        """Make something happen to the chip."""


class Controller:
    """Carries out commands and fades, adopts other programs' changes, and recovers from faults.

    The Planner turns each command into a goal, and the GoalKeeper takes the chip there.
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
        self._chip = CHIPS[info.chip]
        self._file = self._chip.register_file(bus, read_flags=read_flags)
        self._planner = Planner(info)
        check_board(info)
        self.features = self._planner.features
        events = events or EventLog(bus.path)
        self._writer = Writer(self._chip, self._file, saved, events, rail_sequence(info.wiring))
        self._faults = Faults(self._chip, saved, events)
        self._supply = Supply(saved, events)
        self._flash = FlashTimer(self._chip.flash, saved.flash_rest_ms if saved else 0)
        self._keeper = GoalKeeper(
            self._chip,
            self._file,
            self._planner,
            self._writer,
            self._faults,
            self._supply,
            self._flash,
            power_on=power_on,
            saved=saved,
            events=events,
            store=store,
        )

    @property
    def trusted(self) -> bool:
        """Whether the chip has been read, and nothing has failed since."""
        return self._keeper.trusted

    @property
    def dark(self) -> bool:
        """Whether the strings are known to be off.

        A brightness code of 0 does not prove that. If its MSB was written before its LSB, the chip
        has latched the old LSB and still gives some light.
        """
        return self.trusted and not self._chip.strings(self._file.image)

    @property
    def due(self) -> float | None:
        """The time at which `advance` next has work. It has none while the chip is unreachable."""
        if not self._keeper.trusted:
            return None
        return clock.earliest(self._keeper.next_step, self._flash.ends)

    @property
    def flash_rest_s(self) -> float:
        """The time until the next flash is allowed."""
        return self._flash.rest_s

    @property
    def light(self) -> Light:
        """The light that the LEDs should reach. Until the chip is read, it is the stored one."""
        return self._keeper.goal.light

    @property
    def fade(self) -> Fade | None:
        """The fade that is running, if one is."""
        return self.light.fade

    @property
    def step(self) -> int:
        """The brightness code that the chip has now."""
        return self._chip.code(self._file.image)

    def rounded(self, level: int) -> int:
        """Return the level that this level's brightness code reads back as."""
        return self._planner.scale(self._file.image).rounded(level)

    def poll(self) -> None:
        """Read the chip, and recover it if need be."""
        with self._keeper.working():
            self._keeper.poll()

    def execute(
        self, *commands: Command, given_up: Callable[[], bool] = lambda: False, late_s: float = 0
    ) -> list[RefusedError | None]:
        """Carry out commands as one change, and return the refusal or None for each.

        A flash is not fired if `given_up` says that its caller stopped waiting for a slow bus.
        """
        keeper = self._keeper
        with keeper.working():
            if not keeper.trusted:
                keeper.observe(Purpose.PLAN)
            time = clock.now()
            plan = keeper.plan(commands, time - late_s)
            cuts_flash = self._cuts_flash(plan)
            if plan.flash or cuts_flash or not keeper.dim_to(plan.goal, time):
                if not cuts_flash:
                    self._flash.wait()
                # If this reading finds a power loss, the restore and the commands are written
                # together, so that an "off" does not first bring the light back.
                keeper.observe(Purpose.PLAN)
                plan = keeper.plan(commands, time := clock.now())
                after_short = keeper.stopped_for_short
                keeper.change_to(plan.goal, time)
                if after_short and not keeper.stopped_for_short:
                    # If the short is still there, two polls stop the rails again without delay.
                    keeper.poll()
                    keeper.poll()
            if plan.flash:
                self._fire(given_up)
            elif any(False in (one.torch, one.flash) for one in commands):
                self._faults.accept_flash_off()
            if any(one.bias is False for one in commands):
                self._supply.end_bias_left_off()
            return plan.refusals

    def advance(self) -> bool:
        """Take a fade's next step, or finish a flash. Return whether the state may have changed."""
        keeper, time, flash_ends = self._keeper, clock.now(), self._flash.ends
        flash_is_over = flash_ends is not None and time >= flash_ends
        if not flash_is_over and keeper.step(time):
            return False
        with keeper.working():
            if self.fade is None or flash_is_over:
                keeper.refresh()
            else:
                keeper.end_fade()
        return True

    def reset(self) -> None:
        """Turn everything off in order, and put the chip back to its reset values."""
        with self._keeper.working():
            self._keeper.reset()

    def test_strings(self) -> dict[int, str]:
        """Light each wired string alone, and return `ok`, `open`, `short` or `untested` for it."""
        if not self.features.string_test:
            raise unsupported("string test")
        keeper = self._keeper
        with keeper.working():
            keeper.refresh()
            images = {n: self._planner.string_test(keeper.goal, n) for n in self.features.strings}
            keeper.leave_goal()
            try:
                results = try_strings(self._chip, self._file, self._writer, self._faults, images)
                keeper.observe(Purpose.PLAN)
            except LinkError:  # The panel is closing, so no later poll will restore the chip.
                keeper.write(keeper.goal, clock.now())
                raise
            keeper.repair()
            return results

    def dump(self) -> dict[str, dict[str, Any]]:
        """Read the registers, and return them decoded."""
        with self._keeper.working():
            self._keeper.refresh()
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
            self._keeper.goal,
            self._file.image,
            latched_mv=self._writer.latched_mv,
            faults=self._faults,
            supply=self._supply,
        )

    def saved(self) -> Saved | None:
        """Return what to store for this chip's next Controller, once the chip has been read."""
        return self._keeper.saved()

    def interrupt(self) -> None:
        """Make all further reads fail. This is the only method that another thread may call."""
        self._file.stop_reading()

    def close(self) -> None:
        """Close the bus, and leave the chip as it is."""
        self._file.bus.close()

    def _cuts_flash(self, plan: Plan) -> bool:
        """Tell whether a plan ends a flash. Other changes wait for it, but "off" must not."""
        chip, now = self._chip, self._file.image
        if plan.flash or not self._flash.firing(now):
            return False
        stops_rails = chip.is_on(now, Output.BIAS) and not chip.is_on(plan.goal.image, Output.BIAS)
        return plan.flash is False or stops_rails

    def _fire(self, given_up: Callable[[], bool]) -> None:
        assert self._chip.flash
        if not self.trusted:
            self._keeper.refresh()
        if given_up():
            raise RefusedError("expired")
        # The reading after the last write may have adopted a current that another program set.
        current_ma = self._chip.flash.flash_current_ma.get(self._file.image)
        self.features.check(Command(flash_current_ma=current_ma))
        self._flash.start(self._file.image)
        self._writer.fire_flash()
        self._faults.end_shutdowns(self._file.image)
