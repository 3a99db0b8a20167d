"""Deciding when the driver itself must stop the bias rails because of a short."""

from collections.abc import Set
from dataclasses import replace

from ...model import Command, Output, Saved, Wiring
from ...ti.chips import Chip
from ...ti.registers import Image

SHORT_FLAGS = frozenset({"vpos_short", "vneg_short"})


class ShortGuard:
    """Stops a start that has failed and, with `stop_on_short`, rails that two polls find shorted.

    One sighting is not enough, because noise on the bus can set a flag's bit, and because a rail
    that starts can draw more than the threshold for a moment (6.5, peak start-up inrush current).
    The same rule covers an overheat that has left the rails' enable bits set.
    """

    def __init__(self, chip: Chip, wiring: Wiring, saved: Saved | None) -> None:
        """Prepare. Without `stop_on_short`, no flag is guarded once the rails run."""
        self._chip = chip
        stop_rails = (stop.flag for stop in chip.stops if Output.BIAS in stop.outputs)
        self._guarded = frozenset(stop_rails if wiring.stop_on_short else ())
        self._at_last_poll: frozenset[str] = frozenset()
        self._since_last_poll: frozenset[str] = frozenset()
        self._failed_start: str | None = None
        self._pins_suspended = bool(saved and saved.pins_suspended)

    @property
    def unproven(self) -> frozenset[tuple[str, Output]]:
        """The pairs of a flag and an output for which one sighting proves no shutdown."""
        pairs = [(flag, Output.BIAS) for flag in self._guarded]
        return frozenset(pairs + [(flag, Output.BACKLIGHT) for flag in self._guarded & SHORT_FLAGS])

    @property
    def pins_suspended(self) -> bool:
        """Whether we have turned pin control off, and must turn it on again with the bias."""
        return self._pins_suspended

    def confirm(self, flag: str) -> None:
        """Note a short that was proven as a rail started. The next reading stops the rails."""
        self._failed_start = flag

    def shutdowns(
        self, flags: Set[str], now: Image, goal: Image, *, poll: bool
    ) -> dict[Output, str]:
        """Take in a reading, and return the outputs to stop, each with the flag that says why.

        Every reading clears the chip's flags, so those seen between polls count for the next poll.
        """
        if flag := self._failed_start:
            self._failed_start = None
            self._at_last_poll = self._since_last_poll = frozenset()
            lit = any(self._chip.is_on(image, Output.BACKLIGHT) for image in (now, goal))
            return dict.fromkeys([Output.BACKLIGHT, Output.BIAS] if lit else [Output.BIAS], flag)
        if not self._chip.is_on(now, Output.BIAS):
            self._at_last_poll = self._since_last_poll = frozenset()
            return {}
        self._since_last_poll |= self._guarded.intersection(flags)
        if not poll:
            return {}
        confirmed = self._at_last_poll & self._since_last_poll
        self._at_last_poll, self._since_last_poll = self._since_last_poll, frozenset()
        if not confirmed:
            return {}
        outputs = (Output.BACKLIGHT, Output.BIAS)
        return {output: min(confirmed) for output in outputs if self._chip.is_on(now, output)}

    def without_pin_control(self, image: Image) -> Image:
        """Return registers in which the rails can be stopped, whatever the LCM_EN pins say."""
        bias = self._chip.bias
        if not (bias and bias.by_pins(image)):
            return image
        self._pins_suspended = True
        return bias.without_pin_control(image)

    def translate(self, command: Command) -> Command:
        """Make "bias on" give the rails back to the pins, if we took them from the pins."""
        if not (self._pins_suspended and command.bias):
            return command
        return replace(command, bias=None, settings={**command.settings, "bias_pin_control": True})

    def follow(self, goal: Image) -> None:
        """Forget that pin control was suspended, once the rails are to be on again."""
        if self._pins_suspended and self._chip.is_on(goal, Output.BIAS):
            self.forget_pins()

    def forget_pins(self) -> None:
        """Make "bias on" use the enable bits again."""
        self._pins_suspended = False
