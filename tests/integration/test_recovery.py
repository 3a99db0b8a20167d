"""Adopting a running chip, and coming back from a power loss or an outage."""

import logging

from homeassistant.const import EVENT_STATE_CHANGED, EVENT_STATE_REPORTED
from homeassistant.core import callback
from homeassistant.exceptions import HomeAssistantError
import pytest
from pytest import approx  # noqa: PT013

from custom_components.ti_backlight.lm36xx.errors import bus_error
from tests.support.facts import CHIPS, FAMILIES, FIELD_STATES, current_ma

states = pytest.mark.parametrize("field", FIELD_STATES, ids=lambda field: field.name)


async def add_field_state(add_panel, field, **wiring):
    strings = [str(number) for number in field.strings]
    return await add_panel(field.chip, field.pairs, strings=strings, pwm_input=field.pwm, **wiring)


@states
async def test_a_running_chip_is_adopted_without_a_write(add_panel, field):
    panel = await add_field_state(add_panel, field, max_current=10, power_on="off")
    await panel.enable()
    await panel.poll(after=2)
    await panel.restart()
    assert panel["backlight"] == ("on" if field.current_ma else "off")
    assert float(panel["led_current"]) == approx(field.current_ma, abs=0.001)
    if field.volts:
        assert tuple(float(panel[key]) for key in ("vpos", "vneg", "lcm_out")) == field.volts
        assert panel["bias"] == ("on" if field.bias else "unknown")
    for key, value in field.settings.items():
        assert panel[key] == {True: "on", False: "off"}.get(value, value)
    assert panel.probe.writes == []

    await panel.on(brightness=255)
    assert panel.probe.now.lit == set(field.strings)
    assert 9.9 < panel.probe.now.current_ma <= 10
    assert panel["mapping"] == field.settings["mapping"]


@states
@pytest.mark.parametrize("host_too", [False, True])
async def test_the_bootloaders_work_returns_after_a_power_loss(add_panel, field, host_too):
    panel = await add_field_state(
        add_panel, field, max_current=25 if field.chip != "lm36274" else 30
    )
    before = dict(panel.sim.registers)
    if host_too:
        await panel.restart(power_loss=True)
    else:
        panel.sim.power_cycle()
        await panel.poll()
    assert panel.sim.registers == before
    assert panel.probe.peak_ma == approx(field.current_ma, abs=0.001)


@pytest.mark.parametrize("chip", FAMILIES)
@pytest.mark.parametrize("host_too", [False, True])
@pytest.mark.parametrize(
    ("power_on", "was_on", "is_on"),
    [("restore", True, True), ("restore", False, False), ("on", False, True), ("off", True, False)],
)
async def test_power_on(add_panel, chip, host_too, power_on, was_on, is_on):
    panel = await add_panel(chip, power_on=power_on)
    await panel.on(brightness=60)
    for key in {"bias", "torch"} & panel.entities.keys():
        await panel.on(key)
    if not was_on:
        await panel.off()
    panel.sim.pwm_duty = 1.0
    panel.probe.clear()
    if host_too:
        await panel.restart(power_loss=True)
    else:
        panel.sim.power_cycle()
        await panel.poll()
    assert panel["backlight"] == ("on" if is_on else "off")
    assert panel.probe.peak_ma == approx(current_ma(60, chip) if is_on else 0, 0.005)
    assert all(not one.flash_led_ma for one in panel.probe.history)
    if "bias" in panel.entities:
        assert panel.sim.vneg_mv == -5400
        assert all(one.vneg_mv for one in panel.probe.history if one.lit)


@pytest.mark.parametrize(
    ("chip", "msb", "off"), [("lm36274", 0x05, (0x08, 0)), ("lm36922", 0x19, (0x10, 1))]
)
async def test_another_programs_change_is_adopted(add_panel, chip, msb, off):
    panel = await add_panel(chip)
    await panel.on(brightness=10)
    panel.probe.clear()
    panel.sim.preload([(msb, 0xFF)])
    await panel.poll()
    assert panel.level == 255
    assert float(panel["led_current"]) == approx(panel.probe.now.current_ma, abs=0.001)
    panel.sim.preload([off])
    await panel.poll()
    assert (panel["backlight"], panel.probe.writes, panel.repairs) == ("off", [], set())


@pytest.mark.parametrize("chip", CHIPS)
async def test_an_idle_panel_costs_one_read_and_no_state_write(hass, add_panel, chip):
    panel = await add_panel(chip)
    await panel.on()
    events = []
    for kind in (EVENT_STATE_CHANGED, EVENT_STATE_REPORTED):
        hass.bus.async_listen(kind, events.append, event_filter=callback(lambda _: True))
    for _ in range(8):
        panel.probe.clear()
        await panel.poll()
        assert len(panel.probe.transfers) == (6 if chip == "lm36922" else 1)
        assert panel.probe.writes == []
    assert events == []


async def test_one_bus_error_is_retried_and_two_fail_the_call(add_panel):
    panel = await add_panel("lm36274")
    await panel.on(brightness=10)
    panel.sim.errors.append("lost")
    await panel.on(brightness=20)
    assert panel.level == 20
    panel.sim.errors.extend(["lost", "lost"])
    with pytest.raises(HomeAssistantError, match="Nothing answers at 0x11") as error:
        await panel.on(brightness=30)
    assert (error.value.translation_key, panel.level) == ("no_answer", 20)
    await panel.on(brightness=30)
    assert panel.probe.now.current_ma == approx(current_ma(30), 0.005)


async def test_a_thousand_failed_polls_log_one_error_and_one_recovery(add_panel, caplog):
    panel = await add_panel("lm36274")
    caplog.clear()
    panel.sim.connected = False
    await panel.poll()
    for _ in range(999):
        await panel.entry.runtime_data.async_refresh()
    enabled = {key for key, one in panel.entities.items() if not one.disabled}
    assert {panel[key] for key in enabled - {"agent"}} == {"unavailable"}
    panel.sim.connected = True
    await panel.poll()
    await panel.poll()
    assert panel["backlight"] == "off"
    ours = [
        r
        for r in caplog.records
        if r.name == "custom_components.ti_backlight" and r.levelno > logging.DEBUG
    ]
    assert [record.levelname for record in ours] == ["ERROR", "INFO"]


async def test_a_weak_supply_is_a_problem_until_the_light_is_turned_on_again(add_panel):
    panel = await add_panel("lm36274")
    panel.sim.simulate("weak_supply")
    await panel.on(brightness=255)
    panel.probe.clear()
    await panel.poll(after=60)
    await panel.restart()
    assert (panel["backlight"], panel.probe.peak_ma) == ("off", 0)
    assert panel.get("problem").attributes["faults"] == ["unstable_supply"]
    panel.sim.simulate("good_supply")
    await panel.on()
    assert (panel["backlight"], panel["problem"]) == ("on", "off")


async def test_set_ups_whose_writes_fail_are_no_weak_supply(hass, add_local, monkeypatch):
    panel = await add_local("lm36274")
    await panel.on("bias")
    await panel.on()
    await hass.config_entries.async_unload(panel.entry.entry_id)
    panel.sim.power_cycle()

    def refuse(*_):
        raise bus_error(panel.sim, "no_answer")

    with monkeypatch.context() as broken:
        broken.setattr(panel.sim, "write", refuse)
        for _ in range(8):
            await panel.reload()
            assert panel["backlight"] == "unavailable"
    await panel.reload()
    assert (panel["backlight"], panel.sim.vpos_mv, panel.repairs) == ("on", 5500, set())


async def test_an_unplugged_adapter_comes_back(add_local, linux, new_chip):
    panel = await add_local("lm36274")
    await panel.on(brightness=50)
    linux.unplug(1)
    await panel.poll()
    assert panel.entry.runtime_data.last_exception.translation_key == "no_bus"

    stranger = new_chip("lm3632a")
    linux.plug(1, stranger.sim)
    await panel.poll()
    assert panel.entry.runtime_data.last_exception.translation_key == "wrong_chip"
    assert (panel["backlight"], stranger.writes) == ("unavailable", [])

    linux.unplug(1)
    linux.plug(1, panel.sim)
    panel.sim.power_cycle()
    await panel.poll()
    assert (panel.level, panel.probe.now.lit) == (50, {1, 2, 3, 4})
