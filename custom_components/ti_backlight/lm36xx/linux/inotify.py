"""Hearing of new files in a folder, at no cost while there are none."""

from contextlib import suppress
import ctypes
import os
from pathlib import Path

_IN_CREATE = 0x100

_LIBC = ctypes.CDLL(None)  # Python has no module for inotify.


class FolderWatch:
    """A descriptor that turns readable when a file appears."""

    def __init__(self) -> None:
        """Watch nothing yet. Raise OSError if Linux has no watch to spare."""
        self._descriptor: int = _LIBC.inotify_init1(os.O_CLOEXEC | os.O_NONBLOCK)
        if self._descriptor < 0:
            raise OSError("inotify is not available.")

    def add(self, folder: Path) -> bool:
        """Watch a folder until it is deleted, and tell whether that works. Twice does no harm."""
        return bool(_LIBC.inotify_add_watch(self._descriptor, os.fsencode(folder), _IN_CREATE) >= 0)

    def fileno(self) -> int:
        """Return the descriptor to wait on."""
        return self._descriptor

    def clear(self) -> None:
        """Forget what has happened so far."""
        with suppress(BlockingIOError):
            while os.read(self._descriptor, 4096):
                pass

    def close(self) -> None:
        """Stop watching."""
        os.close(self._descriptor)
