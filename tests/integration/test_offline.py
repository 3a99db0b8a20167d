"""The repair for a remote panel that stays away."""

from homeassistant.helpers import issue_registry as ir
import pytest

from custom_components.ti_backlight.lm36xx.formats.config import read_file
from tests.support.rig import DOMAIN, until
from tests.support.steps import issue, pass_time


@pytest.fixture
async def panel(add_remote_device, sysfs):
    return await add_remote_device(sysfs.add())


def cause(panel):
    return issue(panel, "offline").translation_placeholders["cause"]


async def stay_away(panel):
    await panel.agent.stop()
    await pass_time(panel.hass, 301)


async def come_back(panel):
    panel.agent.start()
    await until(lambda: panel["backlight"] != "unavailable")


@pytest.mark.parametrize("since_set_up", [False, True])
async def test_it_is_raised_after_five_minutes_and_clears_by_itself(hass, panel, since_set_up):
    await panel.agent.stop()
    if since_set_up:
        await panel.reload()
    await pass_time(hass, 290)
    assert panel.repairs == set()
    await pass_time(hass, 301)
    assert panel.repairs == {"offline"}
    await come_back(panel)
    assert panel.repairs == set()


async def test_a_short_outage_does_not_count_towards_the_next(hass, panel):
    await panel.agent.stop()
    await come_back(panel)
    await pass_time(hass, 301)
    await panel.agent.stop()
    await panel.settle()
    assert panel.repairs == set()


async def test_it_tells_the_broker_from_the_agent(panel, broker):
    await stay_away(panel)
    blames_the_agent = cause(panel)
    assert "panel is offline" in blames_the_agent
    broker.stop()
    assert "broker is not connected" in cause(panel)
    broker.start()
    assert cause(panel) == blames_the_agent


async def test_it_ends_when_the_agent_is_back_without_its_backlight(hass, panel):
    await stay_away(panel)
    panel.go_away()
    panel.agent.start(read_file)
    await until(lambda: not panel.repairs)
    await pass_time(hass, 31)
    assert panel.repairs == {"unreachable"}


async def test_an_owner_who_ignores_it_is_not_asked_again_until_he_undoes_that(hass, panel):
    await stay_away(panel)
    for ignored in (True, False):
        ir.async_ignore_issue(hass, DOMAIN, issue(panel, "offline").issue_id, ignored)
        for _ in range(2):
            await come_back(panel)
            assert panel.repairs == set()
            await panel.reload()
            await stay_away(panel)
            assert bool(issue(panel, "offline").dismissed_version) == ignored


async def test_it_replaces_the_repairs_that_it_makes_uncertain(panel):
    await panel.on("auto_sleep")
    await stay_away(panel)
    assert panel.repairs == {"offline"}
    await come_back(panel)
    assert panel.repairs == {"nothing_wakes"}


async def test_a_repair_that_was_ignored_stays_ignored_through_it(hass, panel):
    await panel.on("auto_sleep")
    ir.async_ignore_issue(hass, DOMAIN, issue(panel, "nothing_wakes").issue_id, True)
    await stay_away(panel)
    await come_back(panel)
    assert issue(panel, "nothing_wakes").dismissed_version
