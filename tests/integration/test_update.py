"""The line that installs the agent, and the entity that tells when it is behind."""

import shlex

from homeassistant.exceptions import HomeAssistantError
import pytest
from yarl import URL

from custom_components.ti_backlight.lm36xx.version import VERSION
from tests.support.rig import answer, start_flow, until
from tests.support.steps import pose_as_agent


async def fetch(client, line):
    return await client.get(URL(shlex.split(line)[3]).path)


async def test_the_step_shows_a_line_that_works_before_any_panel_is_added(
    hass, broker, hass_client_no_auth, monkeypatch
):
    monkeypatch.setattr("custom_components.ti_backlight.remote.FIRST_ANNOUNCEMENT_TIMEOUT_S", 0)
    form = await start_flow(hass, "remote")
    again = await answer(hass, form)
    assert again["errors"] == {"base": "no_new_panel"}
    client = await hass_client_no_auth()
    for one in (form, again):
        assert (await fetch(client, one["description_placeholders"]["command"])).status == 200


@pytest.mark.parametrize(
    ("agent", "installed", "state"),
    [
        (None, "0.1.0", "on"),
        ({"version": "0.1.5"}, "0.1.5", "on"),
        ({"version": VERSION}, VERSION, "off"),
        ({"version": "99.0.0"}, "99.0.0", "off"),
    ],
)
async def test_it_is_on_while_the_agent_is_behind(add_remote, broker, agent, installed, state):
    panel = await add_remote("lm36274")
    await pose_as_agent(panel, broker, agent and panel.entry.data["agent"] | agent)
    assert (panel["agent"], panel.get("agent").attributes["installed_version"]) == (
        state,
        installed,
    )
    await panel.restart()
    await until(lambda: panel["agent"] == "off")


async def test_its_notes_give_the_line_and_it_cannot_install(
    hass, add_remote, hass_ws_client, hass_client_no_auth
):
    panel = await add_remote("lm36274")
    link = await hass_ws_client(hass)
    await link.send_json_auto_id({"type": "update/release_notes", "entity_id": panel.id("agent")})
    line = (await link.receive_json())["result"].split("```")[1]
    assert (await fetch(await hass_client_no_auth(), line)).status == 200
    with pytest.raises(HomeAssistantError, match="does not support"):
        await panel.call("agent", "install")


async def test_the_line_is_given_while_the_agent_is_dead(add_remote, hass_ws_client):
    panel = await add_remote("lm36274")
    await panel.agent.stop()
    await until(lambda: panel["backlight"] == "unavailable")
    link = await hass_ws_client()
    await link.send_json_auto_id({"type": "update/release_notes", "entity_id": panel.id("agent")})
    assert (panel["agent"], (await link.receive_json())["success"]) == ("off", True)


async def test_a_local_panel_has_no_agent(add_local):
    assert "agent" not in (await add_local("lm36274")).entities


@pytest.mark.parametrize(
    ("version", "opening"), [("0.3.0", "To upgrade"), (VERSION, "The agent is up")]
)
async def test_its_notes_ask_for_an_upgrade_only_if_there_is_one(
    add_remote, broker, hass_ws_client, version, opening
):
    panel = await add_remote("lm36274")
    await pose_as_agent(panel, broker, panel.entry.data["agent"] | {"version": version})
    link = await hass_ws_client()
    await link.send_json_auto_id({"type": "update/release_notes", "entity_id": panel.id("agent")})
    assert (await link.receive_json())["result"].startswith(opening)
