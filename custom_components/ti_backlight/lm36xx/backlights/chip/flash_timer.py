"""The duration of a flash, and the time that the LED must rest after it."""

from ... import clock
from ...ti.chips.flash import Flash
from ...ti.registers import Image

# After a flash has ended, the LED rests for this many times its duration.
REST_PER_FLASH = 10
# The chip's flash timer is accurate to about 10 %.
FLASH_MARGIN = 1.15


def _flash_and_rest_s(rest_ms: int) -> float:
    """Return the time from the start of a flash to the end of its rest."""
    return (rest_ms + rest_ms // REST_PER_FLASH) / 1000


class FlashTimer:
    """Knows when our own flash ends, and when the LED has cooled from any flash."""

    def __init__(self, flash: Flash | None, rest_ms: int) -> None:
        """Begin a stored rest again in full, because it is not known how much of it has passed."""
        self._ends: float | None = None
        self._flash = flash
        self._rest_ms = rest_ms
        self._ready = clock.now() + _flash_and_rest_s(rest_ms)

    @property
    def ends(self) -> float | None:
        """The time by which our own flash is over. It is None once a reading has shown its end."""
        return self._ends

    @property
    def rest_s(self) -> float:
        """The time until the next flash is allowed."""
        return max(0, self._ready - clock.now())

    @property
    def whole_rest_ms(self) -> int:
        """The full length of the current rest. Unlike the remaining time, it is cheap to store."""
        return self._rest_ms if self.rest_s else 0

    def firing(self, image: Image) -> bool:
        """Tell whether a flash is in progress, or waits for the STROBE pin."""
        return bool(self._flash and self._flash.firing(image))

    def start(self, image: Image) -> None:
        """Record that we are firing a flash."""
        self._ends = clock.now() + FLASH_MARGIN * self._rest(image) / 1000

    def watch(self, before: Image, now: Image, flags: frozenset[str]) -> None:
        """Update the timer from a reading of the chip."""
        if not self._flash:
            return
        # We cannot tell when the STROBE pin or another program fired, so that rest starts now.
        ours = self._ends is not None and not self._flash.strobe.get(now)
        if not ours and (self.firing(before) or self.firing(now) or "flash_timeout" in flags):
            self._rest(now)
        if not self.firing(now) or clock.now() >= (self._ends or 0):
            self._ends = None

    def _rest(self, image: Image) -> int:
        """Start the rest after a flash, and return that flash's length."""
        assert self._flash
        duration_ms = self._flash.flash_duration_ms.get(image)
        rest_ms = REST_PER_FLASH * duration_ms
        if (wait_s := _flash_and_rest_s(rest_ms)) > self.rest_s:
            self._rest_ms, self._ready = rest_ms, clock.now() + wait_s
        return duration_ms

    def wait(self) -> None:
        """Wait until our flash has ended, because any write to its register would cut it short."""
        if self._ends is not None:
            clock.sleep(max(0, self._ends - clock.now()))
