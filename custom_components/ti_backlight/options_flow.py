"""Changing a panel's options."""

from typing import Any

from homeassistant.config_entries import ConfigFlowResult, OptionsFlowWithReload
from homeassistant.const import CONF_DEVICE, CONF_TYPE

from . import forms
from .const import CONF_CHIP, PanelType
from .lm36xx import CHIPS, PanelError
from .lm36xx.wiring import from_options
from .probes import async_probe_device


class PanelOptionsFlow(OptionsFlowWithReload):
    """Changes the wiring, the limits and the habits of a panel."""

    async def async_step_init(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Show all options in one form."""
        error = None
        if user_input is not None:
            try:
                await self._async_check(user_input)
            except PanelError as err:
                error = err
            else:
                return self.async_create_entry(data=user_input)
        data, values = self.config_entry.data, user_input or self.config_entry.options
        if data[CONF_TYPE] == PanelType.LINUX:
            fields = forms.device_options(values)
        else:
            fields = forms.wiring(CHIPS[data[CONF_CHIP]], values)
        return self.async_show_form(
            step_id="init", data_schema=fields.extend(forms.habits(values)), **forms.shown(error)
        )

    async def _async_check(self, options: dict[str, Any]) -> None:
        data = self.config_entry.data
        if data[CONF_TYPE] == PanelType.LINUX:
            await async_probe_device(self.hass, data[CONF_DEVICE], options)
        else:
            from_options(CHIPS[data[CONF_CHIP]], options)
