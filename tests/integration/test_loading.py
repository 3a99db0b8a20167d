"""An entry loads whether or not its panel answers, and entries of earlier releases are upgraded."""

import asyncio
import threading

from homeassistant.config_entries import ConfigEntryState
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.ti_backlight import coordinator
from tests.support.rig import DOMAIN, Rig, answer, try_local, until
from tests.support.steps import issue, leave, pass_time

WIRING = {"strings": [1], "max_current_ua": 20000, "min_current_ua": None, "pwm_input": False}
WIRING |= {"max_bias_mv": 6000, "flash_led": True, "max_flash_current_ma": 500}
REMOTE = {
    "type": "remote",
    "id": "hall",
    "info": {"chip": "lm36922", "wiring": WIRING, "simulated": False},
}


@pytest.fixture
def no_grace(monkeypatch):
    """Spare tests the second for which Home Assistant waits for a silent panel."""
    monkeypatch.setattr(coordinator, "START_GRACE_S", 0)


async def set_up(hass, **stored):
    entry = MockConfigEntry(domain=DOMAIN, **stored)
    entry.add_to_hass(hass)
    assert await hass.config_entries.async_setup(entry.entry_id)
    await hass.async_block_till_done()
    return Rig(hass, entry, None, None)


def available(panel):
    enabled = [key for key, entity in panel.entities.items() if not entity.disabled]
    assert not any(panel.get(key).attributes.get("restored") for key in enabled)
    return {key for key in enabled if panel[key] != "unavailable"}


async def test_a_missing_backlight_loads_tells_the_cause_and_recovers(hass, add_any):
    panel = await add_any()
    await panel.on(brightness=99)
    before = available(panel)
    panel.go_away()
    await panel.poll()
    await panel.reload()
    assert (panel.entry.state, available(panel) - {"agent"}) == (ConfigEntryState.LOADED, set())
    await pass_time(hass, 31)
    cause = issue(panel, "unreachable").translation_placeholders["cause"]
    assert cause.startswith(("Nothing answers", "Linux has no backlight"))
    panel.come_back()
    await panel.poll()
    assert (available(panel), panel.level, panel.repairs) == (before, 99, set())


async def test_a_chip_that_has_never_answered_is_polled_soon_and_logged_once(
    hass, add_local, caplog
):
    panel = await add_local("lm3632a")
    await panel.on()
    panel.go_away()
    await panel.reload()
    running = panel.entry.runtime_data
    for _ in range(3):
        await pass_time(hass, 5)
    panel.come_back()
    await pass_time(hass, 5)
    assert (panel["backlight"], panel.entry.runtime_data) == ("on", running)
    assert (caplog.text.count("Nothing answers"), caplog.text.count("data recovered")) == (1, 1)


async def test_set_up_does_not_wait_for_a_stuck_bus(hass, add_local, no_grace):
    panel = await add_local("lm36274")
    await hass.config_entries.async_unload(panel.entry.entry_id)
    release = threading.Event()
    panel.sim.on_transfer = lambda _: release.wait(20)
    assert await hass.config_entries.async_setup(panel.entry.entry_id)
    await panel.settle()
    assert available(panel) == set()
    release.set()
    await until(lambda: panel["backlight"] == "off")


async def test_a_silent_agent_loads_even_while_time_is_frozen(hass, broker, freezer, no_grace):
    panel = await set_up(hass, data=REMOTE)
    assert available(panel) == {"agent"}


async def test_a_remote_panel_loads_without_mqtt(hass):
    panel = await set_up(hass, data=REMOTE)
    assert available(panel) == {"agent"}
    assert panel.entry.runtime_data.last_exception.translation_key == "no_broker"


async def test_a_remote_panel_subscribes_once_mqtt_has_loaded(hass, add_remote, no_grace):
    panel = await add_remote("lm36274")
    (mqtt,) = hass.config_entries.async_entries("mqtt")
    mqtt.mock_state(hass, ConfigEntryState.SETUP_RETRY)
    await panel.reload()
    await asyncio.sleep(0.05)
    assert available(panel) == {"agent"}
    mqtt.mock_state(hass, ConfigEntryState.LOADED)
    await until(lambda: panel["backlight"] == "off")


async def test_old_repairs_give_way_to_the_true_cause_and_end_with_the_entry(hass, add_local):
    panel = await add_local("lm36274")
    await panel.on("auto_sleep")
    panel.go_away()
    await panel.reload()
    assert panel.repairs == {"nothing_wakes"}
    await pass_time(hass, 31)
    assert panel.repairs == {"unreachable"}
    await leave(hass, panel, "disabled")
    assert panel.repairs == set()


@pytest.mark.parametrize("answers", [True, False])
async def test_an_entry_of_release_0_1_gets_its_adapter_once_its_chip_answers(
    hass, linux, new_chip, answers
):
    linux.plug(1, (probe := new_chip("lm36274")).sim)
    probe.sim.connected = answers
    data = {"type": "local", "chip": "lm36274", "bus": 1, "address": 0x11}
    options = {"strings": ["1"], "power_on": "restore"}
    entry = (await set_up(hass, data=data, options=options, unique_id="i2c-1-0x11")).entry
    assert (entry.version, entry.minor_version) == (1, 2 if answers else 1)
    assert ("adapter" in entry.data) == answers
    probe.sim.connected = True
    await hass.config_entries.async_reload(entry.entry_id)
    assert (entry.minor_version, entry.data["adapter"]["name"]) == (2, "Test adapter 1")
    assert probe.writes == []


async def test_a_panel_whose_adapter_is_missing_gives_up_its_bus_number(
    hass, add_local, linux, new_chip
):
    panel = await add_local("lm36274")
    linux.unplug(1)
    linux.plug(1, new_chip("lm36274").sim, name="Another", place="usb1/1-2:1.0/i2c-1")
    other = (await answer(hass, await try_local(hass)))["result"]
    assert other.unique_id == "i2c-1-0x11"
    assert panel.entry.unique_id not in (None, other.unique_id)
    linux.plug(2, panel.sim, name="Test adapter 1")
    await panel.reload()
    assert (panel.entry.unique_id, panel["backlight"]) == ("i2c-2-0x11", "off")
