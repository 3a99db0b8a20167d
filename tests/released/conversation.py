"""What a user does with remote panels, chosen so that every kind of MQTT message passes."""

import asyncio
import json

from homeassistant.exceptions import HomeAssistantError
import pytest

from custom_components.ti_backlight.diagnostics import async_get_config_entry_diagnostics
from tests.support.rig import set_options, until

PANEL_ID = "hall100"
SCREEN_SETTINGS = {
    "dim_after": 40,
    "off_after": 20,
    "dim_to": 50,
    "dark_level": 15,
    "bright_at": 500,
    "auto_brightness": True,
    "auto_sleep": True,
}
NIGHT_SETTINGS = {"night": True, "night_level": 35, "motion_wakes": "by_day"}

FAULT_SHOWN_S = 30
PANELS = {
    "0.1": ("lm36274", "lm3632a", "lm36922"),
    "0.2": ("plain", "watched"),
    "0.3": ("night", "monitor"),
}
SOURCES = {"touch": "auto", "light_sensor": "opt3001"}
ROOM = {"wake_entities": ["binary_sensor.motion"], "lux_entity": "sensor.lux"}
NIGHT_ENTITY = {"night_entity": "schedule.bedtime"}
# For each device, the keys of [panel] and of [screen] in the agent's file.
DEVICES = {
    "plain": ({"lowest": 5, "highest": 200, "curve": "even"}, SOURCES),
    "watched": ({"watch_chip": True}, None),
    "night": ({}, None),
    "monitor": ({"lowest": 5, "highest": 90, "dark_by": "ddc"}, None),
}


def screen_settings(release):
    return SCREEN_SETTINGS | (NIGHT_SETTINGS if release.has("0.3") else {})


async def refused(panel):
    with pytest.raises(HomeAssistantError, match=r"lowest value allowed now is"):
        await panel.set("lcm_out", 5)


async def string_test(panel):
    verdicts = await panel.action("test_strings", response=True)
    assert verdicts == {"string_1": "ok", "string_2": "open"}


async def diagnostics(panel):
    report = await async_get_config_entry_diagnostics(panel.hass, panel.entry)
    assert report["registers"]["0x0d"]["fields"] == {"vpos_mv": 5200}


async def events(panel):
    report = await async_get_config_entry_diagnostics(panel.hass, panel.entry)
    assert "shutdown" in [one["kind"] for one in report["events"]]


async def enter_room(panel):
    panel.hass.states.async_set("binary_sensor.motion", "on")
    panel.hass.states.async_set("sensor.lux", "12.5")
    await set_options(panel.hass, panel.entry, **ROOM)


async def device_diagnostics(panel):
    report = await async_get_config_entry_diagnostics(panel.hass, panel.entry)
    assert report["registers"]
    assert report["events"] == []


# Each step sends one command, except that `events` follows `dump` since 0.2. A step of None is
# the command that Home Assistant sends by itself when a state reports that a fault has ended.
STEPS = {
    "lm36274": {
        "level": lambda panel: panel.on(brightness=128),
        "string": lambda panel: panel.off("string_2"),
        "transition": lambda panel: panel.on(brightness=128, transition=0.5),
        "voltages": lambda panel: panel.action("set_bias", vpos=5.2, vneg=-5, lcm_out=6),
        "bias": lambda panel: panel.on("bias"),
        "refusal": refused,
        "setting": lambda panel: panel.set("ovp_threshold", "25_v"),
        "dump": diagnostics,
        "fault": lambda panel: panel.action("simulate", event="lcm_ovp"),
        "acknowledge": None,
        "reset": lambda panel: panel.call("software_reset", "press"),
        "outage": lambda panel: panel.action("simulate", event="disconnect"),
    },
    "lm3632a": {
        "torch current": lambda panel: panel.set("torch_current", 75),
        "torch": lambda panel: panel.on("torch"),
        "torch off": lambda panel: panel.off("torch"),
        "flash current": lambda panel: panel.set("flash_current", 200),
        "flash duration": lambda panel: panel.set("flash_duration", 64),
        "light": lambda panel: panel.on(brightness=30),
        "flash": lambda panel: panel.on("flash"),
        "shutdown": lambda panel: panel.action("simulate", event="thermal_shutdown"),
        "events": events,
    },
    "lm36922": {
        "open string": lambda panel: panel.action("simulate", event="led_open", string=2),
        "test_strings": string_test,
    },
    "plain": {
        "level": lambda panel: panel.on(brightness=128),
        "dim after": lambda panel: panel.set("dim_after", 10),
        "off after": lambda panel: panel.set("off_after", 20),
        "dim to": lambda panel: panel.set("dim_to", 50),
        "auto brightness": lambda panel: panel.on("auto_brightness"),
        "auto sleep": lambda panel: panel.on("auto_sleep"),
        "while dim": lambda panel: panel.set("dark_level", 15),
        "while asleep": lambda panel: panel.set("bright_at", 500),
        "wake": lambda panel: panel.call("wake", "press"),
        "off": lambda panel: panel.off(),
        "room": enter_room,
    },
    "watched": {"level": lambda panel: panel.on(brightness=128), "dump": device_diagnostics},
    "night": {
        "level": lambda panel: panel.on(brightness=128),
        "night level": lambda panel: panel.set("night_level", 35),
        "motion wakes": lambda panel: panel.set("motion_wakes", "by_day"),
        "night": lambda panel: panel.on("night"),
        "sleep": lambda panel: panel.call("sleep", "press"),
        "wake": lambda panel: panel.call("wake", "press"),
    },
    "monitor": {"level": lambda panel: panel.on(brightness=128), "off": lambda panel: panel.off()},
}
# The time that passes on the panel before a step.
IDLE_S = {"while dim": 11, "while asleep": 31}


async def idle(agent, clock, step):
    if step in IDLE_S:
        for seconds in (IDLE_S[step], 2):  # The extra two seconds let the fade end.
            clock.sleep(seconds)
            await agent.agent.panel.poll()


async def greeting_of(broker, panel):
    """Return the retained messages, after waiting for the light sensor if the panel has one."""
    topics = ("availability", "state", "info")
    await until(lambda: all(broker.messages(name) for name in topics))
    if panel == "plain":
        await until(lambda: broker.messages("state")[-1]["state"]["illuminance_mlx"])
    return {name: broker.messages(name)[-1] for name in topics}


async def enable_entities(panel):
    """Enable the entities that the steps use and that are disabled by default."""
    await panel.enable(*panel.entities.keys() & {"software_reset", "ovp_threshold"})


async def last_of(broker, name, start):
    """Call `start`, and return the latest message on a topic once there is a new one."""
    seen = len(broker.messages(name))
    if asyncio.iscoroutine(started := start()):
        await started
    return (await until(lambda: broker.messages(name)[seen:]))[-1]


def shown(panel):
    """Return the states that only the agent's messages decide."""
    keys = ("backlight", "string_2", "bias", "vpos", "torch", "lcm_ovp", "thermal_shutdown")
    keys += ("screen", "illuminance", "auto_sleep", "dim_after", "off_after", "dim_to")
    keys += ("auto_brightness", "dark_level", "bright_at", "night", "night_level", "motion_wakes")
    return {key: panel[key] for key in keys if key in panel.entities}


def greet(broker, release, kind, panel_id=PANEL_ID):
    for name, message in release.load(f"messages_{kind}")["greeting"].items():
        broker.to_ha(f"lm36xx/{panel_id}/{name}", json.dumps(message), retain=True)
