"""A panel's stored state, here and on the agent: saving it, and a file that cannot be used."""

from copy import deepcopy
import errno
import json
from pathlib import Path
import threading

from homeassistant.const import EVENT_HOMEASSISTANT_STOP
from homeassistant.helpers import storage
from homeassistant.util.file import WriteError
import pytest

from custom_components.ti_backlight.lm36xx.agent import agent
from custom_components.ti_backlight.lm36xx.formats import state_file
from tests.support.linux import fail
from tests.support.rig import DOMAIN, set_options, until
from tests.support.steps import light, pass_time, stop_home_assistant, wait


def workers():
    return [thread for thread in threading.enumerate() if thread.name.startswith("lm36xx")]


async def test_state_is_stored_soon_and_at_a_stop(hass, hass_storage, add_local):
    panel = await add_local("lm36274")
    key = f"{DOMAIN}.{panel.entry.entry_id}"
    await panel.on(brightness=77)
    await pass_time(hass, 9)
    assert hass_storage[key]["data"]["level"] == 77
    await panel.on(brightness=88)
    hass.bus.async_fire(EVENT_HOMEASSISTANT_STOP)
    await hass.async_block_till_done()
    assert (hass_storage[key]["data"]["level"], workers()) == (88, [])
    await hass.config_entries.async_remove(panel.entry.entry_id)
    assert key not in hass_storage


@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: stored.update(version=2),
        lambda stored: stored.update(data=[]),
        lambda stored: stored["data"].update(version=2),
        lambda stored: stored["data"].update(chip="lm36272"),
        lambda stored: stored["data"].update(level=0),
        lambda stored: stored["data"]["registers"].pop("13"),
        lambda stored: stored["data"]["registers"].update({"13": 256}),
    ],
)
async def test_an_unusable_stored_state_is_reported(hass, hass_storage, add_local, damage, caplog):
    panel = await add_local("lm36274")
    await panel.on()
    await hass.config_entries.async_unload(panel.entry.entry_id)
    damage(hass_storage[f"{DOMAIN}.{panel.entry.entry_id}"])
    panel.sim.power_cycle()
    panel.probe.clear()
    assert await hass.config_entries.async_setup(panel.entry.entry_id)
    await panel.settle()
    assert (panel["backlight"], panel.probe.writes, panel.repairs) == ("off", [], {"stored_state"})
    assert "was not applied" in caplog.text
    await hass.config_entries.async_remove(panel.entry.entry_id)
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


async def test_the_agent_saves_a_stream_of_commands_together(add_remote, monkeypatch, tmp_path):
    monkeypatch.setattr(agent, "SAVE_DELAY_S", 60)
    panel = await add_remote("lm36274")
    file = tmp_path / "hall100.json"
    await until(file.exists)
    await panel.on(brightness=1)
    first = file.read_text()
    for level in range(2, 10):
        await panel.on(brightness=level)
    assert file.read_text() == first
    await panel.agent.stop()
    assert json.loads(file.read_text())["level"] == 9


@pytest.mark.parametrize("content", ["{", '{"version": 2}'])
async def test_the_agent_keeps_a_state_that_it_cannot_use(add_remote, tmp_path, content, caplog):
    (tmp_path / "hall100.json").write_text(content)
    panel = await add_remote("lm36274")
    assert (panel["backlight"], panel.probe.writes) == ("off", [])
    assert (tmp_path / "hall100.json.rejected-1").read_text() == content
    assert "was not applied" in caplog.text
    assert panel.repairs == {"stored_state"}


@pytest.mark.parametrize("remedy", ["restart", "setting"])
async def test_the_repair_for_a_damaged_state_clears(add_remote, tmp_path, remedy):
    (tmp_path / "hall100.json").write_text("{")
    panel = await add_remote("lm36274")
    await panel.on()
    assert panel.repairs == {"stored_state"}
    await (panel.restart() if remedy == "restart" else panel.set("dim_after", 45))
    await until(lambda: not panel.repairs)


async def test_a_night_entity_does_not_clear_that_repair(hass, add_remote, tmp_path):
    (tmp_path / "hall100.json").write_text("{")
    panel = await add_remote("lm36274")
    hass.states.async_set("schedule.bedtime", "on")
    await set_options(hass, panel.entry, night_entity="schedule.bedtime")
    await until(lambda: panel["night"] == "on")
    assert panel.repairs == {"stored_state"}


async def test_a_damaged_state_in_a_read_only_folder(add_remote, monkeypatch, tmp_path, caplog):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    (file := tmp_path / "hall100.json").write_text("{")
    monkeypatch.setattr(agent, "SAVE_DELAY_S", 0)
    monkeypatch.setattr(Path, "rename", refuse)
    monkeypatch.setattr(state_file, "write_json", refuse)
    panel = await add_remote("lm36274")
    await until(lambda: panel.repairs == {"stored_state", "state_not_saved"})
    assert "could not be moved aside" in caplog.text
    assert ("rejected" in caplog.text, file.read_text()) == (False, "{")
    await panel.on("bias")  # The bias is stored before it is switched, and goes ahead without.
    assert panel["bias"] == "on"
    assert "not_stored" in [one["kind"] for one in await panel.agent.agent.panel.events()]
    assert caplog.text.count("cannot be saved") == 1


async def test_the_agent_runs_on_when_it_cannot_save(add_remote, tmp_path, caplog):
    (tmp_path / "hall100.json").mkdir()
    panel = await add_remote("lm36274")
    await panel.on()
    await panel.restart()
    assert panel["backlight"] == "on"
    assert "cannot be saved" in caplog.text


async def test_a_save_that_failed_is_tried_again(add_remote, monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(agent, "SAVE_DELAY_S", 0)
    monkeypatch.setattr(agent, "SAVE_REST_S", 0.01)
    (file := tmp_path / "hall100.json").mkdir()
    panel = await add_remote("lm36274")
    await until(lambda: "cannot be saved" in caplog.text)
    await until(lambda: "state_not_saved" in panel.repairs)
    file.rmdir()
    await until(file.is_file)
    await until(lambda: "state_not_saved" not in panel.repairs)


async def test_a_running_panel_is_stored_as_running_and_a_stopped_one_is_not(
    hass, hass_storage, add_local_device, sysfs
):
    panel = await add_local_device(sysfs.add())

    def is_running():
        screen = hass_storage[f"{DOMAIN}.{panel.entry.entry_id}"]["data"].get("screen", {})
        return screen.get("running", False)

    assert is_running()
    await hass.config_entries.async_unload(panel.entry.entry_id)
    assert not is_running()
    await panel.reload()
    assert is_running()
    await stop_home_assistant(hass)
    assert not is_running()


@pytest.mark.parametrize("missing_at_first", [False, True])
async def test_a_kill_of_home_assistant_at_night_keeps_the_brightness(
    hass, hass_storage, add_local_device, sysfs, missing_at_first
):
    panel = await add_local_device(sysfs.add(steps=65535))
    key = f"{DOMAIN}.{panel.entry.entry_id}"
    await panel.on(brightness=200)
    await pass_time(hass, 9)
    await panel.on("night")
    await wait(panel, 5, 5)
    on_the_disk = deepcopy(hass_storage[key])
    await hass.config_entries.async_unload(panel.entry.entry_id)
    hass_storage[key] = on_the_disk
    if missing_at_first:  # A run that never sees the backlight must not hide the kill.
        panel.device.open_error = errno.EACCES
        await panel.reload()
        assert panel["backlight"] == "unavailable"
        await hass.config_entries.async_unload(panel.entry.entry_id)
        panel.device.open_error = None
    await panel.reload()
    await panel.on("night")
    await wait(panel, 5, 5)
    assert (panel.level, panel.light) == (200, light(40))
