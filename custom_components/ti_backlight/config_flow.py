"""The config flow: its menu, and the steps that add a local or a simulated panel."""

from collections.abc import Mapping
from itertools import chain, count
from typing import Any, override

from homeassistant.config_entries import ConfigEntry, ConfigFlowResult
from homeassistant.const import CONF_DEVICE, CONF_TYPE
from homeassistant.core import callback

from . import flow_forms, forms, location
from .const import (
    CONF_BUS,
    CONF_CHIP,
    CONF_LIGHT_SENSOR,
    CONF_POLL_INTERVAL,
    CONF_POWER_ON,
    CONF_TOUCH,
    DOMAIN,
    PanelType,
)
from .flow_base import SUGGESTED_OPTIONS, next_steps_key
from .flow_reconfigure import ReconfigureSteps
from .flow_remote import RemoteSteps
from .issues import describe_overloads
from .lm36xx import CHIPS, BusError, Info, LinuxInfo, PanelError, PowerOn, Wiring
from .lm36xx.backlights.device_options import options_of
from .lm36xx.linux.input_devices import possible_touchscreens
from .lm36xx.model import DEFAULT_POLL_INTERVAL_S
from .lm36xx.ti.discovery import chip_adapters
from .lm36xx.ti.wiring import from_options, to_options, usual_wiring
from .options_flow import PanelOptionsFlow
from .probes import (
    async_find_device,
    async_found_sources,
    async_has_free_device,
    async_probe_chip,
    async_probe_device,
    async_suggest_chip,
)
from .simulation import DISPLAY, new_display_options

DEFAULT_OPTIONS = {CONF_POLL_INTERVAL: DEFAULT_POLL_INTERVAL_S, CONF_POWER_ON: PowerOn.RESTORE}
MENU = (PanelType.REMOTE, PanelType.LINUX, PanelType.LOCAL, PanelType.SIMULATED)


def _without(values: Mapping[str, Any], key: str) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name != key}


def _device_title(info: LinuxInfo) -> str:
    """Return a readable title for a panel. Linux's name, such as 10-0045, means little to users."""
    if info.connector:
        return f"{info.connector.partition('-')[0]} monitor"
    return f"Display {info.chip.upper()}" if info.chip else "Wall panel"


class PanelConfigFlow(RemoteSteps, ReconfigureSteps, domain=DOMAIN):
    """Adds a panel of any kind."""

    VERSION = 1
    MINOR_VERSION = 2

    _suggested: Wiring

    @staticmethod
    @callback
    @override
    def async_get_options_flow(config_entry: ConfigEntry) -> PanelOptionsFlow:
        """Return the options flow."""
        return PanelOptionsFlow()

    @override
    async def async_step_user(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Ask what kind of panel it is, with the likeliest kind first."""
        if await async_has_free_device(self.hass):
            likeliest = PanelType.LINUX
        elif await async_suggest_chip(self.hass):
            likeliest = PanelType.LOCAL
        else:
            likeliest = PanelType.REMOTE
        return self.async_show_menu(
            step_id="user", menu_options=sorted(MENU, key=lambda kind: kind != likeliest)
        )

    async def async_step_linux(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Choose one of the backlights that Linux drives on this machine."""
        if user_input is None:
            return await self._async_show_devices({})
        if not (name := user_input.get(CONF_DEVICE)):
            return await self.async_step_user()
        try:
            device = await async_find_device(self.hass, name)
            info = await async_probe_device(self.hass, device, {})
        except PanelError as err:
            return await self._async_show_devices(user_input, err)
        unique_id = location.device_unique_id(info.device)
        await self.async_set_unique_id(unique_id, raise_on_progress=False)
        self._abort_if_unique_id_configured()
        self._title = self._async_unused_title(_device_title(info))
        self._data = {CONF_TYPE: PanelType.LINUX, CONF_DEVICE: info.device, CONF_CHIP: info.chip}
        problem = None
        if info.connector and info.highest == 1:
            problem = "no_ddc_bus" if device.bus is None else "no_ddc"
        options = options_of(info) | _without(user_input, CONF_DEVICE)
        return await self._async_create_local(options, problem)

    @callback
    def _async_unused_title(self, title: str) -> str:
        """Return a title, with a number after it if another panel has it already."""
        taken = {entry.title for entry in self._async_current_entries()}
        titles = chain([title], (f"{title} {number}" for number in count(2)))
        return next(candidate for candidate in titles if candidate not in taken)

    async def _async_create_local(
        self, options: Mapping[str, Any], description_key: str | None = None, overloads: str = ""
    ) -> ConfigFlowResult:
        """Add a local panel. A real one gets this machine's touchscreen and light sensor."""
        simulated = self._data[CONF_TYPE] == PanelType.SIMULATED
        sources = {} if simulated else await async_found_sources(self.hass)
        if not (simulated or description_key or CONF_TOUCH in sources):
            candidates = await self.hass.async_add_executor_job(possible_touchscreens)
            description_key = "possible_touch" if candidates else None
        self._abort_if_unique_id_configured()
        found = next_steps_key(
            touch=CONF_TOUCH in sources, light_sensor=CONF_LIGHT_SENSOR in sources
        )
        return self._async_create(
            {**options, **sources, **DEFAULT_OPTIONS},
            "simulated" if simulated else description_key or found,
            overloads,
        )

    async def async_step_local(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Find a chip on this machine that no kernel driver owns."""
        error = None
        if user_input is not None:
            if CONF_BUS not in user_input:
                return await self.async_step_user()
            try:
                place = location.from_form(user_input)
                await location.async_follow_adapters(self.hass)
                # An abandoned dialog must not block this chip, so the last step checks again.
                await self.async_set_unique_id(location.unique_id(place), raise_on_progress=False)
                self._abort_if_unique_id_configured()
                self._data, self._suggested = await async_probe_chip(self.hass, place)
            except PanelError as err:
                if err.message_key == "address_owned":
                    return await self._async_show_devices({CONF_DEVICE: err.details["device"]}, err)
                error = location.explain_address(err, user_input)
            else:
                self._title = location.title(self._data)
                return await self.async_step_wiring()
        adapters = await self.hass.async_add_executor_job(chip_adapters)
        if not adapters:
            error = BusError("no_i2c")
        values = user_input or await async_suggest_chip(self.hass)
        return self._async_show("local", flow_forms.location(adapters), values, error)

    async def async_step_simulated(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Choose a chip to simulate, or a plain display."""
        if user_input is None:
            return self._async_show("simulated", flow_forms.simulated_hardware(), {})
        if user_input[CONF_CHIP] == DISPLAY:
            return await self.async_step_display()
        chip = CHIPS[user_input[CONF_CHIP]]
        self._title = f"Simulated {chip.label}"
        self._data = {CONF_TYPE: PanelType.SIMULATED, CONF_CHIP: chip.name}
        self._suggested = usual_wiring(chip)
        return await self.async_step_wiring()

    async def async_step_display(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Add a simulated plain display, which has no wiring to ask about."""
        if user_input is None:
            fields = flow_forms.ON_WHILE_ASLEEP
            return self._async_show("display", fields, SUGGESTED_OPTIONS, last_step=True)
        self._title = "Simulated display"
        self._data = {CONF_TYPE: PanelType.SIMULATED, CONF_CHIP: DISPLAY}
        return await self._async_create_local(new_display_options() | user_input)

    async def async_step_wiring(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Ask what is connected to the chip, and for the limits of those parts."""
        chip = CHIPS[self._data[CONF_CHIP]]
        error = None
        if user_input is not None:
            try:
                forms.check_whole_numbers(user_input)
                info = Info(chip.name, from_options(chip, user_input))
            except PanelError as err:
                error = err
            else:
                return await self._async_create_local(
                    user_input, overloads=describe_overloads(info)
                )
        wiring = forms.wiring(chip, user_input or to_options(chip, self._suggested))
        return self._async_show(
            "wiring",
            flow_forms.ON_WHILE_ASLEEP | wiring.schema,
            user_input or SUGGESTED_OPTIONS,
            error,
            last_step=True,
            chip=chip.label,
        )

    @callback
    @override
    def async_remove(self) -> None:
        """Release a HWEN line that was raised for a dialog which has now been abandoned."""
        self.hass.async_create_task(location.async_release_line(self.hass, self._data))
