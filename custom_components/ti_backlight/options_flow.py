"""Changing a panel's options."""

from collections.abc import Mapping
from typing import Any

from homeassistant.config_entries import ConfigFlowResult, OptionsFlowWithReload
from homeassistant.const import CONF_DEVICE, CONF_TYPE
import voluptuous as vol

from . import flow_forms, forms
from .const import CONF_AGENT, CONF_CHIP, CONF_WAKE_ENTITIES, PanelType
from .lm36xx import CHIPS, LinuxInfo, PanelError
from .lm36xx.backlights.device_options import info_from_options, shown_options, stored_options
from .lm36xx.linux.iio import list_light_sensors
from .lm36xx.linux.input_devices import touch_choices
from .lm36xx.sources.simulated import SIMULATED
from .lm36xx.ti.wiring import from_options
from .panels import agent_info, async_own_entities, async_wake_entities, panel_info
from .probes import async_find_device, async_probe_device
from .simulation import simulated_info

# These protect the LCD, so an answer that leaves one of them out keeps its stored value.
_LCD_OPTIONS = ("stop_on_short", "rails", "rail_order", "rail_delay")


class PanelOptionsFlow(OptionsFlowWithReload):
    """Changes a panel's options. A remote panel has its hardware options in its agent's file."""

    async def async_step_init(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Show all options in one form."""
        data = self.config_entry.data
        if data[CONF_TYPE] == PanelType.REMOTE and not data.get(CONF_AGENT):
            return self.async_abort(reason="old_agent")
        error = None
        if user_input is not None:
            options = self.config_entry.options
            user_input = {key: options[key] for key in _LCD_OPTIONS if key in options} | user_input
            try:
                await self._async_check(user_input)
            except PanelError as err:
                error = err
            else:
                return self.async_create_entry(data=stored_options(user_input))
        stored = {
            **shown_options(self.config_entry.options),
            CONF_WAKE_ENTITIES: async_wake_entities(self.hass, self.config_entry),
        }
        values = user_input or stored
        edited = [key for key, value in values.items() if value != stored.get(key)]
        schema = self.add_suggested_values_to_schema(await self._async_schema(values), values)
        arguments = flow_forms.error_arguments(error, schema.schema, edited)
        return self.async_show_form(step_id="init", data_schema=schema, **arguments)

    async def _async_schema(self, values: Mapping[str, Any]) -> vol.Schema:
        """Return the form, with the everyday options before the hardware options."""
        data = self.config_entry.data
        agent = agent_info(self.config_entry)
        own = async_own_entities(self.hass, self.config_entry)
        entities = flow_forms.async_room_entities(self.hass, own, night=not agent or agent.night)
        if data[CONF_TYPE] == PanelType.REMOTE:
            return vol.Schema(entities | flow_forms.ON_WHILE_ASLEEP)
        if isinstance(info := panel_info(self.config_entry), LinuxInfo):
            limits = forms.device_options(info, values)
        else:
            limits = forms.wiring(CHIPS[info.chip], values)
        touchscreens, light_sensors = await self.hass.async_add_executor_job(_source_names)
        simulated = [SIMULATED] if data[CONF_TYPE] == PanelType.SIMULATED else []
        own_sources = forms.own_sources(simulated + touchscreens, simulated + light_sensors)
        everyday = entities | own_sources | forms.power_on(values) | flow_forms.ON_WHILE_ASLEEP
        return vol.Schema(everyday | limits.schema | forms.poll_interval(values))

    async def _async_check(self, options: dict[str, Any]) -> None:
        data = self.config_entry.data
        forms.check_whole_numbers(options)
        if data[CONF_TYPE] == PanelType.LINUX:
            # A probe can wake a dark monitor, so it is made only if the device's options change.
            wanted = info_from_options(data[CONF_DEVICE], data[CONF_CHIP], options)
            if wanted != panel_info(self.config_entry):
                device = await async_find_device(self.hass, data[CONF_DEVICE])
                await async_probe_device(self.hass, device, options)
        elif data[CONF_TYPE] == PanelType.SIMULATED:
            simulated_info(data[CONF_CHIP], options)
        elif data[CONF_TYPE] == PanelType.LOCAL:
            from_options(CHIPS[data[CONF_CHIP]], options)


def _source_names() -> tuple[list[str], list[str]]:
    """Return the names of this machine's touchscreens, and of its light sensors."""
    touchscreens = [device.name for device in touch_choices()]
    return touchscreens, [sensor.name for sensor in list_light_sensors()]
