"""What all ways of adding a panel have in common: the menu, the sources and the last step."""

import json
import re

import pytest

from tests.support.broker import announce_another
from tests.support.manual import TEXTS
from tests.support.rig import DOMAIN, answer, menu, start_flow, suggestions, try_local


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


@pytest.mark.parametrize("kind", ["linux", "local"])
@pytest.mark.parametrize(
    ("present", "description_key"),
    [
        ({"touch", "light_sensor"}, "touch_and_light_sensor"),
        ({"touch"}, "touch"),
        ({"light_sensor"}, "light_sensor"),
        (set(), "no_sources"),
    ],
)
async def test_a_new_panel_uses_the_sources_that_are_found_and_says_so(
    hass, linux, sysfs, sources, new_chip, kind, present, description_key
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
    assert done["description"] == description_key
    assert "**Auto sleep**" in TEXTS["config"]["create_entry"][description_key]


async def test_a_simulated_panel_leaves_the_real_touchscreen_alone(hass, sources):
    sources.add_input()
    form = await answer(hass, await start_flow(hass, "simulated"), chip="lm36274")
    done = await answer(hass, form)
    assert ("touch" in done["options"], done["description"]) == (False, "simulated")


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


@pytest.mark.parametrize("box", [{"on_while_asleep": True}, {}], ids=["ticked", "left out"])
async def test_on_while_asleep_is_offered_ticked_and_is_off_if_left_out(hass, last_form, box):
    form, answers = await last_form()
    assert suggestions(form)["on_while_asleep"] is True
    assert TEXTS["config"]["step"][form["step_id"]]["data_description"]["on_while_asleep"]
    options = (await answer(hass, form, **answers, **box))["result"].options
    assert options.get("on_while_asleep") == box.get("on_while_asleep")
