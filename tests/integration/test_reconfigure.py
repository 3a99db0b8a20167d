"""Moving a panel to another bus or backlight, and correcting its chip."""

import pytest

from tests.support.manual import TEXTS
from tests.support.rig import (
    Rig,
    answer,
    set_options,
    start_flow,
    start_reconfigure,
    suggestions,
    try_local,
)
from tests.support.steps import leave


async def test_reconfigure_corrects_the_chip_and_keeps_its_voltages(hass, linux, new_chip, clock):
    linux.plug(1, (probe := new_chip("lm36274")).sim)
    entry = (await answer(hass, await try_local(hass, chip="lm36272")))["result"]
    panel = Rig(hass, entry, probe, clock)
    await panel.action("set_bias", vpos=5)
    form = await start_reconfigure(hass, entry)
    assert form["data_schema"].schema["chip"].config["options"] == ["lm36272", "lm36273", "lm36274"]
    probe.sim.power_cycle()
    await answer(hass, form, bus="1", chip="lm36274")
    await set_options(hass, entry, strings=["1", "4"])
    await panel.on()
    assert (entry.title, panel["vpos"], probe.now.lit) == ("LM36274 on i2c-1", "5.0", {1, 4})
    await answer(hass, await start_reconfigure(hass, entry), bus="1", chip="lm36272")
    assert (entry.options["strings"], panel.repairs) == (["1"], set())


async def test_reconfigure_keeps_the_entity_ids(hass, add_local, linux):
    panel, _other = await add_local("lm36274"), await add_local("lm36274")
    ids = {key: one.entity_id for key, one in panel.entities.items()}
    assert (await answer(hass, await start_reconfigure(hass, panel.entry), bus="2"))[
        "reason"
    ] == "already_configured"
    form = await answer(hass, await start_reconfigure(hass, panel.entry), bus="5")
    assert form["errors"] == {"bus": "no_bus"}
    linux.unplug(1)
    linux.plug(5, panel.sim)
    assert (await answer(hass, form, bus="5"))["reason"] == "reconfigure_successful"
    assert {key: one.entity_id for key, one in panel.entities.items()} == ids
    assert (panel.entry.title, panel.entry.unique_id) == ("LM36274 on i2c-5", "i2c-5-0x11")
    await panel.on()
    assert panel.probe.now.lit


async def test_only_a_local_panel_can_be_moved(hass, add_remote):
    entry = (await add_remote("lm36274")).entry
    assert (await start_reconfigure(hass, entry))["reason"] == "not_local"


async def test_a_simulated_panel_cannot_be_moved_and_has_no_agent(hass, add_wall_panel):
    entry = (await add_wall_panel("lm36274")).entry
    reason = (await start_reconfigure(hass, entry))["reason"]
    assert "agent" not in TEXTS["config"]["abort"][reason]


@pytest.mark.parametrize(("bus", "lit"), [("1", False), ("7", True)])
async def test_a_sleeping_chip_is_woken_if_it_is_left_behind(
    hass, add_local, linux, new_chip, bus, lit
):
    panel = await add_local("lm36274")
    await panel.on()
    await panel.call("sleep", "press")
    await panel.poll(after=2)
    linux.plug(7, new_chip("lm36274").sim)
    await answer(hass, await start_reconfigure(hass, panel.entry), bus=bus, chip="lm36274")
    assert bool(panel.probe.now.lit) == lit


@pytest.mark.parametrize(
    ("new", "highest"),
    [
        (lambda sysfs: sysfs.add("backlight/11-0045", 31), 20),
        (lambda sysfs: sysfs.add("backlight/coarser", 7), 7),
        (lambda sysfs: sysfs.add_lm36274(), 1363),
    ],
    ids=["renumbered", "fewer steps", "another chip"],
)
async def test_reconfigure_takes_another_device(hass, sysfs, add_local_device, new, highest):
    panel = await add_local_device(sysfs.add("backlight/10-0045", 31), highest=20)
    await panel.on(brightness=255)
    await panel.on("auto_sleep")
    light = panel.id("backlight")
    panel.go_away()
    device = new(sysfs)
    result = await answer(hass, await start_reconfigure(hass, panel.entry), device=device.name)
    assert (result["reason"], panel.repairs) == ("reconfigure_successful", {"nothing_wakes"})
    assert (panel.id("backlight"), panel["auto_sleep"], device.light) == (light, "on", highest)
    again = await answer(hass, await start_flow(hass, "linux"), device=device.name)
    assert again["reason"] == "already_configured"


async def test_reconfigure_offers_its_own_device_and_takes_no_other_panels(
    hass, sysfs, add_local_device
):
    other = await add_local_device(sysfs.add("backlight/a"))
    panel = await add_local_device(sysfs.add("backlight/b"), highest=99)
    for device, reason in (
        (other.device, "already_configured"),
        (panel.device, "reconfigure_successful"),
    ):
        form = await start_reconfigure(hass, panel.entry)
        assert suggestions(form) == {"device": "backlight/b"}
        assert (await answer(hass, form, device=device.name))["reason"] == reason
    assert panel.entry.options["highest"] == 99


async def test_a_reconfigure_that_fails_keeps_the_limit(
    hass, sysfs, linux, new_chip, add_local_device
):
    linux.plug(1, new_chip("lm36922").sim, owned={0x36})
    panel = await add_local_device(sysfs.add_lm36922(), highest=60, watch_chip=True)
    linux.unplug(1)
    form = await answer(hass, await start_reconfigure(hass, panel.entry), device=panel.device.name)
    assert (form["errors"], panel.entry.options["highest"]) == ({"base": "no_bus"}, 60)


@pytest.mark.parametrize(("steps", "kept"), [(31, (3, 20)), (255, (11, 255))])
async def test_steps_are_kept_only_for_the_same_range(hass, sysfs, add_local_device, steps, kept):
    panel = await add_local_device(sysfs.add("backlight/old", 31), lowest=3, highest=20)
    new = sysfs.add("backlight/new", steps)
    await answer(hass, await start_reconfigure(hass, panel.entry), device=new.name)
    assert (panel.entry.options["lowest"], panel.entry.options["highest"]) == kept


async def test_a_sleeping_screen_is_woken_when_the_panel_moves_on(hass, sysfs, add_local_device):
    panel = await add_local_device(old := sysfs.add("backlight/old"))
    await panel.on()
    await panel.call("sleep", "press")
    await panel.poll(after=2)
    assert old.light == 0
    new = sysfs.add("backlight/new")
    await answer(hass, await start_reconfigure(hass, panel.entry), device=new.name)
    assert old.light == 255


@pytest.mark.parametrize("unplugged", [False, True])
async def test_a_disabled_panel_gets_the_full_range_of_each_device(
    hass, sysfs, add_local_device, unplugged
):
    fine, coarse = sysfs.add("backlight/fine"), sysfs.add("backlight/coarse", 31)
    panel = await add_local_device(fine)
    await leave(hass, panel, "disabled")
    await answer(hass, await start_reconfigure(hass, panel.entry), device=coarse.name)
    assert panel.entry.options["highest"] == 31
    if unplugged:
        coarse.unbind()
    await answer(hass, await start_reconfigure(hass, panel.entry), device=fine.name)
    assert panel.entry.options["highest"] == 255
