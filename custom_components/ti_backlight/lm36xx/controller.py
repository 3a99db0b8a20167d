"""The one writer of a chip. Synchronous, and for one thread at a time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from . import clock
from .bus import Bus
from .chips import CHIPS
from .errors import RefusedError
from .guards import FaultHold, FlashTimer, Shutdowns
from .model import Command, Info, Output, PowerOn, Saved, State
from .planner import Goal, Planner
from .registers import Image
from .report import describe
from .sim import SimulatedChip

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
    ) -> None:
        """Prepare, without touching the bus."""
        self._chip = chip = CHIPS[info.chip]
        self._planner = Planner(info)
        self.features = self._planner.features
        self._power_on = power_on
        self._file = chip.register_file(bus, read_flags=read_flags)
        self._faults = FaultHold()
        self._flash = FlashTimer()
        self._shutdowns = Shutdowns(chip, saved.shutdowns if saved else {})
        self._held_mv = dict(saved.held_mv) if saved else {}
        self._unreported = set(saved.faults) if saved else set()
        self._goal = Goal(dict(chip.reset_values), unconfigured=True)
        if saved:
            self._goal = Goal(chip.steady(dict(saved.registers)), saved.level, saved.unconfigured)
            if saved.flash_resting and chip.flash:
                self._flash.rest(chip.flash.flash_duration_ms.get(self._goal.image))
        self._file.image = dict(self._goal.image)

        self._started = False  # The chip has been read once.
        self.trusted = False  # No transfer has failed since the last read.
        self._torn = False  # A write failed, so the chip may be between two goals.
        self._dimmed = False  # The brightness was written blind since the last read.
        self._last_flags: set[str] = set()
        self._stepped = 0.0
        self._polls = 0

    def poll(self) -> None:
        """Read the chip, and recover it if need be."""
        self._polls += 1
        self._refresh(quick=self.trusted)

    def execute(self, *commands: Command) -> list[RefusedError | None]:
        """Write the joint result of commands given in order. Return why each was refused, if so."""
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
        time = clock.now()
        goal = plan(time)
        # A flash is read for before it is fired, and cut short only when that is asked for.
        cuts = flash is False and self._firing(self._file.image)
        if flash or cuts or not self._dim(goal, time):
            self._sequence(plan, wait=not cuts)
        if flash:
            self._fire()
        return refusals

    @property
    def due(self) -> float | None:
        """When `advance` has work. During an outage it has none until a poll gets through."""
        if not self.trusted:
            return None
        if (fade := self._goal.fade) is None:
            return self._flash.ends
        step = fade.next_step(self._stepped, self._planner.scale(self._goal.image))
        return min(step, self._flash.ends or step)

    def advance(self) -> bool:
        """Take the next step of a fade, or see a flash end. Tell if the state may have changed."""

        def plan(time: float) -> Goal:
            fade = self._goal.fade
            return replace(self._goal, fade=None) if fade and fade.ended(time) else self._goal

        time = clock.now()
        if self._flash.ends is not None and time >= self._flash.ends:
            self._refresh()
        elif self._dim(plan(time), time):
            return False
        else:
            self._sequence(plan)
        return True

    def reset(self) -> None:
        """Turn everything off in order, and put the chip back to its reset values."""
        chip, file = self._chip, self._file
        self._refresh()
        self._apply(self._without(self._goal.image, set(Output)))
        self._torn, self.trusted = True, False
        file.trigger(chip.software_reset)
        clock.sleep(RESET_S)
        file.image |= chip.reset_values
        self._held_mv = {}
        # An LM3692x resets with all strings on at full scale.
        self._goal = Goal(self._without(file.image, {Output.BACKLIGHT}), self._goal.level, True)
        self._apply(self._goal.image)

    def test_strings(self) -> dict[int, str]:
        """Light each wired string alone, and return `ok`, `open`, `short` or `untested` for it."""
        if not self.features.string_test:
            raise RefusedError("unsupported", name="string test")
        chip, file = self._chip, self._file
        flag_addresses = {flag.address for flag in chip.flags.values()}
        self._refresh()
        results = dict.fromkeys(self.features.strings, "untested")
        try:
            for string in self.features.strings:
                image = self._planner.string_test(self._goal, string)
                self._apply(image)
                clock.sleep(STRING_TEST_S)
                self._apply(self._without(image, {Output.BACKLIGHT}))
                file.read(flag_addresses)
                if file.raised & {"thermal_shutdown", "backlight_ocp"}:
                    break
                found = file.raised & {"led_open", "led_short"}
                results[string] = min(found).removeprefix("led_") if found else "ok"
                self._unreported |= found
                file.raised -= found
        finally:
            self._torn, self.trusted = True, False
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
        chip, now = self._chip, self._file.image
        faults = self._faults.update(self._unreported)
        self._unreported.clear()
        on = {output for output in self._shutdowns.causes if chip.is_on(self._goal.image, output)}
        if (
            chip.bias
            and chip.bias.by_pins(now)
            and self._shutdowns.causes.get(Output.BIAS) in faults
        ):
            # What the pins do cannot be read, so this shutdown stands for as long as its fault.
            on.discard(Output.BIAS)
        return describe(
            chip,
            self._planner,
            self._goal,
            now,
            bias_pending=bool(self._held_mv),
            faults=faults,
            shutdowns=self._shutdowns.update(on),
        )

    def saved(self) -> Saved | None:
        """Return what to store for this chip's next Controller, once the chip has been read."""
        if not self._started:
            return None
        return Saved(
            chip=self._chip.name,
            registers={address: self._goal.image[address] for address in self._chip.reset_values},
            level=self._goal.level,
            unconfigured=self._goal.unconfigured,
            held_mv=dict(self._held_mv),
            faults=self._faults.update() | self._unreported | self._file.raised,
            shutdowns=dict(self._shutdowns.causes),
            flash_resting=self._flash.rest_s > 0,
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
        self._torn, self.trusted = True, False
        self._dimmed |= chip.write_code(file, wanted)
        self._torn, self.trusted = False, True
        self._goal, self._stepped = goal, time
        return True

    def _sequence(self, plan: Callable[[float], Goal], *, wait: bool = True) -> None:
        """Move to any goal, planned on a fresh read: the chip clears enable bits by itself."""
        if wait:
            self._flash.wait()
        self._refresh()
        self._reach(plan(time := clock.now()), time)

    def _reach(self, goal: Goal, time: float) -> None:
        self._apply(self._planner.at(goal, time))
        self._goal = self._planner.adopt(goal, self._file.image, self._file.image)
        self._stepped = time

    def _apply(self, image: Image) -> None:
        bias, before = self._chip.bias, dict(self._file.image)
        self._torn, self.trusted = True, False
        try:
            self._chip.apply(self._file, image)
        finally:
            if bias:
                self._held_mv = bias.held(self._held_mv, before, self._file.image)
        if bias and bias.restarts(before, image):
            self._held_mv = {}
        self._torn, self.trusted = False, True
        self._last_flags = set()

    def _fire(self) -> None:
        assert self._chip.flash
        flash, file = self._chip.flash, self._file
        self._flash.start(flash.flash_duration_ms.get(file.image))
        self.trusted = False
        file.trigger(flash.enable)
        self.trusted = True
        self._shutdowns.update([Output.FLASH])

    def _firing(self, image: Image) -> bool:
        return bool(self._chip.flash and self._chip.flash.firing(image))

    def _without(self, image: Image, outputs: set[Output]) -> Image:
        image = dict(image)
        for output in outputs:
            self._chip.set_off(image, output)
        return image

    def _read(self, *, quick: bool) -> Image:
        chip, file = self._chip, self._file
        trusted, self.trusted = self.trusted, False
        # After an outage, the bus number may belong to another adapter.
        if not trusted and not chip.recognises(file):
            raise chip.wrong_chip(file.bus)
        noted = set(file.raised)
        addresses: Sequence[int] = (
            chip.poll_addresses(file.image, self._polls) if quick else chip.addresses
        )
        now = file.image | file.read(addresses)
        if now != file.image:
            now |= file.read(address for address in chip.addresses if address not in addresses)
        if not chip.plausible(now):
            file.raised &= noted
            raise chip.wrong_chip(file.bus)
        self.trusted = True
        return now

    def _refresh(self, *, quick: bool = False) -> None:
        """Read the chip, and settle any difference between it and the goal."""
        chip, file = self._chip, self._file
        now = self._read(quick=quick)
        before, file.image = file.image, now
        first, self._started = not self._started, True
        flags, file.raised = file.raised, set()
        self._unreported |= flags
        self._watch_flash(before, now, flags)
        if chip.bias:
            # While nobody watched, the rails are as likely to have been restarted as not.
            unseen = first and not chip.alike(before, now, any_code=True)
            self._held_mv = {} if unseen else chip.bias.held(self._held_mv, before, now)

        # A brightness written blind may have landed on a chip that had just lost power.
        any_code = self._dimmed and chip.code(now) == chip.code(before)
        self._dimmed = False
        at_reset = chip.alike(now, chip.reset_values, any_code=any_code)
        earlier, self._last_flags = set() if at_reset else self._last_flags, flags
        if first:  # These flags may be of any age, and prove nothing about an output that is on.
            flags, earlier = set(), flags
        stopped = self._shutdowns.find((before, self._goal.image), now, flags, earlier)
        if Output.BACKLIGHT in stopped:
            self._goal = replace(self._goal, fade=None)

        goal = replace(self._goal, image=self._without(self._goal.image, stopped))
        has_config = not chip.alike(goal.image, chip.reset_values, any_code=any_code)
        if at_reset and (has_config or (first and self._power_on is not PowerOn.RESTORE)):
            power_on = PowerOn.OFF if Output.BACKLIGHT in self._shutdowns.causes else self._power_on
            goal = self._planner.restore(replace(goal, fade=None), now, self._held_mv, power_on)
        elif self._torn:
            goal = self._planner.restore(goal, now, self._held_mv, PowerOn.RESTORE)
        else:
            self._goal = self._planner.adopt(self._goal, before, now)
            # A protection that leaves the enable bits set could end now that its flag is read.
            goal = replace(self._goal, image=self._without(self._goal.image, stopped))
            if goal == self._goal:
                return
        self._goal = goal
        self._reach(goal, clock.now())

    def _watch_flash(self, before: Image, now: Image, flags: set[str]) -> None:
        if not (flash := self._chip.flash):
            return
        # When the STROBE pin or another program fires, all that is known is that it was by now.
        ours = self._flash.ends is not None and not flash.strobe.get(now)
        if not ours and (flash.firing(before) or flash.firing(now) or "flash_timeout" in flags):
            self._flash.rest(flash.flash_duration_ms.get(now))
        if not flash.firing(now) or clock.now() >= (self._flash.ends or 0):
            self._flash.ends = None
