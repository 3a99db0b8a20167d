"""The repairs for a monitor that will not go dark or come back, and the options that they name."""

import json
from pathlib import Path

import pytest

from custom_components.ti_backlight import dark_repairs
from custom_components.ti_backlight.dark_repairs import remedies
from custom_components.ti_backlight.lm36xx import LinuxInfo
from custom_components.ti_backlight.lm36xx.model import DarkBy
from tests.support.monitor import ALWAYS
from tests.support.rig import defaults, options_form, set_options
from tests.support.steps import fix, issue, wait

pytestmark = pytest.mark.usefixtures("clock")

TEXTS = json.loads((Path(dark_repairs.__file__).parent / "translations/en.json").read_text())


def monitor_info(dark_by, **options):
    options = {"lowest": 1, "highest": 100, **options}
    return LinuxInfo(device="monitor/HDMI-A-1", dark_by=DarkBy(dark_by), **options)


async def test_a_monitor_that_stays_lit_has_one_repair_whose_button_tries_again(
    plug_monitor, add_device
):
    panel = await add_device(monitor := plug_monitor(ignores_offs=ALWAYS), dark_by="ddc")
    await panel.off()
    await wait(panel, 1, 5, 5, 5, 1)
    assert (panel["screen"], panel.repairs) == ("dim", {"stays_lit"})
    assert "standby" in issue(panel, "stays_lit").translation_placeholders["remedies"]

    monitor.ignores_offs = 0
    await panel.restart()
    await wait(panel, 1, 5)
    assert (panel["screen"], panel.repairs, monitor.lit) == ("dim", {"stays_lit"}, True)

    assert (await fix(panel, "stays_lit"))["type"] == "create_entry"
    await wait(panel, 1, 5)
    assert (panel["screen"], panel.repairs, monitor.lit) == ("off", set(), False)


async def test_the_button_says_when_the_panel_cannot_be_reached(plug_monitor, add_remote_device):
    panel = await add_remote_device(plug_monitor(ignores_offs=ALWAYS), dark_by="ddc")
    await panel.off()
    await wait(panel, 1, 5, 5, 5, 1)
    await panel.agent.stop()
    await panel.hass.async_block_till_done()
    assert (await fix(panel, "stays_lit"))["errors"] == {"base": "failed"}


async def test_standby_cures_a_monitor_that_did_not_come_back(hass, plug_monitor, add_local_device):
    panel = await add_local_device(monitor := plug_monitor(deaf_after={4}))
    await panel.off()
    await wait(panel, 1, 5)
    await panel.on()
    await wait(panel, 1, 8, 8)
    assert panel.repairs == {"did_not_come_back"}

    monitor.press_power_button()
    await set_options(hass, panel.entry, dark_by="standby")
    await panel.off()
    await wait(panel, 1, 5)
    assert (panel["screen"], panel.repairs, monitor.power) == ("off", set(), 2)


async def test_standby_is_stored_so_that_release_0_3_loads_the_entry(
    hass, plug_monitor, add_local_device
):
    panel = await add_local_device(plug_monitor(), dark_by="standby", trust_dark=True)
    assert panel.entry.options["dark_by"] == "ddc"
    shown = defaults(await options_form(panel))
    assert (shown["dark_by"], shown["trust_dark"]) == ("standby", True)
    await set_options(hass, panel.entry, dark_by="ddc", trust_dark=False)
    assert not panel.entry.options.keys() & {"standby", "trust_dark"}


async def test_an_agent_announces_standby_as_release_0_3_can_read_it(
    plug_monitor, add_remote_device
):
    panel = await add_remote_device(monitor := plug_monitor(), dark_by="standby")
    await panel.off()
    await wait(panel, 1)
    assert (panel.entry.data["info"]["dark_by"], monitor.power) == ("ddc", 2)
    assert panel.entry.runtime_data.panel.info.dark_by == "standby"


@pytest.mark.parametrize(
    ("cause", "info", "named", "not_named"),
    [
        ("lights_itself", monitor_info("desktop"), ["input scan", "force_hotplug"], ["`desktop`"]),
        ("lights_itself", monitor_info("ddc"), ["input scan", "trust_dark"], ["force_hotplug"]),
        ("stays_lit", monitor_info("ddc"), ["`standby` or `desktop`", "trust_dark"], ["`ddc`"]),
        ("stays_lit", monitor_info("ddc", trust_dark=True), [], ["trust_dark"]),
        ("stays_lit", monitor_info("ddc", highest=1), [], ["`backlight`"]),
        ("did_not_come_back", monitor_info("ddc"), ["`standby`", "button"], ["trust_dark"]),
        ("did_not_come_back", monitor_info("standby"), ["`desktop`"], ["`standby`", "`ddc`"]),
        ("did_not_come_back", monitor_info("desktop"), ["`standby`"], ["Blanking"]),
    ],
)
def test_the_remedies_fit_the_cause_and_leave_out_what_was_done(cause, info, named, not_named):
    text = remedies(cause, info, remote=True)
    assert [words for words in (*named, *not_named) if words in text] == named


@pytest.mark.parametrize("dark_by", ["ddc", "standby", "backlight"])
def test_a_local_panels_remedies_quote_its_options_form(dark_by):
    text = remedies("stays_lit", monitor_info(dark_by), remote=False)
    fields = TEXTS["options"]["step"]["init"]["data"]
    ways = TEXTS["selector"]["dark_by"]["options"]
    offered = {ways[way] for way in {"ddc", "standby", "backlight"} - {dark_by}}
    assert set(text.split("**")[1::2]) == {fields["dark_by"], fields["trust_dark"], *offered}
