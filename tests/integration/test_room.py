"""What a panel learns about its room from Home Assistant: presence, lux and night."""

from homeassistant.core import Context
from homeassistant.helpers import issue_registry as ir
from homeassistant.setup import async_setup_component
import pytest

from tests.support.broker import ask, command
from tests.support.rig import set_options, until
from tests.support.steps import (
    LUX,
    MOTION,
    light,
    pose_as_agent,
    seconds_in_home_assistant,
    set_state,
    sleepy,
    wait,
)
from tests.support.wall_panel import add_sleeping, call, state

DOOR, BEDTIME = "binary_sensor.door", "schedule.bedtime"
AGENT_0_3 = {"version": "0.3.0", "place": None, "light_sensor": False, "night": True}


@pytest.fixture
def add_with(hass, add_panel):
    """Add a lit panel with Auto sleep on, after setting the states of its room's entities."""

    async def add(states, **options):
        for entity_id, value in states.items():
            hass.states.async_set(entity_id, value)
        panel = await sleepy(add_panel, chip="lm36274")
        await set_options(hass, panel.entry, **options)
        await until(lambda: panel["screen"] != "unavailable")
        await panel.poll()
        return panel

    return add


async def stages_after(panel, *changes):
    stages = []
    for entity_id, value in changes:
        await set_state(panel, entity_id, value)
        stages.append(panel["screen"])
    return stages


def sent_rooms(broker):
    return [sent["arguments"] for sent in broker.messages("command") if sent["action"] == "room"]


@pytest.mark.parametrize("sensors", [[MOTION], [MOTION, DOOR]], ids=["alone", "beside another"])
async def test_a_sensor_that_drops_out_and_returns_is_no_arrival(add_with, sensors):
    panel = await add_with({MOTION: "on", DOOR: "off"}, wake_entities=sensors)
    await panel.call("sleep", "press")
    changes = [(MOTION, value) for value in ("unavailable", "on", "off", "on")]
    assert await stages_after(panel, *changes) == ["asleep", "asleep", "asleep", "awake"]


async def test_sensors_that_start_one_after_the_other_are_no_arrival(hass, add_with):
    panel = await add_with({MOTION: "on", DOOR: "off"}, wake_entities=[MOTION, DOOR])
    await panel.call("sleep", "press")
    await wait(panel, 2)
    await hass.config_entries.async_unload(panel.entry.entry_id)
    hass.states.async_set(MOTION, "unavailable")
    await hass.config_entries.async_setup(panel.entry.entry_id)
    await until(lambda: panel["screen"] == "asleep")
    await panel.poll()
    assert await stages_after(panel, (MOTION, "on")) == ["asleep"]


async def test_a_sensor_that_stays_unavailable_does_not_silence_the_others(add_with):
    panel = await add_with({MOTION: "on", DOOR: "off"}, wake_entities=[MOTION, DOOR])
    await panel.call("sleep", "press")
    changes = [(MOTION, "unavailable"), (DOOR, "on"), (DOOR, "off"), (DOOR, "on")]
    assert await stages_after(panel, *changes) == ["asleep", "asleep", "asleep", "awake"]


async def test_presence_that_comes_and_goes_between_two_snapshots_wakes(hass, add_with):
    panel = await add_with({MOTION: "unavailable"}, wake_entities=[MOTION])
    await wait(panel, 100)
    for value in ("off", "on"):
        hass.states.async_set(MOTION, value)
        await panel.settle()
    assert await stages_after(panel, (MOTION, "off")) == ["awake"]


@pytest.mark.parametrize("order", [1, -1], ids=["lux first", "motion first"])
async def test_a_screen_wakes_to_the_lux_that_came_with_the_motion(hass, add_with, order):
    panel = await add_with({MOTION: "off", LUX: "500"}, wake_entities=[MOTION], lux_entity=LUX)
    await panel.on("auto_brightness")
    await wait(panel, 100, 2)
    panel.clear()
    for entity_id, value in [(LUX, "0"), (MOTION, "on")][::order]:
        hass.states.async_set(entity_id, value)
    await until(lambda: panel["screen"] == "awake")
    await wait(panel, 1)
    assert (max(panel.history), panel.light) == (light(20), light(20))


async def test_a_group_that_holds_the_panels_own_light_lets_it_sleep(hass, add_panel):
    panel = await sleepy(add_panel, chip="lm36274")
    hass.states.async_set("light.lamp", "off", {"supported_color_modes": ["onoff"]})
    members = ["light.lamp", panel.id("backlight")]
    await hass.config_entries.flow.async_configure(
        (await start_group_flow(hass, "light"))["flow_id"], {"name": "Hall", "entities": members}
    )
    await set_options(hass, panel.entry, wake_entities=["light.hall"])
    assert hass.states.get("light.hall").state == "on"
    await wait(panel, 0, 60, 10)
    assert panel["screen"] == "dim"
    assert await stages_after(panel, ("light.lamp", "on")) == ["awake"]


async def start_group_flow(hass, kind):
    menu = await hass.config_entries.flow.async_init("group", context={"source": "user"})
    return await hass.config_entries.flow.async_configure(menu["flow_id"], {"next_step_id": kind})


async def wakes(hass, panel, entity_id, value, attributes=None):
    """Return whether a new state wakes the sleeping screen of a simulated panel."""
    hass.states.async_set(entity_id, value, attributes)
    await panel.advance(2)
    return panel.brightness > 0


async def test_groups_are_followed_when_nested_circular_or_changed(hass, add_wall_panel):
    hass.states.async_set("group.house", "unknown", {"entity_id": ["group.hall"]})
    hass.states.async_set("group.hall", "unknown", {"entity_id": ["group.house", DOOR]})
    panel = await add_sleeping(hass, add_wall_panel, wake_entities=["group.house"])
    assert not await wakes(hass, panel, "group.hall", "unknown", {"entity_id": [MOTION]})
    assert not await wakes(hass, panel, DOOR, "on")
    assert await wakes(hass, panel, MOTION, "on")


@pytest.mark.parametrize(
    ("group", "other", "changes"),
    [
        ({"all": True}, (DOOR, "off"), [(MOTION, "on"), (DOOR, "on")]),
        ({}, ("cover.garage", "closed"), [(MOTION, "off"), ("cover.garage", "open")]),
    ],
    ids=["that requires all members", "with a cover"],
)
async def test_a_group_keeps_its_own_meaning(hass, add_wall_panel, group, other, changes):
    hass.states.async_set(MOTION, "off")
    hass.states.async_set(*other)
    config = {"group": {"hall": {"entities": [MOTION, other[0]], **group}}}
    assert await async_setup_component(hass, "group", config)
    panel = await add_sleeping(hass, add_wall_panel, wake_entities=["group.hall"])
    assert [await wakes(hass, panel, *change) for change in changes] == [False, True]


@pytest.mark.parametrize(
    ("entity_id", "absent", "present"),
    [
        ("assist_satellite.hall", ["idle"], ["listening", "processing", "responding"]),
        ("media_player.radio", ["off", "on", "idle", "paused"], ["playing", "buffering"]),
        (
            "alarm_control_panel.home",
            ["disarmed", "arming", "armed_away"],
            ["pending", "triggered"],
        ),
    ],
)
async def test_kinds_of_wake_entities(hass, add_wall_panel, entity_id, absent, present):
    panel = await add_sleeping(hass, add_wall_panel, wake_entities=[entity_id])
    for value in absent:
        assert not await wakes(hass, panel, entity_id, value)
    for value in present:
        hass.states.async_set(entity_id, value)
        await panel.advance(100)
        assert panel.brightness == 78
    hass.states.async_set(entity_id, absent[0])
    await panel.advance(100)
    assert panel.brightness == 0


async def test_the_sun_is_a_night_entity(hass, add_wall_panel):
    panel, nights = await add_wall_panel("display", night_entity="sun.sun"), []
    for value in ("below_horizon", "unavailable", "above_horizon"):
        hass.states.async_set("sun.sun", value)
        await panel.advance(1)
        nights.append(state(hass, panel, "night"))
    assert nights == ["on", "on", "off"]


async def test_a_restart_does_not_undo_the_night_switch(add_with):
    panel = await add_with({BEDTIME: "off"}, night_entity=BEDTIME)
    await panel.on("night")
    for restart in (panel.reload, panel.restart):
        await restart()
        await wait(panel, 1)
        assert panel["night"] == "on"
    for value in ("on", "off"):
        await set_state(panel, BEDTIME, value)
    assert panel["night"] == "off"


async def test_a_nightfall_counts_although_home_assistant_was_away(hass, add_with):
    panel = await add_with({BEDTIME: "off"}, night_entity=BEDTIME)
    await hass.config_entries.async_unload(panel.entry.entry_id)
    hass.states.async_set(BEDTIME, "on")
    await hass.config_entries.async_setup(panel.entry.entry_id)
    await until(lambda: panel["night"] == "on")


async def test_night_is_not_credited_to_an_automation_that_runs_meanwhile(hass, add_with):
    panel = await add_with({BEDTIME: "off"}, night_entity=BEDTIME)
    await seconds_in_home_assistant(panel, 2)
    action = {"action": "light.turn_on", "entity_id": panel.id("backlight")}
    automation = {
        "triggers": {"trigger": "state", "entity_id": BEDTIME},
        "actions": action | {"data": {"brightness": 90}},
    }
    assert await async_setup_component(hass, "automation", {"automation": automation})
    hass.states.async_set(BEDTIME, "on", context=(schedule := Context()))
    await until(lambda: (panel["night"], panel.level) == ("on", 90))
    assert panel.get("backlight").context.parent_id == schedule.id
    assert panel.get("night").context.parent_id is None


async def test_a_second_home_assistant_with_only_lux_cancels_no_presence(hass, add_remote, broker):
    panel = await sleepy(add_remote, chip="lm36274")
    hass.states.async_set(MOTION, "on")
    await set_options(hass, panel.entry, wake_entities=[MOTION])
    await panel.poll()
    reply = await ask(broker, command(broker, action="room", arguments=[None, 5000, None, "other"]))
    await wait(panel, 80)
    assert (reply["error"], panel["screen"]) == (None, "awake")


async def test_a_snapshot_has_what_is_known_and_nothing_else(hass, add_remote, broker):
    panel = await add_remote("lm36274")
    await set_options(hass, panel.entry, lux_entity=LUX)
    await panel.poll()
    broker.log.clear()
    hass.states.async_set(LUX, "12.5")
    await until(lambda: sent_rooms(broker))
    assert sent_rooms(broker) == [[None, 12_500, None, panel.entry.entry_id]]


async def test_without_entities_a_snapshot_is_sent_only_to_a_panel_that_was_left(
    add_remote, broker
):
    panel = await add_remote("lm36274")
    await panel.reload()
    assert sent_rooms(broker) == []
    await panel.agent.agent.panel.leave()
    await panel.settle()
    await panel.reload()
    await until(lambda: not panel.agent.agent.panel.state.left)
    assert sent_rooms(broker) == [[None, None, None, panel.entry.entry_id]]


async def test_the_only_wake_entity_being_unavailable_raises_a_repair(hass, add_wall_panel):
    hass.states.async_set(MOTION, "off")
    panel = await add_sleeping(hass, add_wall_panel, touch=None, wake_entities=[MOTION])
    issues, raised = ir.async_get(hass).issues, []
    for value, seconds in (("unavailable", 290), ("unknown", 20), ("off", 1)):
        hass.states.async_set(MOTION, value)
        await panel.advance(seconds)
        raised.append([issue.translation_key for issue in issues.values()])
    assert raised == [[], ["nothing_wakes"], []]


async def test_the_panels_own_sensor_is_not_its_lux_entity(hass, add_wall_panel):
    panel = await add_wall_panel("display")
    await panel.set_options(lux_entity=panel.entity_id("illuminance"))
    await call(hass, panel, "backlight", brightness_pct=100)
    await call(hass, panel, "auto_brightness")
    hass.states.async_set(panel.entity_id("illuminance"), "0")
    await panel.advance(20)
    assert panel.brightness == 100


class TestAnAgentOfRelease03:
    @pytest.fixture
    def add_older(self, hass, add_remote, broker):
        async def add(**options):
            panel = await add_remote("lm36274")
            await pose_as_agent(panel, broker, AGENT_0_3)
            await seconds_in_home_assistant(panel, 1)
            broker.log.clear()
            await set_options(hass, panel.entry, **options)
            await panel.poll()
            return panel

        return add

    async def test_it_gets_presence_as_yes_or_no(self, add_older, broker):
        panel = await add_older(wake_entities=[MOTION])
        await stages_after(panel, (MOTION, "on"), (MOTION, "unavailable"), (MOTION, "off"))
        assert sent_rooms(broker) == [[False, None], [True, None], [False, None]]

    async def test_it_gets_the_median_of_the_lux(self, hass, add_older, broker):
        hass.states.async_set(LUX, "1000")
        panel = await add_older(lux_entity=LUX)
        hass.states.async_set(LUX, "0")
        await panel.settle()
        for value in ("1000", "7", "unavailable"):
            await set_state(panel, LUX, value)
        assert [lux for _, lux in sent_rooms(broker)] == [1_000_000, 7000, None]

    async def test_it_gets_each_change_of_night_once_as_a_setting(self, hass, add_older, broker):
        hass.states.async_set(BEDTIME, "on")
        panel = await add_older(night_entity=BEDTIME)
        await stages_after(panel, (BEDTIME, "unavailable"), (BEDTIME, "on"), (BEDTIME, "off"))
        commands = [sent for sent in broker.messages("command") if sent["action"] == "execute"]
        nights = [sent["arguments"][0]["settings"]["night"] for sent in commands]
        assert (nights, panel["night"]) == ([True, False], "off")

    @pytest.mark.parametrize("saved", [True, False])
    async def test_night_is_sent_again_only_if_the_agent_has_lost_it(
        self, hass, add_older, broker, saved
    ):
        hass.states.async_set(BEDTIME, "on")
        panel = await add_older(night_entity=BEDTIME)
        await until(lambda: panel["night"] == "on")
        if saved:
            await panel.off("night")
        # The agent is really today's, and must not announce that when it starts again.
        deliver = broker.to_ha
        broker.to_ha = lambda topic, *rest: topic.endswith("/info") or deliver(topic, *rest)
        await panel.agent.stop()
        await until(lambda: panel["night"] == "unavailable")
        if not saved:
            panel.agent.path.with_suffix(".json").unlink()
        await panel.restart()
        await panel.poll()
        assert panel["night"] == ("off" if saved else "on")
