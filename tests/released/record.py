"""Makes the samples that the tests open. It runs on the release alone: see fixtures.py."""

import json
from pkgutil import walk_packages

import pytest

from custom_components import ti_backlight
from tests.released.conversation import (
    DEVICES,
    FAULT_SHOWN_S,
    PANELS,
    ROOM,
    SCREEN_SETTINGS,
    SOURCES,
    STEPS,
    enable_entities,
    greeting_of,
    idle,
    last_of,
    shown,
)
from tests.released.fixtures import each_case, each_release, names
from tests.support.facts import ALL_CHIPS
from tests.support.rig import DOMAIN, Rig, answer, set_options, start_flow, until

pytestmark = pytest.mark.usefixtures("enable_custom_integrations")
STORED = "domain entry_id unique_id title source version minor_version data options"
OWN_WIRING = {"strings": ["1"], "max_current": 18, "min_current": 0.1, "max_bias": 5.8}


def stored(entry):
    return {key: entry.as_dict()[key] for key in STORED.split()}


@each_release()
def test_modules(release):
    found = walk_packages(ti_backlight.__path__, f"{ti_backlight.__name__}.")
    release.record("modules", names(one.name for one in found))


@each_release()
async def test_entries_and_stored_state(
    hass, hass_storage, add_local, add_simulated, add_remote, release
):
    panels = {f"local {chip}": await add_local(chip) for chip in ALL_CHIPS}
    panels["simulated lm3632a"] = await add_simulated("lm3632a")
    panels["remote lm36274"] = await add_remote("lm36274", simulate=True)
    torch = {"max_torch_current": 375} if release.has("0.2") else {}
    panel = panels["local lm3632a in use"] = await add_local(
        "lm3632a", power_on="on", max_flash_current=800, **OWN_WIRING, **torch
    )
    await panel.enable("ovp_threshold")
    await panel.set("ovp_threshold", "25_v")
    await panel.on(brightness=117)
    await panel.action("set_bias", vpos=5.2, vneg=-5, lcm_out=5.9)
    await panel.on("bias")
    await hass.config_entries.async_unload(panel.entry.entry_id)
    release.record("config_entries", {name: stored(one.entry) for name, one in panels.items()})
    release.record("storage", hass_storage[f"{DOMAIN}.{panel.entry.entry_id}"])


async def stages(panel, hass_storage):
    """Return what the panel stores in each stage of its screen."""
    found = {}

    async def store(stage):
        assert panel["screen"] == stage
        await panel.reload()
        found[stage] = hass_storage[f"{DOMAIN}.{panel.entry.entry_id}"]
        assert found[stage]["data"]["screen"]["stage"] == stage

    await until(lambda: panel["illuminance"] == "300.0")
    await panel.on(brightness=117)
    for key, value in SCREEN_SETTINGS.items():
        await panel.set(key, value)
    for stage, seconds in (("awake", 3), ("dim", 41), ("asleep", 21)):
        await panel.poll(after=seconds)
        await panel.poll(after=2)
        await store(stage)
    await panel.off()
    await store("off")
    return found


@each_release(since="0.2")
async def test_screens(
    hass,
    hass_storage,
    linux,
    gpio,
    new_chip,
    clock,
    plug_device,
    add_local_device,
    add_remote_device,
    release,
):
    probe, plain = new_chip("lm36274"), plug_device("plain")
    linux.plug(2, probe.sim)
    gpio.add_hwen(probe.sim)
    form = await start_flow(hass, "local")
    form = await answer(hass, form, bus="2", chip="lm36274", enable_gpio="HWEN")
    entry = (await answer(hass, form))["result"]
    parts = {"max_lcm_out": 6.2, "leds_per_string": 6, "inductor": "10_uh"}
    await set_options(hass, entry, poll_interval=300, **parts, **SOURCES, **ROOM)
    options = DEVICES["plain"][0]
    panels = {
        "local lm36274 with screen": Rig(hass, entry, probe, clock),
        "linux plain": await add_local_device(plain, SOURCES | ROOM, **options),
    }
    release.record(
        "screens", {name: await stages(one, hass_storage) for name, one in panels.items()}
    )
    await hass.config_entries.async_unload(panels["linux plain"].entry.entry_id)
    panels["linux watched"] = await add_local_device(plug_device("watched"), watch_chip=True)
    panels["remote plain"] = await add_remote_device(plain, SOURCES, **options)
    await set_options(hass, panels["remote plain"].entry, **ROOM)
    entries = {name: stored(one.entry) for name, one in panels.items()}
    release.record("config_entries", release.load("config_entries") | entries)


@each_release(since="0.2")
async def test_the_agents_state(add_remote, release):
    panel = await add_remote("lm36274")
    await panel.on(brightness=117)
    await panel.on("auto_sleep")
    panel.lose_power()
    await panel.poll()
    await panel.agent.stop()
    release.record("agent_state", json.loads(panel.agent.path.with_suffix(".json").read_text()))


@each_case("kind", PANELS)
async def test_messages(add_remote, add_remote_device, plug_device, broker, clock, release, kind):
    if kind in DEVICES:
        options, screen = DEVICES[kind]
        panel = await add_remote_device(plug_device(kind), screen, **options)
    else:
        panel = await add_remote(kind, simulate=True)
    await enable_entities(panel)
    greeting = await greeting_of(broker, kind)
    steps = {}
    for name, act in STEPS[kind].items():
        if name == "events" and not release.has("0.2"):
            continue
        step = steps[name] = {}
        await idle(panel.agent, clock, name)
        seen = len(broker.messages("command"))
        if act:
            await last_of(broker, "reply", lambda act=act: act(panel))
        else:
            clock.sleep(FAULT_SHOWN_S + 1)
            await last_of(broker, "reply", panel.agent.agent.panel.poll)
            step["state"] = next(one for one in broker.messages("state") if one["ended_faults"])
        await panel.settle()
        sent = zip(broker.messages("command")[seen:], broker.messages("reply")[seen:], strict=True)
        first, *later = ({"command": command, "reply": reply} for command, reply in sent)
        step |= first | ({"then": later} if later else {}) | {"shown": shown(panel)}
    (client,) = broker.agents.values()
    await panel.agent.stop()
    await until(lambda: panel["backlight"] == "unavailable")
    offline = broker.messages("availability")[-1]
    assert offline == json.loads(client.will.payload)
    release.record(f"messages_{kind}", {"greeting": greeting, "steps": steps, "offline": offline})
