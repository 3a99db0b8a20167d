"""The names that automations, scripts and dashboards hold."""

from homeassistant.helpers.selector import Selector
from homeassistant.util.yaml import load_yaml
import pytest

from tests.released.conversation import greet
from tests.released.fixtures import ROOT, each_case, each_release, names
from tests.support.facts import ALL_CHIPS, FAMILIES
from tests.support.rig import DOMAIN, answer, start_flow, start_reconfigure

pytestmark = pytest.mark.usefixtures("enable_custom_integrations")
ATTRIBUTES = ("unit_of_measurement", "min", "max", "step", "supported_color_modes", "state_class")
ENTRIES = {
    "0.1": [f"local {chip}" for chip in ALL_CHIPS],
    "0.2": ["linux plain", "linux watched", "remote plain"],
    "0.3": ["linux monitor", "remote monitor"],
}


def describe_entity(entry, state):
    described = {"entity_id": entry.entity_id}
    described |= {name: state.attributes[name] for name in ATTRIBUTES if name in state.attributes}
    if "options" in state.attributes:
        described["options"] = names(state.attributes["options"])
    if features := entry.supported_features:
        described["features"] = names(1 << bit for bit in range(16) if features & 1 << bit)
    if "faults" in state.attributes:
        described["faults"] = state.attributes["faults"]
    return described


def describe_selector(selector):
    ((kind, config),) = selector.items()
    offered = (config or {}).get("options", [])
    values = names(one["value"] if isinstance(one, dict) else one for one in offered)
    return {kind: values}


def without_sections(parent, key):
    """Return an action's fields or a blueprint's inputs. Sections only group them on the page."""
    found = {}
    for name, item in parent.get(key, {}).items():
        found |= without_sections(item, key) if key in item else {name: item}
    return found


def describe_form(form):
    return {
        str(key): describe_selector(selector.serialize()["selector"])
        for key, selector in form["data_schema"].schema.items()
        if isinstance(selector, Selector)  # No release has a section in a form.
    }


@each_case("name", ENTRIES)
async def test_entities(broker, open_entry, release, name):
    """A name may change, but a new panel must still get the released entity id."""
    if name.startswith("remote "):
        greet(broker, release, name.removeprefix("remote "), "porch")
    panel = await open_entry(name)
    enabled = {key for key, entry in panel.entities.items() if not entry.disabled}
    await panel.enable()
    entities = {
        entry.unique_id: describe_entity(entry, panel.get(key))
        | ({"enabled": True} if key in enabled else {})
        for key, entry in sorted(panel.entities.items())
    }
    release.assert_kept(f"entities_{name.removeprefix('local ').replace(' ', '_')}", entities)


@each_release()
async def test_actions(hass, open_entry, release):
    await open_entry("local lm36274")
    actions = load_yaml(ROOT / "custom_components" / DOMAIN / "services.yaml")
    registered = hass.services.async_services_for_domain(DOMAIN)
    described = {}
    for name, action in actions.items():
        fields = without_sections(action, "fields")
        described[name] = {
            "fields": {key: describe_selector(field["selector"]) for key, field in fields.items()},
            "required": [key for key, field in fields.items() if field.get("required")],
            "response": registered[name].supports_response,
        }
    release.assert_kept("actions", described)


@each_case("chip", {"0.1": FAMILIES})
async def test_forms(hass, open_entry, release, chip):
    entry = (await open_entry(f"local {chip}")).entry
    simulated = await start_flow(hass, "simulated")
    forms = {
        "local": await start_flow(hass, "local"),
        "simulated": simulated,
        "wiring": await answer(hass, simulated, chip=chip),
        "reconfigure": await start_reconfigure(hass, entry),
        "options": await hass.config_entries.options.async_init(entry.entry_id),
    }
    release.assert_kept(
        f"forms_{chip}", {name: describe_form(form) for name, form in forms.items()}
    )


@each_release(since="0.2")
async def test_forms_of_devices(hass, broker, open_entry, release):
    greet(broker, release, "plain", "porch")
    entry = (await open_entry("linux watched")).entry
    remote = (await open_entry("remote plain")).entry
    forms = {
        "linux": await start_flow(hass, "linux"),
        "reconfigure": await start_reconfigure(hass, entry),
        "options": await hass.config_entries.options.async_init(entry.entry_id),
        "remote options": await hass.config_entries.options.async_init(remote.entry_id),
    }
    menu = await hass.config_entries.flow.async_init(DOMAIN, context={"source": "user"})
    described = {name: describe_form(form) for name, form in forms.items()}
    release.assert_kept("forms_devices", described | {"menu": names(menu["menu_options"])})


@each_release(since="0.3")
async def test_the_options_of_a_monitor(hass, open_entry, release):
    entry = (await open_entry("linux monitor")).entry
    form = await hass.config_entries.options.async_init(entry.entry_id)
    release.assert_kept("forms_monitor", {"options": describe_form(form)})


@each_release()
def test_blueprint_inputs(release):
    described = {}
    for path in sorted((ROOT / "blueprints").rglob("*.yaml")):
        inputs = without_sections(load_yaml(path)["blueprint"], "input")
        described[str(path.relative_to(ROOT))] = {
            "required": [name for name, one in inputs.items() if "default" not in one],
            "defaults": {name: one["default"] for name, one in inputs.items() if "default" in one},
            "selectors": {name: describe_selector(one["selector"]) for name, one in inputs.items()},
        }
    release.assert_kept("blueprints", described)
