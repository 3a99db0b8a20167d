"""What would make an installation disappoint, though nothing about it is wrong."""

from pathlib import Path

from ..linux import desktops
from ..model import DarkBy, LinuxInfo, PanelInfo
from . import places


def notes(info: PanelInfo) -> list[str]:
    """Return what the owner should do on this machine."""
    found = [f"Warning: {one}" for one in (desktops.blanking_advice(), _forgetful_disk()) if one]
    if isinstance(info, LinuxInfo) and info.dark_by is DarkBy.DESKTOP:
        found.append(
            "The screen goes dark through lm36xx desktop, which starts at the next login. On a "
            "machine without a desktop, choose another way with --dark-by."
        )
    return found


def _forgetful_disk() -> str | None:
    if _is_in_memory(places.CONFIG):
        return (
            "This machine has a read-only root under an overlay, so a reboot undoes this "
            "installation. Turn the overlay off (in raspi-config, under Performance Options), and "
            f"install again. With the overlay on, settings last only if {places.STATE} is on a "
            "partition that can be written."
        )
    if _is_in_memory(places.STATE):
        return (
            f"{places.STATE} is kept in memory, so each reboot resets the panel's settings. Put "
            "it on a partition that can be written."
        )
    return None


def _is_in_memory(path: Path) -> bool:
    mounts = places.MOUNTS.read_text(errors="replace") if places.MOUNTS.exists() else ""
    kinds = {Path(words[1]): words[2] for words in map(str.split, mounts.splitlines())}
    path = path.resolve()
    kind = next((kinds[one] for one in (path, *path.parents) if one in kinds), None)
    return kind in ("overlay", "tmpfs")
