"""Watching our chip beside its kernel driver."""

import errno

from homeassistant.exceptions import ServiceValidationError
import pytest
from pytest_homeassistant_custom_component.components.diagnostics import (
    get_diagnostics_for_config_entry,
)

from custom_components.ti_backlight.lm36xx.backlights.chip import Observer
from custom_components.ti_backlight.lm36xx.linux.i2c import I2CReader
from tests.support.rig import set_options
from tests.support.steps import fix


@pytest.fixture
def add_watched(add_device, sysfs, linux, new_chip):
    """A simulated chip that acts as Linux's own driver leaves it."""
    probes = []

    def lm36274():
        probe = new_chip("lm36274", [(0x08, 0x1F)])
        device = sysfs.add_led_backlight(sysfs.add_lm36274())
        device.on_light = lambda step: probe.sim.preload([(0x04, step & 7), (0x05, step >> 3)])
        return probe, device

    def lm36922():
        def drive(step):
            if not step:
                probe.sim.power_cycle()
            probe.sim.connected = bool(step)
            probe.sim.preload([(0x11, 0x01), (0x18, 0), (0x19, step), (0x1E, 0x00)])

        probe, device = new_chip("lm36922"), sysfs.add_lm36922()
        device.on_light = drive
        drive(0)
        return probe, device

    async def add(chip, **options):
        probe, device = {"lm36274": lm36274, "lm36922": lm36922}[chip]()
        probes.append(probe)
        adapter = linux.plug(1, probe.sim, owned={probe.sim.address})
        panel = await add_device(device, watch_chip=True, **options)
        panel.probe, panel.sim, panel.adapter = probe, probe.sim, adapter
        return panel

    yield add
    for probe in probes:
        assert probe.transfers
        assert probe.writes == []


def test_nothing_that_watches_has_a_way_to_write():
    assert not [name for kind in (I2CReader, Observer) for name in dir(kind) if "write" in name]


@pytest.mark.parametrize(("chip", "full_ma"), [("lm36274", 19.986), ("lm36922", 24.916)])
async def test_flags_current_and_registers(hass, hass_client, add_watched, chip, full_ma):
    panel = await add_watched(chip)
    await panel.on(brightness=255)
    assert (float(panel["led_current"]), panel["problem"]) == (pytest.approx(full_ma), "off")
    flag = "lcm_ovp" if chip == "lm36274" else "led_short"
    panel.sim.fault(flag)
    report = await get_diagnostics_for_config_entry(hass, hass_client, panel.entry)
    assert report["registers"].keys() > {"linux", "0x11"}
    assert (panel[flag], panel["problem"], panel["backlight"]) == ("on", "on", "on")
    await panel.poll(after=31)
    assert (panel[flag], panel["problem"]) == ("off" if flag == "lcm_ovp" else "unknown", "off")


async def test_an_lm36274_that_linux_says_is_at_0_is_shown_as_lit(add_watched):
    panel = await add_watched("lm36274")
    assert (panel["backlight"], float(panel["led_current"])) == ("on", pytest.approx(30, 0.001))
    assert (panel.device.writes, panel.get("problem").attributes["faults"]) == (
        [],
        ["led_over_limit"],
    )
    await panel.off(transition=1)
    assert set(panel.device.history) == {1363}
    await panel.poll(after=1)
    assert (panel["backlight"], panel.probe.now.lit) == ("off", set())


async def test_silence_is_normal_only_while_linux_has_the_chip_off(add_watched, caplog):
    panel = await add_watched("lm36922")
    await panel.poll(after=2)
    assert (panel["backlight"], panel["led_current"], panel.repairs) == ("off", "0.0", set())
    await panel.on()
    panel.sim.connected = False
    for _ in range(2):
        await panel.poll(after=2)
    assert (panel["backlight"], panel["led_current"]) == ("on", "unknown")
    assert (panel.repairs, caplog.text.count("cannot be watched")) == ({"watch_failed"}, 1)
    await panel.on(brightness=9)
    await panel.poll()
    assert panel.repairs == set()


@pytest.mark.parametrize("chip", ["lm36274", "lm36922"])
async def test_a_shutdown_is_kept_by_turning_the_light_off(add_watched, chip):
    panel = await add_watched(chip, power_on="on")
    await panel.on(brightness=200)
    panel.sim.fault("thermal_shutdown")
    await panel.poll()
    with pytest.raises(ServiceValidationError, match="repair"):
        await panel.call("wake", "press")
    await panel.poll(after=60)
    await panel.restart(power_loss=True)
    assert (panel["backlight"], panel.light, panel["problem"]) == ("off", 0, "on")
    assert panel.repairs == {"shutdown_thermal_shutdown"}
    panel.sim.preload([(0x08, 0x1F) if chip == "lm36274" else (0x10, 0x07)])  # As its probe does.
    await panel.on()
    assert (panel.level, panel["problem"], panel.repairs) == (200, "off", set())


async def test_the_repair_says_when_linux_does_not_enable_the_chip_again(add_watched):
    panel = await add_watched("lm36274")
    await panel.on(brightness=200)
    panel.sim.fault("thermal_shutdown")
    await panel.poll()
    assert (await fix(panel, "shutdown_thermal_shutdown"))["errors"] == {"base": "needs_reboot"}
    await panel.poll()
    assert panel["backlight"] == "off"


@pytest.mark.parametrize(
    ("error", "key"),
    [(None, "no_bus"), (errno.EACCES, "no_permission"), (errno.EPERM, "device_not_allowed")],
)
async def test_watching_needs_the_bus(hass, sysfs, linux, add_local_device, error, key):
    panel = await add_local_device(sysfs.add_lm36922())
    if error:
        linux.plug(1, error=error)
    assert (await set_options(hass, panel.entry, watch_chip=True))["errors"] == {"watch_chip": key}


@pytest.mark.parametrize("mishap", ["power_cycle", "thermal_shutdown"])
async def test_a_chip_that_was_disabled_in_the_dark_is_a_fault_once_lit(add_watched, mishap):
    panel = await add_watched("lm36274")
    await panel.off()
    panel.sim.power_cycle() if mishap == "power_cycle" else panel.sim.fault(mishap)
    await panel.poll()
    await panel.poll(after=31)
    await panel.on()
    assert (panel.probe.now.lit, panel.get("problem").attributes["faults"]) == (
        set(),
        ["chip_disabled"],
    )
    panel.sim.preload([(0x08, 0x1F)])  # As binding the driver again does.
    await panel.poll()
    assert panel["problem"] == "off"
