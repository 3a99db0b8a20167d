"""Leaving a panel with a usable screen when it is deleted, disabled or moved."""

import asyncio
from contextlib import suppress

from homeassistant.components import persistent_notification
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_TYPE
from homeassistant.core import HomeAssistant, callback

from .const import CONF_NIGHT_ENTITY, DOMAIN, PanelType
from .issues import TOUCH_PROBLEMS, as_plain_text, async_panel_name
from .lm36xx import Command, LinkError, Panel, PanelError, State
from .lm36xx.model import Ability, Stage
from .lm36xx.screen.findings import is_shut_down
from .panels import async_open_panel
from .storage import PanelStore

# The user's dialog waits for this, so a panel that does not answer is soon given up.
TIMEOUT_S = 15
# In the data of an entry: the settings that were turned off to leave an agent before 0.4.
CONF_TURNED_OFF = "turned_off_to_leave"

NOTIFICATION_TITLE = "{name}: the screen may stay dark"
NOTIFICATION = """\
Home Assistant no longer controls this screen. It tried to leave the screen lit, but could not \
reach the panel: {cause}

{remedy} If the screen is no longer in use, there is nothing to do.
"""
REMOTE_REMEDY = """\
The agent keeps its settings, so the screen may go to sleep with nothing to wake it. When the \
panel is back online, add or enable it in Home Assistant, and then delete or disable it again. \
You can also run `sudo lm36xx uninstall` on the panel, which removes the agent and lights the \
screen."""
LOCAL_REMEDY = """\
If the screen is dark or dim when its backlight is back, add or enable the panel in Home \
Assistant, and then delete or disable it again."""


async def async_leave_panel(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Leave the screen of an entry lit at the user's brightness. The entry must not be running.

    If the panel cannot be reached, a notification tells the user what to do.
    """
    store = PanelStore(hass, entry)
    panel = await async_open_panel(hass, entry, store)
    try:
        async with asyncio.timeout(TIMEOUT_S):
            state = await panel.poll()
            if Ability.LEAVE in panel.features.abilities:
                await panel.leave()
            else:
                await _async_leave_old_agent(hass, entry, panel, state)
    except TimeoutError:
        _async_notify(hass, entry, LinkError("timeout", seconds=TIMEOUT_S))
    except PanelError as err:
        _async_notify(hass, entry, err)
    finally:
        await panel.close()
        await store.async_flush(panel.saved)


async def async_return_to_panel(hass: HomeAssistant, entry: ConfigEntry, panel: Panel) -> None:
    """Turn back on the settings that were turned off when a panel was left."""
    if not (names := entry.data.get(CONF_TURNED_OFF)):
        return
    # If this fails, the list stays in the entry, and the next set-up tries again.
    with suppress(PanelError):
        known = [name for name in names if name in panel.features.settings]
        await panel.send(Command(settings=dict.fromkeys(known, True)))
        data = {key: value for key, value in entry.data.items() if key != CONF_TURNED_OFF}
        hass.config_entries.async_update_entry(entry, data=data)


async def _async_leave_old_agent(
    hass: HomeAssistant, entry: ConfigEntry, panel: Panel, state: State
) -> None:
    """Come as close to `Panel.leave` as an agent before 0.4 allows, by changing its settings."""
    unwanted = ["night", "auto_brightness"]
    if not panel.features.touch or state.source_problems & TOUCH_PROBLEMS:
        unwanted.append("auto_sleep")
    if turned_off := [name for name in unwanted if state.settings.get(name)]:
        _async_remember(hass, entry, turned_off)
        await panel.send(Command(settings=dict.fromkeys(turned_off, False)))
    is_off = state.screen is Stage.OFF if state.screen else not state.lit
    if not is_shut_down(state) and not (is_off and state.bias is False):
        await panel.send(Command(backlight=True))


@callback
def _async_remember(hass: HomeAssistant, entry: ConfigEntry, turned_off: list[str]) -> None:
    """Note settings for `async_return_to_panel`, unless the entry has been deleted."""
    if hass.config_entries.async_get_entry(entry.entry_id) is None:
        return
    names = {*entry.data.get(CONF_TURNED_OFF, ()), *turned_off}
    if CONF_NIGHT_ENTITY in entry.options:  # That entity will say whether it is still night.
        names.discard("night")
    if names:
        data = {**entry.data, CONF_TURNED_OFF: sorted(names)}
        hass.config_entries.async_update_entry(entry, data=data)


@callback
def _async_notify(hass: HomeAssistant, entry: ConfigEntry, error: PanelError) -> None:
    remedy = REMOTE_REMEDY if entry.data[CONF_TYPE] == PanelType.REMOTE else LOCAL_REMEDY
    persistent_notification.async_create(
        hass,
        NOTIFICATION.format(cause=as_plain_text(str(error)), remedy=remedy),
        NOTIFICATION_TITLE.format(name=async_panel_name(hass, entry)),
        f"{DOMAIN}_{entry.entry_id}_not_left",
    )
