"""Advice on what else this machine needs, for an installation that is correct in itself."""

from pathlib import Path
import shlex

from ..linux import desktop_advice, desktops
from ..linux.desktop_kinds import LASTING_FACTS, Fact
from ..linux.input_devices import find_input_devices, possible_touchscreens
from ..model import DarkBy, LinuxInfo, PanelInfo
from . import places


def notes(info: PanelInfo, *, has_touch: bool = True) -> list[str]:
    """Return what the owner should do on this machine."""
    found = [f"Warning: {one}" for one in (desktops.blanking_advice(), _forgetful_disk()) if one]
    if isinstance(info, LinuxInfo) and info.dark_by is DarkBy.DESKTOP:
        found.append(f"The screen goes dark through the desktop helper. {_next_step_for_helper()}")
    if not has_touch and not find_input_devices("auto"):
        found += [
            f'"{name}" may be a touchscreen that acts as a mouse. If it is, install again with '
            f"--touch {shlex.quote(name)}."
            for name in possible_touchscreens()
        ]
    return found


def desktop_record() -> str:
    """Return the lines of the service's unit that tell the agent which desktop is running."""
    if not (facts := desktops.survey() & LASTING_FACTS):
        return ""
    return (
        "# The agent cannot see the desktop's processes. This chooses the advice in its repairs.\n"
        f"Environment={desktops.RECORD_VARIABLE}={','.join(sorted(facts))}\n"
    )


def _next_step_for_helper() -> str:
    facts = desktops.survey()
    if advice := desktop_advice.go_dark(facts):
        return advice
    if Fact.HELPER in facts:
        return "It is already running."
    return (
        "No desktop that lm36xx knows is running now. On most desktops the helper starts at the "
        "next login; on any other, add `lm36xx desktop` to the autostart. On a machine without a "
        "desktop, choose another way with --dark-by."
    )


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
