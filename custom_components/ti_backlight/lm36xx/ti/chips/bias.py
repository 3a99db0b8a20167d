"""The LCD bias supply of LM3627x (7.3.3) and LM3632A (7.3.2): a boost that feeds two rails."""

from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from contextlib import suppress
from typing import Any, NamedTuple

from ... import clock
from ...errors import BusError, LinkError, bus_error
from ..registers import Field, Image, RegisterFile

# Longer than the slowest start (9.2 ms) and than VNEG's least time off (1 ms).
SETTLE_S = 0.01
# LCM_OUT starts with the first rail, and can take this long (6.5).
LCM_OUT_START_US = 1000
# The first read of a short flag may show a rail's inrush, and noise may spoil one of the others.
SHORT_FLAG_READS = 3

RAIL_STAYED_OFF = "rail_stayed_off"

# The rails, by the names of their voltages in Command and State.
VPOS, VNEG = "vpos_mv", "vneg_mv"


def rail_name(rail: str) -> str:
    """Return a rail's name in the datasheets."""
    return rail.removesuffix("_mv").upper()


class ShortedRailError(BusError):
    """A rail that was just started keeps being flagged as shorted, and may still be on."""

    def __init__(self, flag: str, cause: BusError) -> None:
        """Keep the reason and the details of the error."""
        super().__init__(cause.reason, **cause.details)
        self.flag = flag


class RailSequence(NamedTuple):
    """Which rails the LCD needs, and how it needs them to be switched."""

    order: tuple[str, str] = (VPOS, VNEG)  # They start in this order and stop in the reverse order.
    wired: frozenset[str] = frozenset({VPOS, VNEG})
    delay_s: float = SETTLE_S  # The time between the two rails.


USUAL_SEQUENCE = RailSequence()


class Bias(NamedTuple):
    """Where a chip keeps its bias fields, and how the rails are sequenced."""

    headroom_mv: int  # The least that LCM_OUT must be above both rails, at light load.
    full_load_headroom_mv: int
    any_inductor_lcm_out_mv: int  # Above this, LCM_OUT needs the larger of the allowed inductors.
    lcm_out_mv: Field[int]
    vpos_mv: Field[int]
    vneg_mv: Field[int]
    vpos_enable: Field[bool]
    vneg_enable: Field[bool]
    pins: Field[bool]
    wake: Field[bool]
    auto_sequence: Field[bool]
    modes: Sequence[Field[Any]]  # All that decides who switches the rails, and how.
    ramps_us: Mapping[str, Field[int] | int]  # The time that each rail takes to reach its voltage.
    supply: Field[bool] | None = None  # A main switch, on chips that have one.
    passes_supply: Field[bool] | None = None  # A mode in which the rails follow the input voltage.
    false_start_flag: tuple[str, int] | None = None  # A flag and its register.

    @property
    def rails(self) -> dict[str, Field[int]]:
        """The voltage field of each rail."""
        return {VPOS: self.vpos_mv, VNEG: self.vneg_mv}

    @property
    def enables(self) -> dict[str, Field[bool]]:
        """The enable bit of each rail."""
        return {VPOS: self.vpos_enable, VNEG: self.vneg_enable}

    @property
    def numbers(self) -> dict[str, Field[int]]:
        """The three voltages, named as in Command and State."""
        return {**self.rails, "lcm_out_mv": self.lcm_out_mv}

    @property
    def fields(self) -> dict[str, Field[Any]]:
        """The fields that are not settings."""
        return {**self.numbers, "vpos_enable": self.vpos_enable, "vneg_enable": self.vneg_enable}

    @property
    def addresses(self) -> set[int]:
        """The registers that only `apply` may write."""
        return {field.address for field in self.fields.values()}

    def by_pins(self, image: Image) -> bool:
        """Tell whether the enable bits have no say. In a wake mode they still have."""
        return self.pins.get(image) and not self.wake.get(image)

    def gated(self, image: Image) -> bool:
        """Tell whether a pin can keep the rails off. In a wake mode, LCM_EN2 does."""
        return self.pins.get(image) or self.wake.get(image)

    def gives(self, sequence: RailSequence, image: Image) -> bool:
        """Tell whether the mode in these registers can give the LCD its sequence.

        Every mode is allowed for both rails with VPOS first, because that is also what an owner
        gets who has named no order. Auto-sequence mode switches both rails in the chip's own
        order (LM3627x 7.3.3.2, LM3632A 7.3.2.2). A wake mode starts the enabled rails together,
        and under pin control the order is that of the pins, which the driver cannot enforce.
        """
        if len(sequence.wired) == 1:
            return not self.auto_sequence.get(image)
        usual = sequence.order == USUAL_SEQUENCE.order
        return usual or not (self.auto_sequence.get(image) or self.gated(image))

    def without_pin_control(self, image: Image) -> Image:
        """Return a copy in which the enable bits, and not the pins, switch the rails."""
        image = dict(image)
        self.pins.set(image, False)
        return image

    def live(self, image: Image) -> set[str]:
        """Return the rails that are on or, as pins cannot be read, may be."""
        if self.supply and not self.supply.get(image):
            return set()
        return {rail for rail, bit in self.enables.items() if self.by_pins(image) or bit.get(image)}

    def set_on(self, image: Image, on: bool, rails: Iterable[str] = (VPOS, VNEG)) -> None:
        """Enable these rails and no other, or disable both."""
        for rail, enable in self.enables.items():
            enable.set(image, on and rail in rails)
        if on:
            self.enable_supply(image)

    def enable_supply(self, image: Image) -> None:
        """Leave the mode in which both enable bits and pins do nothing (LM3627x Table 8)."""
        if self.supply:
            self.supply.set(image, True)

    def leave_auto_sequence(self, image: Image) -> None:
        """Change from auto-sequence mode to the normal mode."""
        self.auto_sequence.set(image, False)
        self.enable_supply(image)

    def leave_to_enable_bits(self, image: Image) -> None:
        """Change from a wake mode or pin control to the normal mode, with both rails off."""
        for field in (self.pins, self.wake, *self.enables.values()):
            field.set(image, False)
        self.leave_auto_sequence(image)

    def unregulated(self, image: Image) -> bool:
        """Tell whether the rails follow the chip's supply, whatever their registers say."""
        return bool(self.passes_supply and self.passes_supply.get(image))

    def peak_mv(self, image: Image, wired: Iterable[str] = (VPOS, VNEG)) -> int:
        """Return the greatest magnitude among the rails that are wired or live."""
        return max(abs(self.rails[rail].get(image)) for rail in self.live(image).union(wired))

    def restarts(self, now: Image, goal: Image) -> bool:
        """Tell whether live rails must go down on the way to `goal`."""
        if not self.live(now):
            return False
        new_voltage = any(rail.get(now) != rail.get(goal) for rail in self.rails.values())
        return self.new_mode(now, goal) or (new_voltage and not self.by_pins(now))

    def latched(self, latched_mv: Mapping[str, int], before: Image, after: Image) -> dict[str, int]:
        """Follow the voltage that a rail keeps when its register changes while it is live.

        Only the greatest that it may have is kept, which is the one that headroom must count.
        """
        latched = {}
        for rail in self.live(before) & self.live(after):
            old_mv, new_mv = (abs(self.rails[rail].get(image)) for image in (before, after))
            live_mv = max(latched_mv.get(rail, 0), old_mv if old_mv != new_mv else 0)
            if live_mv not in (0, new_mv):
                latched[rail] = live_mv
        return latched

    def lowest_lcm_out_mv(
        self,
        latched_mv: Mapping[str, int],
        now: Image,
        goal: Image,
        wired: Iterable[str] = (VPOS, VNEG),
    ) -> int:
        """Return the lowest LCM_OUT that clears the new voltages and any old ones still live."""
        latched = {} if self.restarts(now, goal) else self.latched(latched_mv, now, goal)
        peak_mv = max([self.peak_mv(goal, wired), *latched.values()])
        return max(peak_mv + self.headroom_mv, self.lcm_out_mv.values[0])

    def switches(self, now: Image, goal: Image) -> bool:
        """Tell whether any rail goes up or down on the way to `goal`."""
        return self.live(now) != self.live(goal) or self.restarts(now, goal)

    def apply(
        self,
        file: RegisterFile,
        goal: Image,
        verify: Callable[[], None],
        sequence: RailSequence = USUAL_SEQUENCE,
    ) -> None:
        """Bring the rails down, set their voltages and bring them up, as far as `goal` needs.

        `verify` is called after each write that stops a rail, and before each that can start one.
        """
        cycle = self.restarts(file.image, goal) or self.new_mode(file.image, goal)
        first, second = (self.enables[rail] for rail in sequence.order)
        half_way = len(sequence.wired) == 2 and first.get(file.image) and not second.get(file.image)
        if half_way and self.switches(file.image, goal):
            # An interrupted sequence may have switched a rail only a moment ago.
            clock.sleep(self._start_delay_s(sequence, file.image))
        stopping = [
            enable
            for enable in (second, first, self.pins)
            if enable.get(file.image) and (cycle or not enable.get(goal))
        ]
        for enable in stopping:
            file.set(enable, False)
            clock.sleep(sequence.delay_s if enable is second and first in stopping else SETTLE_S)
            verify()

        # LCM_OUT follows its register at once, so it rises before the rails and falls after.
        if self.lcm_out_mv.get(goal) > self.lcm_out_mv.get(file.image):
            file.match(goal, self.lcm_out_mv.address)
        for field in self.numbers.values():
            file.match(goal, field.address)

        starting = self.live(goal) - self.live(file.image)
        if starting:
            clock.sleep(SETTLE_S)
            if self.by_pins(goal):
                verify()
        control = dict(goal)
        for enable in (self.vpos_enable, self.vneg_enable):
            enable.set(control, enable.get(file.image))
        file.match(control, self.vpos_enable.address)
        flags_before = file.raised
        for rail in sequence.order:
            if (enable := self.enables[rail]).differs(file.image, goal):
                verify()
                file.set(enable, True)
                second_follows = second.differs(file.image, goal)
                clock.sleep(self._start_delay_s(sequence, goal) if second_follows else SETTLE_S)
                self._expect_no_short(file, rail)
                self._expect_on(file, enable, verify)
        if VNEG in starting:
            self._after_vneg_start(file, goal, flags_before)

    def _expect_no_short(self, file: RegisterFile, rail: str) -> None:
        """Raise ShortedRailError if the short flag of a rail keeps coming back.

        An LM3632A, and an LM3627x that only reports a short, leave the rail's enable bit set.
        """
        flag = f"{rail_name(rail).lower()}_short"
        for attempt in range(SHORT_FLAG_READS):
            if attempt:
                clock.sleep(SETTLE_S)  # The detector's filter takes up to 2 ms (LM3627x 7.3.3.5.2).
            if not file.read_flag(flag):
                return
        raise ShortedRailError(flag, bus_error(file.bus, RAIL_STAYED_OFF))

    def _expect_on(
        self, file: RegisterFile, enable: Field[bool], verify: Callable[[], None]
    ) -> None:
        """Raise BusError if a rail that was just started is off.

        Either the write was lost, or a protection has stopped the rail. The next write carries
        both enable bits, so it would start the rails together, or restart a shorted one.
        """
        if (found := file.read_back([enable.address])) and not enable.get(found):
            verify()  # A reset of the whole chip is the more exact cause.
            raise bus_error(file.bus, RAIL_STAYED_OFF)

    def _start_delay_s(self, sequence: RailSequence, goal: Image) -> float:
        """Return the LCD's delay, or the first rail's start-up time if that is longer."""
        ramp = self.ramps_us[sequence.order[0]]
        ramp_us = ramp if isinstance(ramp, int) else ramp.get(goal)
        return max(sequence.delay_s, (LCM_OUT_START_US + ramp_us) / 1e6)

    def _after_vneg_start(self, file: RegisterFile, goal: Image, flags_before: Set[str]) -> None:
        if self.by_pins(goal):
            clock.sleep(SETTLE_S)
        if self.false_start_flag:
            # A real fault sets the flag again after this read.
            flag, address = self.false_start_flag
            with suppress(LinkError):
                file.read([address])
            if flag not in flags_before:
                file.take_flags([flag])

    def new_mode(self, now: Image, goal: Image) -> bool:
        """Tell whether `goal` changes who switches the rails, or how."""
        return any(mode.differs(now, goal) for mode in self.modes)
