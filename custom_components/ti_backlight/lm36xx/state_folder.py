"""Where the agent and the command keep their files."""

import os
from pathlib import Path


def state_folder() -> Path:
    """Return the folder that systemd gives a service, or else one in the user's home."""
    in_home = os.path.expanduser("~/.local/state/lm36xx")  # noqa: PTH111 - this one never raises
    return Path(os.environ.get("STATE_DIRECTORY") or in_home)
