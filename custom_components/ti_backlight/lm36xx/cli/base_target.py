"""What a command can do with a panel of any kind."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import click

from .. import clock
from ..backlights.protocol import Backlight
from ..errors import BusError
from ..events import EventKind, EventLog
from ..model import Command, PanelInfo, State
from . import signals


class QuietEvents(EventLog):
    """Logs nothing. A command prints the state that it finds, or one error."""

    def add(self, kind: EventKind, message: str) -> None:
        """Pass over an event."""


class Target(ABC):
    """A panel, and the way to its backlight."""

    info: PanelInfo
    bypassed_file: Path | None = None  # This machine's agent's file, if options stand in for it.

    @contextmanager
    def control(self, *, write: bool = False, read_flags: bool = False) -> Iterator[Backlight]:
        """Read the hardware. With `write`, signals wait for the block's end or for a pause."""
        if write and self.bypassed_file:
            click.echo(
                f"Warning: With these options, the limits in {self.bypassed_file} do not apply. "
                "For the panel in that file, give none that names a panel or a limit.",
                err=True,
            )
        with (
            signals.held_back() if write else nullcontext(),
            closing(self._backlight(write, read_flags)) as backlight,
        ):
            backlight.poll()
            try:
                yield backlight
            except BusError:
                # If the bus is back, this undoes a sequence that was interrupted.
                with suppress(BusError):
                    backlight.poll()
                raise

    def state(self, backlight: Backlight) -> State:
        """Return the state of the backlight that `control` has given."""
        return backlight.state()

    def carry_out(self, backlight: Backlight, command: Command) -> None:
        """Return once the command, with its fade or its flash, has run its course."""
        (refusal,) = backlight.execute(command)
        if refusal:
            raise refusal
        # A chip reads its brightness back a while after the last write. A poll does so at once.
        if not command.flash:
            backlight.poll()
        while (due := backlight.due) is not None:
            signals.pause(max(0, due - clock.now()))
            was_fading = backlight.fade is not None
            backlight.advance()
            if was_fading and backlight.fade is None:
                backlight.poll()

    def with_flags(self) -> "Target":
        """Return a target whose fault flags can be read, or raise RefusedError."""
        return self

    def dump(self) -> dict[str, dict[str, Any]]:
        """Return what the hardware holds, decoded."""
        with self.control() as backlight:
            return backlight.dump()

    @abstractmethod
    def _backlight(self, write: bool, read_flags: bool) -> Backlight:
        """Return the backlight, without touching the hardware."""
