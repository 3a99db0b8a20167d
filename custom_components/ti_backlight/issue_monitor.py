"""Deciding which repairs a running panel needs, from its state and from its outages."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from homeassistant.config_entries import SIGNAL_CONFIG_ENTRY_CHANGED, ConfigEntry
from homeassistant.const import CONF_TYPE
from homeassistant.core import CALLBACK_TYPE, HassJob, HomeAssistant, callback
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.dispatcher import async_dispatcher_connect
from homeassistant.helpers.event import async_call_later, async_track_device_registry_updated_event
from homeassistant.helpers.issue_registry import IssueEntry, IssueSeverity

from .const import PanelType
from .dark_repairs import advice, remedies, without_general
from .issues import (
    ENTITY_MISSING,
    LED_OVERLOAD,
    NOTHING_WAKES,
    OFFLINE,
    TOUCH_PROBLEMS,
    UNREACHABLE,
    WARNINGS,
    as_plain_text,
    async_delete_issue,
    async_get_issues,
    async_raise_issue,
    async_rename_issues,
    describe_overloads,
)
from .lm36xx import LinuxInfo, Panel, PanelError, State
from .lm36xx.model import (
    BIAS_LEFT_OFF,
    CHIP_DISABLED,
    DESKTOP_BLANKS,
    GIVEN_UP,
    STATE_NOT_SAVED,
    STORED_STATE,
    UNSTABLE_SUPPLY,
    Stage,
)
from .panels import async_wake_entities

# How long an outage lasts before it gets a repair. A panel or a broker may take minutes to reboot.
OUTAGE_AFTER_S = {UNREACHABLE: 30, OFFLINE: 300}
# How long all wake entities may be unavailable before they no longer count as a wake source.
WAKE_ENTITIES_GONE_AFTER_S = 300


class Repair(NamedTuple):
    """How a repair is shown."""

    severity: IssueSeverity
    details: Mapping[str, str] = {}


class Countdown:
    """Tells when a condition has been true for some time without a break."""

    def __init__(self, hass: HomeAssistant, seconds: float, on_expiry: Callable[[], None]) -> None:
        """Start with a condition that is false."""
        self.expired = False
        self._hass = hass
        self._seconds = seconds
        self._on_expiry = on_expiry
        self._cancel: CALLBACK_TYPE | None = None

    @callback
    def async_set(self, condition: bool) -> None:
        """Start counting when the condition becomes true, and reset when it becomes false."""
        if condition and not self._cancel:
            job = HassJob(self._async_expire, cancel_on_shutdown=True)
            self._cancel = async_call_later(self._hass, self._seconds, job)
        elif self._cancel and not condition:
            self._cancel()
            self._cancel, self.expired = None, False

    @callback
    def _async_expire(self, _: object) -> None:
        self.expired = True
        self._on_expiry()


class IssueMonitor:
    """Raises a panel's repairs, and deletes each one when its cause is gone.

    Repairs are not deleted at a reload, so that one which the user has ignored stays ignored.
    """

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, panel: Panel) -> None:
        """Prepare, without changing any repair."""
        self._hass = hass
        self._entry = entry
        self._features = panel.features
        self._info = panel.info
        self._overloads = describe_overloads(panel.info)
        self._is_remote = entry.data[CONF_TYPE] == PanelType.REMOTE
        self._has_wake_entities = bool(async_wake_entities(hass, entry))
        # The room and the store raise these themselves. An agent reports on its own storage.
        self._raised_elsewhere = {ENTITY_MISSING}
        if not self._is_remote:
            self._raised_elsewhere |= {STORED_STATE, STATE_NOT_SAVED}
        self._state: State | None = None  # None while the panel does not answer.
        self._published: dict[str, Repair] | None = None  # What `_state` last called for.
        self._error: PanelError | None = None
        self._outages = {
            key: Countdown(hass, seconds, self._async_publish)
            for key, seconds in OUTAGE_AFTER_S.items()
        }
        self._wake_entities_gone = Countdown(hass, WAKE_ENTITIES_GONE_AFTER_S, self._async_publish)
        self._unsubscribes: list[CALLBACK_TYPE] = []

    @callback
    def async_start(self) -> None:
        """Start timing the wait for the panel's first answer, and follow the panel's name."""
        self._async_time_outage(OFFLINE if self._is_remote else UNREACHABLE)
        devices = dr.async_entries_for_config_entry(dr.async_get(self._hass), self._entry.entry_id)
        device_ids = [device.id for device in devices]
        self._unsubscribes = [
            async_track_device_registry_updated_event(self._hass, device_ids, self._async_rename),
            async_dispatcher_connect(self._hass, SIGNAL_CONFIG_ENTRY_CHANGED, self._async_rename),
        ]

    @callback
    def async_stop(self) -> None:
        """Stop all timers and listeners. The repairs stay as they are."""
        self._async_time_outage(None)
        self._wake_entities_gone.async_set(False)
        while self._unsubscribes:
            self._unsubscribes.pop()()

    @callback
    def async_set_state(self, state: State) -> None:
        """Take the state of a panel that answers."""
        self._state, self._error = state, None
        self._async_time_outage(None)
        self._async_publish()

    @callback
    def async_set_outage(self, error: PanelError) -> None:
        """Take the reason why a panel does not answer. Its entities cannot show that."""
        self._state, self._published, self._error = None, None, error
        self._async_time_outage(_outage_key(error))
        self._async_publish()

    @callback
    def async_set_wake_entity_usable(self, usable: bool) -> None:
        """Take whether at least one of the panel's wake entities has a known state."""
        if self._unsubscribes:  # It is running.
            self._wake_entities_gone.async_set(self._has_wake_entities and not usable)
            self._async_publish()

    @callback
    def _async_rename(self, *_: object) -> None:
        async_rename_issues(self._hass, self._entry)

    @callback
    def _async_time_outage(self, current: str | None) -> None:
        for key, countdown in self._outages.items():
            countdown.async_set(key == current)

    @callback
    def _async_publish(self) -> None:
        if self._state:
            self._async_publish_state(self._state)
        elif self._error:
            self._async_publish_outage(self._error)

    @callback
    def _async_publish_state(self, state: State) -> None:
        wanted = self._repairs_for(state)
        if wanted == self._published:
            return
        self._published = wanted
        for key in self._own_issues().keys() - wanted.keys():
            async_delete_issue(self._hass, self._entry, key)
        for key, repair in wanted.items():
            async_raise_issue(self._hass, self._entry, key, repair.severity, **repair.details)

    @callback
    def _async_publish_outage(self, error: PanelError) -> None:
        """Raise the outage's repair once it is due, in place of those that may be out of date."""
        current, issues = _outage_key(error), self._own_issues()
        earlier = issues.pop(current, None)
        is_due = self._outages[current].expired or bool(earlier and earlier.active)
        for key, issue in issues.items():
            # An ignored repair is not shown, and deleting it would make it come back unignored.
            if key in self._outages or (is_due and not issue.dismissed_version):
                async_delete_issue(self._hass, self._entry, key)
        if is_due:
            cause = as_plain_text(str(error))
            async_raise_issue(self._hass, self._entry, current, IssueSeverity.ERROR, cause=cause)

    def _own_issues(self) -> dict[str, IssueEntry]:
        issues = async_get_issues(self._hass, self._entry)
        return {key: issue for key, issue in issues.items() if key not in self._raised_elsewhere}

    def _repairs_for(self, state: State) -> dict[str, Repair]:
        errors = [f"shutdown_{cause}" for cause in state.shutdowns.values()]
        if state.faults & {UNSTABLE_SUPPLY, BIAS_LEFT_OFF}:
            errors.append(UNSTABLE_SUPPLY)
        if CHIP_DISABLED in state.faults:
            errors.append(CHIP_DISABLED)
        warnings = [*(state.source_problems | without_general(state.repairs)) & WARNINGS]
        if self._nothing_wakes(state):
            warnings.append(NOTHING_WAKES)
        repairs = dict.fromkeys(errors, Repair(IssueSeverity.ERROR))
        repairs |= dict.fromkeys(warnings, Repair(IssueSeverity.WARNING))
        for key in warnings:
            if key in GIVEN_UP and isinstance(self._info, LinuxInfo):
                listed = remedies(key, self._info, remote=self._is_remote, desktop=state.desktop)
                repairs[key] = Repair(IssueSeverity.WARNING, {"remedies": listed})
            elif text := advice(key, self._info, state.desktop):
                repairs[key] = Repair(IssueSeverity.WARNING, {"advice": text})
        if self._overloads:
            repairs[LED_OVERLOAD] = Repair(IssueSeverity.WARNING, {"overloads": self._overloads})
        return repairs

    def _nothing_wakes(self, state: State) -> bool:
        # An agent of release 0.2 does not say whether it has a touchscreen, and is trusted to.
        no_touch = self._features.touch is False or bool(state.source_problems & TOUCH_PROBLEMS)
        no_presence = not self._has_wake_entities or self._wake_entities_gone.expired
        is_asleep = state.screen is Stage.ASLEEP and DESKTOP_BLANKS not in state.repairs
        will_sleep = bool(state.settings.get("auto_sleep") and state.settings.get("off_after_s"))
        return (is_asleep or will_sleep) and no_touch and no_presence


def _outage_key(error: PanelError) -> str:
    """Return the key of the repair for an outage."""
    return OFFLINE if error.reason in ("offline", "no_broker") else UNREACHABLE
