"""The steps of the config flow that move a panel to another bus or backlight."""

from typing import Any

from homeassistant.config_entries import ConfigFlowResult
from homeassistant.const import CONF_DEVICE, CONF_TYPE

from . import flow_forms, location
from .const import CONF_BUS, CONF_CHIP, CONF_SWAP, PanelType
from .flow_base import PanelFlowBase
from .lm36xx import BusError, PanelError
from .lm36xx.ti.discovery import chip_adapters
from .moving import async_change_device, async_move_panel
from .probes import async_find_device


class ReconfigureSteps(PanelFlowBase):
    """Reconfigures a panel on this machine."""

    async def async_step_reconfigure(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Move a panel, swap it with another, or correct its chip within the family."""
        entry = self._get_reconfigure_entry()
        if entry.data[CONF_TYPE] == PanelType.LINUX:
            return await self.async_step_change_device()
        if entry.data[CONF_TYPE] == PanelType.SIMULATED:
            return self.async_abort(reason="simulated")
        if entry.data[CONF_TYPE] == PanelType.REMOTE:
            return self.async_abort(reason="not_local")
        on_a_bus = await location.async_follow_adapters(self.hass)
        others = [other for other in location.async_local_entries(self.hass) if other != entry]
        error, values = None, user_input or location.to_form(entry.data)
        if user_input is not None:
            try:
                place = location.from_form(user_input)
                other = {other.unique_id: other for other in others}.get(location.unique_id(place))
                if other and not user_input.get(CONF_SWAP):
                    return self.async_abort(reason="already_configured")
                await async_move_panel(self.hass, entry, place, other)
            except PanelError as err:
                error = location.explain_address(err, user_input)
            else:
                return self.async_abort(reason="reconfigure_successful")
        elif entry not in on_a_bus:
            # Its old bus number may belong to another panel by now, so it is not filled in.
            del values[CONF_BUS]
            error = BusError("adapter_away")
        adapters = await self.hass.async_add_executor_job(chip_adapters)
        fields = flow_forms.location(adapters, entry.data[CONF_CHIP])
        if others:
            fields |= flow_forms.SWAP
        return self._async_show("reconfigure", fields, values, error)

    async def async_step_change_device(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Move a panel to another of the backlights that Linux drives."""
        entry = self._get_reconfigure_entry()
        if user_input is None:
            return await self._async_show_devices({CONF_DEVICE: entry.data[CONF_DEVICE]})
        try:
            device = await async_find_device(self.hass, user_input[CONF_DEVICE])
            if device.name != entry.data[CONF_DEVICE]:
                self._async_abort_entries_match({CONF_DEVICE: device.name})
            await async_change_device(self.hass, entry, device)
        except PanelError as err:
            return await self._async_show_devices(user_input, err)
        return self.async_abort(reason="reconfigure_successful")
