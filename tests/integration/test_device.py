"""What users see of a panel in Home Assistant: its device, its room, its logbook and its units."""

import asyncio
from datetime import timedelta
import json
import sys

from homeassistant.config_entries import ConfigEntryState
from homeassistant.core import Context
from homeassistant.helpers import area_registry as ar, device_registry as dr, entity_registry as er
from homeassistant.loader import async_get_integration
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import async_fire_time_changed
from pytest_homeassistant_custom_component.components.diagnostics import (
    get_diagnostics_for_config_entry,
)

from custom_components.ti_backlight.lm36xx import Controller, Info, Wiring, simulated_chip
from custom_components.ti_backlight.lm36xx.formats.state_file import load_saved
from custom_components.ti_backlight.lm36xx.version import VERSION
from tests.support.facts import current_ma
from tests.support.rig import DOMAIN, until


def device(panel):
    return dr.async_get(panel.hass).async_get(panel.device_id)


async def test_the_device_tells_where_its_backlight_is(
    add_local, add_remote, add_local_device, sysfs
):
    panels = (
        await add_local("lm36922"),
        await add_remote("lm36274"),
        await add_local_device(sysfs.add()),
    )
    assert [
        (device(one).model, device(one).model_id, device(one).sw_version) for one in panels
    ] == [
        ("LM36922", "i2c-1, 0x36", None),
        ("LM36274", "i2c-100, 0x11", VERSION),
        (None, "backlight/panel", None),
    ]


async def test_the_agents_new_name_is_taken_unless_the_user_has_given_one(hass, add_remote):
    panel = await add_remote("lm36274")

    async def rename(old, new):
        panel.agent.path.write_text(panel.agent.path.read_text().replace(f'"{old}"', f'"{new}"'))
        await panel.restart()
        await until(lambda: panel.entry.data["name"] == new)
        await hass.async_block_till_done()

    await rename("Hall", "Porch")
    assert (panel.entry.title, device(panel).name) == ("Porch", "Porch")
    hass.config_entries.async_update_entry(panel.entry, title="Mine")
    await rename("Porch", "Attic")
    assert (panel.entry.title, device(panel).name) == ("Mine", "Mine")


async def test_a_new_panel_shows_one_light_and_a_released_one_keeps_its_five(hass, add_panel):
    panel = await add_panel("lm36274")
    lights = {key: one for key, one in panel.entities.items() if one.domain == "light"}
    assert [key for key, one in lights.items() if not one.hidden] == ["backlight"]
    await panel.on("string_2")
    assert panel.probe.now.lit == {2}
    for one in lights.values():
        er.async_get(hass).async_update_entity(one.entity_id, hidden_by=None)
    await panel.reload()
    assert not any(one.hidden for one in panel.entities.values())


async def test_an_action_on_the_area_reaches_only_the_backlight(hass, add_local):
    panel = await add_local("lm36274")
    area = ar.async_get(hass).async_create("Hall")
    dr.async_get(hass).async_update_device(panel.device_id, area_id=area.id)
    await panel.on(brightness=255)
    await panel.off()
    panel.clear()
    # An adapting automation adds its level to the call for each light that it knows.
    await asyncio.gather(
        hass.services.async_call("light", "turn_on", {"area_id": area.id}, blocking=True),
        panel.on(brightness=20),
    )
    assert panel.probe.peak_ma == pytest.approx(current_ma(20), 0.005)


async def test_turning_on_a_whole_area_lights_no_torch(hass, add_local):
    assert await async_setup_component(hass, "homeassistant", {})
    panel = await add_local("lm3632a")
    area = ar.async_get(hass).async_create("Hall")
    dr.async_get(hass).async_update_device(panel.device_id, area_id=area.id)
    before = {key: panel[key] for key, one in panel.entities.items() if panel.get(key)}
    await hass.services.async_call("homeassistant", "turn_on", {"area_id": area.id}, blocking=True)
    switches = [key for key in before if panel.entities[key].domain == "switch"]
    assert [key for key in switches if panel[key] != before[key]] == []
    assert (panel["backlight"], panel["torch"], panel.sim.flash_led_ma) == ("on", "off", 0)


async def test_the_device_page_lists_related_settings_together(hass, add_local):
    panel = await add_local("lm3632a", screen={"lux_entity": "sensor.lux"})
    names = {
        key: one.original_name.casefold()
        for key, one in panel.entities.items()
        if one.entity_category == "config" and not one.disabled
    }
    assert sorted(names, key=names.get) == [
        "auto_sleep", "dim_after", "off_after", "dim_to",
        "flash", "flash_current", "flash_duration",
        "auto_brightness", "bright_at", "dark_level",
        "bias", "vneg", "vpos", "lcm_out",
        "motion_wakes", "night", "night_level",
        "torch", "torch_current",
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("key", "changed"), [("string_1", ["backlight", "led_current"]), ("backlight", ["string_4"])]
)
async def test_all_that_an_action_changes_has_its_context(hass, add_panel, key, changed):
    panel, context = await add_panel("lm36274"), Context()
    target = {"entity_id": panel.id(key)}
    await hass.services.async_call("light", "turn_on", target, blocking=True, context=context)
    assert [panel.get(one).context.id for one in changed] == [context.id] * len(changed)
    panel.sim.fault("lcm_ovp")
    await panel.poll()
    assert panel.get("problem").context.id != context.id


@pytest.mark.parametrize(
    ("key", "unit", "shown"), [("flash_duration", "s", "512"), ("flash_current", "A", "500")]
)
async def test_no_unit_can_round_a_value_away(hass, add_local, key, unit, shown):
    panel = await add_local("lm3632a")
    er.async_get(hass).async_update_entity_options(
        panel.id(key), "number", {"unit_of_measurement": unit}
    )
    await panel.reload()
    assert panel[key] == shown


async def test_the_first_scene_sets_the_voltages_before_the_rails_start(
    hass, add_panel, monkeypatch
):
    assert await async_setup_component(hass, "scene", {})
    monkeypatch.delitem(sys.modules, "homeassistant.components.number.reproduce_state", False)
    await (await async_get_integration(hass, "switch")).async_get_platform("reproduce_state")
    panel = await add_panel("lm36274")
    scene = {panel.id("bias"): "on", panel.id("vpos"): "4.6", panel.id("vneg"): "-4.6"}
    await hass.services.async_call("scene", "apply", {"entities": scene}, blocking=True)
    assert {one.vpos_mv for one in panel.probe.history} == {0, 4600}


async def test_a_chip_that_was_absent_for_long_is_back_within_seconds(hass, hass_client, add_local):
    panel = await add_local("lm36274")
    await panel.on()
    panel.go_away()
    await panel.entry.runtime_data.async_refresh()
    await hass.config_entries.async_reload(panel.entry.entry_id)

    async def pass_seconds(seconds):
        async_fire_time_changed(hass, dt_util.utcnow() + timedelta(seconds=seconds))
        await hass.async_block_till_done(wait_background_tasks=True)

    for _ in range(10):
        await pass_seconds(600)
    assert panel["backlight"] == "unavailable"
    report = await get_diagnostics_for_config_entry(hass, hass_client, panel.entry)
    assert (report["info"]["chip"], report["state"]) == ("lm36274", None)
    assert "Nothing answers at 0x11" in report["error"]
    panel.come_back()
    await pass_seconds(5)
    assert (panel.entry.state, bool(panel.probe.now.lit)) == (ConfigEntryState.LOADED, True)


async def test_diagnostics_hold_the_last_50_events(hass, hass_client, add_panel):
    panel = await add_panel("lm36274")
    await panel.on(brightness=9)
    for number in range(60):
        panel.sim.preload([(0x05, 0x10 + 3 * number)])
        await panel.poll()
    panel.lose_power()
    events = (await get_diagnostics_for_config_entry(hass, hass_client, panel.entry))["events"]
    assert [one["kind"] for one in events] == ["outside_change"] * 49 + ["power_loss"]
    panel.lose_power()
    await panel.poll()
    await until(lambda: panel["power_losses"] == "2")


async def test_diagnostics_hold_the_events_during_an_outage(hass, hass_client, add_panel):
    panel = await add_panel("lm36274")
    await panel.on(brightness=9)
    panel.lose_power()
    await panel.poll()
    panel.go_away()
    await panel.poll()
    assert panel["backlight"] == "unavailable"
    events = (await get_diagnostics_for_config_entry(hass, hass_client, panel.entry))["events"]
    assert "power_loss" in [one["kind"] for one in events]


async def test_a_rail_change_is_on_the_disk_before_its_first_write(
    hass_storage, add_panel, tmp_path
):
    panel = await add_panel("lm36274")
    await panel.on("bias")
    await panel.on(brightness=99)
    await panel.on("auto_sleep")
    record, at_each_write = panel.sim.on_transfer, []

    def stored():
        if panel.agent:
            return json.loads((tmp_path / "hall100.json").read_text())
        return hass_storage[f"{DOMAIN}.{panel.entry.entry_id}"]["data"]

    def note(transfer):
        record(transfer)
        if transfer.write:
            at_each_write.append((dict(panel.sim.registers), stored()))

    panel.sim.on_transfer = note
    await panel.set("vpos", 5)
    assert (len(at_each_write) > 5, stored()["owed"]) == (True, [])
    for registers, data in at_each_write:
        # This is what a kill at that moment would leave.
        chip = simulated_chip("lm36274")
        chip.preload([(at, one) for at, one in registers.items() if at not in chip.read_only])
        saved = load_saved(data, "lm36274")
        Controller(
            chip, Info("lm36274", Wiring(strings=frozenset(chip.strings))), saved=saved
        ).poll()
        assert (chip.vpos_mv in (5000, 5500), chip.vneg_mv, saved.screen.level) == (True, -5400, 99)
        assert chip.led_currents_ma[4] == pytest.approx(current_ma(99), 0.005)
