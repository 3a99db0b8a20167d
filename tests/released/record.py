"""Makes the samples that the tests open. It runs on the release alone: see fixtures.py."""

import json

import pytest

from tests.released.conversation import FAULT_SHOWN_S, STEPS, last_of, shown
from tests.released.fixtures import record
from tests.support.facts import ALL_CHIPS
from tests.support.rig import DOMAIN, until

pytestmark = pytest.mark.usefixtures("enable_custom_integrations")
STORED = "domain entry_id unique_id title source version minor_version data options"
OWN_WIRING = {"strings": ["1"], "max_current": 18, "min_current": 0.1, "max_bias": 5.8}


def stored(entry):
    return {key: entry.as_dict()[key] for key in STORED.split()}


async def test_entries_and_stored_state(hass, hass_storage, add_local, add_simulated, add_remote):
    panels = {f"local {chip}": await add_local(chip) for chip in ALL_CHIPS}
    panels["simulated lm3632a"] = await add_simulated("lm3632a")
    panels["remote lm36274"] = await add_remote("lm36274", simulate=True)
    panel = panels["local lm3632a in use"] = await add_local(
        "lm3632a", power_on="on", max_flash_current=800, **OWN_WIRING
    )
    await panel.enable("ovp_threshold")
    await panel.set("ovp_threshold", "25_v")
    await panel.on(brightness=117)
    await panel.action("set_bias", vpos=5.2, vneg=-5, lcm_out=5.9)
    await panel.on("bias")
    await hass.config_entries.async_unload(panel.entry.entry_id)
    record("config_entries", {name: stored(one.entry) for name, one in panels.items()})
    record("storage", hass_storage[f"{DOMAIN}.{panel.entry.entry_id}"])


@pytest.mark.parametrize("chip", STEPS)
async def test_messages(add_remote, broker, clock, chip):
    panel = await add_remote(chip, simulate=True)
    await panel.enable("software_reset", "ovp_threshold")
    greeting = {name: broker.messages(name)[-1] for name in ("availability", "state", "info")}
    steps = {}
    for name, act in STEPS[chip].items():
        step = steps[name] = {}
        if act:
            step["reply"] = await last_of(broker, "reply", lambda act=act: act(panel))
        else:
            clock.sleep(FAULT_SHOWN_S + 1)
            step["reply"] = await last_of(broker, "reply", panel.agent.agent.panel.poll)
            step["state"] = next(one for one in broker.messages("state") if one["ended_faults"])
        await panel.settle()
        step |= {"command": broker.messages("command")[-1], "shown": shown(panel)}
    (client,) = broker.agents.values()
    await panel.agent.stop()
    await until(lambda: panel["backlight"] == "unavailable")
    offline = broker.messages("availability")[-1]
    assert offline == json.loads(client.will.payload)
    record(f"messages_{chip}", {"greeting": greeting, "steps": steps, "offline": offline})
