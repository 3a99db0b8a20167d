"""Changes to the machine that are all undone if a later one fails."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
import os
from pathlib import Path
import signal
import stat
from tempfile import mkstemp
from typing import Self

import click

# Ctrl-C, a kill, and the end of an SSH connection.
_INTERRUPTIONS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Changes:
    """A context that undoes its changes, the last one first, unless it ends well."""

    def __enter__(self) -> Self:
        """Start with no change."""
        self._undos: list[Callable[[], object]] = []
        self._interrupted = False
        # A signal is only noted, so that it never falls between a change and its undo.
        self._handlers = ExitStack()
        for number in _INTERRUPTIONS:
            self._handlers.callback(signal.signal, number, signal.signal(number, self._interrupt))
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        """Keep the changes, or undo them and say so in the error."""
        with self._handlers:
            if error is None and not self._interrupted:
                return
            failures = self._undo()
        if error is not None and not isinstance(error, OSError | click.ClickException):
            return
        outcome = "The machine is as it was."
        if failures:
            outcome = f"Not all could be undone: {' '.join(failures)}"
        cause = str(error or "The installation was interrupted").rstrip(".")
        raise click.ClickException(f"{cause}. {outcome}") from error

    def on_failure(self, undo: Callable[[], object]) -> None:
        """Have something done if the context fails."""
        self._undos.append(undo)

    def write(self, path: Path, data: bytes, mode: int) -> None:
        """Replace a file in one step. If it is a link, what it leads to is replaced."""
        path = path.resolve()
        if path.exists():
            before = path.stat()
            old = (path.read_bytes(), stat.S_IMODE(before.st_mode))
            if old == (data, mode):
                return
            undo = partial(_replace, path, *old, before.st_uid)
        else:
            undo = partial(path.unlink, missing_ok=True)
        _replace(path, data, mode)
        self.on_failure(undo)

    def make_folder(self, path: Path) -> None:
        """Make a folder, and any above it, that all may read."""
        for folder in (*reversed(path.parents), path):
            if not folder.exists():
                folder.mkdir()
                self.on_failure(folder.rmdir)
                folder.chmod(0o755)

    def _interrupt(self, *_: object) -> None:
        self._interrupted = True

    def _undo(self) -> list[str]:
        failures = []
        for undo in reversed(self._undos):
            try:
                undo()
            except (OSError, click.ClickException) as err:
                failures.append(str(err))
        return failures


def _replace(path: Path, data: bytes, mode: int, owner: int = -1) -> None:
    descriptor, name = mkstemp(dir=path.parent, prefix=f".{path.name}.")  # Only we can read it.
    try:
        with open(descriptor, "wb") as file:  # noqa: PTH123
            file.write(data)
            file.flush()
            os.fchown(descriptor, owner, -1)
            os.fchmod(descriptor, mode)
            os.fsync(descriptor)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)
