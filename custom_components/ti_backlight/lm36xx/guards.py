"""What a panel must remember for safety's sake: faults, shutdowns and the flash's rest."""

from collections.abc import Iterable, Mapping
import math

from . import clock
from .chips import Chip
from .errors import RefusedError
from .model import Output
from .registers import Image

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

    def update(self, on: Iterable[Output]) -> Mapping[Output, str]:
        """Forget the outputs that are on again, and return the rest with their causes."""
        for output in on:
            self.causes.pop(output, None)
        return dict(self.causes)


class FlashTimer:
    """Knows when our own flash ends, and when the LED has cooled from any flash."""

    def __init__(self) -> None:
        """Start with a cold LED."""
        self.ends: float | None = None
        self._ready = -math.inf

    @property
    def rest_s(self) -> float:
        """The time until the next flash is allowed."""
        return max(0, self._ready - clock.now())

    def rest(self, duration_ms: int) -> None:
        """Start the rest after a flash of this length."""
        self._ready = max(self._ready, clock.now() + REST_PER_FLASH * duration_ms / 1000)

    def start(self, duration_ms: int) -> None:
        """Note that we are firing."""
        self.ends = clock.now() + FLASH_MARGIN * duration_ms / 1000
        self.rest(duration_ms)

    def check(self) -> None:
        """Refuse a flash that comes too soon."""
        if rest_s := self.rest_s:
            raise RefusedError("flash_resting", seconds=math.ceil(rest_s * 10) / 10)

    def wait(self) -> None:
        """Let our flash run its time. Any write to its register would cut it short."""
        if self.ends is not None:
            clock.sleep(max(0, self.ends - clock.now()))
