"""The steps of the config flow that add a panel on another machine."""

from collections.abc import Mapping
from typing import Any, Self, override

from homeassistant.config_entries import SOURCE_MQTT, ConfigFlowResult
from homeassistant.const import CONF_ID, CONF_NAME
from homeassistant.core import callback
from homeassistant.helpers.service_info.mqtt import MqttServiceInfo

from . import flow_forms
from .announcements import announced, async_store_announced
from .const import CONF_AGENT, CONF_INFO, CONF_LIGHT_SENSOR, CONF_TOUCH
from .download import async_install_line
from .flow_base import SUGGESTED_OPTIONS, PanelFlowBase, next_steps_key
from .issues import describe_overloads
from .lm36xx import LinkError, PanelError
from .lm36xx.formats.models import INFO
from .panels import async_import_remote


def _remote_id(data: Mapping[str, Any]) -> str:
    return f"mqtt-{data[CONF_ID]}"


class RemoteSteps(PanelFlowBase):
    """Adds a remote panel, which has either been discovered or is looked for by the user."""

    _new_panels: Mapping[str, Mapping[str, Any]]  # The entry data of each, by its id.

    async def async_step_remote(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Show the line that installs the agent, and then look for the new panel."""
        if not self.hass.config_entries.async_loaded_entries("mqtt"):
            return self.async_abort(reason="no_mqtt")
        if user_input is None:
            return await self._async_show_install_line()
        # Discovery works only if this integration was installed before MQTT was set up, so this
        # step reads the announcements itself.
        remote = await async_import_remote(self.hass)
        try:
            panels = await remote.async_announced_panels(self.hass)
        except LinkError as err:
            return await self._async_show_install_line(err)
        known = self._async_current_ids(include_ignore=False)
        self._new_panels = {
            panel[CONF_ID]: panel for panel in panels if _remote_id(panel) not in known
        }
        if not self._new_panels:
            return await self._async_show_install_line(LinkError("no_new_panel"))
        return await self.async_step_pick()

    async def _async_show_install_line(self, error: PanelError | None = None) -> ConfigFlowResult:
        line = await async_install_line(self.hass)
        arguments = flow_forms.error_arguments(error, command=line)
        return self.async_show_form(step_id="remote", **arguments)

    async def async_step_pick(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Choose one of the new remote panels, if there are several."""
        if user_input is None and len(self._new_panels) > 1:
            names = {key: panel[CONF_NAME] for key, panel in self._new_panels.items()}
            return self._async_show("pick", flow_forms.remote_panel(names), {})
        panel_id = user_input[CONF_ID] if user_input else next(iter(self._new_panels))
        self._data = self._new_panels[panel_id]
        # Its Discovered card stays until the panel is added, in case this dialog is closed.
        await self.async_set_unique_id(_remote_id(self._data), raise_on_progress=False)
        self._abort_if_unique_id_configured()
        return await self.async_step_confirm()

    @override
    async def async_step_mqtt(self, discovery_info: MqttServiceInfo) -> ConfigFlowResult:
        """Offer a panel that has announced itself, or update its entry if it has one."""
        if (data := announced(discovery_info.topic, discovery_info.payload)) is None:
            return self.async_abort(reason="invalid_discovery_info")
        self._data = data
        entry = await self.async_set_unique_id(_remote_id(data), raise_on_progress=False)
        if entry:  # A loaded entry gets the announcement too, and reloads itself.
            async_store_announced(self.hass, entry, data)
        self._abort_if_unique_id_configured()
        if self.hass.config_entries.flow.async_has_matching_flow(self):
            return self.async_abort(reason="already_in_progress")
        self._async_offer(data)
        return await self.async_step_confirm()

    @override
    def is_matching(self, other_flow: Self) -> bool:
        """Return whether another flow offers the same panel, and give it this announcement.

        That flow stays, because the user may have its dialog open.
        """
        if other_flow.source != SOURCE_MQTT or other_flow.unique_id != self.unique_id:
            return False
        other_flow._async_offer(self._data)
        return True

    @callback
    def _async_offer(self, data: Mapping[str, Any]) -> None:
        self._data = data
        self.context["title_placeholders"] = {CONF_NAME: data[CONF_NAME]}

    async def async_step_confirm(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Confirm a remote panel."""
        name, agent = self._data[CONF_NAME], self._data[CONF_AGENT]
        if user_input is None:
            # The name is free text, so only the title shows it. The description is Markdown.
            return self._async_show(
                "confirm",
                flow_forms.ON_WHILE_ASLEEP,
                SUGGESTED_OPTIONS,
                id=self._data[CONF_ID],
                name=name,
            )
        found = "old_agent"
        if agent and agent.get(CONF_TOUCH) is not None:
            found = next_steps_key(touch=agent[CONF_TOUCH], light_sensor=agent[CONF_LIGHT_SENSOR])
        self._title = name
        return self._async_create(
            user_input, found, describe_overloads(INFO(self._data[CONF_INFO]))
        )
