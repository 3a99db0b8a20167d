"""The note that a command keeps during a write sequence, so that a kill can be undone."""

from dataclasses import replace
import json
from pathlib import Path
import re
from typing import NamedTuple

import click

from ..errors import FormatError
from ..formats import checks, models
from ..formats.state_file import dump_saved, load_saved, write_json
from ..linux.systemd import state_folder
from ..model import Info, Saved, Wiring, to_json
from ..ti.bus import Bus


class Interrupted(NamedTuple):
    """What a killed command has left in its note."""

    saved: Saved
    wiring: Wiring  # A chip that is half way through a sequence no longer suggests the right one.


class Note:
    """A file for one bus and address, which exists only while a write sequence is unfinished."""

    def __init__(self, bus: Bus, chip: str) -> None:
        """Name the file, without reading it."""
        self._bus = bus
        self._chip = chip
        self._found = self._warned = False
        adapter = re.sub(r"[^\w-]", "_", Path(bus.path).name)
        self.path = state_folder() / f"{adapter}-0x{bus.address:02x}.interrupted"

    def read(self) -> Interrupted | None:
        """Return what a killed command left for this chip on this adapter, if anything."""
        try:
            text = self.path.read_bytes()
        except OSError:
            return None
        try:
            data = json.loads(text)
            info = checks.parse(models.INFO, data["info"])
            saved = load_saved(data["saved"], self._chip)
        except (FormatError, ValueError, LookupError, TypeError, RecursionError):
            return None
        self._bus.open()  # Opening finds out which adapter has this number now.
        if not isinstance(info, Info) or saved.adapter != getattr(self._bus, "adapter", None):
            return None
        self._found = True
        return Interrupted(saved, info.wiring)

    def store(self, info: Info, saved: Saved) -> None:
        """Write the note at the start of a sequence, and remove it at the end."""
        if not saved.owed:
            self.path.unlink(missing_ok=True)
            return
        saved = replace(saved, adapter=getattr(self._bus, "adapter", None))
        write_json(self.path, {"info": to_json(info), "saved": dump_saved(saved)})

    def warn(self, *, undone: bool) -> None:
        """Say once, on standard error, that `read` has found a note."""
        if not self._found or self._warned:
            return
        self._warned = True
        outcome = (
            "That change has been undone."
            if undone
            else f"The next command that writes undoes it, unless you delete its note, {self.path}."
        )
        click.echo(f"Warning: A command was cut off in the middle of a change. {outcome}", err=True)
