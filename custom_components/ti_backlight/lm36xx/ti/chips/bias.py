"""The LCD bias supply of LM3627x (7.3.3) and LM3632A (7.3.2): a boost that feeds two rails."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from ... import clock
from ...errors import LinkError
from ..registers import Field, Image, RegisterFile

# Longer than the slowest ramp (8.2 ms) and than VNEG's least time off (1 ms).
SETTLE_S = 0.01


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
    modes: Sequence[Field[Any]]  # All that decides who switches the rails, and how.
    supply: Field[bool] | None = None  # A main switch, on chips that have one.
    false_start_flag: tuple[str, int] | None = None  # A flag and its register.

    @property
    def rails(self) -> dict[str, Field[int]]:
        """The voltage field of each rail."""
        return {"vpos_mv": self.vpos_mv, "vneg_mv": self.vneg_mv}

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

    def without_pin_control(self, image: Image) -> Image:
        """Return a copy in which the enable bits, and not the pins, switch the rails."""
        image = dict(image)
        self.pins.set(image, False)
        return image

    def live(self, image: Image) -> set[str]:
        """Return the rails that are on or, as pins cannot be read, may be."""
        if self.supply and not self.supply.get(image):
            return set()
        enables = {"vpos_mv": self.vpos_enable, "vneg_mv": self.vneg_enable}
        return {rail for rail, bit in enables.items() if self.by_pins(image) or bit.get(image)}

    def set_on(self, image: Image, on: bool) -> None:
        """Enable or disable both rails."""
        self.vpos_enable.set(image, on)
        self.vneg_enable.set(image, on)
        if on and self.supply:
            self.supply.set(image, True)

    def peak_mv(self, image: Image) -> int:
        """Return the greater of VPOS and |VNEG|."""
        return max(self.vpos_mv.get(image), -self.vneg_mv.get(image))

    def restarts(self, now: Image, goal: Image) -> bool:
        """Tell whether live rails must go down on the way to `goal`."""
        if not self.live(now):
            return False
        new_voltage = any(rail.get(now) != rail.get(goal) for rail in self.rails.values())
        return self._new_mode(now, goal) or (new_voltage and not self.by_pins(now))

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

    def lowest_lcm_out_mv(self, latched_mv: Mapping[str, int], now: Image, goal: Image) -> int:
        """Return the lowest LCM_OUT that clears the new voltages and any old ones still live."""
        latched = {} if self.restarts(now, goal) else self.latched(latched_mv, now, goal)
        peak_mv = max([self.peak_mv(goal), *latched.values()])
        return max(peak_mv + self.headroom_mv, self.lcm_out_mv.values[0])

    def switches(self, now: Image, goal: Image) -> bool:
        """Tell whether any rail goes up or down on the way to `goal`."""
        return self.live(now) != self.live(goal) or self.restarts(now, goal)

    def apply(self, file: RegisterFile, goal: Image, verify: Callable[[], None]) -> None:
        """Bring the rails down, set their voltages and bring them up, as far as `goal` needs.

        `verify` is called after each write that stops a rail, and before each that can start one.
        """
        cycle = self.restarts(file.image, goal) or self._new_mode(file.image, goal)
        for enable in (self.vneg_enable, self.vpos_enable, self.pins):
            if enable.get(file.image) and (cycle or not enable.get(goal)):
                file.set(enable, False)
                clock.sleep(SETTLE_S)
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
        for enable in (self.vpos_enable, self.vneg_enable):
            if enable.differs(file.image, goal):
                verify()
                file.set(enable, True)
                clock.sleep(SETTLE_S)
        if "vneg_mv" in starting:
            self._after_vneg_start(file, goal)

    def _after_vneg_start(self, file: RegisterFile, goal: Image) -> None:
        if self.by_pins(goal):
            clock.sleep(SETTLE_S)
        if self.false_start_flag:
            # A real fault sets the flag again after this read.
            flag, address = self.false_start_flag
            earlier = flag in file.raised
            with suppress(LinkError):
                file.read([address])
            if not earlier:
                file.take_flags([flag])

    def _new_mode(self, now: Image, goal: Image) -> bool:
        return any(mode.differs(now, goal) for mode in self.modes)
