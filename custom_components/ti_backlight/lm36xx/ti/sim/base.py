"""What all simulated chips share: the bus, flags, the brightness latch and the list of rules."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
import math
from typing import Literal

from ... import clock
from ...errors import RefusedError, bus_error
from .glitches import Cut, Flip, Glitch, Ignored, WrongRegister, Zeros

EVENTS = ("power_loss", "disconnect", "reconnect", "mend_strings", "weak_supply", "good_supply")
STRING_FAULTS = ("led_open", "led_short")
# The current of a string above which the `weak_supply` event makes the chip reset.
WEAK_SUPPLY_MA = 10

# A transfer that is `lost` fails without arriving. An `unacknowledged` one arrives and still fails.
Fate = Literal["ok", "lost", "unacknowledged"] | Glitch


@dataclass(frozen=True)
class Transfer:
    """One transaction that reached the chip."""

    write: bool
    register: int
    values: tuple[int, ...]

    @property
    def size(self) -> int:
        """Its bytes on the wire. A read sends the device's address twice."""
        return len(self.values) + (2 if self.write else 3)


class SimulatedChip(ABC):
    """A chip at the level of its registers, behind the Bus protocol.

    Analogue behaviour is not modelled: outputs are at their targets at once, whatever the ramp.
    """

    path = "the simulated bus"
    address: int
    auto_increment: bool
    read_only: frozenset[int]
    brightness_lsb: int
    flag_bits: Mapping[str, tuple[int, int]]  # The register and the mask of each.
    dark_bits: Mapping[int, int] = {}  # May change only with the strings off.

    def __init__(self, strings: int, *, pwm_duty: float = 0) -> None:
        """Power the chip."""
        self.strings = range(1, strings + 1)
        self.broken_rules: list[str] = []
        self.pwm_duty = pwm_duty
        self.string_defects: dict[int, str] = {}
        self.connected = True
        self.supply_limit_ma = math.inf  # The chip resets when a string draws more.
        self.block_transfers = True
        self.seconds_per_byte = 0.0
        self.errors: deque[Fate] = deque()  # What happens to the next transfers.
        self.on_transfer: Callable[[Transfer], None] = lambda transfer: None
        self.power_cycle()

    @abstractmethod
    def reset_values(self) -> dict[int, int]:
        """Return every register at power-on."""

    @abstractmethod
    def enabled_strings(self) -> set[int]:
        """Return the current sinks that the enable bits turn on."""

    @abstractmethod
    def _sink_current_ma(self) -> float:
        """Return the current of an enabled sink."""

    @abstractmethod
    def _written(self, register: int, old: int) -> None:
        """Act on a register that has just been written, and check its rules."""

    @abstractmethod
    def _protect(self, flag: str) -> None:
        """Shut down what this fault shuts down."""

    def _settle(self) -> None:  # noqa: B027
        """Catch up with the time and the pins."""

    def power_cycle(self) -> None:
        """Lose power, or have the enable pin pulled low, and come back."""
        self.registers = self.reset_values()
        self.code = 2047
        self.tripped: dict[str, int] = {}  # Each output shut down, and the register to be read.

    @property
    def led_currents_ma(self) -> dict[int, float]:
        """The current through each string."""
        enabled, current = self.enabled_strings(), self._sink_current_ma()
        return {
            n: current if n in enabled and self.string_defects.get(n) != "led_open" else 0.0
            for n in self.strings
        }

    def preload(self, writes: Sequence[Sequence[int]]) -> None:
        """Take `(register, value)` writes from another program, whose rules are its own affair."""
        broken = len(self.broken_rules)
        for register, value in writes:
            self._store(register, value)
        del self.broken_rules[broken:]

    @property
    def events(self) -> tuple[str, ...]:
        """Everything that `simulate` can make happen to this chip."""
        return (*EVENTS, *self.flag_bits, *self._own_events())

    def _own_events(self) -> dict[str, Callable[[], None]]:
        """Return the events that only this family has, each with what it does."""
        return {}

    def fault(self, flag: str) -> None:
        """Raise a flag, with the shutdown that goes with it."""
        self._raise_flag(flag)
        self._settle()

    def _raise_flag(self, flag: str) -> None:
        register, mask = self.flag_bits[flag]
        self.registers[register] |= mask
        self._protect(flag)

    def simulate(self, event: str, string: int | None = None) -> None:
        """Make one of `events` happen. A fault of one string lasts until it is mended."""
        if event not in (options := self.events):
            raise RefusedError(
                "invalid_option", name="event", value=event, options=", ".join(options)
            )
        if string is not None:
            if event not in STRING_FAULTS:
                raise RefusedError(
                    "invalid_option", name="event", value=event, options=", ".join(STRING_FAULTS)
                )
            if string not in self.strings:
                raise RefusedError(
                    "unsupported", name=f"string {string}", variant="no_such_string", number=string
                )
            self.string_defects[string] = event
            self._settle()
        elif event == "power_loss":
            self.power_cycle()
        elif event == "mend_strings":
            self.string_defects.clear()
        elif event in ("weak_supply", "good_supply"):
            self.supply_limit_ma = WEAK_SUPPLY_MA if event == "weak_supply" else math.inf
            self._reset_if_overloaded()
        elif event in EVENTS:
            self.connected = event == "reconnect"
        elif event in self.flag_bits:
            self.fault(event)
        else:
            self._own_events()[event]()

    def open(self) -> bool:
        """Tell whether the simulated adapter can do block transfers."""
        return self.block_transfers

    def close(self) -> None:  # noqa: B027
        """Do nothing: the chip runs on."""

    def read(self, register: int, count: int) -> Sequence[int]:
        """Read registers. Reading flags clears them, and lets what they stopped start again."""
        fate = self._begin(count + 3, count)
        first = register ^ 1 << fate.bit if isinstance(fate, WrongRegister) else register
        values = [self._fetch(address) for address in range(first, first + count)]
        match fate:
            case Cut(byte):
                self.power_cycle()
                values = values[: byte % count] + [0xFF] * (count - byte % count)
            case Flip(byte, bit):
                values[byte % count] ^= 1 << bit
            case Zeros():
                values = [0] * count
        self._end(Transfer(False, register, tuple(values)), fate)
        return values

    def write(self, register: int, values: Sequence[int]) -> None:
        """Write registers. A rule that a glitch breaks is not held against the writer."""
        fate = self._begin(len(values) + 2, len(values))
        writes = [[address, value] for address, value in enumerate(values, register)]
        match fate:
            case Cut(byte):
                self.preload(writes[: byte % len(values)])
                self.power_cycle()
                fate = "unacknowledged"
            case Flip(byte, bit):
                writes[byte % len(values)][1] ^= 1 << bit
                self.preload(writes)
            case WrongRegister(bit):
                self.preload(list(enumerate(values, register ^ 1 << bit)))
            case Ignored():
                pass
            case _:
                for address, value in writes:
                    self._store(address, value)
        self._end(Transfer(True, register, tuple(values)), fate)

    def _fetch(self, address: int) -> int:
        value = self.registers.get(address, 0)
        if any(address == flags for flags, _ in self.flag_bits.values()):
            self.registers[address] = 0
            self.tripped = {name: at for name, at in self.tripped.items() if at != address}
        return value

    def _begin(self, size: int, count: int) -> Fate:
        if self.seconds_per_byte:
            clock.sleep(size * self.seconds_per_byte)
        fate = self.errors.popleft() if self.errors else "ok"
        if fate == "lost" or not self.connected:
            raise bus_error(self, "no_answer")
        self._rule(count == 1 or self.auto_increment, "a burst, which is not documented")
        self._rule(count == 1 or self.block_transfers, "a burst, which the adapter cannot do")
        self._settle()
        return fate

    def _end(self, transfer: Transfer, fate: Fate) -> None:
        self.on_transfer(transfer)
        self._reset_if_overloaded()
        if fate == "unacknowledged":
            raise bus_error(self, "no_answer")

    def _reset_if_overloaded(self) -> None:
        weak = self.supply_limit_ma < math.inf
        if weak and max(self.led_currents_ma.values()) > self.supply_limit_ma:
            self.power_cycle()

    def _store(self, register: int, value: int) -> None:
        if register in self.read_only or register not in self.registers:
            self._rule(False, f"a write to 0x{register:02x}, which cannot be written")
            return
        was_on = bool(self.enabled_strings())
        old, self.registers[register] = self.registers[register], value
        if (old ^ value) & self.dark_bits.get(register, 0):
            self._rule(not was_on, f"a change to 0x{register:02x} with the strings on")
        if register == self.brightness_lsb + 1:
            self.code = value << 3 | self.registers[self.brightness_lsb] & 0x07
        self._written(register, old)
        self._settle()

    def _rule(self, kept: object, broken_by: str) -> None:
        if not kept:
            self.broken_rules.append(broken_by)

    def _trip(self, output: str, flag: str, register: int, mask: int) -> None:
        """Clear an output's enable bits, and keep it off until the flag has been read."""
        self.registers[register] &= ~mask
        self.tripped[output] = self.flag_bits[flag][0]

    def _refuse_restart(self, output: str, register: int, mask: int) -> None:
        if output in self.tripped and self.registers[register] & mask:
            self._rule(False, f"the {output} enabled before its fault was read")
            self.registers[register] &= ~mask
