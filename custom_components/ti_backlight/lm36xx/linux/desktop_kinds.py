"""The desktops that we know, the facts that matter about one, and the tool that each has."""

from collections.abc import Collection
from enum import StrEnum
from typing import NamedTuple


class Fact(StrEnum):
    """Something that is true of a machine's desktop. The values are sent over MQTT."""

    # The desktop. Of several that run at once, the first in this list controls the output.
    GNOME = "gnome"
    KDE = "kde"
    SWAY = "sway"
    LABWC = "labwc"
    WAYFIRE = "wayfire"
    CAGE = "cage"
    XORG = "xorg"

    RASPBERRY_PI_OS = "raspberry_pi_os"
    XDG_AUTOSTART = "xdg_autostart"  # The session starts the entries in /etc/xdg/autostart.
    HELPER = "helper"  # The desktop helper runs.
    NO_TOOL = "no_tool"  # The program that switches this desktop's output is not installed.
    NO_DPMS = "no_dpms"  # The X server has no DPMS extension.
    WAYVNC = "wayvnc"  # wayvnc runs, which keeps wlopm from switching an output.
    SWAYIDLE = "swayidle"  # swayidle runs.
    HOTPLUG_FORCED = "hotplug_forced"  # A Raspberry Pi ignores the monitor's hotplug line.
    NEVER_BLANKS = "never_blanks"  # The desktop's own blanking is known to be off.


DESKTOPS = (Fact.GNOME, Fact.KDE, Fact.SWAY, Fact.LABWC, Fact.WAYFIRE, Fact.CAGE, Fact.XORG)
# These stay true after the program that saw them has ended.
LASTING_FACTS = frozenset({*DESKTOPS, Fact.XDG_AUTOSTART})


def desktop_in(facts: Collection[str]) -> Fact | None:
    """Return the desktop that some facts name."""
    return next((desktop for desktop in DESKTOPS if desktop in facts), None)


def known_facts(words: Collection[str]) -> frozenset[Fact]:
    """Return the facts that some words name. A newer release may know others."""
    return frozenset(fact for fact in Fact if fact in words)


class Tool(NamedTuple):
    """A program, and the shell lines with which it turns the output on and off."""

    program: str
    on: str
    off: str


# A tool's shell lines get the name of the panel's output in this variable, or "*" for all outputs.
OUTPUT_VARIABLE = "LM36XX_OUTPUT"
_OUTPUT = f'"${OUTPUT_VARIABLE}"'
_MUTTER = (
    "busctl --user set-property org.gnome.Mutter.DisplayConfig /org/gnome/Mutter/DisplayConfig"
    " org.gnome.Mutter.DisplayConfig PowerSaveMode i"
)
WLOPM = Tool("wlopm", f"wlopm --on {_OUTPUT}", f"wlopm --off {_OUTPUT}")
# Only sway's tool and wlopm can switch a single output. Cage has no tool at all.
TOOLS = {
    Fact.GNOME: Tool("busctl", f"{_MUTTER} 0", f"{_MUTTER} 3"),
    Fact.KDE: Tool("kscreen-doctor", "kscreen-doctor --dpms on", "kscreen-doctor --dpms off"),
    Fact.SWAY: Tool(
        "swaymsg", f"swaymsg output {_OUTPUT} dpms on", f"swaymsg output {_OUTPUT} dpms off"
    ),
    Fact.LABWC: WLOPM,
    Fact.WAYFIRE: WLOPM,
    # `force` also starts X's own timers, so they are set to never. X has not seen the touch that
    # we hid, so `s reset` tells its screen saver that somebody is there.
    Fact.XORG: Tool(
        "xset",
        "xset dpms 0 0 0 && xset dpms force on s reset",
        "xset dpms 0 0 0 && xset dpms force off",
    ),
}
