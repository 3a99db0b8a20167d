"""Warnings about what others send, which they must not be able to fill a log with."""

import logging

from .. import clock
from ..events import LINES_PER_PERIOD, PERIOD_S

_LOGGER = logging.getLogger(__name__)


class Complaints:
    """Logs each warning once in a period, and only a few different ones."""

    def __init__(self) -> None:
        """Start with none."""
        self._logged: set[str] = set()
        self._period_ends = 0.0

    def add(self, warning: str) -> None:
        """Log a warning, unless enough has been said."""
        if (now := clock.now()) >= self._period_ends:
            self._logged, self._period_ends = set(), now + PERIOD_S
        if warning in self._logged or len(self._logged) >= LINES_PER_PERIOD:
            return
        self._logged.add(warning)
        if len(self._logged) == LINES_PER_PERIOD:
            warning += f" No more of these are logged for up to {PERIOD_S // 60} minutes."
        _LOGGER.warning("%s", warning)
