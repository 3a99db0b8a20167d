"""Fault sensors, protective shutdowns and their repairs."""

from homeassistant.exceptions import ServiceValidationError
import pytest

from tests.support.facts import CHIPS


@pytest.mark.parametrize("chip", CHIPS)
async def test_every_flag_shows_for_30_seconds(add_panel, chip):
    panel = await add_panel(chip)
    flags = list(panel.sim.flag_bits)
    for flag in flags:
        panel.sim.fault(flag)
        await panel.poll()
        await panel.poll(after=29)
        assert [one for one in flags if panel[one] == "on"] == [flag]
        problems = [] if flag in ("flash_timeout", "tx_interrupt") else [flag]
        assert panel["problem"] == ("on" if problems else "off")
        assert panel.get("problem").attributes["faults"] == problems
        await panel.poll(after=2)
        detected = flag not in ("led_short", "low_input_voltage", "tx_interrupt")
        assert (panel[flag], panel["problem"]) == ("off" if detected else "unknown", "off")
    assert (panel.repairs, panel.probe.writes) == (set(), [])


async def test_a_flag_that_a_command_reads_is_not_lost(add_panel):
    panel = await add_panel("lm36274")
    panel.sim.fault("lcm_ovp")
    await panel.on()
    assert panel["lcm_ovp"] == "on"


@pytest.mark.parametrize(
    ("chip", "settings", "flag", "down"),
    [
        ("lm36274", {}, "thermal_shutdown", {"backlight", "bias"}),
        ("lm36274", {}, "backlight_ovp", set()),
        ("lm36274", {"ovp_shutdown": True}, "backlight_ovp", {"backlight"}),
        ("lm36274", {}, "vpos_short", set()),
        ("lm36274", {"bias_short_mode": "stop_bias"}, "vpos_short", {"bias"}),
        ("lm36274", {"bias_short_mode": "stop_all"}, "vneg_short", {"backlight", "bias"}),
        ("lm3632a", {}, "thermal_shutdown", {"backlight", "bias", "torch"}),
        ("lm3632a", {}, "flash_led_short", {"torch"}),
        ("lm3632a", {}, "flash_ocp", set()),
        ("lm3632a", {"ovp_shutdown": True}, "backlight_ovp", {"backlight"}),
        ("lm36922", {}, "thermal_shutdown", set()),
        ("lm36922", {"ovp_shutdown": True}, "led_open", {"backlight"}),
        ("lm36922", {"ocp_shutdown": True}, "backlight_ocp", {"backlight"}),
        ("lm36922", {"overheat_shutdown": True}, "thermal_shutdown", {"backlight"}),
    ],
)
async def test_a_shutdown_stays_until_a_new_command(add_panel, chip, settings, flag, down):
    panel = await add_panel(chip)
    await panel.enable("ovp_threshold", *settings)
    for key, value in settings.items():
        await panel.set(key, value)
    outputs = {"backlight", "bias", "torch"} & panel.entities.keys()
    for key in outputs:
        await panel.on(key)

    def off():
        now = panel.probe.now
        live = {"backlight": now.lit, "bias": now.vpos_mv, "torch": now.flash_led_ma}
        assert {key: panel[key] == "on" for key in outputs} == {
            key: bool(live[key]) for key in outputs
        }
        return {key for key in outputs if not live[key]}

    panel.sim.fault(flag)
    await panel.set("ovp_threshold", "25_v")  # Another entity's write, before any poll.
    assert off() == down
    await panel.poll(after=60)
    await panel.restart(power_loss=False)
    assert off() == down
    assert panel.repairs == ({f"shutdown_{flag}"} if down else set())
    for key in down:
        await panel.on(key)
    assert (off(), panel.repairs) == (set(), set())


async def test_string_test_names_the_string_and_restores_the_chip(add_panel):
    panel = await add_panel("lm36923", [(0x11, 0x75), (0x1E, 0x06)], pwm_input=True, max_current=12)
    await panel.on("string_1", brightness=40)
    await panel.off("string_2")
    await panel.off("string_3")
    before = dict(panel.sim.registers)
    assert set((await panel.action("test_strings", response=True)).values()) == {"ok"}
    panel.sim.string_defects = {2: "led_open", 3: "led_short"}
    panel.probe.clear()
    results = await panel.action("test_strings", response=True)
    assert results == {"string_1": "ok", "string_2": "open", "string_3": "short"}
    assert panel.sim.registers == before
    assert 11.9 < panel.probe.peak_ma <= 12
    assert (panel["led_open"], panel["led_short"], panel.repairs) == ("on", "on", set())


async def test_actions_say_what_a_panel_cannot_do(add_panel):
    panel = await add_panel("lm36274")
    with pytest.raises(ServiceValidationError, match="has no string test"):
        await panel.action("test_strings")
    with pytest.raises(ServiceValidationError, match="is a real one"):
        await panel.action("simulate", event="power_loss")
    assert panel.probe.writes == []
