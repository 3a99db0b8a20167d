"""Each end of MQTT, against a recording of the release at the other end."""

import asyncio
import json

import pytest

from tests.released.conversation import FAULT_SHOWN_S, STEPS, last_of, shown
from tests.released.fixtures import assert_holds, load
from tests.support.bench import Probe
from tests.support.rig import DOMAIN, Rig, RunningAgent, answer, until

pytestmark = pytest.mark.usefixtures("enable_custom_integrations")
PANEL_ID = "hall100"
TOPIC = f"lm36xx/{PANEL_ID}"


def greet(broker, chip):
    for name, message in load(f"messages_{chip}")["greeting"].items():
        broker.to_ha(f"{TOPIC}/{name}", json.dumps(message), retain=True)


@pytest.mark.parametrize("chip", STEPS)
async def test_the_agent_answers_a_released_home_assistant(broker, clock, new_chip, tmp_path, chip):
    recorded = load(f"messages_{chip}")
    wiring, panel = {"strings": list(new_chip(chip).sim.strings)}, {"poll_interval": 300}
    agent = RunningAgent(tmp_path, PANEL_ID, chip, 1, wiring, panel | {"simulate": True})
    try:
        await until(lambda: all(broker.messages(name) for name in recorded["greeting"]))
        greeting = {name: broker.messages(name)[-1] for name in recorded["greeting"]}
        # These two are random.
        ticket = recorded["greeting"]["availability"]["ticket"] = greeting["availability"]["ticket"]
        recorded["greeting"]["info"]["connection"] = greeting["info"]["connection"]
        assert_holds(recorded["greeting"], greeting)
        assert broker.retained.keys() >= {f"{TOPIC}/{name}" for name in greeting}

        for name, step in recorded["steps"].items():
            if "state" in step:
                clock.sleep(FAULT_SHOWN_S + 1)
                await agent.agent.panel.poll()
                await until(lambda: broker.messages("state")[-1]["ended_faults"])
                assert_holds(step["state"], broker.messages("state")[-1])
            command = json.dumps(step["command"] | {"ticket": ticket}).encode()
            reply = await last_of(
                broker, "reply", lambda sent=command: broker.to_agent(f"{TOPIC}/command", sent)
            )
            assert_holds({name: step["reply"]}, {name: reply})
        assert_holds(
            recorded["offline"], json.loads(broker.agents[f"{TOPIC}/command"].will.payload)
        )
    finally:
        await agent.stop()
    assert_holds(recorded["offline"], broker.messages("availability")[-1])


@pytest.mark.parametrize("chip", STEPS)
async def test_home_assistant_drives_a_released_agent(hass, broker, clock, new_chip, chip):
    recorded = load(f"messages_{chip}")
    greet(broker, chip)
    flows = await until(lambda: hass.config_entries.flow.async_progress_by_handler(DOMAIN))
    panel = Rig(hass, (await answer(hass, flows[0]))["result"], Probe(new_chip(chip).sim), clock)
    await panel.enable("software_reset", "ovp_threshold")
    calls = []

    def start(name):
        if act := STEPS[chip][name]:
            calls.append(asyncio.create_task(act(panel)))
        else:
            broker.to_ha(f"{TOPIC}/state", json.dumps(recorded["steps"][name]["state"]))

    for name, step in recorded["steps"].items():
        command = await last_of(broker, "command", lambda name=name: start(name))
        # A released agent refuses a member that it does not know, so a command may gain none.
        assert command == step["command"] | {"id": command["id"]}
        broker.to_ha(f"{TOPIC}/reply", json.dumps(step["reply"] | {"id": command["id"]}))
        await asyncio.gather(*calls)
        await panel.settle()
        assert_holds({name: step["shown"]}, {name: shown(panel)})
    broker.to_ha(f"{TOPIC}/availability", json.dumps(recorded["offline"]))
    await until(lambda: panel["backlight"] == "unavailable")
