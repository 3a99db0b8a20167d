"""Register fields, and the cached register file through which every transfer goes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from ..errors import BusError, LinkError, bus_error
from .bus import Bus, ReadingBus

T = TypeVar("T")

# The contents of a chip's registers, by address.
Image = dict[int, int]


class Field(Generic[T]):
    """Bits `high` to `low` of a register, and what each of their codes means."""

    def __init__(
        self, address: int, high: int, low: int, values: Sequence[T], dark: bool = False
    ) -> None:
        """Describe it. A `dark` field may change only while the strings are off."""
        self.address = address
        self.high = high
        self.low = low
        self.values = values
        self.dark = dark
        self.mask = (1 << high + 1) - (1 << low)  # Its bits within the register.

    def get(self, image: Image) -> T:
        """Decode the field. Codes beyond the last value mean the last value."""
        code = (image[self.address] & self.mask) >> self.low
        return self.values[code if code < len(self.values) else -1]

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


class Sample(NamedTuple):
    """What one pass over some registers gave. It may be wrong."""

    image: Image  # Without the flag registers.
    cut_short: bool  # The chip stopped answering in the middle of a transfer.
    unused_flags_set: bool
    interrupted: bool  # The chip was silent between two transfers, as it is while it resets.


class RegisterReader:
    """Reads one chip's registers, with one retry for each transfer. It cannot write.

    Reading a flag clears it on the chip. So all reads go through here, and the flags that they
    find are kept until they are taken.
    """

    def __init__(
        self,
        bus: ReadingBus,
        flags: Mapping[str, Field[bool]],
        *,
        auto_increment: bool,
        read_flags: bool,
    ) -> None:
        """Without `read_flags`, reads step around the flags and leave them for someone else."""
        self.bus = bus
        self._flags = flags
        self._flag_masks: dict[int, int] = {}
        for flag in flags.values():
            self._flag_masks[flag.address] = self._flag_masks.get(flag.address, 0) | flag.mask
        self._auto_increment = auto_increment
        self._read_flags = read_flags
        self._raised: frozenset[str] = frozenset()
        self._closing = False

    @property
    def raised(self) -> frozenset[str]:
        """The flags that have been read, and not yet taken."""
        return self._raised

    def take_flags(self, names: Iterable[str]) -> frozenset[str]:
        """Return those of these flags that have been read, and forget them."""
        taken = self._raised.intersection(names)
        self._raised -= taken
        return taken

    @property
    def closing(self) -> bool:
        """Whether reads give up."""
        return self._closing

    def stop_reading(self) -> None:
        """Make reads give up from now on. A sequence of writes still runs to its end."""
        self._closing = True

    def bursts(self) -> bool:
        """Tell whether chip and adapter can both move several registers in one transaction."""
        return self._auto_increment and self.bus.open()

    def read(self, addresses: Iterable[int]) -> Image:
        """Read registers once. Flags are added to `raised` and not returned."""
        return self.sample(addresses).image

    def sample(self, addresses: Iterable[int]) -> Sample:
        """Read registers once, and tell what was visibly wrong with the answer."""
        wanted = [a for a in addresses if self._read_flags or a not in self._flag_masks]
        image: Image = {}
        cut_short = unused_flags_set = interrupted = False
        for number, run in enumerate(self._runs(wanted)):
            if self._closing:
                raise LinkError("closed")
            values, retried = self._read_run(run)
            interrupted |= retried and number > 0
            flags = {a: values.pop(a) for a in run if a in self._flag_masks}
            image |= values
            # A chip that resets lets go of the data line, so the rest reads 0xFF with no error.
            # A transfer with flags in it ends on a status register, which is never all ones.
            if flags and (values | flags)[run[-1]] == 0xFF:
                cut_short = True
                continue
            # These are noted now, because the next transfer may fail.
            unused_flags_set |= self._note_flags(flags) != flags
        return Sample(image, cut_short, unused_flags_set, interrupted)

    def _note_flags(self, flags: Image) -> Image:
        """Keep the flags of the registers in which no unused bit is set, and return those."""
        valid = {a: value for a, value in flags.items() if not value & ~self._flag_masks[a]}
        if any(valid.values()):
            self._raised |= {
                name for name, f in self._flags.items() if f.address in valid and f.get(valid)
            }
        return valid

    def _runs(self, addresses: Iterable[int]) -> list[list[int]]:
        """Group addresses into those that one transaction can move."""
        runs: list[list[int]] = []
        bursts = self.bursts()
        for address in addresses:
            if bursts and runs and address == runs[-1][-1] + 1:
                runs[-1].append(address)
            else:
                runs.append([address])
        return runs

    def _read_run(self, run: Sequence[int]) -> tuple[Image, bool]:
        """Read consecutive registers, and tell whether that took a second try."""
        try:
            values, retried = self.bus.read(run[0], len(run)), False
        except BusError:
            values, retried = self.bus.read(run[0], len(run)), True
        return dict(zip(run, values, strict=True)), retried


class Write(NamedTuple):
    """A value that was sent to a register, and the value that it was to replace."""

    value: int
    replaces: int


class WriteLog:
    """Every write since the chip was last read, even one that failed, oldest first."""

    def __init__(self, *transfers: Mapping[int, Write]) -> None:
        """Start with these. Each has the writes of one transfer, by register."""
        self.transfers = list(transfers)
        self._read_back: set[int] = set()

    @property
    def registers(self) -> set[int]:
        """The registers that a write was sent to."""
        return {address for transfer in self.transfers for address in transfer}

    @property
    def unverified(self) -> dict[int, Write]:
        """The last write to each register, unless it has been read back."""
        last = {address: write for one in self.transfers for address, write in one.items()}
        return {address: last[address] for address in last.keys() - self._read_back}

    def add(self, transfer: Mapping[int, Write]) -> None:
        """Note a transfer that is about to be sent."""
        self.transfers.append(transfer)
        self._read_back -= transfer.keys()

    def verify(self, addresses: Iterable[int]) -> None:
        """Note that these registers were found to hold what they should."""
        self._read_back.update(addresses)


class RegisterFile(RegisterReader):
    """Adds writing, and knows what the chip should hold: its last reading and the writes since."""

    bus: Bus

    def __init__(
        self,
        bus: Bus,
        flags: Mapping[str, Field[bool]],
        *,
        auto_increment: bool,
        reset_values: Image,
        fixed: Iterable[tuple[Field[Any], Any]],
        read_flags: bool,
    ) -> None:
        """Any write to the register of a `fixed` field carries that field's value."""
        super().__init__(bus, flags, auto_increment=auto_increment, read_flags=read_flags)
        self._reset_values = reset_values
        self._fixed = tuple(fixed)
        self.accept({})

    @property
    def image(self) -> Image:
        """What the chip should hold. Only this class changes it."""
        return self._image

    @property
    def writes(self) -> WriteLog:
        """The writes since the last reading."""
        return self._writes

    def accept(self, image: Image) -> None:
        """Start anew from a reading of the chip."""
        self._image = dict(image)
        self._writes = WriteLog()

    def assume(self, values: Image) -> None:
        """Note registers that the chip has changed by itself, as its datasheet says."""
        self._image |= values

    def write(self, address: int, *values: int) -> None:
        """Write consecutive registers, lowest first."""
        if len(values) > 1 and not self.bursts():
            for register, value in enumerate(values, address):
                self.write(register, value)
            return
        self._note_writes(address, values)
        try:
            self.bus.write(address, values)
        except BusError:
            self.bus.write(address, values)
        self._image.update(enumerate(values, address))

    def match(self, image: Image, address: int) -> None:
        """Make one register what it is in `image`, if it is not already."""
        if image[address] == self._image[address]:
            return
        values = (self._with_fixed_bits(address, image[address]),)
        self._note_writes(address, values)
        try:
            self.bus.write(address, values)
        except BusError:
            # A chip that is resetting does not acknowledge. Trying again could then start an
            # output at its reset value, which is full scale.
            if self._has_reset(ignoring=address):
                raise bus_error(self.bus, "power_dip") from None
            self.bus.write(address, values)
        self._image[address] = values[0]

    def set(self, field: Field[T], value: T) -> None:
        """Change one field, if it differs."""
        image = dict(self._image)
        field.set(image, value)
        self.match(image, field.address)

    def trigger(self, field: Field[bool]) -> None:
        """Set a bit that starts something. Never retried: a failed write may have arrived."""
        address = field.address
        value = self._with_fixed_bits(address, self._image.get(address, 0)) | field.mask
        if address not in self._image:  # A register that can only be written.
            self.bus.write(address, (value,))
            return
        self._note_writes(address, (value,))
        self.bus.write(address, (value,))
        self._image[address] = value

    def read_back(self, addresses: Iterable[int]) -> Image:
        """Return what these registers hold, for those that do not hold what they should.

        A difference counts only if a second read finds one too. This belongs to a sequence of
        writes, so it does not give up when the file is closing.
        """
        wrong = self._mismatches(addresses := sorted(addresses))
        wrong = self._mismatches(addresses) if wrong else wrong
        self._writes.verify(address for address in addresses if address not in wrong)
        return wrong

    def read_flag(self, name: str) -> bool:
        """Tell whether the chip has set a flag since its register was last read.

        Every flag that this finds is added to `raised`. It belongs to a sequence of writes, so it
        does not give up when the file is closing.
        """
        if not self._read_flags:
            return False
        flag = self._flags[name]
        valid = self._note_flags(self._read_run([flag.address])[0])
        return bool(valid) and flag.get(valid)

    def _mismatches(self, addresses: Iterable[int]) -> Image:
        return {
            address: value
            for run in self._runs(addresses)
            for address, value in self._read_run(run)[0].items()
            if value != self._image[address]
        }

    def _has_reset(self, *, ignoring: int) -> bool:
        """Read one configured register, without a retry, and tell if it has its reset value."""
        for address, reset_value in self._reset_values.items():
            if address != ignoring and self._image[address] != reset_value:
                return self.bus.read(address, 1)[0] == reset_value
        return False

    def _note_writes(self, address: int, values: Sequence[int]) -> None:
        sent = enumerate(values, address)
        self._writes.add({one: Write(value, self._image[one]) for one, value in sent})

    def _with_fixed_bits(self, address: int, value: int) -> int:
        image = {address: value}
        for field, fixed in self._fixed:
            if field.address == address:
                field.set(image, fixed)
        return image[address]
