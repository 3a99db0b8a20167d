"""What every family has, and the one safe order in which any of them is changed."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

from ...errors import BusError, bus_error
from ...levels import Exponential, Linear
from ...model import Output
from ..bus import Bus, ReadingBus
from ..registers import Field, Image, RegisterFile, RegisterReader
from .bias import USUAL_SEQUENCE, Bias, RailSequence
from .flash import Flash


class Stop(NamedTuple):
    """A fault that can shut outputs down, provided that the setting `when` is on.

    With `always`, the flag alone proves the shutdown. Otherwise the output's enable bit must
    also be found clear.
    """

    flag: str
    outputs: Sequence[Output]
    when: Field[bool] | None = None
    always: bool = False


class Boost(NamedTuple):
    """What the backlight's boost converter can give."""

    # The guaranteed switch current limit (6.5), by the value of the `current_limit` setting. A
    # chip without that setting has one entry.
    current_limits_ma: Mapping[str, int]
    max_output_mw: int | None = None
    # TI's low auto-frequency thresholds in linear mapping, by the number of strings and then by
    # the number of LEDs in each.
    low_thresholds: Mapping[int, Mapping[int, int]] = {}

    def low_threshold(self, strings: int, leds: int | None) -> int:
        """Return the threshold of TI's nearest example, or the highest if `leds` is unknown."""
        row = self.low_thresholds[min(self.low_thresholds, key=lambda n: abs(n - strings))]
        return row[min(row, key=lambda n: abs(n - leds))] if leds else max(row.values())


class Chip(ABC):
    """A chip's tables and sequences. It keeps no state: that is in the image or file passed in."""

    address: int
    auto_increment: bool
    supply_mv = (2700, 5000)  # The recommended range (6.3).
    min_current_ua: int
    max_current_ua: int
    curves: Mapping[str, Linear | Exponential]

    addresses: Sequence[int]  # All that is worth reading, flags included.
    polled_in_turn: Sequence[int] = ()  # Registers of which a poll reads only one.
    reset_values: Image  # The registers that hold configuration.
    unreliable_bits: Mapping[int, int] = {}  # Where real chips stray from the reset values.
    fixed: Sequence[tuple[Field[Any], Any]]  # What any write to their register must carry.

    revision: Field[int]
    brightness: int  # The LSB register. The MSB is the next one.
    enable: Field[bool]
    string_bits: Mapping[int, Field[bool]]  # In the register of `enable`.
    pwm: Field[bool]
    software_reset: Field[bool]
    settings: Mapping[str, Field[Any]]
    flags: Mapping[str, Field[bool]]
    stops: Sequence[Stop]
    boost: Boost
    detectors: Mapping[str, Field[bool]] = {}  # The flags that need a setting to be on.
    one_string_flags: frozenset[str] = frozenset()  # Flags that are valid with one string on only.

    bias: Bias | None = None
    flash: Flash | None = None
    pwm_readback: Mapping[str, Field[int]] = {}
    string_test: Mapping[str, Any] = {}  # The settings under which strings can be tested.
    pwm_settings: Sequence[str] = ()  # Settings that are unsafe without a PWM input.
    needs_first_string = False

    def __init__(self, name: str, strings: int) -> None:
        """Make one member of the family."""
        self.name = name
        self.label = name.upper()
        self.all_strings = frozenset(range(1, strings + 1))

    def register_file(self, bus: Bus, *, read_flags: bool) -> RegisterFile:
        """Return this chip's registers on a bus."""
        return RegisterFile(
            bus,
            self.flags,
            auto_increment=self.auto_increment,
            reset_values=self.reset_values,
            fixed=self.fixed,
            read_flags=read_flags,
        )

    @abstractmethod
    def recognises(self, file: RegisterReader) -> bool:
        """Tell whether the device could be this chip, by reading only, and no flags."""

    @abstractmethod
    def plausible(self, image: Image) -> bool:
        """Tell whether registers just read could be this chip's, and not a stuck bus's."""

    def likely(self, image: Image) -> bool:
        """Tell whether a device that `recognises` accepts should be suggested as this chip."""
        return True

    def wrong_chip(self, bus: ReadingBus) -> BusError:
        """Return the error for a device that is not this chip."""
        return bus_error(bus, "wrong_chip", chip=self.label)

    def polled_addresses(self, image: Image) -> Sequence[int]:
        """Return what every poll reads. It is enough to show a power loss or a shutdown."""
        return self.addresses

    def alike(self, one: Image, other: Image) -> bool:
        """Tell whether two images hold the same configuration."""
        return not self.differences(one, other)

    def is_at_reset(self, image: Image) -> bool:
        """Tell whether nobody has configured the chip.

        An LM3692x resets with its strings on, so our own reset leaves it with them off.
        """
        darkened = self.without(self.reset_values, [Output.BACKLIGHT])
        return self.alike(image, self.reset_values) or self.alike(image, darkened)

    def differences(self, one: Image, other: Image) -> set[int]:
        """Return the registers in which two images are configured differently."""
        return {
            address
            for address in self.reset_values
            if (one[address] ^ other[address]) & ~self.unreliable_bits.get(address, 0)
        }

    @cached_property
    def enable_masks(self) -> dict[int, int]:
        """By register, the enable bits, which the chip clears by itself in a shutdown."""
        bits = [self.enable]
        bits += [self.bias.vpos_enable, self.bias.vneg_enable] if self.bias else []
        bits += [self.flash.enable] if self.flash else []
        return {
            bit.address: sum(one.mask for one in bits if one.address == bit.address) for bit in bits
        }

    def unreliable_flags(self, image: Image) -> frozenset[str]:
        """Return the flags whose detectors are on, but can give a false result at the moment."""
        if len(self.strings(image)) < 2:
            return frozenset()
        return frozenset(flag for flag in self.one_string_flags if self.detectors[flag].get(image))

    def undetected_flags(self, image: Image) -> frozenset[str]:
        """Return the flags whose absence proves nothing with these registers."""
        off = (flag for flag, detector in self.detectors.items() if not detector.get(image))
        return self.unreliable_flags(image).union(off)

    def without_flash_pulse(self, image: Image) -> Image:
        """Return a copy that is safe to write back: one without a flash in progress."""
        image = dict(image)
        if self.flash and self.flash.firing(image):
            self.flash.enable.set(image, False)
        return image

    def mapping(self, image: Image) -> str:
        """Return which of `curves` is active."""
        return str(self.settings["mapping"].get(image))

    def code(self, image: Image) -> int:
        """Return the 11-bit brightness code that is in force."""
        return self.register_code(image)

    def register_code(self, image: Image) -> int:
        """Return the 11-bit code in the brightness registers."""
        return image[self.brightness + 1] << 3 | image[self.brightness] & 7

    def set_code(self, image: Image, code: int) -> None:
        """Set the 11-bit brightness code."""
        image[self.brightness] = image[self.brightness] & ~7 | code & 7
        image[self.brightness + 1] = code >> 3

    def led_current_ua(self, image: Image) -> int:
        """Return the current of each lit string. An unknown duty cycle counts as full."""
        duty = self.pwm_duty(image)
        code = self.code(image) * (1 if duty is None else duty)
        if not (code and self.strings(image)):
            return 0
        return min(round(self.curves[self.mapping(image)].current_ua(code)), self.max_current_ua)

    def selected_strings(self, image: Image) -> frozenset[int]:
        """Return the strings whose own bits are set, whatever the main enable bit says."""
        return frozenset(n for n, field in self.string_bits.items() if field.get(image))

    def strings(self, image: Image) -> frozenset[int]:
        """Return the enabled strings."""
        return self._strings_enabled_by(image[self.enable.address])

    @cache  # noqa: B019 - a chip lives as long as the program
    def _strings_enabled_by(self, content: int) -> frozenset[int]:
        image = {self.enable.address: content}
        return self.selected_strings(image) if self.enable.get(image) else frozenset()

    def lit(self, image: Image) -> frozenset[int]:
        """Return the strings that carry current. Code 0 is dark on every chip."""
        return self.strings(image) if self.code(image) else frozenset()

    def set_strings(self, image: Image, strings: frozenset[int]) -> None:
        """Enable these strings and no other.

        For none, the strings' own bits stay: they tell the next program which are wired.
        """
        if strings:
            for number, field in self.string_bits.items():
                field.set(image, number in strings)
        self.enable.set(image, bool(strings))

    def set_pwm(self, image: Image, wired: bool) -> None:
        """Have the PWM input multiply the brightness code, or be ignored."""
        self.pwm.set(image, wired)

    def pwm_duty(self, image: Image) -> float | None:
        """Return the duty cycle, 0 to 1, that the chip measures, if it tells."""
        return None

    def is_on(self, image: Image, output: Output) -> bool:
        """Tell whether an output is on or, under pin control, may be."""
        if output is Output.BIAS:
            return bool(self.bias and self.bias.live(image))
        if output is Output.FLASH:
            return bool(self.flash and self.flash.enable.get(image))
        return bool(self.lit(image))

    def without(self, image: Image, outputs: Iterable[Output]) -> Image:
        """Return a copy with these outputs off, as far as registers can turn them off."""
        image = dict(image)
        for output in outputs:
            if output is Output.BACKLIGHT and self.lit(image):
                self.set_strings(image, frozenset())
            elif output is Output.BIAS and self.bias and not self.bias.by_pins(image):
                self.bias.set_on(image, False)
            elif output is Output.FLASH and self.flash:
                self.flash.enable.set(image, False)
        return image

    def write_code(self, file: RegisterFile, code: int) -> None:
        """Write the brightness, if it differs. The MSB latches it, so that goes last."""
        if code != self.register_code(file.image):
            file.write(self.brightness, file.image[self.brightness] & ~7 | code & 7, code >> 3)

    def apply(self, file: RegisterFile, goal: Image, rails: RailSequence = USUAL_SEQUENCE) -> None:
        """Take the chip from registers just read to `goal`, through safe states only.

        What goes off does so first and what comes on does so last, with the settings, the
        rails and the level in between. A step that is safe only if earlier writes have
        arrived reads them back first.
        """
        if self.flash:
            self.flash.turn_off(file, goal)
        if self.needs_dark(file.image, goal):
            self._switch(file, frozenset())
        elif self.strings(file.image) - self.strings(goal):
            self._switch(file, self.strings(file.image) & self.strings(goal))
        more_to_write = self.differences(file.image, goal) - {self.enable.address}
        if more_to_write and self.enable.address in file.writes.unverified:
            self._expect(file, {self.enable.address})

        brightness = (self.brightness, self.brightness + 1)
        in_sequence = {
            self.enable.address,
            *brightness,
            *(self.bias.addresses if self.bias else ()),
        }
        for address in self.reset_values:
            if address not in in_sequence:
                file.match(goal, address)
        if self.bias:
            self.bias.apply(file, goal, partial(self.verify, file), rails)
        if any(goal[address] != file.image[address] for address in brightness):
            file.write(self.brightness, *(goal[address] for address in brightness))
        if goal[self.enable.address] != file.image[self.enable.address]:
            self.verify(file)
        file.match(goal, self.enable.address)

    def verify(self, file: RegisterFile) -> None:
        """Raise BusError unless the chip took the last writes, and has not reset.

        A rail that starts can make a weak supply dip. The chip then resets to full brightness
        and its default voltages, at which no further output may be turned on.
        """
        configured = self.differences(file.image, self.reset_values)
        # A brightness register that keeps its reset value is all ones, so no error can raise it.
        to_read = file.writes.unverified.keys() - (
            {self.brightness, self.brightness + 1} - configured
        )
        if self.bias:
            control = self.bias.vpos_enable.address
            if (write := file.writes.unverified.get(control)) and not write.replaces & ~write.value:
                # A write that only starts a rail does no harm by being lost. But it may have
                # gone to a voltage register, and the next rail would start at that voltage.
                to_read = to_read - {control} | {rail.address for rail in self.bias.rails.values()}
        # One register that was configured earlier, and is not written now, shows a reset.
        earlier = sorted(configured - file.writes.unverified.keys() - self.enable_masks.keys())
        self._expect(file, to_read | set(earlier[:1]))

    def _expect(self, file: RegisterFile, addresses: set[int]) -> None:
        """Read registers back, and raise BusError if they do not hold what they should."""
        # A cleared enable bit may be a shutdown. The read of the flags after the sequence tells.
        wrong = {
            address: value
            for address, value in file.read_back(addresses).items()
            if value & ~file.image[address]
            or (value ^ file.image[address]) & ~self.enable_masks.get(address, 0)
        }
        if wrong:
            # Reset values mean a reset, unless one lost write of ours explains them.
            not_written_now = wrong.keys() - file.writes.unverified.keys()
            at_reset = self.alike(self.reset_values | wrong, self.reset_values)
            dipped = at_reset and (not_written_now or len(wrong) > 1)
            raise bus_error(file.bus, "power_dip" if dipped else "bad_write")

    def needs_dark(self, now: Image, goal: Image) -> bool:
        """Tell whether the strings must be off on the way to `goal`."""
        if self.bias and self.bias.restarts(now, goal):
            return True
        return any(f.dark and f.differs(now, goal) for f in (self.pwm, *self.settings.values()))

    def _switch(self, file: RegisterFile, strings: frozenset[int]) -> None:
        image = dict(file.image)
        self.set_strings(image, strings)
        file.match(image, self.enable.address)

    def decode(self, image: Image) -> dict[str, dict[str, Any]]:
        """Return each register's value and the meaning of its fields, for people to read."""
        fields: dict[str, Field[Any]] = {
            "revision": self.revision,
            "enable": self.enable,
            **{f"string_{number}": field for number, field in self.string_bits.items()},
            "brightness_lsb": Field(self.brightness, 2, 0, range(8)),
            "brightness_msb": Field(self.brightness + 1, 7, 0, range(256)),
            "pwm_input": self.pwm,
            **self.pwm_readback,
            **(self.bias.fields if self.bias else {}),
            **(self.flash.fields if self.flash else {}),
            **self.settings,
        }
        return {
            f"0x{address:02x}": {
                "value": f"0x{value:02x}",
                "fields": {
                    name: f.get(image) for name, f in fields.items() if f.address == address
                },
            }
            for address, value in sorted(image.items())
        }
