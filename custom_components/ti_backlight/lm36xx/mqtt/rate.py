"""How many commands an agent takes. A dragged slider sends some tens a second."""

from ..errors import RefusedError

MAX_PER_SECOND = 2000
MAX_WAITING = 1024  # For the panel, or for their reply to be sent.


def too_many_commands() -> RefusedError:
    """Return the refusal for a command beyond either limit."""
    return RefusedError("too_many_commands", limit=MAX_PER_SECOND)
