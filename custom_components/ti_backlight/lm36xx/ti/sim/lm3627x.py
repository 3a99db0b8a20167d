"""A simulated LM36272, LM36273 or LM36274."""

from .rails import BiasedChip

SUPPLY_MV = 3700


class SimulatedLM3627x(BiasedChip):
    """Section and table numbers are those of the LM36272 and LM36274 datasheets."""

    address = 0x11
    auto_increment = True
    read_only = frozenset({0x01, 0x0F, 0x12, 0x13})
    brightness_lsb = 0x04
    flag_bits = {  # Table 25
        "backlight_ocp": (0x0F, 0x01),
        "backlight_ovp": (0x0F, 0x02),
        "vneg_short": (0x0F, 0x04),
        "vpos_short": (0x0F, 0x08),
        "lcm_ovp": (0x0F, 0x20),
        "thermal_shutdown": (0x0F, 0x40),
    }
    dark_bits = {0x02: 0x0F, 0x03: 0x7F, 0x06: 0xFF, 0x07: 0xFF, 0x10: 0x7F}  # 7.5.1.6
    headroom_mv = 200
    bias_control = 0x09

    def reset_values(self) -> dict[int, int]:
        """Return Table 10."""
        values = bytes.fromhex("01 28 8d 07 ff 00 00 00 18 11 00 28 1e 1c 00 06 35 00 00")
        return dict(enumerate(values, 0x01))

    def enabled_strings(self) -> set[int]:
        """Return the sinks that are on (Table 1)."""
        enable = self.registers[0x08]
        return {n for n in self.strings if enable & 0x10 and enable & 1 << n - 1}

    @property
    def lcm_out_mv(self) -> int:
        """Table 22."""
        return 4000 + 50 * (self.registers[0x0C] & 0x3F)

    def _duty(self) -> float:
        return 1 - self.pwm_duty if self.registers[0x02] & 0x04 else self.pwm_duty

    def _sink_current_ma(self) -> float:
        code = self.code * (self._duty() if self.registers[0x02] & 0x01 else 1)
        if not code:
            return 0.0
        if self.registers[0x02] & 0x08:
            return 0.04537 + 0.01463 * code  # Equation 3
        return float(0.06 * 1.003040572**code)  # Equation 4

    def _targets_mv(self) -> tuple[int, int]:
        if self.registers[0x09] >> 5 == 0b110:  # Wake1 passes the supply through.
            return SUPPLY_MV, -SUPPLY_MV
        vpos, vneg = (min(self.registers[r] & 0x3F, 50) for r in (0x0D, 0x0E))
        return 4000 + 50 * vpos, -4000 - 50 * vneg

    def _rails_enabled(self, en1: bool, en2: bool) -> tuple[bool, bool]:  # Table 8
        control = self.registers[0x09]
        mode, vpos, vneg = control >> 5, bool(control & 0x04), bool(control & 0x02)
        if mode < 0b100:
            return False, False
        if mode >= 0b110:
            return vpos and en2, vneg and en2
        if control & 0x01:
            return (en2, en2) if mode == 0b101 else (en1, en2)
        return vpos, vneg

    def _settle(self) -> None:
        super()._settle()
        duty = round(self._duty() * 2047) if self.registers[0x02] & 0x01 else 0
        self.registers[0x12], self.registers[0x13] = duty & 0xFF, duty >> 8

    def _written(self, register: int, old: int) -> None:
        value = self.registers[register]
        absent = 0x0F & ~((1 << len(self.strings)) - 1)
        if register == 0x08:
            self._rule(not value & absent, "a reserved bit of 0x08 written 1")
            if value & 0x80:
                self.power_cycle()
            self._refuse_restart("backlight", 0x08, 0x10)
        elif register == 0x09:
            self._refuse_bias_restart()
        elif register == 0x10:
            self._rule(not value & absent << 3, "a reserved bit of 0x10 written 1")
        elif register == 0x11:
            self._rule(value & 0x3C == 0x34, "the loop gains in 0x11 changed")

    def _protect(self, flag: str) -> None:
        short_mode = self.registers[0x0A] >> 6 if flag in ("vpos_short", "vneg_short") else 0
        hot = flag == "thermal_shutdown"
        if hot or short_mode >= 0b10:
            self._trip("bias", flag, 0x09, 0x06)
        if hot or short_mode == 0b11 or (flag == "backlight_ovp" and self.registers[0x02] & 0x10):
            self._trip("backlight", flag, 0x08, 0x10)
