"""The test kit, used as a test author would use it."""

import asyncio
from datetime import timedelta
import math
import threading
from unittest.mock import patch

from homeassistant.core import callback
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers.event import async_call_later, async_track_state_change_event
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import async_fire_time_changed

from custom_components.ti_backlight.lm36xx import CHIPS
from custom_components.ti_backlight.lm36xx.screen.driver import ScreenDriver
from tests.support.wall_panel import call, state

KINDS = ["display", "lm36274", "lm3632a", "lm36922"]


@pytest.fixture
def add_sleepy(hass, add_wall_panel):
    """Add a panel at 80 % that dims to a quarter after 60 s, and sleeps 30 s later."""

    async def add(kind="display", **options):
        panel = await add_wall_panel(kind, **options)
        await call(hass, panel, "backlight", brightness_pct=80)
        await call(hass, panel, "auto_sleep")
        return panel

    return add


@pytest.mark.parametrize("kind", ["display", *CHIPS])
async def test_brightness_is_on_the_scale_of_the_slider(hass, add_wall_panel, kind):
    panel = await add_wall_panel(kind)
    for percent in (1, 10, 50, 100):
        await call(hass, panel, "backlight", brightness_pct=percent)
        assert panel.brightness == percent
    await call(hass, panel, "backlight", "turn_off")
    assert panel.brightness == 0


@pytest.mark.parametrize("kind", KINDS)
async def test_a_panel_dims_and_sleeps_and_only_the_waking_tap_is_hidden(add_sleepy, kind):
    panel, seen = await add_sleepy(kind), []
    for seconds in (59, 3, 27, 3):
        await panel.advance(seconds)
        seen.append(panel.brightness)
    assert seen == [80, 20, 20, 0]
    assert (await panel.touch(), panel.brightness) == (False, 80)
    assert await panel.touch()
    await panel.advance(62)
    assert (panel.brightness, await panel.touch(), panel.brightness) == (20, True, 80)


@pytest.mark.parametrize("kind", KINDS[:2])
async def test_brightness_follows_a_fade(hass, add_wall_panel, kind):
    panel = await add_wall_panel(kind)
    await call(hass, panel, "backlight", brightness_pct=20)
    await call(hass, panel, "backlight", brightness_pct=100, transition=8)
    await panel.advance(2)
    assert panel.brightness == 40


@pytest.mark.parametrize("kind", KINDS[:2])
async def test_the_harness_s_own_idiom_moves_a_panel(hass, add_sleepy, freezer, kind):
    panel, seen = await add_sleepy(kind), []
    for seconds in (55, 10, 60):
        freezer.tick(seconds)
        async_fire_time_changed(hass)
        await hass.async_block_till_done()
        seen.append((panel.brightness, state(hass, panel, "screen")))
    assert seen == [(80, "awake"), (20, "dim"), (0, "asleep")]


async def test_a_timer_that_is_fired_early_does_its_work(hass, add_sleepy):
    panel = await add_sleepy()
    async_fire_time_changed(hass, dt_util.utcnow() + timedelta(seconds=61))
    await hass.async_block_till_done()
    assert state(hass, panel, "screen") == "dim"


async def test_all_timers_fire_in_order_and_see_their_own_time(hass, add_sleepy):
    first, second = await add_sleepy(), await add_sleepy("lm36274")
    start, seen = dt_util.utcnow(), []

    async def look(now):
        await hass.async_add_executor_job(threading.Event().wait, 0.01)
        seconds = round((dt_util.utcnow() - start).total_seconds())
        seen.append((seconds, first.brightness, second.brightness))

    for seconds in (100, 30, 70):
        async_call_later(hass, seconds, look)
    await first.advance(120)
    assert seen == [(30, 80, 80), (70, 20, 20), (100, 0, 0)]
    assert (dt_util.utcnow() - start).total_seconds() == pytest.approx(120, abs=0.001)


async def test_time_advances_while_an_automation_waits(hass, add_wall_panel):
    panel = await add_wall_panel("display")
    turn_off = {"action": "light.turn_off", "entity_id": panel.entity_id("backlight")}
    automation = {
        "triggers": {"trigger": "event", "event_type": "leaving"},
        "actions": [{"delay": 30}, turn_off],
    }
    assert await async_setup_component(hass, "automation", {"automation": automation})
    hass.bus.async_fire("leaving")
    await panel.advance(29)
    assert (await panel.touch(), panel.brightness) == (True, 100)
    await panel.advance(1)
    assert panel.brightness == 0


async def test_the_light_sensor_keeps_its_reading_through_a_reload(hass, add_wall_panel):
    panel = await add_wall_panel("display")
    await call(hass, panel, "auto_brightness")
    await panel.set_lux(1)
    await panel.advance(30)
    assert panel.brightness == 10
    await panel.set_options(poll_interval=5)
    await panel.advance(30)
    assert (panel.brightness, float(state(hass, panel, "illuminance"))) == (10, 1)


@pytest.mark.parametrize("kind", KINDS[:2])
async def test_a_panel_recovers_from_simulated_events(hass, add_wall_panel, kind):
    panel = await add_wall_panel(kind)
    await call(hass, panel, "backlight", brightness_pct=40)
    await panel.simulate("disconnect")
    assert state(hass, panel, "backlight") == "unavailable"
    await panel.simulate("power_loss")
    assert panel.brightness != 40
    await panel.simulate("reconnect")
    assert (state(hass, panel, "backlight"), panel.brightness) == ("on", 40)


@pytest.mark.parametrize("event", [("thermal_shutdown",), ("power_loss", 1), ("touch", 1)])
async def test_a_display_refuses_the_events_of_a_chip(add_wall_panel, event):
    panel = await add_wall_panel("display")
    with pytest.raises(ServiceValidationError):
        await panel.simulate(*event)


async def test_a_simulated_panel_starts_no_thread_and_never_sleeps(
    hass, add_wall_panel, monkeypatch
):
    panel = await add_wall_panel("lm3632a")
    monkeypatch.setattr("time.sleep", lambda seconds: pytest.fail("It blocks the event loop."))
    await call(hass, panel, "bias")
    await call(hass, panel, "flash")
    await call(hass, panel, "bias", "turn_off")
    assert (panel.hardware.vpos_mv, panel.hardware.broken_rules) == (0, [])
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("lm36xx")]


async def test_options_reach_the_form_that_has_them(hass, add_wall_panel):
    hass.states.async_set("binary_sensor.motion", "off")
    panel = await add_wall_panel(
        "lm36274", strings=["1", "2"], max_current=10, wake_entities=["binary_sensor.motion"]
    )
    await call(hass, panel, "backlight", brightness_pct=100)
    assert panel.brightness == 100
    expected_ma = {1: 10, 2: 10, 3: 0, 4: 0}
    assert panel.hardware.led_currents_ma == pytest.approx(expected_ma, abs=0.05)
    await call(hass, panel, "sleep", "press")
    await panel.advance(5)
    hass.states.async_set("binary_sensor.motion", "on")
    await panel.advance(1)
    assert panel.brightness == 100


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    [
        ("lm9", {}, "Choose one of display, lm36272"),
        ("display", {"max_current": 10}, "no option max_current"),
        ("display", {"lowest": 300}, "lowest|no_such_step"),
        ("lm36274", {"max_current": 99}, "max_current"),
        ("lm36274", {"strings": []}, "strings"),
    ],
)
async def test_bad_options_add_nothing(hass, add_wall_panel, kind, options, words):
    with pytest.raises(ValueError, match=words):
        await add_wall_panel(kind, **options)
    assert hass.config_entries.async_entries("ti_backlight") == []
    assert hass.config_entries.flow.async_progress() == []


async def test_bad_arguments_are_named(hass, add_wall_panel):
    panel = await add_wall_panel("display")
    for number in (-1, math.nan, math.inf):
        with pytest.raises(ValueError, match="cannot advance"):
            await panel.advance(number)
        with pytest.raises(ValueError, match="cannot measure"):
            await panel.set_lux(number)
    with pytest.raises(KeyError, match=r"no entity bias\. It has .*backlight"):
        panel.entity_id("bias")
    await panel.set_options(light_sensor=None)
    with pytest.raises(ValueError, match="no light sensor"):
        await panel.set_lux(5)
    await hass.config_entries.async_unload(panel.entry.entry_id)
    with pytest.raises(RuntimeError, match="not loaded"):
        await panel.touch()


async def test_a_simulated_tap_obeys_the_touch_lock(hass, add_sleepy):
    panel = await add_sleepy()
    await call(hass, panel, "touch_lock")
    assert (await panel.touch(), state(hass, panel, "in_use")) == (False, "off")
    await panel.advance(120)
    assert (await panel.touch(), panel.brightness) == (False, 0)
    await call(hass, panel, "touch_lock", "turn_off")
    assert [await panel.touch(), await panel.touch(), panel.brightness] == [False, True, 80]


async def test_a_remote_simulated_panel_takes_a_touch_too(add_remote):
    panel = await add_remote("lm36274", simulate=True)
    await panel.action("simulate", event="touch")
    await panel.settle()
    assert panel["screen"] == "awake"


async def test_a_real_panel_takes_no_simulated_touch(add_local):
    panel = await add_local("lm36274")
    with pytest.raises(ServiceValidationError):
        await panel.action("simulate", event="touch")
    assert panel["screen"] == "off"


async def test_a_simulated_panel_can_still_use_a_real_touchscreen(hass, add_wall_panel, sources):
    glass = sources.add_input()
    panel = await add_wall_panel("lm36274", touch="auto")
    lit = asyncio.Event()
    async_track_state_change_event(hass, panel.entity_id("screen"), callback(lambda _: lit.set()))
    await hass.async_block_till_done()
    lit.clear()
    glass.tap()
    await lit.wait()
    assert state(hass, panel, "screen") == "awake"


async def test_timed_work_that_keeps_failing_does_not_block_the_event_loop(hass, add_sleepy):
    panel = await add_sleepy()
    await panel.advance(59.99)
    with patch.object(ScreenDriver, "advance", return_value=False) as never_done:
        await panel.advance(0.02)
    assert 1 < never_done.call_count < 100
    await panel.advance(2)
    assert panel.brightness == 20
