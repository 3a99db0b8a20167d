"""The repairs that tell why a screen is not as it should be, here and behind the agent."""

import errno
import json
from pathlib import Path

from homeassistant.helpers import issue_registry as ir, storage
from homeassistant.util.file import WriteError

from custom_components.ti_backlight.issues import WARNINGS
from custom_components.ti_backlight.lm36xx.formats.config import read_file
from tests.support.linux import fail
from tests.support.manual import TEXTS
from tests.support.rig import set_options, until
from tests.support.steps import MOTION, issue, pass_time, pose_as_agent


async def report(panel, broker, **changes):
    """Have the agent's state say something else."""
    topic = f"lm36xx/{panel.entry.data['id']}/state"
    message = json.loads(broker.retained[topic])
    message["state"] |= changes
    broker.to_ha(topic, json.dumps(message).encode())
    await panel.settle()


async def test_sleep_that_nothing_can_end_raises_a_repair(hass, add_any):
    panel = await add_any()
    assert panel.repairs == set()
    await panel.on("auto_sleep")
    assert panel.repairs == {"nothing_wakes"}
    await panel.off("auto_sleep")
    assert panel.repairs == set()
    await panel.on("auto_sleep")
    hass.states.async_set(MOTION, "off")
    await set_options(hass, panel.entry, wake_entities=[MOTION])
    assert panel.repairs == set()


async def test_so_does_the_sleep_button_for_as_long_as_it_sleeps(add_any):
    panel = await add_any()
    await panel.on()
    for button, repairs in (("sleep", {"nothing_wakes"}), ("wake", set())):
        await panel.call(button, "press")
        assert panel.repairs == repairs


async def test_a_touchscreen_counts_only_while_it_is_there(add_any, sources):
    touch = sources.add_input()
    panel = await add_any(screen={"touch": "auto"})
    await panel.on("auto_sleep")
    assert panel.repairs == set()
    touch.unplug()
    await until(lambda: panel.repairs == {"touch_missing", "nothing_wakes"})
    sources.add_input(4)
    await until(lambda: not panel.repairs)


async def test_an_agent_that_does_not_tell_of_its_touchscreen_is_trusted(add_remote, broker):
    panel = await add_remote("lm36274")
    agent = {key: one for key, one in panel.entry.data["agent"].items() if key != "touch"}
    await pose_as_agent(panel, broker, agent)
    await panel.on("auto_sleep")
    assert panel.repairs == set()


async def test_each_repair_of_an_agent_has_words_and_clears_itself(add_remote, broker):
    panel = await add_remote("lm36274")
    for key in sorted(WARNINGS):
        await report(panel, broker, repairs=[key, "of_a_later_release"])
        assert panel.repairs == {key}
        assert "clears" in TEXTS["issues"][key]["description"]
    await report(panel, broker, repairs=[], faults=["chip_disabled"])
    assert panel.repairs == {"chip_disabled"}
    await report(panel, broker, faults=[])
    assert panel.repairs == set()


async def test_a_full_disk_raises_a_repair_until_a_save_succeeds(add_local, monkeypatch):
    panel = await add_local("lm36274")

    async def full(*_):
        raise WriteError(OSError(errno.ENOSPC, "No space left on device"))

    with monkeypatch.context() as disk:
        disk.setattr(storage.Store, "_async_write_data", full)
        await panel.set("dim_after", 7)
        await pass_time(panel.hass, 11)
        await panel.on()
        assert panel.repairs == {"state_not_saved"}
    await panel.reload()
    assert (panel.repairs, panel["dim_after"]) == (set(), "7")


async def test_an_agent_that_cannot_open_its_backlight_shows_why(hass, sysfs, add_remote_device):
    panel = await add_remote_device(sysfs.add())
    await panel.agent.stop()
    panel.go_away()
    panel.agent.start(read_file)
    await until(lambda: "has no backlight" in str(panel.entry.runtime_data.last_exception))
    await pass_time(panel.hass, 31)
    assert panel.repairs == {"unreachable"}
    await panel.reload()
    assert (panel["backlight"], panel.repairs) == ("unavailable", {"unreachable"})


async def test_a_desktop_that_blanks_raises_a_repair(sysfs, add_device):
    output = sysfs.add_output()
    panel = await add_device(sysfs.add())
    await panel.on()
    for dpms, screen, repairs in (("Off", "asleep", {"desktop_blanks"}), ("On", "awake", set())):
        (output / "dpms").write_text(f"{dpms}\n")
        await panel.poll(after=2)
        assert (panel["screen"], panel.repairs) == (screen, repairs)


async def test_an_agents_damaged_state_is_told_until_its_next_start(add_remote):
    panel = await add_remote("lm36274")
    await panel.agent.stop()
    panel.agent.path.with_suffix(".json").write_text("{")
    panel.agent.start()
    await until(lambda: panel.repairs == {"stored_state"})
    await panel.restart()
    await until(lambda: not panel.repairs)


async def test_an_agents_state_that_it_may_not_read_is_kept(add_remote, monkeypatch):
    panel = await add_remote("lm36274")
    await panel.agent.stop()
    file, read_bytes = panel.agent.path.with_suffix(".json"), Path.read_bytes
    content = file.read_bytes()
    monkeypatch.setattr(
        Path, "read_bytes", lambda path: fail(errno.EACCES) if path == file else read_bytes(path)
    )
    panel.agent.start()
    await until(lambda: panel.repairs == {"stored_state"})
    assert file.with_suffix(".json.rejected-1").read_bytes() == content


async def test_a_backlight_that_stays_away_raises_a_repair_with_the_cause(sysfs, add_device):
    panel = await add_device(sysfs.add("backlight/my_panel"))
    panel.go_away()
    await panel.poll()
    await pass_time(panel.hass, 20)
    assert panel.repairs == set()
    await pass_time(panel.hass, 31)
    cause = issue(panel, "unreachable").translation_placeholders["cause"]
    assert cause.startswith(r"Linux has no backlight backlight\/my\_panel\.")
    panel.come_back()
    await panel.poll()
    assert panel.repairs == set()


async def test_a_screen_that_only_dims_needs_nothing_to_wake_it(add_any):
    panel = await add_any()
    await panel.set("off_after", 0)
    await panel.on("auto_sleep")
    assert panel.repairs == set()


async def test_a_backlight_that_comes_back_with_too_few_steps_is_told(hass, sysfs, add_device):
    panel = await add_device(sysfs.add(), highest=200)
    panel.go_away()
    await panel.poll()
    panel.come_back()
    panel.device.put("max_brightness", 31)
    await panel.poll()
    await pass_time(hass, 31)
    assert "200" in issue(panel, "unreachable").translation_placeholders["cause"]


async def test_a_wake_entity_that_stays_unavailable_wakes_nothing(hass, add_wall_panel):
    hass.states.async_set(MOTION, "off")
    panel = await add_wall_panel("display", touch=None, wake_entities=[MOTION])
    auto_sleep = {"entity_id": panel.entity_id("auto_sleep")}
    await hass.services.async_call("switch", "turn_on", auto_sleep, blocking=True)
    for state, seconds, is_raised in (
        ("unavailable", 299, False),
        ("off", 10, False),
        ("unavailable", 299, False),
        ("unknown", 2, True),
        ("off", 1, False),
    ):
        hass.states.async_set(MOTION, state)
        await panel.advance(seconds)
        assert bool(ir.async_get(hass).issues) == is_raised


async def test_a_touchscreen_makes_up_for_an_unavailable_wake_entity(hass, add_wall_panel):
    hass.states.async_set(MOTION, "unavailable")
    panel = await add_wall_panel("display", wake_entities=[MOTION])
    auto_sleep = {"entity_id": panel.entity_id("auto_sleep")}
    await hass.services.async_call("switch", "turn_on", auto_sleep, blocking=True)
    await panel.advance(400)
    assert not ir.async_get(hass).issues
