"""Repairs, and the flow that brings the picture back."""

import logging

from homeassistant.config_entries import ConfigEntryDisabler
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers import device_registry as dr, issue_registry as ir
import pytest

from tests.support.rig import DOMAIN, Rig
from tests.support.steps import fix, issue, pass_time

OVERHEATED = "shutdown_thermal_shutdown"


async def overheated(add, chip="lm36274", outputs=("bias", "backlight")):
    panel = await add(chip)
    for key in outputs:
        await panel.on(key)
    panel.sim.fault("thermal_shutdown")
    await panel.poll()
    return panel


@pytest.mark.parametrize("chip", ["lm36274", "lm3632a"])
async def test_the_fix_brings_back_all_that_was_on_in_order(add_panel, chip, caplog):
    panel = await overheated(add_panel, chip)
    await panel.poll(after=60)
    warnings = [one for one in caplog.records if one.levelno >= logging.WARNING]
    assert len([one for one in warnings if "thermal_shutdown" in one.getMessage()]) == 1
    assert (panel["problem"], issue(panel, OVERHEATED).is_fixable) == ("on", True)
    panel.clear()
    assert (await fix(panel, OVERHEATED))["type"] == "create_entry"
    stages = panel.probe.stages(lambda one: (bool(one.vpos_mv), bool(one.vneg_mv), bool(one.lit)))
    assert stages[-3:] == [(True, False, False), (True, True, False), (True, True, True)]
    assert (panel["problem"], panel.repairs) == ("off", set())


async def test_the_fix_starts_nothing_that_was_off(add_panel):
    panel = await overheated(add_panel, outputs=["backlight"])
    await fix(panel, OVERHEATED)
    assert (panel["backlight"], panel.sim.vpos_mv) == ("on", 0)


async def test_the_fix_lights_only_the_strings_that_were_on(add_panel):
    panel = await overheated(add_panel, outputs=["string_1", "string_3"])
    await fix(panel, OVERHEATED)
    assert panel.probe.now.lit == {1, 3}


async def test_the_fix_of_an_overheated_torch_clears_the_repair_and_leaves_it_dark(add_panel):
    panel = await overheated(add_panel, "lm3632a", ["torch", "backlight"])
    assert (await fix(panel, OVERHEATED))["type"] == "create_entry"
    await panel.poll(after=60)
    await panel.restart()
    assert (panel["backlight"], panel.sim.flash_led_ma) == ("on", 0)
    assert (panel["problem"], panel.repairs) == ("off", set())


async def test_the_fix_says_when_it_fails(hass, add_local):
    panel = await overheated(add_local)
    record = panel.sim.on_transfer
    panel.sim.on_transfer = lambda _: panel.probe.now.lit and panel.sim.fault("thermal_shutdown")
    assert (await fix(panel, OVERHEATED))["errors"] == {"base": "still_off"}
    panel.sim.on_transfer, panel.sim.connected = record, False
    assert (await fix(panel, OVERHEATED))["errors"] == {"base": "failed"}
    await hass.config_entries.async_unload(panel.entry.entry_id)
    assert (await fix(panel, OVERHEATED))["errors"] == {"base": "failed"}


async def test_a_repair_has_the_users_name_and_stays_ignored(hass, add_panel):
    panel = await overheated(add_panel)
    ir.async_ignore_issue(hass, DOMAIN, issue(panel, OVERHEATED).issue_id, True)
    dr.async_get(hass).async_update_device(panel.device_id, name_by_user="Porch")
    await panel.settle()
    for _ in range(2):
        repair = issue(panel, OVERHEATED)
        assert repair.translation_placeholders == {"name": "Porch"}
        assert repair.dismissed_version
        await panel.reload()
    await hass.config_entries.async_set_disabled_by(panel.entry.entry_id, ConfigEntryDisabler.USER)
    assert panel.repairs == set()


async def test_a_weak_supply_raises_a_repair_that_tries_again(hass, add_wall_panel):
    simulated = await add_wall_panel("lm36274")
    panel = Rig(hass, simulated.entry, None, None)
    await panel.on(brightness=255)
    await simulated.simulate("weak_supply")
    await simulated.advance(10)
    assert (panel["backlight"], panel.repairs) == ("off", {"unstable_supply"})
    assert panel.get("problem").attributes["faults"] == ["unstable_supply"]
    assert int(panel["power_losses"]) >= 3
    with pytest.raises(ServiceValidationError):
        await panel.call("wake", "press")
    assert panel["backlight"] == "off"
    await simulated.set_options(max_current=9)
    assert (await fix(panel, "unstable_supply"))["type"] == "create_entry"
    assert (panel.level, panel["problem"], panel.repairs) == (255, "off", set())
    assert simulated.hardware.broken_rules == []


@pytest.mark.parametrize("light_first", [False, True])
async def test_the_fix_brings_back_rails_that_a_weak_supply_left_off(add_panel, light_first):
    panel = await add_panel("lm36274")
    await panel.on("bias")
    await panel.on()
    record = panel.sim.on_transfer
    panel.sim.on_transfer = lambda _: panel.sim.vneg_mv and panel.sim.power_cycle()
    panel.sim.power_cycle()
    await panel.poll()
    panel.sim.on_transfer = record
    if light_first:
        await panel.on()
    assert (panel.sim.vpos_mv, panel["problem"], panel.repairs) == (0, "on", {"unstable_supply"})
    assert (await fix(panel, "unstable_supply"))["type"] == "create_entry"
    assert (panel.sim.vpos_mv, panel.sim.vneg_mv, panel["backlight"]) == (5500, -5400, "on")
    await panel.poll(after=60)
    assert (panel["problem"], panel.repairs) == ("off", set())


async def test_an_ignored_source_stays_ignored_over_reloads(hass, add_local, sources):
    panel = await add_local("lm36274", screen={"touch": "auto", "light_sensor": "auto"})
    keys = ("touch_missing", "light_sensor_missing")
    for key in keys:
        ir.async_ignore_issue(hass, DOMAIN, issue(panel, key).issue_id, True)
    for _ in range(4):
        await panel.reload()
    assert all(issue(panel, key).dismissed_version for key in keys)


async def test_the_fix_after_a_restart_leaves_a_string_off_that_was_off(add_panel):
    panel = await overheated(add_panel, outputs=["string_1", "string_3", "string_4"])
    await panel.restart()
    await panel.reload()
    await fix(panel, OVERHEATED)
    assert panel.probe.now.lit == {1, 3, 4}


@pytest.mark.parametrize("renamed", ["device", "entry"])
async def test_every_repair_follows_a_new_name(hass, add_local, renamed):
    panel = await add_local("lm36274", screen={"lux_entity": "sensor.gone"})
    panel.go_away()
    await panel.poll()
    await pass_time(hass, 31)
    if renamed == "device":
        dr.async_get(hass).async_update_device(panel.device_id, name_by_user="Porch")
    else:
        hass.config_entries.async_update_entry(panel.entry, title="Porch")
    await panel.settle()
    for key, detail in (("entity_missing", "entities"), ("unreachable", "cause")):
        placeholders = issue(panel, key).translation_placeholders
        assert (placeholders["name"], detail in placeholders) == ("Porch", True)
