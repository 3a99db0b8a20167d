"""Lighting a screen that the agent has left dim or asleep, once no touch will wake it again."""

from contextlib import closing

from ..backlights.kinds import make_backlight
from ..events import EventLog
from ..formats import state_file
from ..formats.config import load_config
from ..model import Command, LinuxInfo, PowerOn
from ..screen.restart import dim_or_asleep
from . import places
from .agent_file import state_for


def wake_before_leaving() -> None:
    """Light the stopped agent's screen at the user's level, or raise PanelError."""
    config = load_config(places.CONFIG, folder=places.STATE)
    path = config.state_file
    if isinstance(config.info, LinuxInfo) and (renamed := state_for(config.info.device, path)):
        path.write_bytes(renamed)
    saved = state_file.peek(path, config.info)
    if not (saved and saved.screen and dim_or_asleep(saved)):
        return
    backlight = make_backlight(
        config.open_bus(saved),
        config.info,
        power_on=PowerOn.RESTORE,
        saved=saved,
        events=EventLog(config.name),
        store=None,
    )
    with closing(backlight):
        backlight.execute(Command(backlight=True, level=saved.screen.level))
