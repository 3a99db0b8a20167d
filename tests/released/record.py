"""Records the samples that the tests open. Run it only on a release, as fixtures.py explains."""

import json
from pkgutil import walk_packages

import pytest

from custom_components import ti_backlight
from custom_components.ti_backlight.lm36xx.cli import main
from tests.released.conversation import (
    DEVICES,
    FAULT_SHOWN_S,
    NIGHT_ENTITY,
    PANELS,
    ROOM,
    SOURCES,
    STEPS,
    enable_entities,
    greeting_of,
    idle,
    last_of,
    screen_settings,
    shown,
)
from tests.released.fixtures import each_case, each_release, names
from tests.support.bench import Probe
from tests.support.facts import ALL_CHIPS
from tests.support.rig import DOMAIN, Rig, answer, set_options, start_flow, until

pytestmark = pytest.mark.usefixtures("enable_custom_integrations")
STORED = "domain entry_id unique_id title source version minor_version data options"
OWN_WIRING = {"strings": ["1"], "max_current": 18, "min_current": 0.1, "max_bias": 5.8}


@pytest.fixture
def add_simulated(hass, clock):
    """Add a simulated chip without the test kit, which releases before 0.4 do not have."""

    async def add(chip):
        form = await answer(hass, await start_flow(hass, "simulated"), chip=chip)
        entry = (await answer(hass, form))["result"]
        return Rig(hass, entry, Probe(hass.data[DOMAIN][entry.entry_id]), clock)

    return add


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


async def stages(panel, hass_storage, release):
    """Return what the panel stores in each stage of its screen."""
    found = {}

    async def store(stage):
        assert panel["screen"] == stage
        await panel.reload()
        found[stage] = hass_storage[f"{DOMAIN}.{panel.entry.entry_id}"]
        assert found[stage]["data"]["screen"]["stage"] == stage

    await until(lambda: panel["illuminance"] == "300.0")
    await panel.on(brightness=117)
    for key, value in screen_settings(release).items():
        await panel.set(key, value)
    for stage, seconds in (("awake", 3), ("dim", 41), ("asleep", 21)):
        await panel.poll(after=seconds)
        await panel.poll(after=2)
        await store(stage)
    await panel.off()
    await panel.poll(after=2)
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
    room = ROOM | (NIGHT_ENTITY if release.has("0.3") else {})
    parts = {"max_lcm_out": 6.2, "leds_per_string": 6, "inductor": "10_uh"}
    await set_options(hass, entry, poll_interval=300, **parts, **SOURCES, **room)
    options = DEVICES["plain"][0]
    panels = {
        "local lm36274 with screen": Rig(hass, entry, probe, clock),
        "linux plain": await add_local_device(plain, SOURCES | room, **options),
    }
    screens = {name: await stages(one, hass_storage, release) for name, one in panels.items()}
    release.record("screens", screens)
    await hass.config_entries.async_unload(panels["linux plain"].entry.entry_id)
    panels["linux watched"] = await add_local_device(plug_device("watched"), watch_chip=True)
    panels["remote plain"] = await add_remote_device(plain, SOURCES, **options)
    await set_options(hass, panels["remote plain"].entry, **room)
    entries = {name: stored(one.entry) for name, one in panels.items()}
    release.record("config_entries", release.load("config_entries") | entries)


@each_release(since="0.3")
async def test_monitors(
    hass, hass_storage, plug_device, add_local_device, add_remote_device, release
):
    monitor, options = plug_device("monitor"), DEVICES["monitor"][0]
    local = await add_local_device(monitor, SOURCES | ROOM | NIGHT_ENTITY, **options)
    screens = {"linux monitor": await stages(local, hass_storage, release)}
    release.record("screens", release.load("screens") | screens)
    await local.on()
    await local.poll(after=5)
    await hass.config_entries.async_unload(local.entry.entry_id)
    remote = await add_remote_device(monitor, **options)
    entries = {"linux monitor": stored(local.entry), "remote monitor": stored(remote.entry)}
    release.record("config_entries", release.load("config_entries") | entries)


@each_release(since="0.3")
async def test_rare_members_of_a_screen(hass, hass_storage, add_local, release):
    """Another program exceeds the night level, and a user presses Sleep in an occupied room."""
    hass.states.async_set("binary_sensor.motion", "on")
    panel = await add_local("lm36274", screen={"wake_entities": ROOM["wake_entities"]})
    await panel.on(brightness=117)
    await panel.on("night")
    await panel.poll(after=5)
    samples = {}

    async def store(member):
        await panel.poll(after=5)
        await panel.reload()
        samples[member] = hass_storage[f"{DOMAIN}.{panel.entry.entry_id}"]["data"]
        assert member in samples[member]["screen"]

    panel.set_outside()
    await store("held_level")
    await panel.call("sleep", "press")
    await store("awaits_arrival")
    release.record("rare_screens", samples)


@each_release(since="0.3")
def test_the_note_of_a_killed_command(linux, new_chip, clock, tmp_path, release):
    """Copy the note and the registers while a change of voltage has the LCD bias turned off."""
    sim, samples = new_chip("lm36274").sim, []
    linux.plug(1, sim)
    command = ["set", "--bus", "1", "--chip", "lm36274"]
    assert main([*command, "--bias", "on", "--vpos", "5.4"]) == 0
    observe = sim.on_transfer

    def copy_the_note(transfer):
        observe(transfer)
        if not sim.vpos_mv:
            (note,) = tmp_path.glob("state/*.interrupted")
            content, registers = json.loads(note.read_text()), list(sim.registers.items())
            samples.append({"name": note.name, "content": content, "registers": registers})

    sim.on_transfer = copy_the_note
    assert main([*command, "--vpos", "5"]) == 0
    release.record("note", samples[0])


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
