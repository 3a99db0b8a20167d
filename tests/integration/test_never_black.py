"""A screen stays one that can be seen: after a stop, a rename, and on unusual backlights."""

from homeassistant.config_entries import ConfigEntryState
from homeassistant.helpers import entity_registry as er
import pytest

from custom_components.ti_backlight.lm36xx.panel import local
from custom_components.ti_backlight.lm36xx.screen.display import Display
from tests.support.rig import DOMAIN, DeviceRig, answer, set_options, start_flow
from tests.support.steps import LUX, leave, light, pass_time, sleepy, stop_home_assistant, wait


async def test_a_stop_leaves_a_sleeping_screen_dim_and_a_reload_writes_nothing(
    hass, sysfs, add_local_device
):
    panel = await sleepy(add_local_device, device=sysfs.add(steps=65535))
    await wait(panel, 90, 2)
    panel.clear()
    await panel.reload()
    assert (panel["screen"], panel.writes) == ("asleep", [])
    await stop_home_assistant(hass)
    assert panel.light == light(50)
    await panel.restart()
    await wait(panel, 2)
    assert (panel["screen"], panel.light) == ("asleep", 0)


async def test_a_stop_leaves_a_screen_that_was_turned_off_dark(hass, sysfs, add_local_device):
    panel = await sleepy(add_local_device, device=sysfs.add())
    await panel.off()
    await stop_home_assistant(hass)
    assert panel.light == 0


async def test_sleeping_and_waking_spare_the_disk(hass, hass_storage, sysfs, add_local_device):
    panel = await sleepy(add_local_device, device=sysfs.add())
    await pass_time(panel.hass, 11)
    key = f"{DOMAIN}.{panel.entry.entry_id}"
    del hass_storage[key]
    for _ in range(3):
        await panel.call("wake", "press")
        await wait(panel, 1, 90, 2)
        await pass_time(panel.hass, 11)
    assert key not in hass_storage
    await hass.config_entries.async_unload(panel.entry.entry_id)
    assert hass_storage[key]["data"]["screen"]["stage"] == "asleep"


async def test_one_step_makes_an_on_off_light_with_no_control_that_does_nothing(
    hass, sysfs, add_device
):
    panel = await add_device(sysfs.add(steps=1))
    await set_options(hass, panel.entry, lux_entity=LUX)
    attributes = panel.get("backlight").attributes
    assert (attributes["supported_color_modes"], attributes["supported_features"]) == (["onoff"], 0)
    useless = {"dim_to", "off_after", "night_level", "auto_brightness", "dark_level", "bright_at"}
    assert not useless & panel.entities.keys()
    assert panel.entities["dim_after"].original_name == "Dark after"
    await panel.on(brightness=3, transition=5)
    await panel.on("night")
    assert (panel.light, panel["screen_brightness"]) == (1, "100")


async def test_a_released_panel_with_one_step_keeps_its_entities(hass, sysfs, add_local_device):
    panel = await add_local_device(sysfs.add(steps=1))
    unique_id = f"{panel.entry.entry_id}_dim_to"
    er.async_get(hass).async_get_or_create("number", DOMAIN, unique_id, config_entry=panel.entry)
    await panel.reload()
    assert (panel["dim_to"], "night_level" in panel.entities) == ("25", False)


@pytest.mark.parametrize(("steps", "lowest"), [(255, 11), (31, 2), (1, 1)])
async def test_a_new_panel_gets_a_floor_that_can_be_seen(hass, sysfs, clock, steps, lowest):
    device = sysfs.add(steps=steps)
    done = await answer(hass, await start_flow(hass, "linux"), device=device.name)
    await DeviceRig(hass, done["result"], device, clock).on(brightness=1)
    assert device.light == lowest


def rename(panel, name):
    panel.go_away()
    panel.device = panel.device.sysfs.add(name)


@pytest.mark.parametrize("when", ["running", "stopped", "stopped in release 0.2"])
@pytest.mark.parametrize(("name", "highest"), [("11-0045", 200), ("panel_backlight@1", 255)])
async def test_a_renamed_backlight_is_followed_with_all_its_settings(
    hass, hass_storage, sysfs, add_local_device, when, name, highest
):
    panel = await add_local_device(sysfs.add("backlight/10-0045"), lowest=9, highest=highest)
    await panel.on(brightness=255)
    await panel.set("dim_after", 7)
    options = dict(panel.entry.options)
    if when == "running":
        rename(panel, f"backlight/{name}")
        await panel.poll()
    else:
        await hass.config_entries.async_unload(panel.entry.entry_id)
        if "0.2" in when:
            del hass_storage[f"{DOMAIN}.{panel.entry.entry_id}"]["data"]["max_step"]
        rename(panel, f"backlight/{name}")
        await panel.reload()
    assert (panel.entry.unique_id, panel.entry.options) == (f"linux-backlight/{name}", options)
    assert (panel["dim_after"], panel.device.light, panel.repairs) == ("7", highest, set())


@pytest.mark.parametrize("doubt", ["another range", "two alike", "another panel's"])
async def test_a_backlight_that_may_be_another_is_left_alone(sysfs, add_local_device, doubt):
    panel = await add_local_device(sysfs.add("backlight/10-0045"))
    await panel.on()
    other = sysfs.add("backlight/11-0045", 1023 if doubt == "another range" else 255)
    if doubt == "two alike":
        sysfs.add("backlight/12-0045")
    elif doubt == "another panel's":
        await add_local_device(other)
    panel.go_away()
    await panel.poll()
    assert (panel.entry.data["device"], panel["backlight"]) == ("backlight/10-0045", "unavailable")
    assert other.writes == []


@pytest.mark.parametrize("how", ["removed", "disabled"])
@pytest.mark.parametrize(
    ("has_touch", "was", "ends"),
    [
        (False, "awake", "awake"),
        (False, "idle", "awake"),
        (False, "put to sleep", "awake"),
        (False, "off", "awake"),
        (True, "idle", "asleep"),
    ],
)
async def test_a_remote_screen_that_only_home_assistant_wakes_stays_lit_without_it(
    hass, sysfs, sources, clock, add_remote_device, how, has_touch, was, ends
):
    sources.add_input()
    panel = await add_remote_device(sysfs.add(), screen={"touch": "auto"} if has_touch else None)
    await panel.on()
    await panel.set("auto_sleep", was != "put to sleep")
    if was == "idle":
        await panel.poll(after=100)
    elif was == "put to sleep":
        await panel.call("sleep", "press")
    elif was == "off":
        await panel.off()
    await leave(hass, panel, how)
    for _ in range(3):
        clock.sleep(100)
        state = await panel.agent.agent.panel.poll()
    assert (state.screen, panel.light > 0) == (ends, ends == "awake")


async def test_a_panel_whose_agent_is_offline_can_be_removed(hass, sysfs, add_remote_device):
    panel = await add_remote_device(sysfs.add())
    await panel.agent.stop()
    await leave(hass, panel, "removed")
    assert hass.config_entries.async_entries(DOMAIN) == []


async def test_leaving_does_not_wait_for_an_mqtt_that_has_failed(
    hass, sysfs, add_remote_device, monkeypatch
):
    panel = await add_remote_device(sysfs.add())
    (mqtt,) = hass.config_entries.async_entries("mqtt")
    mqtt.mock_state(hass, ConfigEntryState.SETUP_ERROR)
    monkeypatch.delattr("homeassistant.components.mqtt.async_wait_for_mqtt_client")
    await leave(hass, panel, "disabled")
    mqtt.mock_state(hass, ConfigEntryState.LOADED)
    assert panel.entry.state is ConfigEntryState.NOT_LOADED


async def test_leaving_wakes_a_screen_that_still_waits_to_go_dark(
    hass, sysfs, add_remote_device, monkeypatch
):
    # The display has no desktop helper.
    monkeypatch.setattr(local, "make_display", lambda *_: Display(darkens=True))
    panel = await add_remote_device(sysfs.add())
    await panel.on()
    await panel.call("sleep", "press")
    await panel.poll(after=10)
    assert (panel["screen"], "cannot_darken" in panel.repairs) == ("dim", True)
    await leave(hass, panel, "removed")
    assert (await panel.agent.agent.panel.poll()).screen == "awake"
