"""A simulated LM3632A."""

from collections.abc import Callable
from functools import partial

from ... import clock
from .rails import BiasedChip

FLASH_STOPPERS = ("thermal_shutdown", "flash_ovp", "flash_led_short", "flash_output_short")


class SimulatedLM3632A(BiasedChip):
    """Section and table numbers are those of the LM3632A datasheet."""

    address = 0x11
    auto_increment = True
    read_only = frozenset({0x01, 0x0B, 0x10})
    brightness_lsb = 0x04
    flag_bits = {  # Tables 17 and 22
        "thermal_shutdown": (0x0B, 0x01),
        "flash_timeout": (0x0B, 0x02),
        "flash_led_short": (0x0B, 0x04),
        "tx_interrupt": (0x0B, 0x08),
        "low_input_voltage": (0x0B, 0x10),
        "flash_output_short": (0x0B, 0x20),
        "flash_ovp": (0x0B, 0x40),
        "backlight_ovp": (0x0B, 0x80),
        "backlight_ocp": (0x10, 0x01),
        "flash_ocp": (0x10, 0x02),
        "vneg_short": (0x10, 0x04),
        "vpos_short": (0x10, 0x08),
        "vneg_ovp": (0x10, 0x10),
        "lcm_ovp": (0x10, 0x20),
    }
    headroom_mv = 300
    bias_control = 0x0C

    def __init__(self, strings: int, *, pwm_duty: float = 0) -> None:
        """Power the chip."""
        self.flashes = 0
        self._strobe_pin = False
        self.vneg_undershoots = False  # Whether VNEG_OVP is set falsely at each start (7.3.2.5.2).
        super().__init__(strings, pwm_duty=pwm_duty)

    def reset_values(self) -> dict[int, int]:
        """Return Table 6."""
        values = bytes.fromhex("09 30 0d 07 ff 3e 2f 03 00 00 00 18 1e 1e 1c 00")
        return dict(enumerate(values, 0x01))

    def power_cycle(self) -> None:
        """Lose power and come back."""
        super().power_cycle()
        self._flash_ends: float | None = None
        self._strobed = False

    def enabled_strings(self) -> set[int]:
        """Return the sinks that are on (Table 1)."""
        enable = self.registers[0x0A]
        if not enable & 0x01:
            return set()
        return {1, 2} if enable & 0x08 else {1} if enable & 0x10 else set()

    @property
    def lcm_out_mv(self) -> int:
        """Table 19."""
        return 4500 + 50 * min(self.registers[0x0D] & 0x3F, 0b100110)

    @property
    def flash_led_ma(self) -> int:
        """The current through the flash LED (Table 12)."""
        self._settle()
        if not self._flash_led_on():
            return 0
        if self.registers[0x0A] & 0x04:
            return 100 * (min(self.registers[0x06] & 0x0F, 14) + 1)
        return 25 * (min(self.registers[0x06] >> 4, 14) + 1)

    def strobe(self) -> None:
        """Raise the STROBE pin, and hold it for as long as the LED is on."""
        self._strobed = bool(self.registers[0x0A] & 0x02)
        self._settle()

    def set_strobe(self, high: bool) -> None:
        """Drive the STROBE pin. A rising edge starts the LED, and a low level ends it (7.3.3.2)."""
        rising, self._strobe_pin = high and not self._strobe_pin, high
        self._settle()
        if rising:
            self.strobe()
        elif not high and self.registers[0x09] & 0x10:
            if self._flash_ends is not None:  # This ends the flash without FTO (7.3.3.8.2).
                self.registers[0x0A] &= ~0x02  # 7.3.3.4
            self._strobed = False
            self._settle()

    def _own_events(self) -> dict[str, Callable[[], None]]:
        return super()._own_events() | {
            "strobe_high": partial(self.set_strobe, True),
            "strobe_low": partial(self.set_strobe, False),
        }

    def _flash_led_on(self) -> bool:  # Table 4
        waits_for_pin = self.registers[0x09] & 0x10 and not self._strobed
        return bool(self.registers[0x0A] & 0x02) and not waits_for_pin

    def _sink_current_ma(self) -> float:
        duty = 1 - self.pwm_duty if self.registers[0x02] & 0x08 else self.pwm_duty
        code = self.code * (duty if self.registers[0x09] & 0x40 else 1)
        if not code:
            return 0.0
        if self.registers[0x02] & 0x10:
            return 0.0378055 + 0.0121945 * code  # Equation 4
        return float(0.05 * 1.003040572**code)  # Equation 3

    def _targets_mv(self) -> tuple[int, int]:
        vpos, vneg = (min(self.registers[r] & 0x3F, 0b101000) for r in (0x0E, 0x0F))
        return 4000 + 50 * vpos, -4000 - 50 * vneg

    def _rails_enabled(self, en1: bool, en2: bool) -> tuple[bool, bool]:  # Table 3
        control = self.registers[0x0C]
        vpos, vneg = bool(control & 0x04), bool(control & 0x02)
        if control & 0x80:
            return vpos and en2, vneg and en2
        return (en1, en2) if control & 0x01 else (vpos, vneg)

    def _settle(self) -> None:
        vneg_was_on = self.vneg_mv
        super()._settle()
        if self.vneg_mv and not vneg_was_on and self.vneg_undershoots:
            self.registers[0x10] |= 0x10
        if self._flash_ends is not None and clock.now() >= self._flash_ends:  # 7.3.3.8.2
            self.registers[0x0A] &= ~0x02
            self.registers[0x0B] |= 0x02
        self._strobed &= bool(self.registers[0x0A] & 0x02)
        if not (self._flash_led_on() and self.registers[0x0A] & 0x04):
            self._flash_ends = None
        elif self._flash_ends is None:
            self.flashes += 1
            self._flash_ends = clock.now() + 0.032 * ((self.registers[0x07] & 0x1F) + 1)

    def _written(self, register: int, old: int) -> None:
        value = self.registers[register]
        if register == 0x0A:
            if value & 0x80:
                self.power_cycle()
            self._refuse_restart("backlight", 0x0A, 0x01)
            self._refuse_restart("flash", 0x0A, 0x02)
        elif register == 0x0C:
            self._refuse_bias_restart()
            if self._rails_enabled(*self._pins)[1] and not self.vneg_mv and value & 0x08:
                rested = clock.now() - self.vneg_off_at >= 0.001  # 7.3.2.4
                self._rule(rested, "VNEG enabled within 1 ms of going off")

    def _protect(self, flag: str) -> None:
        hot = flag == "thermal_shutdown"
        if hot:
            self._trip("bias", flag, 0x0C, 0x06)
        if hot or (flag == "backlight_ovp" and self.registers[0x0A] & 0x20):
            self._trip("backlight", flag, 0x0A, 0x01)
        to_standby = flag == "low_input_voltage" and not self.registers[0x09] & 0x02  # 7.3.3.7
        if flag in FLASH_STOPPERS or to_standby:
            self._trip("flash", flag, 0x0A, 0x02)
