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
    """A context manager that undoes its changes in reverse order, unless it ends normally."""

    def __enter__(self) -> Self:
        """Start with no change."""
        self._undos: list[Callable[[], object]] = []
        self._interrupted = False
        # Signals are only recorded, so that none can separate a change from registering its undo.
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
        """Register a function to call if the context fails."""
        self._undos.append(undo)

    def keep(self, path: Path) -> None:
        """Restore a file to its current content if the context fails, whoever has changed it."""
        if (
            path.exists() and not path.is_file()
        ):  # Writing through a link must not replace /dev/null.
            raise click.ClickException(f"{path} is not a plain file. Remove it.")
        path = path.resolve()
        if path.exists():
            now = path.stat()
            mode, owner = stat.S_IMODE(now.st_mode), (now.st_uid, now.st_gid)
            self.on_failure(partial(_replace, path, path.read_bytes(), mode, owner))
        else:
            self.on_failure(partial(path.unlink, missing_ok=True))

    def write(self, path: Path, data: bytes, mode: int) -> None:
        """Replace a file in one step. If it is a link, its target is replaced."""
        self.keep(path)
        _replace(path.resolve(), data, mode)

    def make_folder(self, path: Path) -> None:
        """Create a folder and any missing parents, readable by everyone."""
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


def _replace(path: Path, data: bytes, mode: int, owner: tuple[int, int] = (-1, -1)) -> None:
    if path.exists() and (path.read_bytes(), stat.S_IMODE(path.stat().st_mode)) == (data, mode):
        return
    descriptor, name = mkstemp(dir=path.parent, prefix=f".{path.name}.")  # Only we can read it.
    try:
        with open(descriptor, "wb") as file:  # noqa: PTH123
            file.write(data)
            file.flush()
            os.fchown(descriptor, *owner)
            os.fchmod(descriptor, mode)
            os.fsync(descriptor)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)
