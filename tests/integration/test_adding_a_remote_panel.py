"""Adding a panel on another machine: discovery, and the step with the install line."""

import json

import pytest

from custom_components.ti_backlight.lm36xx.formats import protocol
from tests.support.broker import announce_another
from tests.support.manual import TEXTS
from tests.support.rig import DOMAIN, answer, start_flow, until


async def test_a_remote_panel_needs_mqtt(hass):
    assert (await start_flow(hass, "remote"))["reason"] == "no_mqtt"


async def test_a_remote_panel_that_discovery_missed_is_found(hass, add_remote, broker):
    panel = await add_remote("lm36274")
    form = await answer(hass, await start_flow(hass, "remote"))
    assert form["errors"] == {"base": "no_new_panel"}
    await hass.config_entries.async_remove(panel.entry.entry_id)
    broker.retained = {"lm36xx/broken/info": b"{"} | broker.retained
    form = await answer(hass, form)
    assert form["step_id"] == "confirm"
    assert (await answer(hass, form))["title"] == "Hall"


def cards(hass):
    flows = hass.config_entries.flow.async_progress_by_handler(DOMAIN)
    return sorted(
        one["context"]["unique_id"] for one in flows if one["context"]["source"] == "mqtt"
    )


async def test_remote_panels_are_offered_by_name_and_keep_their_cards(hass, add_remote, broker):
    await add_remote("lm36274")
    announcement = json.loads(broker.retained["lm36xx/hall100/info"])
    for panel_id, name in (("a1", "Porch"), ("b2", "Attic")):
        payload = json.dumps(announcement | {"name": name}).encode()
        broker.to_ha(f"lm36xx/{panel_id}/info", payload, retain=True)
    await until(lambda: len(cards(hass)) == 2)

    async def choose_the_attic():
        form = await answer(hass, await start_flow(hass, "remote"))
        options = form["data_schema"].schema["id"].config["options"]
        assert [one["label"] for one in options] == ["Porch (a1)", "Attic (b2)"]
        return await answer(hass, form, id="b2")

    hass.config_entries.flow.async_abort((await choose_the_attic())["flow_id"])
    assert cards(hass) == ["mqtt-a1", "mqtt-b2"]
    broker.to_ha("lm36xx/b2/availability", b'{"version": 1, "ticket": null}', retain=True)
    assert (await answer(hass, await choose_the_attic()))["title"] == "Attic"
    assert cards(hass) == ["mqtt-a1"]


@pytest.mark.parametrize(
    ("agent", "description_key"),
    [({}, "no_sources"), ({"touch": True}, "touch"), ({"touch": None}, "old_agent")],
)
async def test_the_last_step_tells_what_a_remote_panel_has(
    hass, add_remote, broker, agent, description_key
):
    await add_remote("lm36274")
    announcement = json.loads(broker.retained["lm36xx/hall100/info"])
    announcement["agent"] |= agent
    broker.to_ha("lm36xx/b2/availability", b'{"version": 1, "ticket": null}', retain=True)
    broker.to_ha("lm36xx/b2/info", json.dumps(announcement).encode(), retain=True)
    (card,) = await until(lambda: hass.config_entries.flow.async_progress_by_handler(DOMAIN))
    assert (await answer(hass, card))["description"] == description_key
    assert description_key in TEXTS["config"]["create_entry"]


async def test_the_remote_step_names_a_broker_that_is_down(hass, broker):
    form = await start_flow(hass, "remote")
    broker.stop()
    assert (await answer(hass, form))["errors"] == {"base": "no_broker"}


async def test_an_open_card_survives_a_restart_of_its_agent(hass, add_remote, broker):
    await add_remote("lm36274")
    await announce_another(broker, "porch", name="Porch")
    (card,) = hass.config_entries.flow.async_progress_by_handler(DOMAIN)
    await announce_another(broker, "porch", name="Front door")
    assert cards(hass) == ["mqtt-porch"]
    assert (await answer(hass, card))["title"] == "Front door"


async def test_an_impossible_announcement_is_not_offered(hass, add_remote, broker):
    await add_remote("lm36274")
    good = broker.messages("info")[-1]
    too_strong = json.loads(json.dumps(good))
    too_strong["info"]["wiring"]["max_current_ua"] = 31_000
    for panel_id, message in (
        ("Big Hall", good),
        ("strong", too_strong),
        ("odd", good | {"name": "a\nb"}),
    ):
        broker.to_ha(f"lm36xx/{panel_id}/info", json.dumps(message))
    await hass.async_block_till_done(wait_background_tasks=False)
    assert hass.config_entries.flow.async_progress() == []


async def test_an_offer_takes_the_latest_wiring(hass, add_remote, broker):
    await add_remote("lm36274")
    message = broker.messages("info")[-1]
    for strings in ([1, 2, 3], [1]):
        message["info"]["wiring"]["strings"] = strings
        broker.to_ha("lm36xx/porch/info", json.dumps(message))
        await hass.async_block_till_done()
    (flow,) = hass.config_entries.flow.async_progress()
    broker.retained["lm36xx/porch/availability"] = protocol.encode(ticket=None)
    entry = (await answer(hass, flow))["result"]
    assert entry.data["info"]["wiring"]["strings"] == [1]
