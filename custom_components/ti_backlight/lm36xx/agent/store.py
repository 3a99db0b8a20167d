"""The agent's state file, and the repairs that tell Home Assistant what is wrong with it."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
import logging
from pathlib import Path

from ..formats import state_file
from ..formats.named_device import last_seen
from ..model import STATE_NOT_SAVED, STORED_STATE, LinuxInfo, PanelInfo, PanelSaved

_LOGGER = logging.getLogger(__name__)


class StateStore:
    """Reads the file once, and writes it off the event loop, one write at a time."""

    def __init__(self, path: Path, latest: Callable[[], PanelSaved | None]) -> None:
        """Prepare. `latest` is called for the state just before each write."""
        self.written: PanelSaved | None = None
        self.repairs: set[str] = set()
        self._path = path
        self._latest = latest
        self._one_writer = asyncio.Lock()

    @property
    def is_behind(self) -> bool:
        """Whether the state has changed enough to be worth a write, or the last write failed."""
        if (saved := self._latest()) is None:
            return False
        return STATE_NOT_SAVED in self.repairs or state_file.worth_saving(self.written, saved)

    def load(self, info: PanelInfo) -> None:
        """Read the file into `written`. An unusable file is reported and renamed."""
        if isinstance(info, LinuxInfo) and (seen := last_seen(self._path)):
            info = replace(info, device=seen.name)  # A renamed backlight keeps its settings.
        self.written, problem = state_file.load_or_set_aside(self._path, info)
        if problem:
            _LOGGER.error("%s", problem)
            self.repairs.add(STORED_STATE)

    async def save(self) -> None:
        """Write the latest state if it is new, or raise OSError."""
        # Cancelling cannot stop the thread that writes, so it must not release the lock either.
        if error := await asyncio.shield(self._write()):
            raise error

    async def _write(self) -> OSError | None:
        async with self._one_writer:
            saved, failing = self._latest(), STATE_NOT_SAVED in self.repairs
            if saved is None or (saved == self.written and not failing):
                return None
            try:
                await asyncio.to_thread(state_file.save, self._path, saved)
            except OSError as err:
                if not failing:
                    _LOGGER.error("The state cannot be saved. Check state_file: %s", err)
                self.repairs.add(STATE_NOT_SAVED)
                return err
            if failing:
                _LOGGER.info("The state is saved again")
            self.repairs.discard(STATE_NOT_SAVED)
            self.written = saved
            return None
