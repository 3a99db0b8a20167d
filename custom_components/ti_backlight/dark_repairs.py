"""The repairs for a way of going dark that was given up, and the remedies that each one lists."""

from collections.abc import Set

from .lm36xx.backlights.device_options import ways_to_darken
from .lm36xx.linux import desktop_advice
from .lm36xx.linux.desktop_kinds import Fact
from .lm36xx.model import (
    CANNOT_DARKEN,
    DESKTOP_BLANKS,
    DID_NOT_COME_BACK,
    GIVEN_UP,
    LIGHTS_ITSELF,
    MONITOR_NO_BUS,
    MONITOR_OFF,
    MONITOR_SILENT,
    STAYS_LIT,
    DarkBy,
    LinuxInfo,
    PanelInfo,
)

# A panel reports a general repair beside the exact one, because a released Home Assistant knows
# only the general one.
_REPLACED_BY = {
    CANNOT_DARKEN: GIVEN_UP | {MONITOR_NO_BUS},
    MONITOR_SILENT: frozenset({DID_NOT_COME_BACK, MONITOR_NO_BUS}),
    MONITOR_OFF: frozenset({DID_NOT_COME_BACK}),
}

# As the options form names them. It does not offer the desktop.
_LABELS = {
    DarkBy.DDC: "The monitor's power command (DDC/CI)",
    DarkBy.STANDBY: "The monitor's standby command (DDC/CI)",
    DarkBy.BACKLIGHT: "The lowest brightness",
}
_STOP_THE_SCAN = "Turn off the automatic input scan in the monitor's menu."
_FORCE_HOTPLUG = (
    "On a Raspberry Pi, add `vc4.force_hotplug=1` to the line in `cmdline.txt`, and reboot."
)
_POWER_BUTTON = "If the screen is still black, switch the monitor off and on with its button."
_MOVE_THE_POINTER = "If the screen is still black, touch it or restart the desktop."


def without_general(repairs: Set[str]) -> set[str]:
    """Return one repair for each cause."""
    return {key for key in repairs if not repairs & _REPLACED_BY.get(key, frozenset())}


def advice(key: str, info: PanelInfo, desktop: Set[str]) -> str | None:
    """Return what to do about a repair on the panel's own desktop, if that desktop is its cause."""
    by_desktop = isinstance(info, LinuxInfo) and info.dark_by is DarkBy.DESKTOP
    return desktop_advice.for_repair(key, desktop) if by_desktop or key == DESKTOP_BLANKS else None


def remedies(cause: str, info: LinuxInfo, *, remote: bool, desktop: Set[str] = frozenset()) -> str:
    """Return, as a Markdown list, what the owner can do about one of the causes in GIVEN_UP."""
    by_desktop = info.dark_by is DarkBy.DESKTOP
    found = []
    if cause == DID_NOT_COME_BACK:
        found.append(_MOVE_THE_POINTER if by_desktop else _POWER_BUTTON)
    if cause == LIGHTS_ITSELF and info.connector and info.dark_by is not DarkBy.BACKLIGHT:
        can_force = by_desktop and Fact.HOTPLUG_FORCED not in desktop
        found += [_STOP_THE_SCAN, _FORCE_HOTPLUG] if can_force else [_STOP_THE_SCAN]
    if for_this_desktop := advice(cause, info, desktop):
        found.append(for_this_desktop)
    if ways := _other_ways(cause, info, remote=remote):
        found.append(_choose_one_of(ways, remote=remote))
    if cause != DID_NOT_COME_BACK and not (by_desktop or info.trust_dark):
        found.append(_overrule_the_check(cause, remote=remote))
    return "\n".join(f"- {remedy}" for remedy in found)


def _other_ways(cause: str, info: LinuxInfo, *, remote: bool) -> list[DarkBy]:
    """Return the ways that are worth a try, with the safest power mode first."""
    useless = {info.dark_by} if remote else {info.dark_by, DarkBy.DESKTOP}
    if cause == DID_NOT_COME_BACK and info.dark_by is DarkBy.STANDBY:
        useless.add(DarkBy.DDC)  # It sleeps even more deeply.
    ways = [way for way in ways_to_darken(info) if way not in useless]
    return sorted(ways, key=lambda way: way is not DarkBy.STANDBY)


def _choose_one_of(ways: list[DarkBy], *, remote: bool) -> str:
    if remote:
        names = " or ".join(f"`{way}`" for way in ways)
        return (
            f"Set `dark_by` to {names} in the agent's file. "
            "`sudo lm36xx calibrate` on the panel tries each way with you, and saves the best."
        )
    labels = " or ".join(f"**{_LABELS[way]}**" for way in ways)
    return f"In the panel's options, set **Go dark by** to {labels}."


def _overrule_the_check(cause: str, *, remote: bool) -> str:
    seen = "did go dark" if cause == STAYS_LIT else "stays dark when it is left alone"
    how = "set `trust_dark = true` in the agent's file"
    if not remote:
        how = "turn on **Trust that it goes dark** in the panel's options"
    return f"If the monitor {seen}, the check itself has misread it or woken it. Then {how}."
