"""Lighting the screen of an agent that is being uninstalled, since nothing will wake it again."""

import asyncio
from dataclasses import replace

from ..formats import state_file
from ..formats.config import Config, load_config
from ..formats.named_device import last_seen
from ..model import LinuxInfo, PanelSaved, SavedDevice
from ..panel.local import LocalPanel
from . import places


def wake_before_leaving() -> None:
    """Light the stopped agent's screen at the user's brightness, or raise PanelError.

    A chip that has shut down, or whose LCD bias is off, stays dark.
    """
    config = load_config(places.CONFIG, folder=places.STATE)
    if not config.simulated and (saved := _stored_state(config)):
        asyncio.run(_leave(config, saved))


def _stored_state(config: Config) -> PanelSaved | None:
    """Return the agent's state, also if it was stored before Linux renamed the backlight."""
    info = config.info
    if not (isinstance(info, LinuxInfo) and (seen := last_seen(config.state_file))):
        return state_file.peek(config.state_file, info)
    saved = state_file.peek(config.state_file, replace(info, device=seen.name))
    return replace(saved, device=info.device) if isinstance(saved, SavedDevice) else None


async def _leave(config: Config, saved: PanelSaved) -> None:
    panel = LocalPanel(config.open_bus(saved), config.info, saved=saved, name=config.name)
    try:
        await panel.leave()
    finally:
        await panel.close()
