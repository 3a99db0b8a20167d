"""The coordinator, which polls a panel and passes its changes on to the entities."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine, Mapping, Sequence
from datetime import timedelta
import threading
from typing import Any, override

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import Context, Event, HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator, UpdateFailed

from .const import CONF_LUX_ENTITY, CONF_POLL_INTERVAL, DOMAIN, LOGGER
from .issue_monitor import IssueMonitor
from .lm36xx import BusError, Command, Panel, PanelError, RefusedError, State
from .lm36xx.model import DEFAULT_POLL_INTERVAL_S, Value, scaled
from .lm36xx.panel.calls import Call
from .lm36xx.settings import NEED_LUX
from .lm36xx.units import split_unit
from .moving import async_find_renamed
from .panels import device_info
from .storage import PanelStore

type PanelConfigEntry = ConfigEntry[PanelCoordinator]

# How long Home Assistant's start waits for a panel, so that start-up automations can use it.
START_GRACE_S = 1
# A backlight that has never answered is polled at least this often, since its screen may be dark.
FIRST_ANSWER_RETRY_S = 4

# These errors have English text in their details, so a message without details is shown instead.
TRANSLATABLE_MESSAGES = {"malformed": "not_understood", "unsupported": "not_supported"}
# These settings have no effect on a backlight that can only be on or off.
NEED_DIMMING = NEED_LUX | {"dim_to_pct", "night_level_pct", "off_after_s"}


def _translated[E: HomeAssistantError](kind: type[E], error: PanelError) -> E:
    return kind(
        translation_domain=DOMAIN,
        translation_key=TRANSLATABLE_MESSAGES.get(error.message_key, error.message_key),
        translation_placeholders=error.details,
    )


def _action_error(error: PanelError) -> HomeAssistantError:
    refused = isinstance(error, RefusedError)
    return _translated(ServiceValidationError if refused else HomeAssistantError, error)


def to_driver(value: float, factor: int = 1000) -> int:
    """Convert a user's number to the driver's unit, or raise ServiceValidationError."""
    try:
        return scaled(value, factor)
    except RefusedError as err:
        raise _action_error(err) from err


class PanelCoordinator(DataUpdateCoordinator[State | None]):
    """Polls one local, simulated or remote panel, and sends commands to it.

    `data` is None, and the entities are unavailable, until the panel has answered.
    """

    config_entry: PanelConfigEntry

    def __init__(
        self, hass: HomeAssistant, entry: PanelConfigEntry, panel: Panel, store: PanelStore
    ) -> None:
        """Take over a panel. The coordinator closes it when the entry unloads."""
        self._poll_interval_s = entry.options.get(CONF_POLL_INTERVAL, DEFAULT_POLL_INTERVAL_S)
        super().__init__(
            hass,
            LOGGER,
            config_entry=entry,
            name=entry.title,
            update_interval=timedelta(seconds=self._poll_interval_s),
            always_update=False,
        )
        self.last_update_success = False
        self.panel = panel
        self.device_info = device_info(entry, panel)
        self.has_lux = panel.features.light_sensor or CONF_LUX_ENTITY in entry.options
        # The strings that a repair lights again, for an agent that does not remember them.
        self.last_lit: frozenset[int] = frozenset()
        self._running: list[Context | None] = []  # The context of each call that has not ended.
        self.issues = IssueMonitor(hass, entry, panel)
        self._first_answer_jobs: list[Callable[[], Coroutine[Any, Any, None]]] = []
        self._unawaited: set[asyncio.Future[Any]] = set()  # The first poll, and room reports.
        self._store = store

    @property
    def action_context(self) -> Context | None:
        """The context to which a change is credited, if all running calls have the same one."""
        first = self._running[0] if self._running else None
        return first if all(context is first for context in self._running) else None

    @property
    def settings(self) -> Mapping[str, Sequence[Value]]:
        """The settings that get an entity, and the values that each may take."""
        features = self.panel.features
        useless = set() if self.has_lux else set(NEED_LUX)
        if not features.dimmable:
            # An entity that an earlier release created for such a setting is kept.
            useless |= NEED_DIMMING - self._settings_with_entities()
        return {name: values for name, values in features.settings.items() if name not in useless}

    def unique_id(self, key: str) -> str:
        """Return an entity's unique id. It is based on the entry's id, since a bus can change."""
        return f"{self.config_entry.entry_id}_{key}"

    def _settings_with_entities(self) -> set[str]:
        registry, entry_id = er.async_get(self.hass), self.config_entry.entry_id
        entities = er.async_entries_for_config_entry(registry, entry_id)
        known = {entity.unique_id for entity in entities}
        settings = self.panel.features.settings
        return {name for name in settings if self.unique_id(split_unit(name)[0]) in known}

    @callback
    def async_on_first_answer(self, job: Callable[[], Coroutine[Any, Any, None]]) -> None:
        """Have a job run once the panel has answered. Call this before `async_start`."""
        self._first_answer_jobs.append(job)

    @callback
    def async_start(self) -> None:
        """Follow every change of the panel from now on, and poll it in the background."""
        entry = self.config_entry
        self.issues.async_start()
        self.panel.on_change = self._async_panel_changed
        self._async_track(
            entry.async_create_background_task(
                self.hass, self.async_refresh(), f"{entry.title} first poll"
            )
        )

    async def async_wait_briefly(self) -> None:
        """Wait until the panel has answered and knows its room, or for START_GRACE_S."""

        async def settle() -> None:
            while self._unawaited:
                await asyncio.wait(self._unawaited)

        if self._unawaited:
            settled = threading.Event()
            task = self.config_entry.async_create_background_task(self.hass, settle(), "settle")
            task.add_done_callback(lambda _: settled.set())
            # A thread keeps the time, because a timer never fires in a test that freezes time.
            await self.hass.async_add_executor_job(settled.wait, START_GRACE_S)

    @callback
    def _async_track(self, future: asyncio.Future[Any]) -> None:
        if not future.done():
            self._unawaited.add(future)
            future.add_done_callback(self._unawaited.discard)

    async def async_send(self, command: Command, context: Context | None = None) -> None:
        """Send a command, and return once the backlight has carried it out."""
        await self.async_act(self.panel.send(command), context)

    async def async_act[T](self, call: Awaitable[T], context: Context | None) -> T:
        """Await a panel's call on behalf of an action, and translate its errors."""
        self._running.append(context)
        try:
            return await call
        except PanelError as err:
            raise _action_error(err) from err
        finally:
            self._running.remove(context)

    @callback
    def async_tell(self, call: Call) -> asyncio.Future[Any]:
        """Start a call that no action has caused. Its result need not be awaited."""

        def finish(future: asyncio.Future[Any]) -> None:
            self._running.remove(None)
            if not future.cancelled():
                future.exception()  # This marks an exception as retrieved.

        self._running.append(None)
        future = self.panel.call(call)
        future.add_done_callback(finish)
        self._async_track(future)
        return future

    async def async_stop(self, _: Event) -> None:
        """Stop with Home Assistant. A sleeping screen is left dim, as no touch could wake it."""
        await self.panel.close(leave_visible=True)
        await self.async_shutdown()

    @override
    async def async_shutdown(self) -> None:
        """Close the panel, and store its final state."""
        await super().async_shutdown()
        self.issues.async_stop()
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
            failure = _translated(UpdateFailed, err)
            if self.data is None and isinstance(err, BusError):
                failure.retry_after = min(FIRST_ANSWER_RETRY_S, self._poll_interval_s)
            raise failure from err

    @callback
    def _async_panel_changed(self) -> None:
        panel = self.panel
        self._store.async_delay_save(panel.saved)
        if panel.error:
            self._async_take_error(panel.error)
        else:
            assert panel.state
            self._async_take_state(panel.state)

    @callback
    def _async_take_error(self, error: PanelError) -> None:
        self.issues.async_set_outage(error)
        failure = _translated(UpdateFailed, error)
        if self.data is None and self.last_exception is None:
            # The base class logs a failure only if it follows a success.
            LOGGER.error("Error requesting %s data: %s", self.name, failure)
        self.async_set_update_error(failure)

    @callback
    def _async_take_state(self, state: State) -> None:
        self.last_lit = state.lit or self.last_lit
        self.issues.async_set_state(state)
        if self.last_update_success and state.same_as(self.data):
            return
        if self.last_exception and not self.last_update_success:
            LOGGER.info("Fetching %s data recovered", self.name)
        # async_set_updated_data would postpone the next poll, and a stream of commands would
        # then keep the fault flags from ever being read.
        self.data, self.last_update_success = state, True
        while self._first_answer_jobs:
            self.config_entry.async_create_task(self.hass, self._first_answer_jobs.pop(0)())
        self.async_update_listeners()
