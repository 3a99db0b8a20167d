"""What a panel must remember for safety's sake: faults, shutdowns and the flash's rest."""

from collections.abc import Iterable, Mapping
import math

from .. import clock
from ..chips import Chip
from ..chips.flash import Flash
from ..errors import RefusedError
from ..model import Output
from ..registers import Image

FAULT_HOLD_S = 30
REST_PER_FLASH = 10
# The chip times a flash to about 10 %.
FLASH_MARGIN = 1.15


class FaultHold:
    """Keeps each flag up for a while after it was last seen."""

    def __init__(self) -> None:
        """Start with none."""
        self._until: dict[str, float] = {}

    def update(self, seen: Iterable[str] = ()) -> frozenset[str]:
        """Note the flags seen just now, and return all that are up."""
        now = clock.now()
        self._until.update(dict.fromkeys(seen, now + FAULT_HOLD_S))
        return frozenset(flag for flag, until in self._until.items() if now < until)


class Shutdowns:
    """Tells the chip's protections from other reasons for an output to be off."""

    def __init__(self, chip: Chip, causes: Mapping[Output, str]) -> None:
        """Start with the shutdowns that were in force."""
        self.causes = dict(causes)
        self._chip = chip

    def find(
        self, were_on: Iterable[Image], now: Image, flags: set[str], earlier: set[str]
    ) -> set[Output]:
        """Note and return the outputs that have just been shut down.

        The `earlier` flags count only for an output whose enable bit is now clear: a trip
        can fall between the reads of that bit and of the flags.
        """
        chip = self._chip
        found: dict[Output, str] = {}
        for stop in chip.stops:
            if stop.flag not in flags | earlier or (stop.when and not stop.when.get(now)):
                continue
            for output in stop.outputs:
                proven = (stop.always and stop.flag in flags) or not chip.is_on(now, output)
                if proven and any(chip.is_on(image, output) for image in were_on):
                    found.setdefault(output, stop.flag)
        self.causes |= found
        return set(found)

    def standing(self, image: Image, faults: frozenset[str]) -> Mapping[Output, str]:
        """Forget the outputs that are on again, and return the rest with their causes."""
        chip = self._chip
        for output, cause in list(self.causes.items()):
            # What the pins do cannot be read, so that shutdown stands for as long as its fault.
            unknown = output is Output.BIAS and chip.bias and chip.bias.by_pins(image)
            if chip.is_on(image, output) and not (unknown and cause in faults):
                del self.causes[output]
        return dict(self.causes)


class FlashTimer:
    """Knows when our own flash ends, and when the LED has cooled from any flash."""

    def __init__(self, flash: Flash | None, rest_ms: int) -> None:
        """Start with the rest that was under way. How much of it has passed is not known."""
        self.ends: float | None = None
        self._flash = flash
        self._rest_ms = rest_ms
        self._ready = clock.now() + rest_ms / 1000

    @property
    def rest_s(self) -> float:
        """The time until the next flash is allowed."""
        return max(0, self._ready - clock.now())

    @property
    def whole_rest_ms(self) -> int:
        """The full length of the rest that is under way, which changes seldom enough to store."""
        return self._rest_ms if self.rest_s else 0

    def firing(self, image: Image) -> bool:
        """Tell whether a flash is in progress, or waits for the STROBE pin."""
        return bool(self._flash and self._flash.firing(image))

    def start(self, image: Image) -> None:
        """Note that we are firing."""
        self.ends = clock.now() + FLASH_MARGIN * self._rest(image) / 1000

    def watch(self, before: Image, now: Image, flags: set[str]) -> None:
        """Follow a read of the chip."""
        if not self._flash:
            return
        # When the STROBE pin or another program fires, all that is known is that it was by now.
        ours = self.ends is not None and not self._flash.strobe.get(now)
        if not ours and (self.firing(before) or self.firing(now) or "flash_timeout" in flags):
            self._rest(now)
        if not self.firing(now) or clock.now() >= (self.ends or 0):
            self.ends = None

    def _rest(self, image: Image) -> int:
        """Start the rest after a flash, and return that flash's length."""
        assert self._flash
        duration_ms = self._flash.flash_duration_ms.get(image)
        if (rest_ms := REST_PER_FLASH * duration_ms) / 1000 > self.rest_s:
            self._rest_ms, self._ready = rest_ms, clock.now() + rest_ms / 1000
        return duration_ms

    def check(self) -> None:
        """Refuse a flash that comes too soon."""
        if rest_s := self.rest_s:
            raise RefusedError("flash_resting", seconds=math.ceil(rest_s * 10) / 10)

    def wait(self) -> None:
        """Let our flash run its time. Any write to its register would cut it short."""
        if self.ends is not None:
            clock.sleep(max(0, self.ends - clock.now()))
