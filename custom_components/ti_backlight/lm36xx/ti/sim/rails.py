"""The bias supply that LM3627x and LM3632A have in common."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
import math
from typing import NamedTuple

from ... import clock
from .base import SimulatedChip


class Lcd(NamedTuple):
    """The rules that an LCD's datasheet gives for its bias."""

    rails: tuple[str, ...] = ("vpos", "vneg")  # Those it has, in the order in which they start.
    delay_s: float = 0  # The least time between the two, at both the start and the stop.


class BiasedChip(SimulatedChip):
    """A chip with VPOS and VNEG, which take their voltage as they start and keep it."""

    headroom_mv: int
    bias_control: int

    def __init__(self, strings: int, *, pwm_duty: float = 0) -> None:
        """Power the chip, with both LCM_EN pins low."""
        self._pins = (False, False)
        self.shorted_rails: set[str] = set()
        # What the LCD on the rails needs. The chip does not care, so there is no rule by default.
        self.lcd: Lcd | None = None
        # The LCD's rules that a write broke by giving the rails to the pins, or taking them back.
        # No driver can avoid these, so they are kept apart from `broken_rules`.
        self.broken_under_pin_control: list[str] = []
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
        self.vneg_off_at = self._switched_at = -math.inf

    def set_pins(self, en1: bool, en2: bool) -> None:
        """Drive LCM_EN1 and LCM_EN2."""
        self._pins = (en1, en2)
        self._settle()

    def short(self, rail: str) -> None:
        """Short `vpos` or `vneg` to ground until the rails are mended."""
        self.shorted_rails.add(rail)
        self._settle()

    def _own_events(self) -> dict[str, Callable[[], None]]:
        return {
            "vpos_shorted": partial(self.short, "vpos"),
            "vneg_shorted": partial(self.short, "vneg"),
            "mend_rails": self.shorted_rails.clear,
            "lcm_en_high": partial(self.set_pins, True, True),
            "lcm_en_low": partial(self.set_pins, False, False),
        }

    def _settle(self) -> None:
        self._follow_enables()
        # The detectors watch a rail for as long as it is on (LM3627x 7.3.3.5.2 and 7.3.3.5.3), so
        # a flag that was read comes back. A shorted rail keeps its target in this model.
        for rail in sorted(self.shorted_rails & self._live_rails()):
            self._raise_flag(f"{rail}_short")
            self._follow_enables()
        # The boost raises its output for an open string until the overvoltage protection acts
        # (LM3627x 7.3.2.9.1, LM3632A 7.3.1.9.2.1).
        defects = {self.string_defects.get(n) for n in self.enabled_strings()}
        if "led_open" in defects and self._sink_current_ma():
            self._raise_flag("backlight_ovp")

    def _live_rails(self) -> set[str]:
        return {rail for rail, mv in (("vpos", self.vpos_mv), ("vneg", self.vneg_mv)) if mv}

    def _follow_enables(self) -> None:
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
        live_before, control_before = self._live_rails(), self.registers[self.bias_control]
        super()._store(register, value)
        # EXT_EN is bit 0 on both chips. While it is set, a software reset switches the rails too.
        by_pins = (control_before | self.registers[self.bias_control]) & 0x01
        if self.lcd and (register == self.bias_control or by_pins) and "bias" not in self.tripped:
            for kept, rule in self._lcd_rules(self.lcd, live_before, self._live_rails()):
                if not by_pins:
                    self._rule(kept, rule)
                elif not kept:
                    self.broken_under_pin_control.append(rule)
        if (self.vpos_mv, self.vneg_mv, self.lcm_out_mv) != before:
            peak_mv = max(self.vpos_mv, -self.vneg_mv)
            rose = peak_mv > max(before[0], -before[1]) or self.lcm_out_mv < before[2]
            clear = self.lcm_out_mv >= peak_mv + self.headroom_mv
            self._rule(clear or not rose, "LCM_OUT without its headroom over a live rail")

    def _lcd_rules(self, lcd: Lcd, before: set[str], after: set[str]) -> Iterator[tuple[bool, str]]:
        """Yield each rule of the LCD for a write that switched rails, after whether it was kept."""
        if before == after:
            return
        yield after - before <= set(lcd.rails), "a rail enabled that the LCD does not have"
        if len(lcd.rails) == 2:
            first, second = lcd.rails
            yield after != {second}, f"{second.upper()} on without {first.upper()}"
            yield len(before ^ after) == 1, "both rails switched at once"
            waited = clock.now() - self._switched_at >= lcd.delay_s - 1e-9
            yield waited or before != {first}, "a rail switched before the LCD's delay"
        self._switched_at = clock.now()

    def _refuse_bias_restart(self) -> None:
        self._refuse_restart("bias", self.bias_control, 0x06)
