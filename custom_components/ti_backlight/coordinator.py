"""The coordinator that polls a panel, and through which its entities hear of changes."""

from datetime import timedelta
from typing import override

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator, UpdateFailed

from .const import CONF_POLL_INTERVAL, DOMAIN, LOGGER
from .issues import ShutdownIssues
from .lm36xx import Command, Panel, PanelError, RefusedError, State
from .lm36xx.model import scaled
from .lm36xx.wiring import DEFAULT_POLL_INTERVAL_S
from .storage import PanelStore

type PanelConfigEntry = ConfigEntry[PanelCoordinator]


def _translated[E: HomeAssistantError](kind: type[E], error: PanelError) -> E:
    return kind(
        translation_domain=DOMAIN,
        translation_key=error.message_key,
        translation_placeholders=error.details,
    )


class _TranslatedErrors:
    """Turns the driver's errors into those of a Home Assistant action.

    A class, because a @contextmanager's generator is a measurable part of a dimmer's latency.
    """

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, RefusedError):
            raise _translated(ServiceValidationError, error) from error
        if isinstance(error, PanelError):
            raise _translated(HomeAssistantError, error) from error


translated_errors = _TranslatedErrors()


def to_driver(value: float, factor: int = 1000) -> int:
    """Convert a user's number to the driver's unit, or refuse it."""
    with translated_errors:
        return scaled(value, factor)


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
        self._store = store
        self._issues = ShutdownIssues(hass, entry)

    @callback
    def async_follow_panel(self) -> None:
        """Take every change from the panel from now on, whatever caused it."""
        self.panel.on_change = self._async_panel_changed
        self._async_panel_changed()

    async def async_send(self, command: Command) -> None:
        """Return once the command is on the chip."""
        with translated_errors:
            await self.panel.send(command)

    @override
    async def async_shutdown(self) -> None:
        """Close the panel, and store where it stands."""
        await super().async_shutdown()
        await self.panel.close()
        self._issues.async_update({})
        await self._store.async_flush(self.panel.saved)

    @override
    async def _async_update_data(self) -> State:
        try:
            return await self.panel.poll()
        except PanelError as err:
            raise _translated(UpdateFailed, err) from err

    @callback
    def _async_panel_changed(self) -> None:
        panel = self.panel
        self._store.async_delay_save(panel.saved)
        if panel.error:
            self.async_set_update_error(_translated(UpdateFailed, panel.error))
            return
        assert panel.state
        self._issues.async_update(panel.state.shutdowns)
        if not self.last_update_success:
            LOGGER.info("Fetching %s data recovered", self.name)
        elif panel.state == self.data:
            return
        # Not async_set_updated_data: that puts off the next poll, so a stream of commands
        # would keep the fault flags from ever being read.
        self.data, self.last_update_success = panel.state, True
        self.async_update_listeners()
