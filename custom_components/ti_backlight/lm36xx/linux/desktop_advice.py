"""What an owner should do about the desktop, for the installer, the command and the repairs.

Each function goes only by the facts that it is given, and returns None if they lead to no advice.
The texts read well both in a terminal and as Markdown.
"""

from collections.abc import Collection

from .desktop_kinds import TOOLS, Fact, desktop_in

Facts = Collection[str]

_RASPI_CONFIG = "Run `sudo raspi-config`, and turn off Screen Blanking under Display Options."
# Where each desktop lists the programs that it starts, and the line that starts the helper there.
_AUTOSTARTS = {
    Fact.SWAY: ("`~/.config/sway/config`", "exec lm36xx desktop"),
    Fact.LABWC: ("`~/.config/labwc/autostart`", "lm36xx desktop &"),
    Fact.WAYFIRE: ("`[autostart]` in `~/.config/wayfire.ini`", "lm36xx = lm36xx desktop"),
    Fact.XORG: ("the X session's start-up script, such as `~/.xinitrc`,", "lm36xx desktop &"),
}
_BLANKING = {
    Fact.GNOME: (
        "GNOME blanks the screen by itself, unless that is turned off. As the desktop's user, run "
        "`gsettings set org.gnome.desktop.session idle-delay 0`."
    ),
    Fact.KDE: (
        "KDE blanks the screen by itself, unless that is turned off. In System Settings, under "
        "Power Management, set it never to dim or turn off the screen."
    ),
    Fact.XORG: (
        "Xorg blanks the screen after 10 minutes, unless that is turned off. Put "
        "`xset s off dpms 0 0 0` in the desktop's autostart."
    ),
}
NO_DPMS = "The X server runs without its DPMS extension, so it cannot turn the video output off."


def stop_blanking(facts: Facts) -> str | None:
    """Return how to turn off the desktop's own blanking, if that may be on."""
    desktop, on_a_pi = desktop_in(facts), Fact.RASPBERRY_PI_OS in facts
    if Fact.SWAYIDLE in facts:
        return f"swayidle is running, which blanks the screen by itself. {_stop_swayidle(facts)}"
    if Fact.NEVER_BLANKS in facts or desktop not in _BLANKING:
        return None
    if desktop is Fact.XORG and on_a_pi and Fact.NO_DPMS not in facts:
        return (
            f"{_BLANKING[desktop]} Do not use raspi-config for this: under X11 it also takes away "
            "the X server's ability to turn the output off."
        )
    return _BLANKING[desktop]


def obstacle(facts: Facts) -> str | None:
    """Return what keeps the desktop helper from switching the output, and the remedy."""
    desktop = desktop_in(facts)
    if desktop is Fact.CAGE:
        return (
            "cage cannot turn its video output off. Use a desktop that can, such as labwc or "
            "sway, or choose a way of going dark that does not need the desktop."
        )
    if Fact.NO_DPMS in facts:
        return f"{NO_DPMS} {_restore_dpms(facts)}"
    if desktop in TOOLS and Fact.NO_TOOL in facts:
        program = TOOLS[desktop].program
        return f"The desktop helper needs `{program}`. Install it, and then log in again."
    if Fact.WAYVNC in facts and desktop in (Fact.LABWC, Fact.WAYFIRE):
        how = "Turn off VNC under Interface Options in `sudo raspi-config`."
        return "wayvnc is running, and keeps other programs from switching the video output. " + (
            how if Fact.RASPBERRY_PI_OS in facts else "Stop wayvnc."
        )
    return None


def start_helper(facts: Facts) -> str | None:
    """Return how to start the desktop helper, unless it runs or the desktop is unknown."""
    desktop = desktop_in(facts)
    if Fact.HELPER in facts or desktop in (None, Fact.CAGE):
        return None
    if desktop not in _AUTOSTARTS or Fact.XDG_AUTOSTART in facts:
        return "The desktop helper starts at the next login, so log in again or reboot."
    place, line = _AUTOSTARTS[desktop]
    return (
        "This desktop does not start the desktop helper by itself. Make sure that "
        f"{place} has the line `{line}`, and then log in again or reboot."
    )


def go_dark(facts: Facts) -> str | None:
    """Return all that is still to be done before the desktop helper can turn the output off."""
    return " ".join(filter(None, (obstacle(facts), start_helper(facts)))) or None


def for_repair(key: str, facts: Facts) -> str | None:
    """Return the advice for a repair, or None if its general text has to do."""
    if key == "desktop_blanks":
        return _after_blanking(facts)
    if key == "did_not_come_back":
        return obstacle(facts) or _after_failed_wake(facts)
    if key in ("cannot_darken", "stays_lit"):
        return go_dark(facts) or _after_ignored_off(facts)
    return None


def _stop_swayidle(facts: Facts) -> str:
    desktop = desktop_in(facts)
    if Fact.RASPBERRY_PI_OS in facts and Fact.XDG_AUTOSTART in facts:
        return _RASPI_CONFIG
    place = _AUTOSTARTS[desktop][0] if desktop in _AUTOSTARTS else "the desktop's autostart"
    return f"To stop that, take swayidle out of {place}."


def _restore_dpms(facts: Facts) -> str:
    if Fact.RASPBERRY_PI_OS in facts:
        remove = (
            "Turning off Screen Blanking in raspi-config has that effect. Delete "
            "`/etc/X11/xorg.conf.d/10-blanking.conf`, and do not start X with `-dpms`."
        )
    else:
        remove = "Start X without `-dpms`, and remove any setting in `/etc/X11` that disables DPMS."
    return (
        f"{remove} To keep X from blanking by itself, put `xset s off dpms 0 0 0` in the "
        "desktop's autostart instead. Then reboot."
    )


def _after_blanking(facts: Facts) -> str | None:
    """Return the advice for an output that was seen to go off by itself."""
    if advice := stop_blanking(facts):
        return advice
    desktop = desktop_in(facts)
    if Fact.NEVER_BLANKS in facts:
        return (
            "The desktop's own blanking is already off, so another program has turned the output "
            "off. Look for a screen saver, a power manager or a kiosk program that does."
        )
    if desktop in (Fact.SWAY, Fact.LABWC):  # The installed agent cannot see whether swayidle runs.
        return f"On this desktop, swayidle usually does the blanking. {_stop_swayidle(facts)}"
    if desktop is Fact.WAYFIRE:
        how = "Set `dpms_timeout = -1` under `[idle]` in `~/.config/wayfire.ini`."
        return _RASPI_CONFIG if Fact.RASPBERRY_PI_OS in facts else how
    return None


def _after_ignored_off(facts: Facts) -> str | None:
    if Fact.HELPER not in facts:
        return None
    return (
        "The desktop helper runs, but the desktop has not turned its video output off. Any words "
        "from the desktop's tool are in the agent's log: `journalctl -u lm36xx`."
    )


def _after_failed_wake(facts: Facts) -> str | None:
    if desktop_in(facts) not in (Fact.LABWC, Fact.WAYFIRE):
        return None
    return (
        "On this desktop, `wlopm --on` can fail with a custom video mode or after a long time in "
        "the dark. Setting the mode again with `wlr-randr` brings the picture back."
    )
