"""Register fields, and the cached register file through which every transfer goes."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

from .bus import Bus, bus_error
from .errors import BusError, LinkError

T = TypeVar("T")

# The contents of a chip's registers, by address.
Image = dict[int, int]


@dataclass(frozen=True)
class Field(Generic[T]):
    """Bits `high` to `low` of a register, and what each of their codes means.

    Codes beyond the last value mean the last value. A `dark` field may change only while
    the strings are off.
    """

    address: int
    high: int
    low: int
    values: Sequence[T]
    dark: bool = False

    @cached_property
    def mask(self) -> int:
        """The field's bits within its register."""
        return (1 << self.high + 1) - (1 << self.low)

    @cached_property
    def _meanings(self) -> tuple[T, ...]:
        codes = ((content & self.mask) >> self.low for content in range(256))
        return tuple(self.values[min(code, len(self.values) - 1)] for code in codes)

    def get(self, image: Image) -> T:
        """Decode the field."""
        return self._meanings[image[self.address]]

    def set(self, image: Image, value: T) -> None:
        """Encode the field. Other bits stay, and so does a code that already means `value`."""
        if self.get(image) != value:
            code = self.values.index(value)
            image[self.address] = image[self.address] & ~self.mask | code << self.low

    def differs(self, one: Image, other: Image) -> bool:
        """Tell whether the field's bits differ between two images."""
        return bool((one[self.address] ^ other[self.address]) & self.mask)


def bit(address: int, number: int, *, set_means: bool = True, dark: bool = False) -> Field[bool]:
    """Make a field of one bit."""
    return Field(address, number, number, (not set_means, set_means), dark)


def choice(address: int, high: int, low: int, options: str, *, dark: bool = False) -> Field[str]:
    """Make a field of named options, given in the order of their codes."""
    return Field(address, high, low, tuple(options.split()), dark)


def steps(first: int, last: int, step: int) -> range:
    """Return the values from `first` to `last`, both included."""
    return range(first, last + (1 if step > 0 else -1), step)


class RegisterFile:
    """One chip's registers: retried transfers, a cache, and the only reader of its flags."""

    def __init__(
        self,
        bus: Bus,
        flags: Mapping[str, Field[bool]],
        *,
        auto_increment: bool,
        fixed: Iterable[tuple[Field[Any], Any]],
        read_flags: bool,
    ) -> None:
        """Without `read_flags`, reads step around the flags and leave them for someone else."""
        self.bus = bus
        self.image: Image = {}
        self.raised: set[str] = set()
        self.written: set[int] = set()  # Tried, whether or not with success.
        self.closing = False
        self._flags = flags
        self._flag_addresses = {flag.address for flag in flags.values()}
        self._auto_increment = auto_increment
        self._fixed = tuple(fixed)
        self._read_flags = read_flags

    def read(self, addresses: Iterable[int]) -> Image:
        """Read registers without caching them. Flags are added to `raised` and not returned."""
        waiting = [a for a in addresses if self._read_flags or a not in self._flag_addresses]
        image: Image = {}
        while waiting:
            # A read can be abandoned at any point. A write sequence cannot, and runs to its end.
            if self.closing:
                raise LinkError("closed")
            count = 1
            if self.bursts():
                while count < len(waiting) and waiting[count] == waiting[0] + count:
                    count += 1
            values = _retry(self.bus.read, waiting[0], count)
            run = dict(zip(waiting[:count], values, strict=True))
            # The chip has now cleared these, so they are noted before anything else can fail.
            self.raised.update(
                name for name, flag in self._flags.items() if flag.address in run and flag.get(run)
            )
            image |= {a: value for a, value in run.items() if a not in self._flag_addresses}
            del waiting[:count]
        return image

    def write(self, address: int, *values: int) -> None:
        """Write consecutive registers, lowest first, and cache each once the chip has it."""
        self.written.update(range(address, address + len(values)))
        if self.bursts():
            _retry(self.bus.write, address, values)
            self.image.update(enumerate(values, address))
            return
        for register, value in enumerate(values, address):
            _retry(self.bus.write, register, (value,))
            self.image[register] = value

    def match(self, image: Image, address: int) -> None:
        """Make one register what it is in `image`, if it is not already."""
        if image[address] != self.image[address]:
            self.write(address, self._with_fixed_bits(address, image[address]))

    def set(self, field: Field[T], value: T) -> None:
        """Change one field, if it differs."""
        image = dict(self.image)
        field.set(image, value)
        self.match(image, field.address)

    def trigger(self, field: Field[bool]) -> None:
        """Set a bit that starts something. Never retried: a failed write may have arrived."""
        value = self._with_fixed_bits(field.address, self.image.get(field.address, 0)) | field.mask
        self.bus.write(field.address, (value,))
        if field.address in self.image:
            self.image[field.address] = value

    def confirm(self, reset_values: Image) -> None:
        """Raise BusError if one of these registers has fallen back to its reset value."""
        changed = [a for a, value in reset_values.items() if self.image[a] != value]
        with suppress(LinkError):
            if any(reset_values[a] == value for a, value in self.read(changed).items()):
                raise bus_error(self.bus, "power_dip")

    def bursts(self) -> bool:
        """Tell whether chip and adapter can both move several registers in one transaction."""
        return self._auto_increment and self.bus.open()

    def _with_fixed_bits(self, address: int, value: int) -> int:
        image = {address: value}
        for field, fixed in self._fixed:
            if field.address == address:
                field.set(image, fixed)
        return image[address]


def _retry(transfer: Callable[[int, Any], T], address: int, payload: object) -> T:
    try:
        return transfer(address, payload)
    except BusError:
        return transfer(address, payload)
