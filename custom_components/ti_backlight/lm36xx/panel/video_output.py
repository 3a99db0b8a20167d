"""Connecting a panel's screen to this machine's video output and desktop."""

from functools import partial
import math

from .. import clock
from ..linux import desktops, drm
from ..linux.desktop_kinds import Fact
from ..linux.devices import output_of
from ..model import DarkBy, Info, PanelInfo
from ..screen.display import Display, Helper
from ..sources.desktop import DesktopSocket

SURVEY_EVERY_S = 30


class _Survey:
    """Gives the facts about the desktop. They are cached, as finding them reads all processes."""

    def __init__(self, socket: DesktopSocket | None) -> None:
        self._socket = socket
        self._told: frozenset[Fact] = frozenset()
        self._facts: frozenset[Fact] = frozenset()
        self._expires_at = -math.inf

    def __call__(self) -> frozenset[Fact]:
        told = self._socket.facts if self._socket else frozenset()
        if told != self._told or clock.now() >= self._expires_at:
            self._told, self._expires_at = told, clock.now() + SURVEY_EVERY_S
            self._facts = desktops.survey(told)
        return self._facts


def make_display(info: PanelInfo, helper: Helper | None) -> Display:
    """Return a panel's video output, and name it to the helper. A simulated chip has none."""
    if isinstance(info, Info) and info.simulated:
        return Display()
    output = output_of(info)
    if socket := helper if isinstance(helper, DesktopSocket) else None:
        socket.name_output(output)
    return Display(
        partial(drm.all_outputs_off, output),
        helper,
        darkens=not isinstance(info, Info) and info.dark_by is DarkBy.DESKTOP,
        is_plugged=partial(_is_plugged, None if isinstance(info, Info) else info.connector),
        survey=_Survey(socket),
    )


def _is_plugged(name: str | None) -> bool:
    """Return whether a monitor's connector has a display. A built-in screen always has one."""
    return not name or any(one.connected for one in drm.list_connectors() if one.name == name)
