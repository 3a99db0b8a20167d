"""What a user does with remote panels, chosen so that every kind of MQTT message passes."""

import asyncio

from homeassistant.exceptions import HomeAssistantError
import pytest

from custom_components.ti_backlight.diagnostics import async_get_config_entry_diagnostics
from tests.support.rig import until

FAULT_SHOWN_S = 30


async def refused(panel):
    with pytest.raises(HomeAssistantError, match=r"lowest value allowed now is"):
        await panel.set("lcm_out", 5)


async def string_test(panel):
    verdicts = await panel.action("test_strings", response=True)
    assert verdicts == {"string_1": "ok", "string_2": "open"}


async def diagnostics(panel):
    report = await async_get_config_entry_diagnostics(panel.hass, panel.entry)
    assert report["registers"]["0x0d"]["fields"] == {"vpos_mv": 5200}


# Each step sends one command. The one without an action is Home Assistant's answer to a state
# in which a fault has ended.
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
    },
    "lm36922": {
        "open string": lambda panel: panel.action("simulate", event="led_open", string=2),
        "test_strings": string_test,
    },
}


async def last_of(broker, name, start):
    """Call `start`, and return the latest message on a topic once there is a new one."""
    seen = len(broker.messages(name))
    if asyncio.iscoroutine(started := start()):
        await started
    return (await until(lambda: broker.messages(name)[seen:]))[-1]


def shown(panel):
    """Return the states that only the agent's messages decide."""
    keys = ("backlight", "string_2", "bias", "vpos", "torch", "lcm_ovp", "thermal_shutdown")
    return {key: panel[key] for key in keys if key in panel.entities}
