"""A simulated LM36922 or LM36923."""

from collections.abc import Callable
from functools import partial

from .base import SimulatedChip

# Table 19: the bit of 0x1E that keeps each fault from shutting the chip down.
NO_SHUTDOWN = {
    "backlight_ovp": 0x01,
    "led_open": 0x01,
    "backlight_ocp": 0x02,
    "thermal_shutdown": 0x04,
}

# 7.6: reserved bits read 0, whatever was written to them.
RESERVED_BITS = {0x10: 0xF0, 0x18: 0xF8, 0x1E: 0xF0}


class SimulatedLM3692x(SimulatedChip):
    """Section and table numbers are those of the LM36922 datasheet."""

    address = 0x36
    auto_increment = False
    read_only = frozenset({0x00, 0x1F})
    brightness_lsb = 0x18
    flag_bits = {  # Table 20
        "backlight_ovp": (0x1F, 0x01),
        "backlight_ocp": (0x1F, 0x02),
        "thermal_shutdown": (0x1F, 0x04),
        "led_short": (0x1F, 0x08),
        "led_open": (0x1F, 0x10),
    }
    dark_bits = {0x11: 0xFE, 0x12: 0xFF, 0x15: 0xFF, 0x16: 0xFF, 0x17: 0xFF}  # 7.5.1.4
    adjust_pin: bool | None = None  # The level of BL_ADJ. Until it is driven, it is inactive.

    def reset_values(self) -> dict[int, int]:
        """Return the defaults of Tables 8 to 20. The datasheet gives no revision code."""
        return {
            0x00: 0x01,
            0x01: 0x00,
            0x10: 0x01 | sum(1 << n for n in self.strings),
            0x11: 0b0_11_0_000_1,
            0x12: 0b01_1_100_11,
            0x13: 0b0_1_1_0_11_11,
            **dict.fromkeys((0x15, 0x16, 0x17, 0x1F), 0x00),
            0x18: 0b111,
            0x19: 0xFF,
            0x1E: 0b0_1_1_1,
        }

    def enabled_strings(self) -> set[int]:
        """Return the sinks that are on (Table 1)."""
        enable = self.registers[0x10]
        return {n for n in self.strings if enable & 0x01 and enable & 1 << n}

    def set_adjust_pin(self, high: bool) -> None:
        """Drive BL_ADJ."""
        self.adjust_pin = high

    def _own_events(self) -> dict[str, Callable[[], None]]:
        return {
            "bl_adj_high": partial(self.set_adjust_pin, True),
            "bl_adj_low": partial(self.set_adjust_pin, False),
        }

    def _sink_current_ma(self) -> float:  # Table 1
        duty = self.pwm_duty if self.registers[0x12] & 0x20 else 1 - self.pwm_duty
        mode = self.registers[0x11] >> 5 & 0b11
        code = (self.code, 2047 * duty, self.code * duty, self.code * duty)[mode]
        # 7.4.4: while BL_ADJ is active, the threshold becomes the code's MSBs, but never raises it.
        if self.adjust_pin is bool(self.registers[0x11] & 0x01):
            code = min(code, self.registers[0x17] << 3)
        if not code:
            return 0.0
        if self.registers[0x11] & 0x80:
            return float(0.05 * 1.003040572**code)
        return 0.037806 + 0.012195 * code

    def _settle(self) -> None:
        driven = self.enabled_strings() if self._sink_current_ma() else set()
        defects = {self.string_defects.get(n) for n in driven}
        if "led_open" in defects:  # 7.4.5.1.2
            self.registers[0x1F] |= 0x11
            self._protect("led_open")
        # 7.4.5.2: with more than one string on, the reading cannot be relied on.
        if "led_short" in defects and len(driven) == 1 and self.registers[0x1E] & 0x08:
            self.registers[0x1F] |= 0x08

    def _written(self, register: int, old: int) -> None:
        value = self.registers[register]
        if register == 0x01:
            self.registers[0x01] = 0x00
            if value & 0x01:
                self.power_cycle()
        elif register == 0x10:
            self._rule(value < 2 << len(self.strings), "a reserved bit of 0x10 written 1")
            self._refuse_restart("backlight", 0x10, 0x01)
            if self.registers[0x10] & 0x01 and not old & 0x01:  # The note under Table 10.
                self.registers[0x11] |= 0x01
                self.registers[0x12] = self.reset_values()[0x12]
        elif (old ^ value) & self.dark_bits.get(register, 0):
            self._rule(self.registers[0x10] & 0x01, f"a change to 0x{register:02x} while disabled")
        if register == 0x12:
            self._rule(value & 0x1C != 0x1C, "PWM hysteresis 111, which is not available")
        self.registers[register] &= ~RESERVED_BITS.get(register, 0)

    def _protect(self, flag: str) -> None:
        if flag in NO_SHUTDOWN and not self.registers[0x1E] & NO_SHUTDOWN[flag]:
            self._trip("backlight", flag, 0x10, 0x01)
