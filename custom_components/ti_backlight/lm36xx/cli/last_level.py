"""The brightness that `lm36xx set off` found, which `lm36xx set on` goes back to.

A backlight of Linux's is dark at step 0, so it cannot tell how bright it was. A file in the user's
state folder holds the level for as long as the screen is dark.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
import re

from ..levels import MAX_LEVEL
from ..linux.systemd import state_folder
from ..model import Command, LinuxInfo, State


def with_last_level(info: LinuxInfo, command: Command, state: State) -> Command:
    """Return the command with the stored level, if it lights a dark screen and gives no level."""
    if command.backlight and not command.level and not state.lit:
        with suppress(OSError, ValueError):
            if 1 <= (level := int(_path(info).read_text())) <= MAX_LEVEL:
                return replace(command, level=level)
    return command


def remember(info: LinuxInfo, command: Command, before: State) -> None:
    """Store the level that a command has darkened, or forget it once the screen is lit.

    A user who has no folder to write to can still switch the screen.
    """
    path = _path(info)
    with suppress(OSError):
        if command.backlight:
            path.unlink(missing_ok=True)
        elif command.backlight is False and (command.level or before.lit):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{command.level or before.level}\n")


def _path(info: LinuxInfo) -> Path:
    name = re.sub(r"[^\w-]", "_", info.device)
    return state_folder() / f"{name}.level"
