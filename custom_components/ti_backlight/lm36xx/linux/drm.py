"""The video outputs in /sys/class/drm, which Linux calls connectors."""

import fnmatch
from functools import lru_cache
import os
from pathlib import Path
from typing import NamedTuple

from . import sysfs


class Connector(NamedTuple):
    """One video output. Its files can only be read, and tell of no change by themselves."""

    name: str  # Such as HDMI-A-1. The card's number is left out, as it can change.
    folder: Path

    @property
    def connected(self) -> bool:
        """Whether a display is plugged in."""
        return sysfs.read_optional(f"{self.folder}/status") == "connected"

    @property
    def off(self) -> bool:
        """Whether the output is known to be turned off."""
        return sysfs.read_optional(f"{self.folder}/dpms") not in ("On", "")


def list_connectors() -> list[Connector]:
    """Return the outputs of all cards."""
    home = f"{sysfs.SYS}/class/drm"
    try:
        return _connectors(home, tuple(os.listdir(home)))  # noqa: PTH208
    except OSError:
        return []


@lru_cache(maxsize=1)  # A panel asks every second, and the answer seldom changes.
def _connectors(home: str, entries: tuple[str, ...]) -> list[Connector]:
    names = fnmatch.filter(sorted(entries), "card*-*")
    return [Connector(name.partition("-")[2], Path(home, name)) for name in names]


def all_outputs_off(name: str | None = None) -> bool | None:
    """Tell whether all outputs with a display, or with this name, are off. None is for no such."""
    outputs = [one for one in list_connectors() if (one.name == name if name else one.connected)]
    return all(one.off for one in outputs) if outputs else None
