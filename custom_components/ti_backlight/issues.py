"""The repairs of a panel: for a shutdown, a weak supply, a missing source or a bad stored state."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import device_registry as dr, issue_registry as ir
from homeassistant.helpers.event import async_track_device_registry_updated_event

from .const import DOMAIN
from .lm36xx import State
from .lm36xx.model import BIAS_LEFT_OFF, UNSTABLE_SUPPLY

STORED_STATE = "stored_state"
ENTITY_MISSING = "entity_missing"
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
        ir.async_delete_issue(hass, DOMAIN, f"{entry.entry_id}_{ENTITY_MISSING}")


class StateIssues:
    """Keeps the repairs that a panel's state calls for.

    They outlast a reload, so that one which the user has ignored stays ignored.
    """

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        """Start without knowing which there are."""
        self._hass = hass
        self._entry = entry
        self._raised: dict[str, ir.IssueSeverity] | None = None

    @callback
    def async_update(self, state: State) -> None:
        """Raise the repairs that are new, and delete those that are over."""
        errors = [f"shutdown_{cause}" for cause in state.shutdowns.values()]
        if state.faults & {UNSTABLE_SUPPLY, BIAS_LEFT_OFF}:
            errors.append(UNSTABLE_SUPPLY)
        wanted = dict.fromkeys(errors, ir.IssueSeverity.ERROR)
        wanted |= dict.fromkeys(state.source_problems, ir.IssueSeverity.WARNING)
        if wanted != self._raised:
            self._raised = wanted
            keep = frozenset({STORED_STATE, ENTITY_MISSING, *wanted})
            async_clear_issues(self._hass, self._entry, keep)
            self._async_raise_all()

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
