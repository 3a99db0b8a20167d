"""The version of a remote panel's agent, and how to upgrade it."""

from dataclasses import dataclass
from typing import override

from homeassistant.components.update import (
    UpdateEntity,
    UpdateEntityDescription,
    UpdateEntityFeature,
)
from homeassistant.const import CONF_TYPE, STATE_ON, EntityCategory
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .const import PanelType
from .coordinator import PanelConfigEntry
from .download import async_install_line
from .entity import PanelEntity, PanelEntityDescription
from .lm36xx.version import VERSION
from .panels import agent_info

PARALLEL_UPDATES = 0

FIRST_VERSION = "0.1.0"  # The only release that does not announce its version.
UPGRADE = "To upgrade the agent, paste this line into a terminal on the panel."
REINSTALL = (
    "The agent is up to date. If it no longer starts, this line installs it again when you run it "
    "in a terminal on the panel."
)
NOTES = """\
{purpose} The line works for an hour, and it keeps the panel's settings.

```
{line}
```

Home Assistant cannot do this for you, because a panel installs nothing that the network asks for.
"""


@dataclass(frozen=True, kw_only=True)
class PanelUpdateDescription(PanelEntityDescription, UpdateEntityDescription):
    """Describes the update entity, which shows no value of the panel's state."""


AGENT = PanelUpdateDescription(
    key="agent", entity_category=EntityCategory.DIAGNOSTIC, value_fn=lambda _: None
)


async def async_setup_entry(
    hass: HomeAssistant,
    entry: PanelConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Set up the update of a remote panel."""
    if entry.data[CONF_TYPE] == PanelType.REMOTE:
        async_add_entities([AgentUpdate(entry.runtime_data, AGENT)])


class AgentUpdate(PanelEntity, UpdateEntity):
    """Is on while the agent is older than this integration, which contains the agent's code."""

    _attr_latest_version = VERSION
    _attr_supported_features = UpdateEntityFeature.RELEASE_NOTES
    entity_description: PanelUpdateDescription

    @property
    @override
    def available(self) -> bool:
        """Return True, because the install line is needed most when the agent does not start."""
        return True

    @property
    @override
    def installed_version(self) -> str:
        """Return the version that the agent has announced."""
        agent = agent_info(self.coordinator.config_entry)
        return agent.version if agent else FIRST_VERSION

    @override
    async def async_release_notes(self) -> str:
        """Return the line that installs the agent. Only administrators can ask for it."""
        purpose = UPGRADE if self.state == STATE_ON else REINSTALL
        return NOTES.format(purpose=purpose, line=await async_install_line(self.hass))
