"""The manual's examples, run as scripts."""

from homeassistant.components import persistent_notification
from homeassistant.core import callback
from homeassistant.setup import async_setup_component
import pytest
import yaml

from tests.support.manual import examples

OUTCOMES = [
    ("lm36274", lambda panel, _: panel.level == 255 and panel.probe.now.current_ma < 0.1),
    ("lm36274", lambda panel, _: panel.probe.now.lit and panel.sim.vneg_mv == -5600),
    ("lm36922", lambda _, notes: notes[0]["message"] == "String 1 is ok, and string 2 is ok."),
    ("lm3632a", lambda panel, _: panel["problem"] == "on"),
]


@pytest.mark.parametrize(
    ("example", "outcome"),
    list(zip(examples("docs/automations.md", "yaml"), OUTCOMES, strict=True)),
    ids=range(4),
)
async def test_example(hass, add_simulated, example, outcome):
    chip, happened = outcome
    panel = await add_simulated(chip)
    text = example.replace("PANEL_DEVICE_ID", f'"{panel.device_id}"').replace(
        ".panel_", f".simulated_{chip}_"
    )
    assert await async_setup_component(hass, "persistent_notification", {})
    assert await async_setup_component(
        hass, "script", {"script": {"example": {"sequence": yaml.safe_load(text)}}}
    )
    notes = []
    persistent_notification.async_register_callback(
        hass, callback(lambda _, new: notes.extend(new.values()))
    )
    await hass.services.async_call("script", "example", blocking=True)
    assert happened(panel, notes)
