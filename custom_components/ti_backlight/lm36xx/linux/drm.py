"""The video outputs in /sys/class/drm, which Linux calls connectors."""

import fnmatch
from functools import lru_cache
import os
from pathlib import Path
from typing import NamedTuple

from . import sysfs

# These kinds of connector lead to a bare panel, and never to a monitor.
_BUILT_IN = ("DPI", "DSI", "eDP", "LVDS", "SPI")


class Connector(NamedTuple):
    """One video output. Its files are read-only, and must be polled for changes."""

    name: str  # Such as HDMI-A-1. The card's number is left out, as it can change.
    folder: Path

    @property
    def built_in(self) -> bool:
        """Whether it is for a bare panel, as opposed to a socket for a monitor."""
        return self.name.startswith(_BUILT_IN)

    @property
    def connected(self) -> bool:
        """Whether a display may be plugged in. A VGA output often cannot detect one."""
        status = self._read("status")
        return status == "connected" or (status == "unknown" and self.name.startswith("VGA"))

    @property
    def detected(self) -> bool:
        """Whether Linux is sure that a display is plugged in."""
        return self._read("status") == "connected"

    @property
    def off(self) -> bool:
        """Whether the output is known to be turned off."""
        return self._read("dpms") not in ("On", "")

    @property
    def unused(self) -> bool:
        """Whether nothing has set the output up. Its `dpms` can then read "On" for ever."""
        return not self.off and self._read("enabled") == "disabled"

    @property
    def card(self) -> Path:
        """The folder of the graphics device that it belongs to."""
        return (self.folder.with_name(self.folder.name.partition("-")[0]) / "device").resolve()

    def _read(self, file: str) -> str:
        return sysfs.read_optional(f"{self.folder}/{file}")


def list_connectors() -> list[Connector]:
    """Return the outputs of all cards that can have a display."""
    home = f"{sysfs.SYS}/class/drm"
    try:
        return _connectors(home, tuple(os.listdir(home)))  # noqa: PTH208
    except OSError:
        return []


@lru_cache(maxsize=1)  # A panel asks every second, and the answer seldom changes.
def _connectors(home: str, entries: tuple[str, ...]) -> list[Connector]:
    names = fnmatch.filter(sorted(entries), "card*-*")
    # A Writeback connector renders into memory, and can read "connected" and "On" for ever.
    return [
        Connector(name.partition("-")[2], Path(home, name))
        for name in names
        if "-Writeback-" not in name
    ]


def all_outputs_off(name: str | None = None) -> bool | None:
    """Return whether all outputs that show a picture, or that have this name, are off.

    Return None if there is no such output.
    """
    outputs = [one for one in list_connectors() if (one.name == name if name else one.connected)]
    if len(outputs) > 1:
        # An output that may have no picture must not hide that the others are blanked.
        outputs = [one for one in outputs if one.detected and not one.unused] or outputs
    return all(one.off for one in outputs) if outputs else None
