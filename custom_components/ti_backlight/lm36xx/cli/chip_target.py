"""A command's way to a chip that no kernel driver owns."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import click

from ..backlights.chip import Controller
from ..backlights.protocol import Backlight
from ..errors import CHIP_NOT_FOUND, BusError
from ..formats.arguments import wiring_from_flags
from ..formats.typed import address_hint, parse_address, parse_bus, parse_line
from ..model import Info
from ..ti.bus import Bus
from ..ti.chips import CHIPS, Chip
from ..ti.discovery import probe
from ..ti.wiring import from_options, to_options
from .base_target import QuietEvents, Target
from .note import Interrupted, Note


class ChipTarget(Target):
    """A chip that we drive ourselves."""

    info: Info

    def __init__(self, bus: Bus, info: Info, hint: str | None = None) -> None:
        """`hint` is added to the error if the chip is not found."""
        self.info = info
        self._bus = bus
        self._hint = hint
        self._note = None if info.simulated else Note(bus, info.chip)
        self._interrupted: Interrupted | None = None
        self._told = False

    @contextmanager
    def control(self, *, write: bool = False, read_flags: bool = False) -> Iterator[Backlight]:
        """Read the chip. With `write`, first undo the sequence in which a command was killed."""
        with _hinted(self._hint), super().control(write=write, read_flags=read_flags) as backlight:
            if self._note and self._interrupted and not self._told:
                self._note.tell(undone=write)
                self._told = True
            yield backlight

    def _backlight(self, write: bool, read_flags: bool) -> Controller:
        self._interrupted = self._note.read() if self._note else None
        return Controller(
            self._bus,
            self.info,
            read_flags=read_flags,
            events=QuietEvents(self._bus.path),
            saved=self._interrupted.saved if write and self._interrupted else None,
            store=partial(self._note.store, self.info) if write and self._note else None,
        )


@contextmanager
def _hinted(hint: str | None) -> Iterator[None]:
    try:
        yield
    except BusError as err:
        if hint and err.reason in CHIP_NOT_FOUND:
            raise click.ClickException(f"{err} {hint}") from err
        raise


def chip_target(given: dict[str, Any], lit: Iterable[int], simulate: bool) -> ChipTarget:
    """Return the target that options describe. A running chip suggests the rest of its wiring."""
    chip = CHIPS[given["chip"]]
    wiring = wiring_from_flags(chip, given)
    bus = _bus(chip, given, simulate)
    hint = address_hint(given.get("address", ""), bus.address, chip.address)
    interrupted = None if simulate else Note(bus, chip.name).read()
    with _hinted(hint):
        suggested = to_options(chip, interrupted.wiring if interrupted else probe(chip, bus))
    # Whoever asks for a string to be lit says that it is wired.
    suggested["strings"] += lit
    return ChipTarget(bus, Info(chip.name, from_options(chip, suggested | wiring), simulate), hint)


def _bus(chip: Chip, given: dict[str, Any], simulate: bool) -> Bus:
    """Return a simulated chip or the way to a real one. Only the code for its kind is imported."""
    if simulate:
        from ..ti.sim import simulated_chip  # noqa: PLC0415

        return simulated_chip(chip.name, pwm_input=given.get("pwm_input", False))
    from ..linux.adapters import BoardBus  # noqa: PLC0415

    address = parse_address(given["address"]) if given.get("address") else chip.address
    line = parse_line(given["enable_gpio"]) if "enable_gpio" in given else None
    return BoardBus(parse_bus(given["bus"]), address, None, line)
