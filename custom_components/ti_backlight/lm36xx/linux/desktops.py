"""What we know of desktops: how each turns its output off, and which do so by themselves."""

from collections.abc import Iterator
from contextlib import suppress
import os
from pathlib import Path
import re
from typing import NamedTuple

from . import drm, sysfs

X_SOCKETS = Path("/tmp/.X11-unix")


class Tool(NamedTuple):
    """A program, and the shell lines with which it turns all outputs on and off."""

    program: str
    on: str
    off: str


_MUTTER = (
    "busctl --user set-property org.gnome.Mutter.DisplayConfig /org/gnome/Mutter/DisplayConfig"
    " org.gnome.Mutter.DisplayConfig PowerSaveMode i"
)
SWAY = Tool("swaymsg", "swaymsg output '*' dpms on", "swaymsg output '*' dpms off")
WLROOTS = Tool("wlopm", "wlopm --on '*'", "wlopm --off '*'")
KDE = Tool("kscreen-doctor", "kscreen-doctor --dpms on", "kscreen-doctor --dpms off")
GNOME = Tool("busctl", f"{_MUTTER} 0", f"{_MUTTER} 3")
# `force` also starts X's own timers, so they are set to never. X has not seen the touch that we
# hid, so `s reset` tells its screen saver that somebody is there.
XORG = Tool(
    "xset",
    "xset dpms 0 0 0 && xset dpms force on s reset",
    "xset dpms 0 0 0 && xset dpms force off",
)

# The programs that blank a screen, and what to do about each. Xorg is last, since a desktop that
# runs on it overrides its settings.
_ON_A_PI = "On Raspberry Pi OS, turn off Screen Blanking under Display Options in raspi-config."
_FOR_XORG = (
    f"Xorg blanks the screen after 10 minutes, unless that is turned off. {_ON_A_PI} Elsewhere, "
    "put `xset s off dpms 0 0 0` in the desktop's autostart."
)
_BLANKERS = {
    "swayidle": (
        f"swayidle is running, which blanks the screen by itself. {_ON_A_PI} Elsewhere, take "
        "swayidle out of ~/.config/labwc/autostart or ~/.config/sway/config."
    ),
    "gnome-shell": (
        "GNOME blanks the screen by itself, unless that is turned off. As the desktop's user, run "
        "`gsettings set org.gnome.desktop.session idle-delay 0`."
    ),
    "org_kde_powerdevil": (
        "KDE blanks the screen by itself, unless that is turned off. In System Settings, under "
        "Power Management, have it never dim or turn off the screen."
    ),
    "Xorg": _FOR_XORG,
    "X": _FOR_XORG,
}
_OUTPUT_IS_OFF = (
    "The desktop's output is off now. Unless lm36xx has put the screen to sleep, the desktop "
    f"blanks it by itself. {_ON_A_PI} Elsewhere, look in the desktop's power settings."
)


def session_tool() -> Tool | None:
    """Return the tool of the desktop in whose session this process runs, if it runs in one."""
    names = os.environ.get("XDG_CURRENT_DESKTOP", "").lower().split(":")
    if os.environ.get("SWAYSOCK"):
        return SWAY
    if "gnome" in names:
        return GNOME
    # A Wayland session has a DISPLAY too, but that is Xwayland, on which xset does nothing.
    if _on_wayland():
        return KDE if "kde" in names else WLROOTS
    return XORG if os.environ.get("DISPLAY") else None


def display_socket() -> Path | None:
    """Return where this session's display server listens, if it is on this machine."""
    if _on_wayland():
        name = os.environ.get("WAYLAND_DISPLAY") or "wayland-0"
        return Path(os.environ.get("XDG_RUNTIME_DIR", ""), name)
    number = re.match(r":([0-9]+)", os.environ.get("DISPLAY", ""))
    return X_SOCKETS / f"X{number[1]}" if number else None


def _on_wayland() -> bool:
    return bool(os.environ.get("WAYLAND_DISPLAY")) or os.getenv("XDG_SESSION_TYPE") == "wayland"


def blanking_advice() -> str | None:
    """Return the setting to turn off, if there is a sign of a desktop that blanks by itself."""
    running = {Path(line[0]).name for line in _command_lines() if not _never_blanks(line)}
    for program, advice in _BLANKERS.items():
        if program in running:
            return advice
    return _OUTPUT_IS_OFF if drm.all_outputs_off() else None


def _command_lines() -> Iterator[list[str]]:
    for file in sysfs.SYS.with_name("proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):  # The process has ended.
            yield file.read_text(errors="replace").split("\0")


def _never_blanks(line: list[str]) -> bool:
    """Tell whether this is an X server that was started with `-s 0 -dpms`, as kiosks often are."""
    return "-dpms" in line and " -s 0 " in " ".join(line)
