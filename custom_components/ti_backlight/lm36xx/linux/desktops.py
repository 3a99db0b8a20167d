"""Finding out which desktop this machine runs, from its processes, its files and the session."""

from collections.abc import Collection, Iterator
from contextlib import suppress
import os
from pathlib import Path
import re
import shutil

from . import desktop_advice, drm, sysfs
from .desktop_kinds import LASTING_FACTS, TOOLS, WLOPM, Fact, Tool, desktop_in, known_facts

X_SOCKETS = Path("/tmp/.X11-unix")
# The service cannot see other users' processes, so its unit passes on what the installer saw.
RECORD_VARIABLE = "LM36XX_DESKTOP"

_PROGRAMS = {
    "gnome-shell": Fact.GNOME,
    **dict.fromkeys(("plasmashell", "kwin_wayland", "org_kde_powerdevil"), Fact.KDE),
    "sway": Fact.SWAY,
    "labwc": Fact.LABWC,
    "wayfire": Fact.WAYFIRE,
    "cage": Fact.CAGE,
    **dict.fromkeys(("Xorg", "X"), Fact.XORG),
    "swayidle": Fact.SWAYIDLE,
    "wayvnc": Fact.WAYVNC,
    # The session managers, and the task bar of Raspberry Pi OS's Wayland sessions.
    **dict.fromkeys(
        (
            "cinnamon-session",
            "lxqt-session",
            "lxsession",
            "mate-session",
            "xfce4-session",
            "wf-panel-pi",
        ),
        Fact.XDG_AUTOSTART,
    ),
}
_DPMS_DISABLED = re.compile(
    r'^\s*Section\s+"Extensions"(?:(?!EndSection).)*?'
    r'^\s*Option\s+"DPMS"\s+"(?:disable|off|false|no|0)"',
    re.IGNORECASE | re.MULTILINE | re.DOTALL,
)
_NO_BLANK_TIME = re.compile(r'^\s*Option\s+"BlankTime"\s+"0"', re.IGNORECASE | re.MULTILINE)


def survey(told: Collection[Fact] = ()) -> frozenset[Fact]:
    """Return what can be seen of the desktop now, together with what a desktop helper has `told`.

    If neither names a desktop, the installer's record does.
    """
    facts = {*told, *_facts_of_processes()}
    if not desktop_in(facts):
        facts |= known_facts(os.environ.get(RECORD_VARIABLE, "").split(",")) & LASTING_FACTS
    desktop = desktop_in(facts)
    if _etc("rpi-issue").exists():
        facts.add(Fact.RASPBERRY_PI_OS)
    if "vc4.force_hotplug=" in _text(sysfs.SYS.with_name("proc") / "cmdline"):
        facts.add(Fact.HOTPLUG_FORCED)
    if desktop is Fact.LABWC and "xdg-autostart" in _text(_etc("xdg/labwc/autostart")):
        facts.add(Fact.XDG_AUTOSTART)
    if desktop is Fact.XORG and Fact.HELPER not in told:  # A helper has asked the server itself.
        facts |= _facts_of_x_files()
    # A helper would not run without its tool.
    if Fact.HELPER not in facts and desktop in TOOLS and not shutil.which(TOOLS[desktop].program):
        facts.add(Fact.NO_TOOL)
    return frozenset(facts)


def blanking_advice() -> str | None:
    """Return the setting to turn off, if there is a sign of a desktop that blanks by itself."""
    facts = survey()
    if advice := desktop_advice.stop_blanking(facts):
        return advice
    if not drm.all_outputs_off():
        return None
    advice = desktop_advice.for_repair("desktop_blanks", facts)
    return (
        "The desktop's output is off now. Unless lm36xx has put the screen to sleep, something "
        f"else blanks it. {advice or 'Look in the power settings of the desktop.'}"
    )


def facts_of_xset(report: str) -> set[Fact]:
    """Return what the output of `xset q` says about an X server."""
    facts = {Fact.NO_DPMS} if "does not have the DPMS Extension" in report else set()
    timers = re.findall(r"\b(?:timeout|Standby|Suspend|Off):\s+([0-9]+)", report)
    running = timers[:1] if "DPMS is Disabled" in report else timers
    return facts | ({Fact.NEVER_BLANKS} if set(running) == {"0"} else set())


def session_tool() -> Tool | None:
    """Return the tool of the desktop in whose session this process runs, if it runs in one."""
    names = os.environ.get("XDG_CURRENT_DESKTOP", "").lower().split(":")
    if os.environ.get("SWAYSOCK"):
        return TOOLS[Fact.SWAY]
    if "gnome" in names:
        return TOOLS[Fact.GNOME]
    # A Wayland session has a DISPLAY too, but that is Xwayland, on which xset does nothing.
    if _on_wayland():
        return TOOLS[Fact.KDE] if "kde" in names else WLOPM
    return TOOLS[Fact.XORG] if os.environ.get("DISPLAY") else None


def display_socket() -> Path | None:
    """Return where this session's display server listens, if it is on this machine."""
    if _on_wayland():
        name = os.environ.get("WAYLAND_DISPLAY") or "wayland-0"
        return Path(os.environ.get("XDG_RUNTIME_DIR", ""), name)
    number = re.match(r":([0-9]+)", os.environ.get("DISPLAY", ""))
    return X_SOCKETS / f"X{number[1]}" if number else None


def _on_wayland() -> bool:
    return bool(os.environ.get("WAYLAND_DISPLAY")) or os.getenv("XDG_SESSION_TYPE") == "wayland"


def _facts_of_processes() -> set[Fact]:
    facts = set()
    for line in _command_lines():
        if fact := _PROGRAMS.get(Path(line[0]).name):
            facts.add(fact)
        if fact is Fact.XORG and "-dpms" in line:
            facts.add(Fact.NO_DPMS)
            if " -s 0 " in " ".join(line):  # Kiosks often start X with both.
                facts.add(Fact.NEVER_BLANKS)
        if re.search(r"(?:^|[/ ])lm36xx desktop ", " ".join(line[:5])):
            facts.add(Fact.HELPER)
    if desktop_in(facts) in (Fact.SWAY, Fact.LABWC) and Fact.SWAYIDLE not in facts:
        facts.add(Fact.NEVER_BLANKS)  # These two have no timer of their own.
    elif desktop_in(facts) is not Fact.XORG:
        facts.discard(Fact.NEVER_BLANKS)  # A desktop overrides the settings of its X server.
    return facts


def _facts_of_x_files() -> set[Fact]:
    texts = [_text(file) for file in (_etc("X11/xorg.conf"), *_etc("X11").glob("*.d/*.conf"))]
    if not any(map(_DPMS_DISABLED.search, texts)):
        return set()
    never_blanks = any(map(_NO_BLANK_TIME.search, texts))
    return {Fact.NO_DPMS, Fact.NEVER_BLANKS} if never_blanks else {Fact.NO_DPMS}


def _command_lines() -> Iterator[list[str]]:
    for file in sysfs.SYS.with_name("proc").glob("[0-9]*/cmdline"):
        yield _text(file).split("\0")


def _etc(name: str) -> Path:
    return sysfs.SYS.with_name("etc") / name


def _text(file: Path) -> str:
    """Return a file's text, or an empty one if it is gone or cannot be read."""
    with suppress(OSError):
        return file.read_text(errors="replace")
    return ""
