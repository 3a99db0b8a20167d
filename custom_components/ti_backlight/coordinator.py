"""The coordinator that polls a panel, and through which its entities hear of changes."""

from collections.abc import Awaitable, Mapping, Sequence
from datetime import timedelta
from typing import override

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import Context, Event, HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator, UpdateFailed

from .const import CONF_LUX_ENTITY, CONF_POLL_INTERVAL, DOMAIN, LOGGER
from .issues import StateIssues
from .lm36xx import Command, Panel, PanelError, RefusedError, State
from .lm36xx.model import DEFAULT_POLL_INTERVAL_S, Value, scaled
from .lm36xx.settings import NEED_LUX
from .lm36xx.units import split_unit
from .moving import async_find_renamed
from .panels import async_wake_entities, device_info
from .storage import PanelStore

type PanelConfigEntry = ConfigEntry[PanelCoordinator]

# The details of these errors are English words, which have no place in a translated message.
WITHOUT_ENGLISH = {"malformed": "not_understood", "unsupported": "not_supported"}
# These settings do nothing on a backlight that has one step.
NEED_DIMMING = NEED_LUX | {"dim_to_pct", "night_level_pct", "off_after_s"}


def _translated[E: HomeAssistantError](kind: type[E], error: PanelError) -> E:
    return kind(
        translation_domain=DOMAIN,
        translation_key=WITHOUT_ENGLISH.get(error.message_key, error.message_key),
        translation_placeholders=error.details,
    )


def _action_error(error: PanelError) -> HomeAssistantError:
    refused = isinstance(error, RefusedError)
    return _translated(ServiceValidationError if refused else HomeAssistantError, error)


def to_driver(value: float, factor: int = 1000) -> int:
    """Convert a user's number to the driver's unit, or refuse it."""
    try:
        return scaled(value, factor)
    except RefusedError as err:
        raise _action_error(err) from err


class PanelCoordinator(DataUpdateCoordinator[State]):
    """Polls one panel and pushes commands to it, be it local, simulated or remote."""

    config_entry: PanelConfigEntry

    def __init__(
        self, hass: HomeAssistant, entry: PanelConfigEntry, panel: Panel, store: PanelStore
    ) -> None:
        """Take charge of a panel, which is closed when the entry unloads."""
        seconds = entry.options.get(CONF_POLL_INTERVAL, DEFAULT_POLL_INTERVAL_S)
        super().__init__(
            hass,
            LOGGER,
            config_entry=entry,
            name=entry.title,
            update_interval=timedelta(seconds=seconds),
            always_update=False,
        )
        self.panel = panel
        self.device_info = device_info(entry, panel)
        self.has_lux = panel.features.light_sensor or CONF_LUX_ENTITY in entry.options
        self.last_lit: frozenset[int] = frozenset()  # The strings that a repair lights again.
        # The context of the running action, given to each entity that it changes.
        self.action_context: Context | None = None
        self.issues = StateIssues(
            hass, entry, touch=panel.features.touch, presence=bool(async_wake_entities(hass, entry))
        )
        self._store = store

    @property
    def settings(self) -> Mapping[str, Sequence[Value]]:
        """The settings that get an entity, and the values that each may take."""
        features = self.panel.features
        useless = set() if self.has_lux else set(NEED_LUX)
        if not features.dimmable:
            # A panel that has such an entity from an earlier release keeps it.
            useless |= NEED_DIMMING - self._settings_with_entities()
        return {name: values for name, values in features.settings.items() if name not in useless}

    def unique_id(self, key: str) -> str:
        """Return an entity's unique id. It holds the entry's, and not the bus, which can change."""
        return f"{self.config_entry.entry_id}_{key}"

    def _settings_with_entities(self) -> set[str]:
        registry, entry_id = er.async_get(self.hass), self.config_entry.entry_id
        known = {one.unique_id for one in er.async_entries_for_config_entry(registry, entry_id)}
        settings = self.panel.features.settings
        return {name for name in settings if self.unique_id(split_unit(name)[0]) in known}

    @callback
    def async_follow_panel(self) -> None:
        """Take every change from the panel from now on, whatever caused it."""
        self.panel.on_change = self._async_panel_changed
        self._async_panel_changed()

    async def async_send(self, command: Command, context: Context | None = None) -> None:
        """Return once the command is on the backlight."""
        await self.async_act(self.panel.send(command), context)

    async def async_act[T](self, call: Awaitable[T], context: Context | None) -> T:
        """Await a call of the panel for an action, whose errors Home Assistant can translate."""
        self.action_context = context
        try:
            return await call
        except PanelError as err:
            raise _action_error(err) from err
        finally:
            if self.action_context is context:
                self.action_context = None

    async def async_stop(self, _: Event) -> None:
        """Shut down with Home Assistant. No touch can wake the screen then, so it is left dim."""
        await self.panel.close(leave_visible=True)
        await self.async_shutdown()

    @override
    async def async_shutdown(self) -> None:
        """Close the panel, and store where it stands."""
        await super().async_shutdown()
        self.issues.async_shutdown()
        await self.panel.close()
        await self._store.async_flush(self.panel.saved)

    @override
    async def _async_update_data(self) -> State:
        try:
            return await self.panel.poll()
        except PanelError as err:
            entry = self.config_entry
            if err.reason == "no_device" and await async_find_renamed(
                self.hass, entry, self._store
            ):
                self.hass.config_entries.async_schedule_reload(entry.entry_id)
            raise _translated(UpdateFailed, err) from err

    @callback
    def _async_panel_changed(self) -> None:
        panel = self.panel
        self._store.async_delay_save(panel.saved)
        if panel.error:
            self.issues.async_set_outage(panel.error)
            self.async_set_update_error(_translated(UpdateFailed, panel.error))
            return
        assert panel.state
        self.last_lit = panel.state.lit or self.last_lit
        self.issues.async_update(panel.state)
        if not self.last_update_success:
            LOGGER.info("Fetching %s data recovered", self.name)
        elif panel.state.same_as(self.data):
            return
        # Not async_set_updated_data: that puts off the next poll, so a stream of commands
        # would keep the fault flags from ever being read.
        self.data, self.last_update_success = panel.state, True
        self.async_update_listeners()
