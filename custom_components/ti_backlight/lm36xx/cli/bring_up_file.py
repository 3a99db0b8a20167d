"""The board file that `calibrate` writes. It is an agent's file, new or already there."""

from collections.abc import Mapping
import os
from pathlib import Path
import stat
from typing import Any

import click

from ..formats.config import AgentFile, read_file
from ..formats.toml_file import read_text
from ..formats.typed import parse_bus
from ..install import agent_file
from ..install.changes import Changes
from ..install.panel_keys import identity
from ..install.questions import Questions
from ..model import BIAS_NUMBERS, Info, PowerOn
from ..ti.wiring import to_options
from . import owner, target
from .bring_up_chip import FoundChip

_NEW_FILE_MODE = 0o644


class BoardFile:
    """Reads the file's present values, and sets those that the trials have confirmed."""

    def __init__(self, path: Path | None, *, rehearsal: bool = False) -> None:
        """Read the file if it exists. A `rehearsal` never changes an existing file."""
        self.rehearsal = rehearsal
        self._path = path
        self._file: AgentFile | None = None
        self._text = agent_file.NEW
        if path and os.path.exists(path):  # noqa: PTH110 - this one never raises
            self._file = read_file(path, folder=target.services_state_folder(path))
            self._text = read_text(path)

    @property
    def panel(self) -> Info | None:
        """The chip that the file describes so far, if it describes one."""
        backlight = self._file.backlight if self._file else None
        return backlight if isinstance(backlight, Info) else None

    @property
    def names_a_device(self) -> bool:
        """Whether the file is for a backlight that Linux drives, or for a monitor."""
        return self._file is not None and self.panel is None

    @property
    def is_the_services(self) -> bool:
        """Whether the installed service runs from this file."""
        return bool(self._path and target.services_state_folder(self._path))

    def with_place(self, flags: Mapping[str, Any]) -> dict[str, Any]:
        """Return the flags with the file's chip and bus. Refuse the file of another panel."""
        if not (file := self._file):
            return dict(flags)
        panel = self.panel
        if (
            panel is None
            or (panel.simulated and not self.rehearsal)
            or flags.get("chip", panel.chip) != panel.chip
            or ("bus" in flags and parse_bus(flags["bus"]) != file.bus)
        ):
            raise click.UsageError(
                f"{self._path} is for another panel. Name a new file with --config."
            )
        values = agent_file.values_of(self._text)
        place = {"chip": panel.chip, "bus": file.bus, "enable_gpio": file.enable_gpio}
        if "panel.address" in values:
            place["address"] = f"{file.address:#04x}"
        return {key: value for key, value in place.items() if value is not None} | dict(flags)

    def check_writable(self) -> None:
        """Fail before the trials if their result could not be saved."""
        if not (path := self._path) or (self.rehearsal and self._file):
            return
        if not os.access(path.resolve().parent, os.W_OK) or (
            self._file and not os.access(path, os.W_OK)
        ):
            raise click.ClickException(
                f"The board file is {path}, which cannot be written. Run this again with sudo, or "
                "name a file in a folder of yours with --config."
            )

    def prepare(self, found: FoundChip, info: Info) -> None:
        """Put the answers into the text, and raise an error unless the agent would accept it."""
        assert info.board
        old = agent_file.values_of(self._text)
        wiring = to_options(found.chip, info.wiring)
        wiring["strings"] = sorted(info.wiring.strings)
        keys = identity(old, {}, Questions(yes=False))
        if not (self.rehearsal and self._file):
            keys |= {f"panel.{key}": value for key, value in found.place.items()}
        # A new board has no earlier light to restore.
        keys["panel.power_on"] = old.get("panel.power_on", PowerOn.ON.value)
        keys |= {f"wiring.{key}": value for key, value in wiring.items()}
        if found.chip.bias:
            for name in BIAS_NUMBERS:
                millivolts = getattr(info.board, name)
                keys[f"board.{name.removesuffix('_mv')}"] = millivolts and millivolts / 1000
            keys["board.bias"] = info.board.bias
        self._text = agent_file.edit(self._text, keys)
        agent_file.check(self._text)

    def save(self) -> None:
        """Write the file, and say what to do next. A text that is not written is printed."""
        if not (path := self._path) or (self.rehearsal and self._file):
            click.echo(f"This was a rehearsal. The board file would be:\n\n{self._text}")
            return
        try:
            self._write(path)
        except (OSError, click.ClickException) as error:
            click.echo(self._text)
            raise click.ClickException(
                f"{path} could not be written ({error}). Save the text above yourself."
            ) from error
        click.echo(f"Saved the board in {path}.")
        if self.rehearsal:
            return
        self._offer_to_set_state_aside(path)
        if not self.is_the_services:
            copy = "" if path == target.AGENT_FILE else f"copy it to {target.AGENT_FILE} and "
            click.echo(f"To start the board at every boot, {copy}run sudo lm36xx install.")

    def _write(self, path: Path) -> None:
        before = path.stat() if self._file else None
        mode = stat.S_IMODE(before.st_mode) if before else _NEW_FILE_MODE
        with Changes() as changes:
            changes.write(path, self._text.encode(), mode)
            if before:
                os.chown(path, before.st_uid, before.st_gid)

    def _offer_to_set_state_aside(self, path: Path) -> None:
        """[board] applies only while nothing is stored, so an older state would win over it."""
        state = read_file(path, folder=target.services_state_folder(path)).state_file
        if not os.path.isfile(state):  # noqa: PTH113 - this one never raises
            return
        aside = state.with_name(f"{state.name}.before-calibrate")
        if owner.confirm(
            f"The agent has stored earlier voltages in {state}, and would use those.\n"
            f"Rename that file to {aside.name}? The screen's settings then start anew too."
        ):
            try:
                state.replace(aside)
            except OSError as error:
                raise click.ClickException(
                    f"{state} could not be renamed ({error.strerror}). Rename it yourself."
                ) from error
