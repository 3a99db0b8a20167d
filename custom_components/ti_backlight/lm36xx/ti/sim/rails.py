"""The bias supply that LM3627x and LM3632A have in common."""

from abc import abstractmethod
import math

from ... import clock
from .base import SimulatedChip


class BiasedChip(SimulatedChip):
    """A chip with VPOS and VNEG, which take their voltage as they start and keep it."""

    headroom_mv: int
    bias_control: int

    def __init__(self, strings: int, *, pwm_duty: float = 0) -> None:
        """Power the chip, with both LCM_EN pins low."""
        self._pins = (False, False)
        super().__init__(strings, pwm_duty=pwm_duty)

    @property
    @abstractmethod
    def lcm_out_mv(self) -> int:
        """The boost's target, which follows its register at once."""

    @abstractmethod
    def _targets_mv(self) -> tuple[int, int]:
        """Return VPOS and VNEG as the registers have them."""

    @abstractmethod
    def _rails_enabled(self, en1: bool, en2: bool) -> tuple[bool, bool]:
        """Return the truth table's VPOS and VNEG."""

    def power_cycle(self) -> None:
        """Lose power and come back."""
        super().power_cycle()
        self.vpos_mv = self.vneg_mv = 0
        self.vneg_off_at = -math.inf

    def set_pins(self, en1: bool, en2: bool) -> None:
        """Drive LCM_EN1 and LCM_EN2."""
        self._pins = (en1, en2)
        self._settle()

    def _settle(self) -> None:
        vpos_on, vneg_on = self._rails_enabled(*self._pins)
        if "bias" in self.tripped:
            vpos_on = vneg_on = False
        vpos_mv, vneg_mv = self._targets_mv()
        if self.vneg_mv and not vneg_on:
            self.vneg_off_at = clock.now()
        self.vpos_mv = (self.vpos_mv or vpos_mv) if vpos_on else 0
        self.vneg_mv = (self.vneg_mv or vneg_mv) if vneg_on else 0

    def _store(self, register: int, value: int) -> None:
        before = (self.vpos_mv, self.vneg_mv, self.lcm_out_mv)
        super()._store(register, value)
        if (self.vpos_mv, self.vneg_mv, self.lcm_out_mv) != before:
            peak_mv = max(self.vpos_mv, -self.vneg_mv)
            rose = peak_mv > max(before[0], -before[1]) or self.lcm_out_mv < before[2]
            clear = self.lcm_out_mv >= peak_mv + self.headroom_mv
            self._rule(clear or not rose, "LCM_OUT without its headroom over a live rail")

    def _refuse_bias_restart(self) -> None:
        self._refuse_restart("bias", self.bias_control, 0x06)
