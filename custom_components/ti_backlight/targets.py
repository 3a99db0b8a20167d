"""Find the panels that the target of an action refers to."""

from homeassistant.const import ENTITY_MATCH_ALL
from homeassistant.core import HomeAssistant, ServiceCall, callback
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers import device_registry as dr, entity_registry as er
from homeassistant.helpers.group import expand_entity_ids
from homeassistant.helpers.target import (
    SelectedEntities,
    TargetSelection,
    async_extract_referenced_entity_ids,
)

from .const import DOMAIN
from .coordinator import PanelConfigEntry


@callback
def async_targeted_panels(call: ServiceCall) -> list[PanelConfigEntry]:
    """Return the entry of each targeted panel once, or refuse a target that is wrong.

    An area, a floor or a label may hold anything else beside a panel. A device or an entity that
    is named must belong to a panel, or be a group that contains one.
    """
    hass, target = call.hass, TargetSelection(call.data)
    entries = hass.config_entries.async_entries(DOMAIN, include_ignore=False)
    selected = async_extract_referenced_entity_ids(hass, target)
    wrong = selected.missing_areas | selected.missing_floors | selected.missing_labels
    if wrong := wrong | _async_not_of_a_panel(hass, target, entries):
        raise ServiceValidationError(
            translation_domain=DOMAIN,
            translation_key="not_a_panel",
            translation_placeholders={"targets": ", ".join(sorted(wrong))},
        )
    panels = [
        entry
        for entry in entries
        if not entry.disabled_by and _async_is_targeted(hass, entry, target, selected)
    ]
    if not panels:
        raise ServiceValidationError(
            translation_domain=DOMAIN, translation_key="no_panel_in_target"
        )
    return panels


@callback
def async_panel_name(hass: HomeAssistant, entry: PanelConfigEntry) -> str:
    """Return the name by which the user knows a panel."""
    return (
        next((device.name_by_user for device in _async_devices(hass, entry)), None) or entry.title
    )


@callback
def _async_not_of_a_panel(
    hass: HomeAssistant, target: TargetSelection, entries: list[PanelConfigEntry]
) -> set[str]:
    """Return the devices and entities that a target names, and that lead to no panel."""
    devices = {device.id for entry in entries for device in _async_devices(hass, entry)}
    entities = {entity.entity_id for entry in entries for entity in _async_entities(hass, entry)}
    return (target.device_ids - devices) | {
        entity_id
        for entity_id in target.entity_ids - {ENTITY_MATCH_ALL}
        if entities.isdisjoint(expand_entity_ids(hass, [entity_id]))
    }


@callback
def _async_is_targeted(
    hass: HomeAssistant,
    entry: PanelConfigEntry,
    target: TargetSelection,
    selected: SelectedEntities,
) -> bool:
    # Home Assistant leaves hidden entities out of areas and labels, and the manual advises hiding
    # the light. So the entities' areas and labels are compared here.
    return (
        ENTITY_MATCH_ALL in target.entity_ids
        or any(device.id in selected.referenced_devices for device in _async_devices(hass, entry))
        or any(
            entity.entity_id in selected.referenced
            or entity.area_id in selected.referenced_areas
            or entity.labels & target.label_ids
            for entity in _async_entities(hass, entry)
        )
    )


@callback
def _async_devices(hass: HomeAssistant, entry: PanelConfigEntry) -> list[dr.DeviceEntry]:
    return dr.async_entries_for_config_entry(dr.async_get(hass), entry.entry_id)


@callback
def _async_entities(hass: HomeAssistant, entry: PanelConfigEntry) -> list[er.RegistryEntry]:
    return er.async_entries_for_config_entry(er.async_get(hass), entry.entry_id)
