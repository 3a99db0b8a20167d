"""The one writer of a chip. Synchronous, and for one thread at a time."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from .. import clock
from ..bus import Bus
from ..chips import CHIPS
from ..errors import BusError, LinkError, RefusedError
from ..events import EventLog
from ..model import Command, Info, Output, PowerOn, Saved, State
from ..registers import Image
from ..sim import SimulatedChip
from .guards import FaultHold, FlashTimer, Shutdowns
from .planner import Goal, Planner
from .reader import Reader
from .report import describe

RESET_S = 0.002
# LM36922 7.4.5: a fault shows 4 ms after the current flows, which takes as long to start.
STRING_TEST_S = 0.01


class Controller:
    """Carries out commands and fades, adopts what others change, and recovers.

    It holds a goal: the last configuration that was whole. The goal moves only when a command
    has reached the chip or a read shows another program's change. After a power loss, or a
    sequence that a bus error tore, the chip is taken back to it.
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
        """Prepare, without touching the bus."""
        self._events = events or EventLog(bus.path)
        self._store = store
        self._chip = chip = CHIPS[info.chip]
        self._planner = Planner(info)
        self.features = self._planner.features
        self._power_on = power_on
        self._file = chip.register_file(bus, read_flags=read_flags)
        self._reader = Reader(chip, self._file)
        self._faults = FaultHold()
        self._flash = FlashTimer(chip.flash, saved.flash_rest_ms if saved else 0)
        self._shutdowns = Shutdowns(chip, saved.shutdowns if saved else {})
        self._held_mv = dict(saved.held_mv) if saved else {}
        self._unreported = set(saved.faults) if saved else set()
        self._goal = Goal(dict(chip.reset_values), unconfigured=True)
        if saved:
            image = chip.steady(dict(saved.registers))
            recall = saved.level if saved.fading else None
            self._goal = Goal(image, saved.level, saved.unconfigured, recall=recall)
        self._file.image = dict(self._goal.image)

        self.trusted = False  # No transfer has failed since the last read.
        self._started = False  # The chip has been read once.
        # The registers that a failure may have left off the goal.
        self._owed: set[int] = set(saved.owed) if saved else set()
        self._last_flags: set[str] = set()
        self._stepped = 0.0

    def poll(self) -> None:
        """Read the chip, and recover it if need be."""
        self._refresh(quick=True)

    def execute(
        self, *commands: Command, given_up: Callable[[], bool] = lambda: False
    ) -> list[RefusedError | None]:
        """Write the joint result of commands given in order. Return why each was refused, if so.

        No flash fires if its caller has `given_up` while the bus was slow.
        """
        refusals: list[RefusedError | None] = []
        flash: bool | None = None

        def plan(time: float) -> Goal:
            nonlocal flash
            goal, flash = self._goal, None
            refusals.clear()
            for command in commands:
                try:
                    after = self._planner.follow(
                        goal, command, self._file.image, self._held_mv, time
                    )
                    if command.flash:
                        self._flash.check()
                except RefusedError as err:
                    refusals.append(err)
                    continue
                refusals.append(None)
                goal = after
                if command.flash is not None or command.torch:
                    flash = command.flash
            return goal

        if not self.trusted:
            self._refresh()
        goal = plan(time := clock.now())
        # A flash is read for before it is fired, and cut short only when that is asked for.
        cuts = flash is False and self._flash.firing(self._file.image)
        if flash or cuts or not self._dim(goal, time):
            self._sequence(plan, wait=not cuts)
        if flash:
            self._fire(given_up)
        return refusals

    @property
    def dark(self) -> bool:
        """Whether the LEDs are known to give no light now."""
        return self.trusted and not self._chip.lit(self._file.image)

    @property
    def due(self) -> float | None:
        """When `advance` has work. During an outage it has none until a poll gets through."""
        if not self.trusted:
            return None
        if (fade := self._goal.fade) is None:
            return self._flash.ends
        scale, code = self._planner.scale(self._goal.image), self._chip.code(self._file.image)
        step = fade.next_step(self._stepped, code, scale)
        return min(step, self._flash.ends or step)

    def advance(self) -> bool:
        """Take the step of a fade that is due, or see a flash end. Tell if the state may differ."""
        time, fade = clock.now(), self._goal.fade
        if fade is None or (self._flash.ends is not None and time >= self._flash.ends):
            self._refresh()
        elif not fade.ended(time):
            image = dict(self._file.image)
            self._chip.set_code(image, self._planner.scale(image).code_between(fade.level(time)))
            self._write_code(image, time)
            return False
        elif self._dim(replace(self._goal, fade=None), time):
            return False
        else:
            self._sequence(lambda _: replace(self._goal, fade=None))
        return True

    def reset(self) -> None:
        """Turn everything off in order, and put the chip back to its reset values."""
        chip, file = self._chip, self._file
        self._refresh()
        self._apply(chip.without(self._goal.image, Output))
        # An LM3692x resets with its strings on at full scale, which a PWM signal would light.
        if not (chip.lit(chip.reset_values) and self.features.pwm_input):
            self._tear()
            file.trigger(chip.software_reset)
            clock.sleep(RESET_S)
            file.image |= chip.reset_values
            self._held_mv = {}
        image = chip.without(file.image | chip.reset_values, [Output.BACKLIGHT])
        self._reach(Goal(image, self._goal.level, unconfigured=True), clock.now())
        self._refresh()

    def test_strings(self) -> dict[int, str]:
        """Light each wired string alone, and return `ok`, `open`, `short` or `untested` for it."""
        if not self.features.string_test:
            raise RefusedError("unsupported", name="string test")
        self._refresh()
        results = dict.fromkeys(self.features.strings, "untested")
        try:
            for string in results:
                image = self._planner.string_test(self._goal, string)
                # What the strings that were lit until now have raised is not this one's fault.
                self._try(self._chip.without(image, [Output.BACKLIGHT]))
                found = self._try(image)
                if self._file.raised & {"thermal_shutdown", "backlight_ocp"}:
                    break
                results[string] = min(found).removeprefix("led_") if found else "ok"
        except LinkError:  # Closing forbids the read that would otherwise go before this.
            self._reach(self._goal, clock.now())
            raise
        except BusError:
            self._tear()
            raise
        self._tear()
        self._refresh()
        return results

    def dump(self) -> dict[str, dict[str, Any]]:
        """Read the registers, and return them decoded."""
        self._refresh()
        return self._chip.decode(self._file.image)

    def simulate(self, event: str, string: int | None = None) -> None:
        """Make something happen to a simulated chip."""
        if not isinstance(self._file.bus, SimulatedChip):
            raise RefusedError("not_simulated")
        self._file.bus.simulate(event, string)

    def state(self) -> State:
        """Return the state. A fault's hold starts here, so an outage cannot use it up."""
        faults = self._faults.update(self._unreported)
        self._unreported.clear()
        return describe(
            self._chip,
            self._planner,
            self._goal,
            self._file.image,
            bias_pending=bool(self._held_mv),
            faults=faults,
            shutdowns=self._shutdowns.standing(self._goal.image, faults),
        )

    def saved(self) -> Saved | None:
        """Return what to store for this chip's next Controller, once the chip has been read."""
        if not self._started:
            return None
        return Saved(
            chip=self._chip.name,
            registers={address: self._goal.image[address] for address in self._chip.reset_values},
            owed=frozenset(self._owed),
            level=self._goal.recall or self._goal.level,
            fading=bool(self._goal.fade or self._goal.recall),
            unconfigured=self._goal.unconfigured,
            held_mv=dict(self._held_mv),
            faults=self._faults.update() | self._unreported | self._file.raised,
            shutdowns=dict(self._shutdowns.causes),
            flash_rest_ms=self._flash.whole_rest_ms,
        )

    @property
    def flash_rest_s(self) -> float:
        """The time until the next flash is allowed."""
        return self._flash.rest_s

    def interrupt(self) -> None:
        """Make reads give up from now on. The only method that another thread may call."""
        self._file.closing = True

    def close(self) -> None:
        """Let go of the bus, and leave the chip as it is."""
        self._file.bus.close()

    def _dim(self, goal: Goal, time: float) -> bool:
        """Move to a goal that differs in brightness at most: no read is needed for that."""
        chip, file = self._chip, self._file
        wanted = self._planner.at(goal, time)
        dimmed = chip.steady(file.image)
        for address in (chip.brightness, chip.brightness + 1):
            dimmed[address] = wanted[address]
        if dimmed != wanted:
            return False
        self._write_code(wanted, time)
        self._goal = goal
        return True

    def _write_code(self, image: Image, time: float) -> None:
        try:
            self._chip.write_code(self._file, image)
        except BaseException:
            self._tear(self._file.written)
            raise
        self._stepped = time

    def _sequence(self, plan: Callable[[float], Goal], *, wait: bool = True) -> None:
        """Move to any goal, between two reads: the chip clears enable bits by itself."""
        if wait:
            self._flash.wait()
        self._refresh()
        self._reach(plan(time := clock.now()), time)
        # The goal is on the chip. Should this read fail, the next poll does its work.
        with suppress(BusError, LinkError):
            self._refresh(quick=True)

    def _reach(self, goal: Goal, time: float) -> None:
        self._apply(self._planner.at(goal, time))
        self._goal = self._planner.adopt(goal, self._file.image, self._file.image)
        self._stepped = time

    def _apply(self, image: Image) -> None:
        bias, before = self._chip.bias, dict(self._file.image)
        try:
            self._chip.apply(self._file, image)
        except BaseException:
            self._tear(self._file.written)
            raise
        finally:
            if bias:
                self._held_mv = bias.held(self._held_mv, before, self._file.image)
        if bias and bias.restarts(before, image):
            self._held_mv = {}
        self._owed, self._last_flags, self.trusted = set(), set(), True

    def _tear(self, addresses: set[int] | None = None) -> None:
        """Have the next read put these registers, or all, back to the goal."""
        self._owed |= self._chip.reset_values.keys() if addresses is None else addresses
        self.trusted = False

    def _try(self, image: Image) -> set[str]:
        """Hold registers for a moment, and take out the LED faults that this raised."""
        self._apply(image)
        clock.sleep(STRING_TEST_S)
        self._file.read({flag.address for flag in self._chip.flags.values()})
        found = self._file.raised & {"led_open", "led_short"}
        self._file.raised -= found
        self._unreported |= found
        return found

    def _fire(self, given_up: Callable[[], bool]) -> None:
        assert self._chip.flash
        if not self.trusted:
            self._refresh()
        if given_up():
            raise RefusedError("expired")
        # The read since the sequence may have adopted another program's current.
        current_ma = self._chip.flash.flash_current_ma.get(self._file.image)
        self.features.check(Command(flash_current_ma=current_ma))
        self._flash.start(self._file.image)
        self.trusted = False
        self._file.trigger(self._chip.flash.enable)
        self.trusted = True
        self._shutdowns.causes.pop(Output.FLASH, None)

    def _refresh(self, *, quick: bool = False) -> None:
        """Read the chip, and settle any difference between it and the goal."""
        # What a recovery writes is read back like any other sequence.
        if self._reconcile(quick=quick) and not self._file.closing:
            self._reconcile(quick=True)

    def _reconcile(self, *, quick: bool) -> bool:
        """Read once, and tell whether anything had to be written."""
        chip, file = self._chip, self._file
        trusted, self.trusted = self.trusted, False
        now = self._reader.read(identify=not trusted, quick=quick and trusted)
        before, file.image, self.trusted = file.image, now, True
        stopped, lost = self._interpret(before, now)

        goal, power_on = self._goal, PowerOn.RESTORE
        if lost or Output.BACKLIGHT in stopped:
            goal = replace(goal, fade=None)
        if lost:
            self._tear()
            power_on = PowerOn.OFF if Output.BACKLIGHT in self._shutdowns.causes else self._power_on
        else:
            wanted = self._planner.at(goal, clock.now())
            mended = {address: wanted[address] for address in self._owed}
            goal = self._planner.adopt(goal, before | mended, now | mended)

        # A protection that leaves the enable bits set could end now that its flag is read.
        self._goal = replace(goal, image=chip.without(goal.image, stopped))
        if self._owed:
            self._goal = self._planner.restore(self._goal, now, self._held_mv, power_on)
        elif self._goal == goal:
            return False
        self._tear()
        self._reach(self._goal, clock.now())
        return True

    def _interpret(self, before: Image, now: Image) -> tuple[set[Output], bool]:
        """Take in a read. Return the outputs just shut down, and whether power was lost."""
        chip, file = self._chip, self._file
        written, file.written = file.written, set()
        flags, file.raised = file.raised, set()
        earlier, self._last_flags = self._last_flags, flags
        first, self._started = not self._started, True
        self._unreported |= flags
        self._flash.watch(before, now, flags)
        if bias := chip.bias:
            # Rails that were set while we were not running are taken for a bootloader's work.
            rebooted = first and not self._owed and any(before[a] != now[a] for a in bias.addresses)
            self._held_mv = {} if rebooted else bias.held(self._held_mv, before, now)

        if first:  # These flags may be of any age, and prove nothing about an output that is on.
            flags, earlier = set(), flags
        elif chip.lost_power(before, now, written):  # Which is then why outputs are off.
            earlier = set()
        stopped = self._shutdowns.find((before, self._goal.image), now, flags, earlier)
        if first and self._power_on is not PowerOn.RESTORE:
            return stopped, chip.alike(now, chip.reset_values)
        # A shutdown or the end of a flash can bring registers to their reset values too.
        return stopped, chip.lost_power(chip.without(chip.steady(before), stopped), now, written)
