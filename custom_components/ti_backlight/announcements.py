"""Reading a remote panel's announcement, and copying it into the panel's config entry."""

from collections.abc import Mapping
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_ID, CONF_NAME, CONF_TYPE
from homeassistant.core import HomeAssistant, callback
import voluptuous as vol

from .const import CONF_AGENT, CONF_INFO, LOGGER, PanelType
from .lm36xx import Features, PanelError
from .lm36xx.formats import protocol
from .lm36xx.formats.checks import PANEL_ID, parse
from .lm36xx.model import to_json


def announced(topic: str, payload: str | bytes | bytearray) -> dict[str, Any] | None:
    """Return the entry data for an announcement, or None if the announcement is invalid."""
    try:
        panel_id = parse(vol.Schema(PANEL_ID), topic.split("/")[1])
        message = protocol.decode(protocol.INFO_MESSAGE, payload)
        Features(message["info"])  # This refuses wiring that the chip cannot have.
    except PanelError as err:
        if payload:
            LOGGER.warning("Ignoring the panel at %r: %s", topic, err)
        return None
    return {
        CONF_TYPE: PanelType.REMOTE,
        CONF_ID: panel_id,
        CONF_INFO: to_json(message["info"]),
        CONF_AGENT: to_json(message.get("agent")),
        CONF_NAME: message["name"],
    }


@callback
def async_store_announced(hass: HomeAssistant, entry: ConfigEntry, data: Mapping[str, Any]) -> None:
    """Copy announced data into an entry. A title that the user has chosen is kept."""
    title = data[CONF_NAME] if entry.title == entry.data.get(CONF_NAME) else entry.title
    hass.config_entries.async_update_entry(entry, data={**entry.data, **data}, title=title)
