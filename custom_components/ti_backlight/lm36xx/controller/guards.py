"""What a panel remembers for safety: faults, shutdowns, power losses and the flash's rest."""

from collections.abc import Iterable, Mapping

from .. import clock
from ..chips import Chip
from ..chips.flash import Flash
from ..events import EventKind, EventLog
from ..model import Output, PanelSaved, Saved
from ..registers import Image

FAULT_HOLD_S = 30
MAX_LOST_RESTORES = 3
# The next flash waits until this many times the last one's duration has passed.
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


class Faults:
    """The flags that the chip has raised, and the outputs that it has shut down."""

    def __init__(self, chip: Chip, saved: PanelSaved | None, events: EventLog) -> None:
        """Start with those that were stored."""
        self._chip = chip
        self._events = events
        self._hold = FaultHold()
        # The driver's own faults are found anew, so only the chip's flags are taken over.
        self._not_yet_shown = set(saved.faults & chip.flags.keys()) if saved else set()
        self._shutdowns = dict(saved.shutdowns) if saved else {}

    @property
    def flags(self) -> frozenset[str]:
        """The flags that are on show, or have yet to be shown."""
        return self._hold.update() | self._not_yet_shown

    @property
    def shutdowns(self) -> Mapping[Output, str]:
        """Each output that is shut down, and the flag that says why."""
        return dict(self._shutdowns)

    def add_flags(self, flags: Iterable[str]) -> None:
        """Note flags that have been read."""
        self._not_yet_shown.update(flags)

    def add_shutdowns(self, shutdowns: Mapping[Output, str]) -> None:
        """Note outputs that have been shut down, and report those that are news."""
        news = {o: flag for o, flag in shutdowns.items() if self._shutdowns.get(o) != flag}
        for flag in sorted(set(news.values())):
            outputs = " and the ".join(output for output in Output if news.get(output) == flag)
            self._events.add(
                EventKind.SHUTDOWN, f"The chip shut down the {outputs}, because of {flag}."
            )
        self._shutdowns |= news

    def end_shutdowns(self, image: Image) -> None:
        """Forget the shutdowns of outputs that are on in these registers."""
        chip = self._chip
        for output, cause in list(self._shutdowns.items()):
            # What the pins do cannot be read, so that shutdown stands for as long as its flag.
            by_pins = output is Output.BIAS and chip.bias and chip.bias.by_pins(image)
            if chip.is_on(image, output) and not (by_pins and cause in self.flags):
                del self._shutdowns[output]

    def accept_flash_off(self) -> None:
        """End a shutdown of the flash LED. The user wants it off, so it is no problem any more."""
        self._shutdowns.pop(Output.FLASH, None)

    def show(self) -> frozenset[str]:
        """Return the faults to show. A flag's hold starts here, so an outage cannot use it up."""
        shown = self._hold.update(self._not_yet_shown)
        self._not_yet_shown.clear()
        return shown.union(self._shutdowns.values())


class Supply:
    """Counts power losses, and gives up on a load that the supply cannot carry."""

    def __init__(self, saved: Saved | None, events: EventLog) -> None:
        """Carry on from the stored state."""
        self._events = events
        self._losses = saved.power_losses if saved else 0
        self._unstable = bool(saved and saved.unstable_supply)
        self._bias_left_off = bool(saved and saved.bias_left_off)
        self._losses_in_a_row = saved.losses_in_a_row if saved else 0

    @property
    def losses(self) -> int:
        """The number of power losses so far."""
        return self._losses

    @property
    def losses_in_a_row(self) -> int:
        """Their number since the chip last kept its registers from one poll to the next."""
        return self._losses_in_a_row

    @property
    def bias_left_off(self) -> bool:
        """Whether rails that were on are being left off because of the supply."""
        return self._bias_left_off

    @property
    def unstable(self) -> bool:
        """Whether the backlight is being left off because of the supply."""
        return self._unstable

    @property
    def too_weak_for_rails(self) -> bool:
        """Whether restores keep getting lost even with the backlight off."""
        return self._losses_in_a_row > 2 * MAX_LOST_RESTORES

    def lost(self) -> None:
        """Count a power loss."""
        self._losses += 1
        self._events.add(
            EventKind.POWER_LOSS,
            "The chip was found at its reset values: its supply or its enable pin has dropped.",
        )
        self.needs_restore()

    def needs_restore(self) -> None:
        """Note that the chip is to be restored, and give up on a load if that keeps happening."""
        self._losses_in_a_row += 1
        lost_restores = self._losses_in_a_row - 1
        if lost_restores == MAX_LOST_RESTORES and not self._unstable:
            self._unstable = True
            self._events.add(
                EventKind.UNSTABLE_SUPPLY,
                f"The chip lost power again after each of {MAX_LOST_RESTORES} restores, so the "
                "backlight stays off. Check that its supply can carry the load.",
            )
        elif lost_restores == 2 * MAX_LOST_RESTORES:
            self._events.add(
                EventKind.UNSTABLE_SUPPLY,
                "The chip keeps losing power with the backlight off, so any bias rails stay off "
                "too. Check its supply.",
            )

    def leave_bias_off(self) -> None:
        """Note that the rails were on, and are not restored."""
        self._bias_left_off = True

    def end_bias_left_off(self) -> None:
        """Note that the rails are on again, or that the user wants them off."""
        self._bias_left_off = False

    def survived_poll(self) -> None:
        """Note that the chip has kept its registers from one poll to the next."""
        self._losses_in_a_row = 0

    def try_again(self) -> None:
        """Note that somebody has lit the backlight. An unstable supply gets a new chance."""
        if self._unstable:
            self._unstable, self._losses_in_a_row = False, 0


class FlashTimer:
    """Knows when our own flash ends, and when the LED has cooled from any flash."""

    def __init__(self, flash: Flash | None, rest_ms: int) -> None:
        """Start with the rest that was under way. How much of it has passed is not known."""
        self._ends: float | None = None
        self._flash = flash
        self._rest_ms = rest_ms
        self._ready = clock.now() + rest_ms / 1000

    @property
    def ends(self) -> float | None:
        """The time by which the flash that we fired is over, until a read has seen that."""
        return self._ends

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
        self._ends = clock.now() + FLASH_MARGIN * self._rest(image) / 1000

    def watch(self, before: Image, now: Image, flags: frozenset[str]) -> None:
        """Follow a read of the chip."""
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
        if (rest_ms := REST_PER_FLASH * duration_ms) / 1000 > self.rest_s:
            self._rest_ms, self._ready = rest_ms, clock.now() + rest_ms / 1000
        return duration_ms

    def wait(self) -> None:
        """Let our flash run its time. Any write to its register would cut it short."""
        if self._ends is not None:
            clock.sleep(max(0, self._ends - clock.now()))
