"""Adding a panel, changing its options, and moving it to another bus."""

from collections.abc import Mapping
from typing import Any, override

from homeassistant.config_entries import (
    ConfigEntry,
    ConfigFlow,
    ConfigFlowResult,
    OptionsFlowWithReload,
)
from homeassistant.const import CONF_ADDRESS, CONF_ID, CONF_NAME, CONF_TYPE
from homeassistant.core import callback
from homeassistant.helpers.service_info.mqtt import MqttServiceInfo
import voluptuous as vol

from . import forms
from .const import (
    CONF_BUS,
    CONF_CHIP,
    CONF_INFO,
    CONF_POLL_INTERVAL,
    CONF_POWER_ON,
    DOMAIN,
    LOGGER,
    PanelType,
)
from .lm36xx import CHIPS, Features, I2CBus, PanelError, PowerOn, Wiring
from .lm36xx.bus import list_adapters, parse_address, parse_bus
from .lm36xx.mqtt import protocol
from .lm36xx.schema import parse, to_json
from .lm36xx.wiring import DEFAULT_POLL_INTERVAL_S, from_options, probe, to_options


def _shown(error: PanelError | None, **placeholders: str) -> dict[str, Any]:
    """Return the arguments that show an error, if there is one, in a form."""
    return {
        "errors": {"base": error.reason} if error else None,
        "description_placeholders": placeholders | (error.details if error else {}),
    }


def _local_data(chip: str, user_input: Mapping[str, Any]) -> dict[str, Any]:
    address = user_input.get(CONF_ADDRESS, "").strip()
    return {
        CONF_TYPE: PanelType.LOCAL,
        CONF_CHIP: chip,
        CONF_BUS: parse_bus(user_input[CONF_BUS]),
        CONF_ADDRESS: parse_address(address) if address else CHIPS[chip].address,
    }


def _local_id(data: Mapping[str, Any]) -> str:
    return f"i2c-{data[CONF_BUS]}-0x{data[CONF_ADDRESS]:02x}"


def _local_title(data: Mapping[str, Any]) -> str:
    return f"{CHIPS[data[CONF_CHIP]].label} on i2c-{data[CONF_BUS]}"


class PanelConfigFlow(ConfigFlow, domain=DOMAIN):
    """Adds a local, simulated or remote panel."""

    VERSION = 1

    _title: str
    _data: dict[str, Any]
    _suggested: Wiring
    _model: str

    @classmethod
    @callback
    @override
    def async_supports_options_flow(cls, config_entry: ConfigEntry) -> bool:
        """Offer no options for a remote panel, whose own file sets them."""
        return config_entry.data.get(CONF_TYPE) in (PanelType.LOCAL, PanelType.SIMULATED)

    @staticmethod
    @callback
    @override
    def async_get_options_flow(config_entry: ConfigEntry) -> PanelOptionsFlow:
        """Return the options flow."""
        return PanelOptionsFlow()

    @override
    async def async_step_user(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Ask where the chip is."""
        return self.async_show_menu(step_id="user", menu_options=["local", "simulated"])

    async def async_step_local(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Find a chip on this machine."""
        error = None
        if user_input is not None:
            try:
                self._data = _local_data(user_input[CONF_CHIP], user_input)
                # An abandoned dialog must not lock the chip. The last step checks again.
                await self.async_set_unique_id(_local_id(self._data), raise_on_progress=False)
                self._abort_if_unique_id_configured()
                self._suggested = await self._async_probe(self._data)
            except PanelError as err:
                error = err
            else:
                self._title = _local_title(self._data)
                return await self.async_step_wiring()
        schema = forms.location(await self.hass.async_add_executor_job(list_adapters), chip=True)
        return self.async_show_form(
            step_id="local",
            data_schema=self.add_suggested_values_to_schema(schema, user_input),
            **_shown(error),
        )

    async def async_step_simulated(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Choose a chip to simulate."""
        if user_input is None:
            return self.async_show_form(step_id="simulated", data_schema=vol.Schema(forms.CHIP))
        chip = CHIPS[user_input[CONF_CHIP]]
        self._title = f"Simulated {chip.label}"
        self._data = {CONF_TYPE: PanelType.SIMULATED, CONF_CHIP: chip.name}
        self._suggested = Wiring(strings=chip.all_strings)
        return await self.async_step_wiring()

    async def async_step_wiring(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Ask what is connected to the chip, and what it can take."""
        chip = CHIPS[self._data[CONF_CHIP]]
        error = None
        if user_input is not None:
            try:
                from_options(chip, user_input)
            except PanelError as err:
                error = err
            else:
                self._abort_if_unique_id_configured()
                usual = {
                    CONF_POLL_INTERVAL: DEFAULT_POLL_INTERVAL_S,
                    CONF_POWER_ON: PowerOn.RESTORE,
                }
                return self.async_create_entry(
                    title=self._title, data=self._data, options=user_input | usual
                )
        return self.async_show_form(
            step_id="wiring",
            data_schema=forms.wiring(chip, user_input or to_options(chip, self._suggested)),
            last_step=True,
            **_shown(error, chip=chip.label),
        )

    async def async_step_reconfigure(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Move a panel to another bus or address."""
        entry = self._get_reconfigure_entry()
        if entry.data[CONF_TYPE] != PanelType.LOCAL:
            return self.async_abort(reason="not_local")
        error = None
        if user_input is not None:
            try:
                data = _local_data(entry.data[CONF_CHIP], user_input)
                if _local_id(data) != entry.unique_id:
                    await self.async_set_unique_id(_local_id(data), raise_on_progress=False)
                    self._abort_if_unique_id_configured()
                await self._async_probe(data)
            except PanelError as err:
                error = err
            else:
                renamed = entry.title != _local_title(entry.data)
                return self.async_update_reload_and_abort(
                    entry,
                    unique_id=_local_id(data),
                    title=entry.title if renamed else _local_title(data),
                    data=data,
                )
        schema = forms.location(await self.hass.async_add_executor_job(list_adapters), chip=False)
        now = {
            CONF_BUS: str(entry.data[CONF_BUS]),
            CONF_ADDRESS: f"0x{entry.data[CONF_ADDRESS]:02x}",
        }
        return self.async_show_form(
            step_id="reconfigure",
            data_schema=self.add_suggested_values_to_schema(schema, user_input or now),
            **_shown(error),
        )

    @override
    async def async_step_mqtt(self, discovery_info: MqttServiceInfo) -> ConfigFlowResult:
        """Take a remote panel's announcement. One from a known panel brings its new wiring."""
        try:
            panel_id = parse(vol.Schema(protocol.PANEL_ID), discovery_info.topic.split("/")[1])
            message = protocol.decode(protocol.INFO_MESSAGE, discovery_info.payload)
            self._model = Features(message["info"]).model
        except PanelError as err:
            if discovery_info.payload:
                LOGGER.warning("Ignoring the panel at %r: %s", discovery_info.topic, err)
            return self.async_abort(reason="invalid_discovery_info")
        self._title = message["name"]
        self._data = {
            CONF_TYPE: PanelType.REMOTE,
            CONF_ID: panel_id,
            CONF_INFO: to_json(message["info"]),
        }
        await self.async_set_unique_id(f"mqtt-{panel_id}", raise_on_progress=False)
        self._abort_if_unique_id_configured(updates=self._data)
        # An earlier offer that is still open may hold wiring that has changed since.
        for flow in self._async_in_progress(match_context={"unique_id": self.unique_id}):
            self.hass.config_entries.flow.async_abort(flow["flow_id"])
        self.context["title_placeholders"] = {CONF_NAME: self._title}
        return await self.async_step_confirm()

    async def async_step_confirm(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Confirm a remote panel."""
        if user_input is not None:
            return self.async_create_entry(title=self._title, data=self._data)
        self._set_confirm_only()
        # The description is Markdown, so it has the id and not the name, which is free text.
        return self.async_show_form(
            step_id="confirm",
            description_placeholders={CONF_ID: self._data[CONF_ID], CONF_CHIP: self._model},
        )

    async def _async_probe(self, data: Mapping[str, Any]) -> Wiring:
        bus = I2CBus(data[CONF_BUS], data[CONF_ADDRESS])
        return await self.hass.async_add_executor_job(probe, CHIPS[data[CONF_CHIP]], bus)


class PanelOptionsFlow(OptionsFlowWithReload):
    """Changes the wiring, the limits and the habits of a panel."""

    async def async_step_init(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Show all options in one form."""
        chip = CHIPS[self.config_entry.data[CONF_CHIP]]
        error = None
        if user_input is not None:
            try:
                from_options(chip, user_input)
            except PanelError as err:
                error = err
            else:
                return self.async_create_entry(data=user_input)
        return self.async_show_form(
            step_id="init",
            data_schema=forms.options(chip, user_input or self.config_entry.options),
            **_shown(error),
        )
