"""A panel that is deleted, disabled or moved is left with a screen that can be used."""

import threading

from homeassistant.components import persistent_notification
from homeassistant.config_entries import ConfigEntryDisabler
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers import device_registry as dr
import pytest

from custom_components.ti_backlight import leaving
from tests.support.rig import answer, set_options, start_reconfigure, until
from tests.support.steps import LUX, light, pose_as_agent, set_state, sleepy, wait

WAYS = ["removed", "disabled", "device disabled"]


@pytest.fixture
def notifications(hass):
    messages = []

    def collect(_, changed):
        messages.extend(notification["message"] for notification in changed.values())

    persistent_notification.async_register_callback(hass, collect)
    return messages


async def leave(panel, how):
    entries, entry_id = panel.hass.config_entries, panel.entry.entry_id
    if how == "removed":
        await entries.async_remove(entry_id)
    elif how == "disabled":
        await entries.async_set_disabled_by(entry_id, ConfigEntryDisabler.USER)
    else:
        user = dr.DeviceEntryDisabler.USER
        dr.async_get(panel.hass).async_update_device(panel.device_id, disabled_by=user)
    await panel.settle()


async def enable(panel):
    await panel.hass.config_entries.async_set_disabled_by(panel.entry.entry_id, None)
    dr.async_get(panel.hass).async_update_device(panel.device_id, disabled_by=None)
    await panel.settle()
    await until(lambda: panel["backlight"] != "unavailable")
    await panel.settle()


async def run_on_alone(panel, seconds=300):
    """Let time pass for an agent that Home Assistant has left."""
    for _ in range(3 if panel.agent else 0):
        panel.clock.sleep(seconds / 3)
        await panel.agent.agent.panel.poll()


async def darken(panel, how):
    if how == "off":
        await panel.off()
    elif how == "asleep":
        await wait(panel, 100)
    elif how == "night":
        await panel.on("night")
    else:
        await set_options(panel.hass, panel.entry, lux_entity=LUX)
        await panel.on("auto_brightness")
        await set_state(panel, LUX, "0")
    await wait(panel, 5, 5, 5)
    assert panel.light < 0.05


async def as_release_0_3(panel, broker):
    agent = {**panel.entry.data["agent"], "version": "0.3.0"}
    del agent["abilities"]
    await pose_as_agent(panel, broker, agent)


@pytest.mark.parametrize(
    ("how", "was"),
    [
        *(("removed", was) for was in ("off", "asleep", "night", "dark room")),
        ("disabled", "off"),
        ("disabled", "dark room"),
        ("device disabled", "asleep"),
        ("device disabled", "night"),
    ],
)
async def test_the_screen_is_left_at_the_users_brightness(
    add_device, sysfs, notifications, how, was
):
    panel = await sleepy(add_device, device=sysfs.add(steps=65535))
    await darken(panel, was)
    await leave(panel, how)
    await run_on_alone(panel)
    assert (panel.light, panel.repairs, notifications) == (light(200), set(), [])


@pytest.mark.parametrize("was", ["off", "night", "dark room"])
async def test_so_is_the_screen_that_a_panel_moves_away_from(hass, add_local_device, sysfs, was):
    panel = await sleepy(add_local_device, device=sysfs.add(steps=65535))
    await darken(panel, was)
    new = sysfs.add("backlight/new")
    await answer(hass, await start_reconfigure(hass, panel.entry), device=new.name)
    assert panel.light == light(200)


@pytest.mark.parametrize("was", ["off", "asleep", "night", "dark room"])
async def test_an_agent_of_release_0_3_does_the_same(add_remote_device, sysfs, broker, was):
    panel = await sleepy(add_remote_device, device=sysfs.add(steps=65535))
    await as_release_0_3(panel, broker)
    await darken(panel, was)
    await leave(panel, "removed")
    await run_on_alone(panel)
    assert panel.light == light(200)
    assert "leave" not in [message["action"] for message in broker.messages("command")]


@pytest.mark.parametrize("old_agent", [False, True])
@pytest.mark.parametrize("cause", ["shutdown", "rails off"])
async def test_a_shutdown_and_an_lcd_without_rails_stay_dark(add_remote, broker, cause, old_agent):
    panel = await add_remote("lm36274")
    if old_agent:
        await as_release_0_3(panel, broker)
    await panel.on("bias")
    await panel.on()
    if cause == "shutdown":
        panel.sim.fault("thermal_shutdown")
    else:
        await panel.off()
        await panel.off("bias")
    await wait(panel, 2)
    panel.clear()
    await leave(panel, "removed")
    await run_on_alone(panel)
    assert (panel.probe.peak_ma, panel.sim.vpos_mv) == (0, 0)


@pytest.mark.parametrize("how", WAYS[1:])
@pytest.mark.parametrize("place", ["local", "remote", "old agent"])
async def test_a_panel_that_is_enabled_again_is_as_it_was(
    add_local_device, add_remote_device, sysfs, broker, place, how
):
    add = add_local_device if place == "local" else add_remote_device
    panel = await sleepy(add, device=sysfs.add(steps=65535))
    if place == "old agent":
        await as_release_0_3(panel, broker)
    await panel.on("night")
    data = dict(panel.entry.data)
    await leave(panel, how)
    await enable(panel)
    await wait(panel, 5, 5)
    assert (panel["auto_sleep"], panel["night"], panel.light) == ("on", "on", light(40))
    await wait(panel, 100, 2)
    assert (panel["screen"], panel.entry.data) == ("asleep", data)


async def test_an_old_agent_does_not_get_back_a_night_that_has_ended_meanwhile(
    hass, add_remote_device, sysfs, broker
):
    panel = await add_remote_device(sysfs.add())
    await as_release_0_3(panel, broker)
    hass.states.async_set("schedule.bedtime", "on")
    await set_options(hass, panel.entry, night_entity="schedule.bedtime")
    await until(lambda: panel["night"] == "on")
    await leave(panel, "disabled")
    hass.states.async_set("schedule.bedtime", "off")
    broker.log.clear()
    await enable(panel)
    assert panel["night"] == "off"
    assert not any(message["state"]["settings"]["night"] for message in broker.messages("reply"))


async def test_a_disabled_device_is_not_touched(add_local):
    panel = await add_local("lm36274")
    await leave(panel, "device disabled")
    panel.clear()
    await panel.reload()
    await panel.poll()
    with pytest.raises(ServiceValidationError, match="disabled"):
        await panel.action("set_bias", vpos=5)
    assert panel.probe.transfers == []


@pytest.mark.parametrize("how", WAYS)
@pytest.mark.parametrize("missing", ["agent", "broker"])
async def test_a_notification_says_what_to_do_about_a_panel_that_is_offline(
    add_remote_device, sysfs, broker, notifications, how, missing
):
    panel = await sleepy(add_remote_device, device=sysfs.add())
    await panel.agent.stop()
    if missing == "broker":
        broker.stop()
    await leave(panel, how)
    (message,) = notifications
    assert ("panel is offline" if missing == "agent" else "broker is not connected") in message
    assert "sudo lm36xx uninstall" in message


async def test_and_about_a_backlight_that_is_missing(add_local_device, sysfs, notifications):
    panel = await add_local_device(sysfs.add())
    panel.go_away()
    await leave(panel, "removed")
    (message,) = notifications
    assert ("Linux has no backlight" in message, "lm36xx" in message) == (True, False)


async def test_a_stuck_bus_is_given_up(hass, add_local, notifications, monkeypatch):
    monkeypatch.setattr(leaving, "TIMEOUT_S", 0.01)
    panel = await add_local("lm36274")
    release = threading.Event()
    persistent_notification.async_register_callback(hass, lambda *_: release.set())
    panel.sim.on_transfer = lambda _: release.wait(20)
    await leave(panel, "removed")
    (message,) = notifications
    assert "no result" in message


@pytest.mark.parametrize("how", ["removed", "disabled"])
async def test_a_sleeping_screen_is_not_left_dark_for_good(sysfs, add_local_device, how):
    panel = await add_local_device(sysfs.add(step=255))
    await panel.on("auto_sleep")
    for seconds in (90, 1):
        await panel.poll(after=seconds)
    assert panel.light == 0
    await leave(panel, how)
    assert panel.light == 1
