"""A monitor on the machine that runs Home Assistant."""

from copy import deepcopy
import errno
from unittest.mock import ANY, patch

import pytest
from pytest_homeassistant_custom_component.components.diagnostics import (
    get_diagnostics_for_config_entry,
)

from custom_components.ti_backlight.lm36xx.panel import worker
from tests.support.rig import (
    answer,
    menu,
    options_form,
    set_options,
    start_flow,
    start_reconfigure,
    suggestions,
)
from tests.support.steps import pass_time, sleepy, stop_home_assistant, wait

pytestmark = pytest.mark.usefixtures("clock")


async def test_it_leads_the_menu_and_is_added_without_a_write(hass, plug_monitor):
    monitor = plug_monitor()
    assert ((await menu(hass))[0], monitor.requests) == ("linux", 0)
    form = await start_flow(hass, "linux")
    entry = (await answer(hass, form, **suggestions(form)))["result"]
    assert (entry.title, entry.unique_id) == ("HDMI monitor", "linux-monitor/HDMI-A-1")
    assert entry.options.items() >= {"dark_by": "ddc", "highest": 100, "curve": "even"}.items()
    assert hass.states.get("light.hdmi_monitor_backlight").state == "on"
    assert (monitor.level_writes, monitor.power_writes) == ([], [])
    assert (await menu(hass))[0] == "remote"


async def test_its_bus_is_neither_searched_nor_offered_for_a_chip(hass, linux, plug_monitor):
    monitor = plug_monitor()
    linux.plug(1)
    offered = (await start_flow(hass, "local"))["data_schema"].schema["bus"].config["options"]
    assert ([one["value"] for one in offered], monitor.strays) == (["1"], 0)


async def test_it_dims_sleeps_and_wakes(hass, hass_client, plug_monitor, add_local_device):
    panel = await add_local_device(monitor := plug_monitor())
    await panel.on(brightness=255)
    await wait(panel, 1)
    assert (monitor.level, monitor.lit) == (100, True)
    await panel.call("sleep", "press")
    await wait(panel, 1, 1)
    assert (panel["screen"], monitor.power_writes) == ("asleep", [4])
    await panel.call("wake", "press")
    await wait(panel, 1, 5)
    assert (panel["screen"], monitor.level, monitor.lit) == ("awake", 100, True)
    report = await get_diagnostics_for_config_entry(hass, hass_client, panel.entry)
    assert report["info"]["dark_by"] == "ddc"
    writes = report["registers"]["linux"]["fields"]["brightness_writes"]
    assert writes == len(monitor.level_writes)


@pytest.mark.parametrize(("kind", "seconds"), [("backlight", 0), ("monitor", 3)])
async def test_touches_stay_hidden_for_as_long_as_the_picture_takes(
    sysfs, plug_monitor, add_local_device, sources, kind, seconds
):
    device = plug_monitor() if kind == "monitor" else sysfs.add()
    with patch.object(worker, "TouchSource", wraps=worker.TouchSource) as source:
        await add_local_device(device, screen={"touch": "auto"})
    source.assert_called_with("auto", ANY, seconds)


async def test_the_options_offer_the_ways_that_need_no_helper(hass, plug_monitor, add_local_device):
    panel = await add_local_device(monitor := plug_monitor())
    schema = (await options_form(panel))["data_schema"].schema
    assert schema["dark_by"].config["options"] == ["ddc", "standby", "backlight"]
    await set_options(hass, panel.entry, dark_by="backlight")
    await panel.off()
    await wait(panel, 1)
    assert (monitor.level, monitor.power_writes) == (0, [])


async def test_a_dark_monitor_is_not_lit_by_a_restart_or_a_form(hass, plug_monitor, add_device):
    panel = await add_device(monitor := plug_monitor(maximum=200), dark_by="ddc")
    await panel.on(brightness=255)
    await wait(panel, 1)
    await panel.off()
    await wait(panel, 1, 1)
    await panel.restart()
    await start_flow(hass, "linux")
    await set_options(hass, panel.entry, wake_entities=["binary_sensor.motion"])
    await wait(panel, 61)
    assert (panel["screen"], monitor.lit, monitor.power_writes) == ("off", False, [4])
    await panel.on()
    await wait(panel, 1, 5)
    assert (monitor.lit, monitor.level) == (True, 200)


async def test_the_last_step_tells_of_a_monitor_without_ddc(hass, plug_monitor):
    monitor = plug_monitor(deaf=True)
    done = await answer(hass, await start_flow(hass, "linux"), device=monitor.name)
    assert done["description"] == "no_ddc"


async def test_each_cause_has_its_message(hass, linux, plug_monitor):
    monitor = plug_monitor()
    form = await answer(hass, await start_flow(hass, "linux"), device="monitor/DP-9")
    assert form["errors"] == {"device": "no_connector"}
    linux.unplug(monitor.bus)
    form = await answer(hass, form, device=monitor.name)
    assert form["errors"] == {"device": "monitor_needs_i2c"}
    linux.plug(monitor.bus, monitor, error=errno.EACCES)
    form = await answer(hass, form, device=monitor.name)
    assert form["errors"] == {"device": "monitor_permission"}


async def test_a_panel_can_change_between_a_monitor_and_a_backlight(
    hass, sysfs, plug_monitor, add_local_device
):
    panel = await add_local_device(device := sysfs.add(), highest=50)
    await panel.set("dim_after", 7)
    for new, options in ((plug_monitor(), (100, "ddc")), (device, (255, None))):
        await answer(hass, await start_reconfigure(hass, panel.entry), device=new.name)
        assert (panel.entry.options["highest"], panel.entry.options.get("dark_by")) == options
        assert panel["dim_after"] == "7"


async def test_choosing_a_silent_monitor_again_keeps_its_options(
    hass, plug_monitor, add_local_device
):
    options = {"lowest": 10, "highest": 80, "dark_by": "backlight"}
    panel = await add_local_device(monitor := plug_monitor(), **options)
    monitor.deaf = True
    await answer(hass, await start_reconfigure(hass, panel.entry), device=monitor.name)
    assert panel.entry.options.items() >= options.items()


async def test_choosing_a_silent_monitor_takes_no_longer_than_adding_it(
    hass, plug_monitor, add_local_device, clock
):
    """Each time that it is asked for its range, the user waits for seconds."""

    async def seconds_to_choose(form, monitor):
        monitor.deaf, start = True, clock.now()
        await answer(hass, form, device=monitor.name)
        return clock.now() - start

    panel = await add_local_device(first := plug_monitor())
    second = plug_monitor("HDMI-A-2", 21)
    to_add = await seconds_to_choose(await start_flow(hass, "linux"), second)
    to_change = await seconds_to_choose(await start_reconfigure(hass, panel.entry), first)
    assert 0 < to_change < to_add * 1.5


@pytest.mark.parametrize("how", ["stop", "removal"])
async def test_a_sleeping_monitor_is_not_left_dark(hass, plug_monitor, add_local_device, how):
    panel = await add_local_device(monitor := plug_monitor())
    await panel.call("sleep", "press")
    await wait(panel, 1, 1)
    assert not monitor.lit
    if how == "stop":
        await stop_home_assistant(hass)
    else:
        await hass.config_entries.async_remove(panel.entry.entry_id)
    assert monitor.lit


async def test_a_monitor_that_is_slow_to_start_sleeps_on_after_a_restart(
    hass, plug_monitor, add_local_device
):
    panel = await add_local_device(monitor := plug_monitor(starts_in_s=6))
    await panel.call("sleep", "press")
    await wait(panel, 1, 1)
    await stop_home_assistant(hass)
    panel.clock.sleep(30)
    await panel.restart()
    await wait(panel, 1, 5, 5)
    assert (panel["screen"], monitor.lit) == ("asleep", False)


async def test_a_kill_leaves_no_lit_monitor_that_is_called_asleep(
    hass, hass_storage, plug_monitor, add_local_device
):
    panel = await sleepy(add_local_device, device=(monitor := plug_monitor()))
    await wait(panel, 1, 61, 31, 2)
    await panel.on("night")  # So it is stored while it sleeps.
    await pass_time(hass, 11)
    await panel.call("wake", "press")
    await wait(panel, 1, 5)
    await pass_time(hass, 11)
    on_disk = deepcopy(hass_storage)
    await hass.config_entries.async_unload(panel.entry.entry_id)
    hass_storage.update(on_disk)  # A kill stores nothing.
    await hass.config_entries.async_setup(panel.entry.entry_id)
    await wait(panel, 1)
    assert (panel["screen"], monitor.lit) == ("awake", True)


@pytest.mark.parametrize(("old", "new"), [("ddc", "backlight"), ("backlight", "ddc")])
async def test_it_wakes_after_its_way_of_going_dark_was_changed_in_the_dark(
    hass, plug_monitor, add_local_device, old, new
):
    panel = await add_local_device(monitor := plug_monitor(), dark_by=old)
    await panel.on(brightness=255)
    await panel.call("sleep", "press")
    await wait(panel, 1, 1, 3)
    await set_options(hass, panel.entry, dark_by=new)
    await panel.call("wake", "press")
    await wait(panel, 1, 5, 5)
    assert (panel["screen"], monitor.lit, monitor.level) == ("awake", True, 100)


async def test_a_monitor_that_falls_silent_raises_a_repair(plug_monitor, add_device):
    panel = await add_device(monitor := plug_monitor())
    for monitor.deaf, repairs in ((True, {"monitor_silent"}), (False, set())):
        await wait(panel, *[61] * 5)
        assert panel.repairs == repairs
