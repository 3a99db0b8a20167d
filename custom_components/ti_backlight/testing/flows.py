"""Adding a simulated panel through the same forms that a user fills in."""

from collections.abc import Mapping
from typing import Any

from homeassistant.config_entries import SOURCE_USER, ConfigEntry, ConfigFlowResult
from homeassistant.core import HomeAssistant
from homeassistant.data_entry_flow import FlowManager, FlowResultType, InvalidData

from ..const import CONF_CHIP, DOMAIN, PanelType
from ..simulation import KINDS


async def async_add_entry(
    hass: HomeAssistant, kind: str, options: Mapping[str, Any]
) -> ConfigEntry:
    """Answer each form with the options that it asks for. Raise ValueError if one is refused."""
    if kind not in KINDS:
        raise ValueError(f"{kind!r} is not a kind of panel. Choose one of {', '.join(KINDS)}.")
    flows = hass.config_entries.flow
    menu = await flows.async_init(DOMAIN, context={"source": SOURCE_USER})
    result = await flows.async_configure(menu["flow_id"], {"next_step_id": PanelType.SIMULATED})
    answers = {**options, CONF_CHIP: kind}
    while result["type"] is FlowResultType.FORM:
        given = {name: answers[name] for name in _fields(result) if answers.get(name) is not None}
        result = await _async_submit(flows, result, given)
    return result["result"]


async def async_set_options(
    hass: HomeAssistant, entry: ConfigEntry, changes: Mapping[str, Any]
) -> None:
    """Submit the options form with some changes. The value None clears a field."""
    flows = hass.config_entries.options
    form = await flows.async_init(entry.entry_id)
    fields = _fields(form)
    if unknown := [name for name in changes if name not in fields]:
        flows.async_abort(form["flow_id"])
        raise ValueError(f"This panel has no option {unknown[0]}. It has {', '.join(fields)}.")
    values = {**entry.options, **changes}
    given = {name: values[name] for name in fields if values.get(name) is not None}
    await _async_submit(flows, form, given)


def _fields(form: ConfigFlowResult) -> list[str]:
    schema = form["data_schema"]
    return [str(field) for field in schema.schema] if schema else []


async def _async_submit(
    flows: FlowManager[Any, ConfigFlowResult, str], form: ConfigFlowResult, answers: dict[str, Any]
) -> ConfigFlowResult:
    """Submit a form. If it shows an error, close the dialog and raise ValueError."""
    try:
        result = await flows.async_configure(form["flow_id"], answers)
    except InvalidData as err:
        problem = str(err.schema_errors)
    else:
        if not result.get("errors"):
            return result
        problem = f"{result['errors']}, with {result['description_placeholders']}"
    flows.async_abort(form["flow_id"])
    raise ValueError(f"The form {form['step_id']!r} refused these options: {problem}")
