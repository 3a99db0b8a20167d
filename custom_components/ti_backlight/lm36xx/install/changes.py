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

    def keep(self, path: Path) -> None:
        """Have a file put back as it is now if the context fails, whoever changes it."""
        if path.exists() and not path.is_file():  # A link to /dev/null must not replace that.
            raise click.ClickException(f"{path} is not a plain file. Remove it.")
        path = path.resolve()
        if path.exists():
            now = path.stat()
            mode, owner = stat.S_IMODE(now.st_mode), (now.st_uid, now.st_gid)
            self.on_failure(partial(_replace, path, path.read_bytes(), mode, owner))
        else:
            self.on_failure(partial(path.unlink, missing_ok=True))

    def write(self, path: Path, data: bytes, mode: int) -> None:
        """Replace a file in one step. If it is a link, what it leads to is replaced."""
        self.keep(path)
        _replace(path.resolve(), data, mode)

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
