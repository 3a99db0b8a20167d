"""What the steps of the config flow have in common."""

from collections.abc import Mapping
from typing import Any

from homeassistant.config_entries import SOURCE_RECONFIGURE, ConfigFlow, ConfigFlowResult
from homeassistant.const import CONF_ADDRESS, CONF_DEVICE
from homeassistant.core import callback
import voluptuous as vol

from . import flow_forms
from .const import CONF_ENABLE_GPIO, CONF_ON_WHILE_ASLEEP
from .issues import LED_OVERLOAD
from .lm36xx import BusError, PanelError
from .lm36xx.formats.options import SUGGESTED
from .probes import async_list_devices, async_taken_devices

# What the forms for a new panel fill in. An answer that leaves one out does not get it.
SUGGESTED_OPTIONS = {**SUGGESTED, CONF_ON_WHILE_ASLEEP: True}


def next_steps_key(*, touch: bool, light_sensor: bool) -> str:
    """Return the key of the text that says what a new panel has, and what to turn on next."""
    if touch:
        return "touch_and_light_sensor" if light_sensor else "touch"
    return "light_sensor" if light_sensor else "no_sources"


class PanelFlowBase(ConfigFlow):
    """Shows forms, and creates the entry."""

    _title: str
    _data: Mapping[str, Any] = {}

    @callback
    def _async_show(
        self,
        step_id: str,
        fields: flow_forms.Fields,
        values: Mapping[str, Any],
        error: PanelError | None = None,
        *,
        last_step: bool | None = None,
        **placeholders: str,
    ) -> ConfigFlowResult:
        """Show a form with these values filled in, and with an error at its field."""
        schema = self.add_suggested_values_to_schema(vol.Schema(fields), values)
        # A user who has filled in one of these has scrolled away from the top of the form.
        edited = [key for key in (CONF_ADDRESS, CONF_ENABLE_GPIO) if values.get(key)]
        return self.async_show_form(
            step_id=step_id,
            data_schema=schema,
            last_step=last_step,
            **flow_forms.error_arguments(error, fields, edited, **placeholders),
        )

    async def _async_show_devices(
        self, values: Mapping[str, Any], error: PanelError | None = None
    ) -> ConfigFlowResult:
        devices = await async_list_devices(self.hass)
        if not devices and not error:
            error = BusError("no_devices")
        taken = async_taken_devices(self.hass)
        unused = next((name for name in devices if name not in taken), None)
        values = {**SUGGESTED_OPTIONS, CONF_DEVICE: unused, **values}
        if self.source == SOURCE_RECONFIGURE:
            fields = flow_forms.device(devices, required=True)
            return self._async_show("change_device", fields, values, error)
        fields = flow_forms.device(devices, required=False) | flow_forms.ON_WHILE_ASLEEP
        return self._async_show("linux", fields, values, error)

    @callback
    def _async_create(
        self, options: Mapping[str, Any], description_key: str, overloads: str
    ) -> ConfigFlowResult:
        """Create the entry. A warning about its LEDs takes the place of the usual next steps."""
        return self.async_create_entry(
            title=self._title,
            data=self._data,
            options=options,
            description=LED_OVERLOAD if overloads else description_key,
            description_placeholders={"overloads": overloads} if overloads else None,
        )
