"""The repairs of a panel: their keys, and their entries in Home Assistant's issue registry."""

import re

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import device_registry as dr, issue_registry as ir

from .const import DOMAIN
from .lm36xx import CHIPS, Info
from .lm36xx.backlights.watch import WATCH_FAILED
from .lm36xx.model import GIVEN_UP, REPAIRS, UNSTABLE_SUPPLY, PanelInfo
from .lm36xx.ti.power import power_warnings

ENTITY_MISSING = "entity_missing"
LED_OVERLOAD = "led_overload"
NOTHING_WAKES = "nothing_wakes"
OFFLINE = "offline"  # Home Assistant cannot reach the agent.
UNREACHABLE = "unreachable"  # The program that runs the panel cannot reach the backlight.
TOUCH_PROBLEMS = frozenset({"touch_missing", "touch_permission"})
LIGHT_SENSOR_PROBLEMS = frozenset(
    {"light_sensor_failing", "light_sensor_missing", "light_sensor_permission"}
)
# The repairs that a panel can ask for. A newer agent may know others, which have no text here.
WARNINGS = REPAIRS | TOUCH_PROBLEMS | LIGHT_SENSOR_PROBLEMS | {WATCH_FAILED}
# The faults that can take the picture away. Their repairs have a button that brings it back.
FIXABLE_CAUSES = (
    "thermal_shutdown",
    "backlight_ovp",
    "backlight_ocp",
    "led_open",
    "vpos_short",
    "vneg_short",
)
FIXABLE = GIVEN_UP | frozenset(
    {UNSTABLE_SUPPLY, *(f"shutdown_{cause}" for cause in FIXABLE_CAUSES)}
)


# An entry has this in its data while its owner ignores the repair `offline`. Home Assistant
# forgets that a repair was ignored as soon as it is deleted.
CONF_OFFLINE_IGNORED = "offline_ignored"


def as_plain_text(text: str) -> str:
    """Escape a text so that Markdown shows it unchanged. It may come from another machine."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(text.split()))


def describe_overloads(info: PanelInfo) -> str:
    """Return, as a Markdown list, the ways in which the LEDs need more than their chip can give."""
    warnings = power_warnings(CHIPS[info.chip], info.wiring) if isinstance(info, Info) else []
    return "\n".join(f"- {warning}" for warning in warnings)


@callback
def async_panel_name(hass: HomeAssistant, entry: ConfigEntry) -> str:
    """Return the name that the user knows a panel by."""
    devices = dr.async_entries_for_config_entry(dr.async_get(hass), entry.entry_id)
    return next((device.name_by_user for device in devices), None) or entry.title


def _issue_id(entry: ConfigEntry, key: str) -> str:
    return f"{entry.entry_id}_{key}"


@callback
def async_get_issues(hass: HomeAssistant, entry: ConfigEntry) -> dict[str, ir.IssueEntry]:
    """Return a panel's repairs by key, including the inactive ones from before a restart."""
    prefix = _issue_id(entry, "")
    return {
        issue_id.removeprefix(prefix): issue
        for (domain, issue_id), issue in ir.async_get(hass).issues.items()
        if domain == DOMAIN and issue_id.startswith(prefix)
    }


@callback
def async_raise_issue(
    hass: HomeAssistant, entry: ConfigEntry, key: str, severity: ir.IssueSeverity, **details: str
) -> None:
    """Raise or update the repair with this translation key for a panel."""
    issue_id = _issue_id(entry, key)
    is_new = ir.async_get(hass).async_get_issue(DOMAIN, issue_id) is None
    ir.async_create_issue(
        hass,
        DOMAIN,
        issue_id,
        data={"entry_id": entry.entry_id},
        is_fixable=key in FIXABLE,
        severity=severity,
        # Advice for the panel's own desktop replaces a text that lists every desktop.
        translation_key=f"{key}_advice" if "advice" in details else key,
        translation_placeholders={**details, "name": async_panel_name(hass, entry)},
    )
    if is_new and key == OFFLINE and entry.data.get(CONF_OFFLINE_IGNORED):
        ir.async_ignore_issue(hass, DOMAIN, issue_id, True)


@callback
def async_delete_issue(hass: HomeAssistant, entry: ConfigEntry, key: str) -> None:
    """Delete a panel's repair with this translation key, if it has one."""
    if (issue := ir.async_get(hass).async_get_issue(DOMAIN, _issue_id(entry, key))) is None:
        return
    ir.async_delete_issue(hass, DOMAIN, issue.issue_id)
    if key == OFFLINE and hass.config_entries.async_get_entry(entry.entry_id):
        data = {name: value for name, value in entry.data.items() if name != CONF_OFFLINE_IGNORED}
        if issue.dismissed_version:
            data[CONF_OFFLINE_IGNORED] = True
        hass.config_entries.async_update_entry(entry, data=data)


@callback
def async_clear_issues(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Delete all of a panel's repairs."""
    for key in async_get_issues(hass, entry):
        async_delete_issue(hass, entry, key)


@callback
def async_rename_issues(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Put the panel's current name into all of its repairs."""
    for key, issue in async_get_issues(hass, entry).items():
        if issue.active and issue.severity:
            details = issue.translation_placeholders or {}
            async_raise_issue(hass, entry, key, issue.severity, **details)


@callback
def async_report_missing(hass: HomeAssistant, entry: ConfigEntry, entity_ids: list[str]) -> None:
    """Raise the repair for missing entities in a panel's options, or delete it if none is."""
    if entity_ids:
        listed = ", ".join(f"`{entity_id}`" for entity_id in entity_ids)
        async_raise_issue(hass, entry, ENTITY_MISSING, ir.IssueSeverity.WARNING, entities=listed)
    else:
        async_delete_issue(hass, entry, ENTITY_MISSING)
