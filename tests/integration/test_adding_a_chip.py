"""Adding a TI chip on an I²C bus: finding it, and its wiring."""

import errno
import threading

from homeassistant.data_entry_flow import FlowResultType
import pytest

from custom_components.ti_backlight import probes
from tests.support.facts import CAMERA_PHONE, FIELD_STATES, LINUX, ONE_STRING_PHONE, PHONE, WATCH
from tests.support.manual import TEXTS
from tests.support.rig import (
    Rig,
    answer,
    defaults,
    set_options,
    start_flow,
    start_reconfigure,
    suggestions,
    try_local,
)
from tests.support.steps import issue

LIGHT = {"strings": ["1", "2"], "max_current": 20, "min_current": 0.05, "pwm_input": False}


LM3627X = {"min_current": 0.06, "max_bias": 6, "max_lcm_out": 6.3}


@pytest.mark.parametrize(
    ("chip", "expected"),
    [
        ("lm36272", LIGHT | LM3627X),
        ("lm36274", LIGHT | LM3627X | {"strings": ["1", "2", "3", "4"]}),
        (
            "lm3632a",
            LIGHT
            | {
                "max_bias": 6,
                "flash_led": True,
                "max_flash_current": 500,
                "max_torch_current": 100,
            },
        ),
        ("lm36922", LIGHT),
    ],
)
async def test_a_chip_at_reset_gets_the_usual_wiring(hass, linux, new_chip, chip, expected):
    probe = new_chip(chip, [(0x11, 0x65)] if chip == "lm36922" else [])
    linux.plug(1, probe.sim)
    probe.sim.fault("backlight_ocp")
    form = await try_local(hass, chip=chip)
    assert (form["step_id"], defaults(form)) == ("wiring", expected)
    entry = (await answer(hass, form))["result"]
    assert entry.options == expected | {"poll_interval": 2, "power_on": "restore"}
    assert hass.states.get(f"binary_sensor.{chip}_on_i2c_1_backlight_overcurrent").state == "on"
    assert probe.writes == []


@pytest.mark.parametrize("field", FIELD_STATES, ids=lambda field: field.name)
async def test_a_running_chip_suggests_its_wiring(hass, linux, new_chip, field):
    linux.plug(1, new_chip(field.chip, field.pairs).sim)
    found = defaults(await try_local(hass, chip=field.chip))
    currents = {
        WATCH.name: 20,
        PHONE.name: 26.4,
        CAMERA_PHONE.name: 25,
        ONE_STRING_PHONE.name: 20,
        LINUX.name: 20,
    }
    assert found["strings"] == [str(number) for number in field.strings]
    assert (found["pwm_input"], found["max_current"]) == (field.pwm, currents[field.name])


async def test_a_higher_bias_in_use_is_suggested(hass, linux, new_chip):
    linux.plug(1, new_chip("lm36274", [(0x0C, 60), (0x0E, 46), (0x09, 0x9E)]).sim)
    found = defaults(await try_local(hass))
    assert (found["max_bias"], found["max_lcm_out"]) == (6.3, 7)


async def test_a_higher_torch_current_in_use_is_suggested(hass, linux, new_chip):
    linux.plug(1, new_chip("lm3632a", [(0x06, 0x7E), (0x0A, 0x02)]).sim)
    assert defaults(await try_local(hass, chip="lm3632a"))["max_torch_current"] == 200


async def test_the_boards_leds_and_inductor_set_up_a_fresh_chip(add_local):
    panel = await add_local("lm36274", leds_per_string=8, inductor="10_uh")
    await panel.on()
    # Tables 12 and 27: 29 V is code 3, and 10 µH is code 1.
    assert (panel.sim.registers[0x02] >> 5, panel.sim.registers[0x11] >> 6) == (3, 1)


async def test_a_machine_without_a_bus_says_so_at_once(hass, linux):
    assert (await start_flow(hass, "local"))["errors"] == {"base": "no_i2c"}


@pytest.mark.parametrize(
    ("chip", "writes"),
    [("lm36274", []), ("lm36272", WATCH.pairs), ("lm3632a", []), ("lm36922", []), ("lm36923", [])],
)
async def test_the_form_suggests_a_chip_that_is_not_yet_added(
    hass, linux, new_chip, add_local, chip, writes
):
    await add_local("lm36274")
    linux.plug(2)
    linux.plug(3, (probe := new_chip(chip, writes)).sim)
    assert suggestions(await start_flow(hass, "local")) == {"bus": "3", "chip": chip}
    assert probe.writes == []


async def test_a_stuck_bus_does_not_hold_the_dialog(hass, linux, new_chip, monkeypatch):
    monkeypatch.setattr(probes, "TIMEOUT_S", 0.01)
    linux.plug(1, sim := new_chip("lm36274").sim)
    release = threading.Event()
    sim.on_transfer = lambda _: release.wait(20)
    flows = hass.config_entries.flow
    form = await flows.async_init("ti_backlight", context={"source": "user"})
    for answers in ({"next_step_id": "local"}, {"bus": "1", "chip": "lm36274"}):
        form = await flows.async_configure(form["flow_id"], answers)
    release.set()
    assert form["errors"] == {"base": "timeout"}


@pytest.mark.parametrize("bus", ["7", "i2c-7", "/dev/i2c-7", " I2C-7 "])
async def test_a_bus_is_listed_or_typed(hass, linux, new_chip, bus):
    linux.plug(7, new_chip("lm36274").sim)
    linux.plug(10)
    options = (await start_flow(hass, "local"))["data_schema"].schema["bus"].config["options"]
    assert [one["label"] for one in options] == ["i2c-7: Test adapter 7", "i2c-10: Test adapter 10"]
    assert (await try_local(hass, bus, address="0x11"))["step_id"] == "wiring"


@pytest.mark.parametrize(
    ("adapter", "fields", "errors"),
    [
        ({}, {"bus": "2"}, {"bus": "no_bus"}),
        ({}, {"bus": "../sda"}, {"bus": "invalid_bus"}),
        ({}, {"address": "0x80"}, {"address": "invalid_address"}),
        ({}, {"address": "eleven"}, {"address": "invalid_address"}),
        ({}, {"address": "0x12"}, {"address": "no_answer"}),
        ({"absent_error": errno.EREMOTEIO}, {"chip": "lm36922"}, {"base": "no_answer"}),
        ({}, {"chip": "lm3632a"}, {"chip": "wrong_chip"}),
        ({}, {"chip": "lm36922", "address": "0x11"}, {"chip": "wrong_chip"}),
        ({"error": errno.EACCES}, {}, {"bus": "no_permission"}),
        ({"owned": {0x11}}, {}, {"address": "address_busy"}),
        ({"functions": 1}, {}, {"bus": "unsupported_adapter"}),
    ],
)
async def test_each_cause_has_its_message(hass, linux, new_chip, adapter, fields, errors):
    probe = new_chip("lm36274")
    linux.plug(1, probe.sim, **adapter)
    form = await try_local(hass, **fields)
    assert (form["errors"], probe.writes) == (errors, [])
    linux.plug(3, probe.sim)
    form = await answer(hass, form, bus="3", chip="lm36274")
    assert (await answer(hass, form))["type"] is FlowResultType.CREATE_ENTRY


@pytest.mark.parametrize(
    ("wiring", "errors"),
    [
        ({"strings": []}, {"strings": "invalid_strings"}),
        ({"strings": ["2"]}, {"strings": "string_needs_first"}),
        ({"min_current": 5, "max_current": 5}, {"min_current": "min_above_max"}),
        ({"leds_per_string": 2.5}, {"leds_per_string": "not_whole_number"}),
    ],
)
async def test_impossible_wiring_is_refused(hass, wiring, errors):
    form = await answer(hass, await start_flow(hass, "simulated"), chip="lm3632a")
    form = await answer(hass, form, **wiring)
    assert form["errors"] == errors
    assert suggestions(form).items() >= wiring.items()
    entry = (await answer(hass, form, strings=["1"], max_current=20))["result"]
    assert (await set_options(hass, entry, **wiring))["errors"] == errors


async def test_a_chip_is_added_once(hass, linux, new_chip):
    for bus in (1, 2):
        linux.plug(bus, new_chip("lm36274").sim)
    first, second = await try_local(hass), await try_local(hass)
    await answer(hass, first)
    assert second["flow_id"] not in [
        one["flow_id"] for one in hass.config_entries.flow.async_progress()
    ]
    assert (await try_local(hass, "/dev/i2c-1", "lm36272"))["reason"] == "already_configured"
    await answer(hass, await try_local(hass, "2"))
    assert len(hass.config_entries.async_loaded_entries("ti_backlight")) == 2


@pytest.mark.parametrize(
    ("address", "error"), [("11", "decimal_address"), ("0x0b", "no_answer"), ("12", "no_answer")]
)
async def test_an_address_as_i2cdetect_prints_it_is_explained(hass, add_local, address, error):
    entry = (await add_local("lm36274")).entry
    for form in (await start_flow(hass, "local"), await start_reconfigure(hass, entry)):
        result = await answer(hass, form, bus="1", chip="lm36274", address=address)
        assert result["errors"] == {"address": error}


async def test_leds_that_need_more_than_the_chip_can_give_are_warned_of(hass, linux, new_chip):
    linux.plug(1, new_chip("lm36274").sim)
    done = await answer(hass, await try_local(hass), leds_per_string=8, max_current=30)
    panel = Rig(hass, done["result"], None, None)
    # Four strings of 30 mA at 8 x 3.35 V take 3.2 W.
    warning = TEXTS["config"]["create_entry"][done["description"]]
    assert "3.2" in warning.format_map(done["description_placeholders"])
    assert "3.2" in issue(panel, "led_overload").translation_placeholders["overloads"]
    await set_options(hass, panel.entry, leds_per_string=8, max_current=15)
    assert "led_overload" not in panel.repairs
