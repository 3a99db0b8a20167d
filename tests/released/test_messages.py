"""Each end of MQTT, against a recording of the release at the other end."""

import asyncio
import json

import pytest

from custom_components.ti_backlight.lm36xx.version import VERSION
from tests.released.conversation import (
    DEVICES,
    FAULT_SHOWN_S,
    PANEL_ID,
    PANELS,
    STEPS,
    enable_entities,
    greet,
    greeting_of,
    idle,
    last_of,
    shown,
)
from tests.released.fixtures import assert_holds, each_case
from tests.support.rig import DOMAIN, Rig, RunningAgent, answer, until

pytestmark = pytest.mark.usefixtures("enable_custom_integrations")
TOPIC = f"lm36xx/{PANEL_ID}"


def exchanges(step):
    """Return each command of a step with its reply."""
    return [step, *step.get("then", [])]


def assert_reply_holds(name, exchange, reply):
    released = exchange["reply"]
    if exchange["command"]["action"] == "events":  # An event's time and wording may differ.
        old, new = released["result"]["events"], reply["result"]["events"]
        assert all(one.keys() >= {"time", "kind", "message"} for one in new)
        assert {one["kind"] for one in old} <= {one["kind"] for one in new}
        released = released | {"result": {}}
    assert_holds({name: released}, {name: reply})


@each_case("kind", PANELS)
async def test_the_agent_answers_a_released_home_assistant(
    broker, clock, new_chip, plug_device, tmp_path, release, kind
):
    recorded, panel = release.load(f"messages_{kind}"), {"poll_interval": 300}
    if kind in DEVICES:
        options, screen = DEVICES[kind]
        panel |= options | {"device": plug_device(kind).name}
        agent = RunningAgent(tmp_path, PANEL_ID, None, None, {}, panel, screen)
    else:
        wiring = {"strings": list(new_chip(kind).sim.strings)}
        agent = RunningAgent(tmp_path, PANEL_ID, kind, 1, wiring, panel | {"simulate": True})
    try:
        greeting = await greeting_of(broker, kind)
        if release.has("0.2"):
            recorded["greeting"]["info"]["agent"]["version"] = VERSION
        # The ticket and the connection id are random.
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
            await idle(agent, clock, name)
            for exchange in exchanges(step):
                command = json.dumps(exchange["command"] | {"ticket": ticket}).encode()
                reply = await last_of(
                    broker, "reply", lambda sent=command: broker.to_agent(f"{TOPIC}/command", sent)
                )
                assert_reply_holds(name, exchange, reply)
        assert_holds(
            recorded["offline"], json.loads(broker.agents[f"{TOPIC}/command"].will.payload)
        )
    finally:
        await agent.stop()
    assert_holds(recorded["offline"], broker.messages("availability")[-1])


@each_case("kind", PANELS)
async def test_home_assistant_drives_a_released_agent(hass, broker, clock, release, kind):
    recorded = release.load(f"messages_{kind}")
    greet(broker, release, kind)
    flows = await until(lambda: hass.config_entries.flow.async_progress_by_handler(DOMAIN))
    panel = Rig(hass, (await answer(hass, flows[0]))["result"], None, clock)
    await enable_entities(panel)
    calls = []

    def start(name):
        if act := STEPS[kind][name]:
            calls.append(asyncio.create_task(act(panel)))
        else:
            broker.to_ha(f"{TOPIC}/state", json.dumps(recorded["steps"][name]["state"]))

    for name, step in recorded["steps"].items():
        seen = len(broker.messages("command"))
        start(name)
        for number, exchange in enumerate(exchanges(step), seen):
            (command,) = await until(lambda number=number: broker.messages("command")[number:])
            # A released agent refuses a member that it does not know, so no member may be added.
            assert command == exchange["command"] | {"id": command["id"]}
            broker.to_ha(f"{TOPIC}/reply", json.dumps(exchange["reply"] | {"id": command["id"]}))
        await asyncio.gather(*calls)
        await panel.settle()
        assert_holds({name: step["shown"]}, {name: shown(panel)})
    broker.to_ha(f"{TOPIC}/availability", json.dumps(recorded["offline"]))
    await until(lambda: panel["backlight"] == "unavailable")
