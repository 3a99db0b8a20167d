"""The repairs of a panel: raising them, and clearing each when its cause is gone."""

import re

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_TYPE
from homeassistant.core import CALLBACK_TYPE, HassJob, HomeAssistant, callback
from homeassistant.helpers import device_registry as dr, issue_registry as ir
from homeassistant.helpers.event import async_call_later, async_track_device_registry_updated_event

from .const import DOMAIN, PanelType
from .lm36xx import LinkError, PanelError, State
from .lm36xx.backlights.watch import WATCH_FAILED
from .lm36xx.model import (
    BIAS_LEFT_OFF,
    CHIP_DISABLED,
    DESKTOP_BLANKS,
    REPAIRS,
    STATE_NOT_SAVED,
    STORED_STATE,
    UNSTABLE_SUPPLY,
    Stage,
)

ENTITY_MISSING = "entity_missing"
NOTHING_WAKES = "nothing_wakes"
UNREACHABLE = "unreachable"
TOUCH_PROBLEMS = frozenset({"touch_missing", "touch_permission"})
LIGHT_SENSOR_PROBLEMS = frozenset(
    {"light_sensor_failing", "light_sensor_missing", "light_sensor_permission"}
)
# What a panel can ask its owner to mend. A newer agent may know more, for which we have no words.
WARNINGS = REPAIRS | TOUCH_PROBLEMS | LIGHT_SENSOR_PROBLEMS | {WATCH_FAILED}
# A bus that fails for a moment is not worth a repair.
UNREACHABLE_AFTER_S = 30
# The faults that can take the picture away. Their repairs can bring it back.
FIXABLE_CAUSES = (
    "thermal_shutdown",
    "backlight_ovp",
    "backlight_ocp",
    "led_open",
    "vpos_short",
    "vneg_short",
)
FIXABLE = frozenset({UNSTABLE_SUPPLY, *(f"shutdown_{cause}" for cause in FIXABLE_CAUSES)})


@callback
def async_raise_issue(
    hass: HomeAssistant, entry: ConfigEntry, key: str, severity: ir.IssueSeverity, **details: str
) -> None:
    """Raise the repair with this translation key for a panel, under the user's name for it."""
    devices = dr.async_entries_for_config_entry(dr.async_get(hass), entry.entry_id)
    name = next((device.name_by_user for device in devices), None) or entry.title
    ir.async_create_issue(
        hass,
        DOMAIN,
        f"{entry.entry_id}_{key}",
        data={"entry_id": entry.entry_id},
        is_fixable=key in FIXABLE,
        severity=severity,
        translation_key=key,
        translation_placeholders={"name": name, **details},
    )


@callback
def async_delete_issue(hass: HomeAssistant, entry: ConfigEntry, key: str) -> None:
    """Delete a panel's repair with this translation key, if it has one."""
    ir.async_delete_issue(hass, DOMAIN, f"{entry.entry_id}_{key}")


@callback
def async_clear_issues(
    hass: HomeAssistant, entry: ConfigEntry, keep: frozenset[str] = frozenset()
) -> None:
    """Delete a panel's repairs, but for those with these keys."""
    prefix = f"{entry.entry_id}_"
    for domain, issue_id in list(ir.async_get(hass).issues):
        if domain == DOMAIN and issue_id.startswith(prefix) and issue_id[len(prefix) :] not in keep:
            ir.async_delete_issue(hass, DOMAIN, issue_id)


@callback
def async_report_missing(hass: HomeAssistant, entry: ConfigEntry, entity_ids: list[str]) -> None:
    """Raise the repair for entities in a panel's options that are gone, or end it if none is."""
    if entity_ids:
        listed = ", ".join(f"`{one}`" for one in entity_ids)
        async_raise_issue(hass, entry, ENTITY_MISSING, ir.IssueSeverity.WARNING, entities=listed)
    else:
        async_delete_issue(hass, entry, ENTITY_MISSING)


def _as_plain_text(text: str) -> str:
    """Return a text that Markdown shows as it is. It may come from another machine."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(text.split()))


class StateIssues:
    """Keeps the repairs that a panel's state calls for.

    They outlast a reload, so that one which the user has ignored stays ignored.
    """

    def __init__(
        self, hass: HomeAssistant, entry: ConfigEntry, *, touch: bool | None, presence: bool
    ) -> None:
        """Take what can wake the panel. An old agent does not tell whether a touch can."""
        self._hass = hass
        self._entry = entry
        self._touch = touch
        self._presence = presence
        self._raised: dict[str, ir.IssueSeverity] | None = None
        self._not_from_state = {ENTITY_MISSING}
        if entry.data[CONF_TYPE] != PanelType.REMOTE:  # Then we do the storing.
            self._not_from_state |= {STORED_STATE, STATE_NOT_SAVED}
        self._outage: str | None = None
        self._cancel_wait: CALLBACK_TYPE = lambda: None

    @callback
    def async_update(self, state: State) -> None:
        """Raise the repairs that are new, and delete those that are over."""
        self.async_set_outage(None)
        errors = [f"shutdown_{cause}" for cause in state.shutdowns.values()]
        if state.faults & {UNSTABLE_SUPPLY, BIAS_LEFT_OFF}:
            errors.append(UNSTABLE_SUPPLY)
        if CHIP_DISABLED in state.faults:
            errors.append(CHIP_DISABLED)
        warnings = [*(state.source_problems | state.repairs) & WARNINGS]
        if self._nothing_wakes(state):
            warnings.append(NOTHING_WAKES)
        wanted = dict.fromkeys(errors, ir.IssueSeverity.ERROR)
        wanted |= dict.fromkeys(warnings, ir.IssueSeverity.WARNING)
        if wanted != self._raised:
            self._raised = wanted
            async_clear_issues(self._hass, self._entry, frozenset({*self._not_from_state, *wanted}))
            self._async_raise_all()

    @callback
    def async_set_outage(self, error: PanelError | None) -> None:
        """Tell why the backlight is out of reach, if it stays so. Its entities cannot."""
        outage = str(error) if error and not isinstance(error, LinkError) else None
        if outage == self._outage:
            return
        self._outage = outage
        self._cancel_wait()
        async_delete_issue(self._hass, self._entry, UNREACHABLE)
        if outage:
            job = HassJob(self._async_raise_outage, cancel_on_shutdown=True)
            self._cancel_wait = async_call_later(self._hass, UNREACHABLE_AFTER_S, job)

    @callback
    def async_shutdown(self) -> None:
        """Raise no more repairs."""
        self._cancel_wait()

    @callback
    def async_follow_name(self) -> None:
        """Give the repairs the device's new name whenever the user changes it."""
        devices = dr.async_entries_for_config_entry(dr.async_get(self._hass), self._entry.entry_id)
        ids = [device.id for device in devices]
        self._entry.async_on_unload(
            async_track_device_registry_updated_event(self._hass, ids, self._async_raise_all)
        )

    @callback
    def _async_raise_all(self, _: object = None) -> None:
        for key, severity in (self._raised or {}).items():
            async_raise_issue(self._hass, self._entry, key, severity)

    @callback
    def _async_raise_outage(self, _: object) -> None:
        assert self._outage
        cause = _as_plain_text(self._outage)
        async_raise_issue(self._hass, self._entry, UNREACHABLE, ir.IssueSeverity.ERROR, cause=cause)

    def _nothing_wakes(self, state: State) -> bool:
        deaf = self._touch is False or bool(state.source_problems & TOUCH_PROBLEMS)
        put_to_sleep = state.screen is Stage.ASLEEP and DESKTOP_BLANKS not in state.repairs
        sleeps = bool(state.settings.get("auto_sleep") and state.settings.get("off_after_s"))
        return (sleeps or put_to_sleep) and deaf and not self._presence
