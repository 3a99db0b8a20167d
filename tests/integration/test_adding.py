"""From the menu to a panel that works: what is offered, what is found, and the ways on."""

import json
import re

import pytest

from tests.support.manual import TEXTS
from tests.support.rig import DOMAIN, answer, menu, start_flow, suggestions, try_local, until


def cards(hass):
    flows = hass.config_entries.flow.async_progress_by_handler(DOMAIN)
    return sorted(
        one["context"]["unique_id"] for one in flows if one["context"]["source"] == "mqtt"
    )


async def test_the_menu_leads_with_what_this_machine_has(hass, linux, sysfs, new_chip):
    assert await menu(hass) == ["remote", "linux", "local", "simulated"]
    linux.plug(1, (probe := new_chip("lm36274")).sim)
    assert await menu(hass) == ["local", "remote", "linux", "simulated"]
    device = sysfs.add()
    assert await menu(hass) == ["linux", "remote", "local", "simulated"]
    assert (probe.writes, device.writes) == ([], [])
    await answer(hass, await start_flow(hass, "linux"), device=device.name)
    assert (await menu(hass))[0] == "local"


@pytest.mark.parametrize("kind", ["linux", "local"])
async def test_a_kind_that_this_machine_lacks_leads_back_to_the_menu(hass, linux, kind):
    form = await start_flow(hass, kind)
    assert form["errors"]
    assert (await answer(hass, form))["menu_options"][0] == "remote"


async def test_a_backlight_that_has_not_been_added_is_suggested(hass, sysfs, add_local_device):
    await add_local_device(sysfs.add("backlight/a"))
    sysfs.add("backlight/b")
    assert suggestions(await start_flow(hass, "linux"))["device"] == "backlight/b"


@pytest.mark.parametrize("kind", ["linux", "local"])
@pytest.mark.parametrize(
    ("present", "last_words"),
    [
        ({"touch", "light_sensor"}, "touch_and_light_sensor"),
        ({"touch"}, "touch"),
        ({"light_sensor"}, "light_sensor"),
        (set(), "no_sources"),
    ],
)
async def test_a_new_panel_uses_the_sources_that_are_found_and_says_so(
    hass, linux, sysfs, sources, new_chip, kind, present, last_words
):
    if "touch" in present:
        sources.add_input()
    if "light_sensor" in present:
        sources.add_light_sensor()
    if kind == "linux":
        done = await answer(hass, await start_flow(hass, kind), device=sysfs.add().name)
    else:
        linux.plug(1, new_chip("lm36274").sim)
        form = await answer(hass, await start_flow(hass, kind), bus="1", chip="lm36274")
        done = await answer(hass, form)
    assert {key for key, value in done["options"].items() if value == "auto"} == present
    assert done["description"] == last_words
    assert "**Auto sleep**" in TEXTS["config"]["create_entry"][last_words]


async def test_a_simulated_panel_leaves_the_real_touchscreen_alone(hass, sources):
    sources.add_input()
    form = await answer(hass, await start_flow(hass, "simulated"), chip="lm36274")
    done = await answer(hass, form)
    assert ("touch" in done["options"], done["description"]) == (False, "simulated")


async def test_a_plain_backlight_gets_a_name_for_people(hass, sysfs):
    device = sysfs.add("backlight/10-0045")
    done = await answer(hass, await start_flow(hass, "linux"), device=device.name)
    assert done["title"] == "Wall panel"
    assert hass.states.get("switch.wall_panel_sleep_when_idle").name == "Wall panel Auto sleep"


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
    ("agent", "last_words"),
    [({}, "no_sources"), ({"touch": True}, "touch"), ({"touch": None}, "old_agent")],
)
async def test_the_last_step_tells_what_a_remote_panel_has(
    hass, add_remote, broker, agent, last_words
):
    await add_remote("lm36274")
    announcement = json.loads(broker.retained["lm36xx/hall100/info"])
    announcement["agent"] |= agent
    broker.to_ha("lm36xx/b2/availability", b'{"version": 1, "ticket": null}', retain=True)
    broker.to_ha("lm36xx/b2/info", json.dumps(announcement).encode(), retain=True)
    (card,) = await until(lambda: hass.config_entries.flow.async_progress_by_handler(DOMAIN))
    assert (await answer(hass, card))["description"] == last_words
    assert last_words in TEXTS["config"]["create_entry"]


def test_nothing_sends_the_user_to_a_command_that_home_assistant_lacks():
    assert not re.search(r"lm36xx scan", json.dumps(TEXTS))


@pytest.fixture(params=["linux", "chip", "simulated chip", "simulated display", "card", "remote"])
def last_form(request, hass, linux, sysfs, new_chip):
    """Open the last form of each way of adding a panel. Return it with its other answers."""
    way = request.param
    if way in ("card", "remote"):
        add_remote, broker = map(request.getfixturevalue, ("add_remote", "broker"))

    async def open_form():
        if way == "linux":
            return await start_flow(hass, "linux"), {"device": sysfs.add().name}
        if way == "chip":
            linux.plug(1, new_chip("lm36274").sim)
            return await try_local(hass), {}
        if way.startswith("simulated"):
            chip = "display" if way == "simulated display" else "lm36274"
            return await answer(hass, await start_flow(hass, "simulated"), chip=chip), {}
        await add_remote("lm36274")
        await announce_another(broker, "porch")
        if way == "remote":
            return await answer(hass, await start_flow(hass, "remote")), {}
        (card,) = hass.config_entries.flow.async_progress_by_handler(DOMAIN)
        return await hass.config_entries.flow.async_configure(card["flow_id"]), {}

    return open_form


async def announce_another(broker, panel_id, **changes):
    """Announce a copy of the panel hall100, whose agent is offline."""
    announcement = json.loads(broker.retained["lm36xx/hall100/info"]) | changes
    broker.to_ha(f"lm36xx/{panel_id}/availability", b'{"version": 1, "ticket": null}', retain=True)
    broker.to_ha(f"lm36xx/{panel_id}/info", json.dumps(announcement).encode(), retain=True)
    await broker.hass.async_block_till_done()


@pytest.mark.parametrize("box", [{"on_while_asleep": True}, {}], ids=["ticked", "left out"])
async def test_on_while_asleep_is_offered_ticked_and_is_off_if_left_out(hass, last_form, box):
    form, answers = await last_form()
    assert suggestions(form)["on_while_asleep"] is True
    assert TEXTS["config"]["step"][form["step_id"]]["data_description"]["on_while_asleep"]
    options = (await answer(hass, form, **answers, **box))["result"].options
    assert options.get("on_while_asleep") == box.get("on_while_asleep")


async def test_two_backlights_get_two_names(hass, sysfs):
    titles = []
    for name in ("backlight/a", "backlight/b", "backlight/c"):
        done = await answer(hass, await start_flow(hass, "linux"), device=sysfs.add(name).name)
        titles.append(done["title"])
    assert titles == ["Wall panel", "Wall panel 2", "Wall panel 3"]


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
