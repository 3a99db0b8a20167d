"""The base class of the threads that listen to a touchscreen or a light sensor."""

from collections.abc import Callable
import logging
from threading import Thread

from ..screen.senses import Sensed, SourceProblem

_LOGGER = logging.getLogger(__name__)

# The time between two searches for a missing device.
RETRY_S = 2


class Source(Thread):
    """Listens to a device that the user has named, and passes on what it senses."""

    def __init__(self, kind: str, wanted: str, tell: Callable[[Sensed], None]) -> None:
        """Prepare. `tell` is called on this thread."""
        super().__init__(name=f"lm36xx {kind}", daemon=True)
        self._kind = kind
        self._wanted = wanted
        self._tell = tell
        self._problem: str | None = None

    def _set_problem(self, cause: str | None) -> None:
        """Report a change of the problem: `missing`, `failing`, `permission`, or None."""
        problem = cause and f"{self._kind}_{cause}"
        if problem == self._problem:
            return
        self._problem = problem
        if not problem:
            _LOGGER.info("The %s source works again", self._kind)
        self._tell(SourceProblem(self._kind, problem))
