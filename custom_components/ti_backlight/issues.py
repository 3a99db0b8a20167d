"""Repairs that tell of a protective shutdown or an unusable stored state."""

from collections.abc import Mapping

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir

from .const import DOMAIN
from .lm36xx import Output


@callback
def async_raise_issue(
    hass: HomeAssistant, entry: ConfigEntry, key: str, severity: ir.IssueSeverity
) -> None:
    """Raise the repair with this translation key for a panel."""
    ir.async_create_issue(
        hass,
        DOMAIN,
        f"{entry.entry_id}_{key}",
        is_fixable=False,
        severity=severity,
        translation_key=key,
        translation_placeholders={"name": entry.title},
    )


@callback
def async_clear_issues(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Delete every repair of a panel."""
    for domain, issue_id in list(ir.async_get(hass).issues):
        if domain == DOMAIN and issue_id.startswith(entry.entry_id):
            ir.async_delete_issue(hass, DOMAIN, issue_id)


class ShutdownIssues:
    """Keeps one repair for each fault that holds an output off."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        """Start with none."""
        self._hass = hass
        self._entry = entry
        self._raised: set[str] = set()

    @callback
    def async_update(self, shutdowns: Mapping[Output, str]) -> None:
        """Raise the repairs that are new, and delete those that are over."""
        keys = {f"shutdown_{cause}" for cause in shutdowns.values()}
        for key in keys - self._raised:
            async_raise_issue(self._hass, self._entry, key, ir.IssueSeverity.ERROR)
        for key in self._raised - keys:
            ir.async_delete_issue(self._hass, DOMAIN, f"{self._entry.entry_id}_{key}")
        self._raised = keys
