"""Adding a panel, and moving it to another bus or device."""

from collections.abc import Mapping
from itertools import chain, count
from typing import Any, Self, override

from homeassistant.config_entries import (
    SOURCE_MQTT,
    SOURCE_RECONFIGURE,
    ConfigEntry,
    ConfigFlow,
    ConfigFlowResult,
)
from homeassistant.const import CONF_ADDRESS, CONF_DEVICE, CONF_ID, CONF_NAME, CONF_TYPE
from homeassistant.core import callback
from homeassistant.helpers.service_info.mqtt import MqttServiceInfo
import voluptuous as vol

from . import flow_forms, forms, location
from .announcements import announced, async_store_announced
from .const import (
    CONF_AGENT,
    CONF_BUS,
    CONF_CHIP,
    CONF_ENABLE_GPIO,
    CONF_INFO,
    CONF_LIGHT_SENSOR,
    CONF_ON_WHILE_ASLEEP,
    CONF_POLL_INTERVAL,
    CONF_POWER_ON,
    CONF_SWAP,
    CONF_TOUCH,
    DOMAIN,
    PanelType,
)
from .download import async_install_line
from .issues import LED_OVERLOAD, describe_overloads
from .lm36xx import CHIPS, BusError, Info, LinkError, LinuxInfo, PanelError, PowerOn, Wiring
from .lm36xx.backlights.device_options import options_of
from .lm36xx.formats.models import INFO
from .lm36xx.formats.options import SUGGESTED
from .lm36xx.model import DEFAULT_POLL_INTERVAL_S
from .lm36xx.ti.discovery import chip_adapters
from .lm36xx.ti.wiring import from_options, to_options, usual_wiring
from .moving import async_change_device, async_move_panel
from .options_flow import PanelOptionsFlow
from .panels import async_import_remote
from .probes import (
    async_find_device,
    async_found_sources,
    async_has_free_device,
    async_list_devices,
    async_probe_chip,
    async_probe_device,
    async_suggest_chip,
    async_taken_devices,
)
from .simulation import DISPLAY, new_display_options

DEFAULT_OPTIONS = {CONF_POLL_INTERVAL: DEFAULT_POLL_INTERVAL_S, CONF_POWER_ON: PowerOn.RESTORE}
# What the forms for a new panel fill in. An answer that leaves one out does not get it.
SUGGESTED_OPTIONS = {**SUGGESTED, CONF_ON_WHILE_ASLEEP: True}
MENU = (PanelType.REMOTE, PanelType.LINUX, PanelType.LOCAL, PanelType.SIMULATED)


def _remote_id(data: Mapping[str, Any]) -> str:
    return f"mqtt-{data[CONF_ID]}"


def _without(values: Mapping[str, Any], key: str) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name != key}


def _device_title(info: LinuxInfo) -> str:
    """Return a name that a person would give it. Linux's own, such as 10-0045, tells nothing."""
    if info.connector:
        return f"{info.connector.partition('-')[0]} monitor"
    return f"Display {info.chip.upper()}" if info.chip else "Wall panel"


def _next_steps_key(*, touch: bool, light_sensor: bool) -> str:
    """Return the key of the text that says what a new panel has, and what to turn on next."""
    if touch:
        return "touch_and_light_sensor" if light_sensor else "touch"
    return "light_sensor" if light_sensor else "no_sources"


class PanelConfigFlow(ConfigFlow, domain=DOMAIN):
    """Adds a panel of any kind."""

    VERSION = 1
    MINOR_VERSION = 2

    _title: str
    _data: Mapping[str, Any] = {}
    _suggested: Wiring
    _new_panels: Mapping[str, Mapping[str, Any]]  # The entry data of each, by its id.

    @staticmethod
    @callback
    @override
    def async_get_options_flow(config_entry: ConfigEntry) -> PanelOptionsFlow:
        """Return the options flow."""
        return PanelOptionsFlow()

    @override
    async def async_step_user(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Ask what kind of panel it is, and lead with the likeliest."""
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
        silent = info.connector and info.highest == 1
        options = options_of(info) | _without(user_input, CONF_DEVICE)
        return await self._async_create_local(options, "no_ddc" if silent else None)

    @callback
    def _async_unused_title(self, title: str) -> str:
        """Return a title, with a number after it if another panel has it already."""
        taken = {entry.title for entry in self._async_current_entries()}
        titles = chain([title], (f"{title} {number}" for number in count(2)))
        return next(candidate for candidate in titles if candidate not in taken)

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

    async def _async_create_local(
        self, options: Mapping[str, Any], description_key: str | None = None, overloads: str = ""
    ) -> ConfigFlowResult:
        """Add a panel of this machine. A real one gets the touchscreen and the light sensor."""
        simulated = self._data[CONF_TYPE] == PanelType.SIMULATED
        sources = {} if simulated else await async_found_sources(self.hass)
        self._abort_if_unique_id_configured()
        found = _next_steps_key(
            touch=CONF_TOUCH in sources, light_sensor=CONF_LIGHT_SENSOR in sources
        )
        return self._async_create(
            {**options, **sources, **DEFAULT_OPTIONS},
            "simulated" if simulated else description_key or found,
            overloads,
        )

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

    async def async_step_local(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Find a chip on this machine that no kernel driver owns."""
        error = None
        if user_input is not None:
            if CONF_BUS not in user_input:
                return await self.async_step_user()
            try:
                place = location.from_form(user_input)
                await location.async_follow_adapters(self.hass)
                # An abandoned dialog must not lock the chip. The last step checks again.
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

    async def async_step_remote(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Give the line that installs the agent on another machine, and then look for it."""
        if not self.hass.config_entries.async_loaded_entries("mqtt"):
            return self.async_abort(reason="no_mqtt")
        if user_input is None:
            return await self._async_show_install_line()
        # MQTT knows our topic only if this integration was installed before MQTT was set up.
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
        """Ask what is connected to the chip, and what it can take."""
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

    async def async_step_reconfigure(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Move a panel, trade places with another, or correct its chip within the family."""
        entry = self._get_reconfigure_entry()
        if entry.data[CONF_TYPE] == PanelType.LINUX:
            return await self.async_step_change_device()
        if entry.data[CONF_TYPE] == PanelType.SIMULATED:
            return self.async_abort(reason="simulated")
        if entry.data[CONF_TYPE] == PanelType.REMOTE:
            return self.async_abort(reason="not_local")
        on_a_bus = await location.async_follow_adapters(self.hass)
        others = [one for one in location.async_local_entries(self.hass) if one is not entry]
        error, values = None, user_input or location.to_form(entry.data)
        if user_input is not None:
            try:
                place = location.from_form(user_input)
                other = next(
                    (one for one in others if one.unique_id == location.unique_id(place)), None
                )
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
        """Give a panel another of the backlights that Linux drives."""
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

    @callback
    @override
    def async_remove(self) -> None:
        """Let go of a HWEN line that an abandoned dialog has raised."""
        self.hass.async_create_task(location.async_release_line(self.hass, self._data))

    @override
    async def async_step_mqtt(self, discovery_info: MqttServiceInfo) -> ConfigFlowResult:
        """Take a remote panel's announcement. One from a known panel brings its changes."""
        if (data := announced(discovery_info.topic, discovery_info.payload)) is None:
            return self.async_abort(reason="invalid_discovery_info")
        self._data = data
        entry = await self.async_set_unique_id(_remote_id(data), raise_on_progress=False)
        if entry:  # One that is running hears this too, and reloads by itself.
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
            # The name is free text, so it is for the title alone. The description is Markdown.
            return self._async_show(
                "confirm",
                flow_forms.ON_WHILE_ASLEEP,
                SUGGESTED_OPTIONS,
                id=self._data[CONF_ID],
                name=name,
            )
        found = "old_agent"
        if agent and agent.get(CONF_TOUCH) is not None:
            found = _next_steps_key(touch=agent[CONF_TOUCH], light_sensor=agent[CONF_LIGHT_SENSOR])
        self._title = name
        return self._async_create(
            user_input, found, describe_overloads(INFO(self._data[CONF_INFO]))
        )
