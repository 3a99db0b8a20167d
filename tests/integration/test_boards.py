"""Free chips on real boards: HWEN on a GPIO line, and bus numbers that change."""

import errno

from homeassistant.config_entries import ConfigEntryState
import pytest

from tests.support.rig import Rig, answer, start_reconfigure, suggestions, try_local, until

# The name and the place of two adapters, as Linux shows them with bus numbers 3 and 4.
ADAPTERS = {
    "on the board": lambda n, port: (f"bcm2835 (i2c@7e80{port}000)", f"soc/fe80{port}.i2c/i2c-{n}"),
    "multiplexed": lambda n, port: (f"i2c-{n - 2}-mux (chan_id {port})", f"i2c-{n - 2}/i2c-{n}"),
    "USB": lambda n, port: (f"i2c-tiny-usb at bus 001 device 00{n}", f"usb1/1-{port}:1.0/i2c-{n}"),
    "USB HID": lambda n, port: (
        f"CP2112 SMBus Bridge on hidraw{n}",
        f"usb{n}/{n}-{port}/0003:10C4:EA90.000{n}/i2c-{n}",
    ),
}


@pytest.mark.parametrize("line", ["HWEN", "gpiochip1:1", "/dev/gpiochip1:1"])
async def test_hwen_is_raised_first_and_held(hass, linux, gpio, new_chip, clock, line):
    probe = new_chip("lm36274")
    linux.plug(1, probe.sim)
    hwen, began = gpio.add_hwen(probe.sim), clock.time
    form = await try_local(hass)
    assert form["errors"] == {"base": "no_answer"}
    form = await answer(hass, form, bus="1", chip="lm36274", enable_gpio=line)
    assert clock.time - began == pytest.approx(0.005)
    panel = Rig(hass, (await answer(hass, form))["result"], probe, clock)
    await panel.on(brightness=50)
    await panel.reload()
    probe.sim.errors.extend(["lost"] * 2)
    await panel.poll()
    await panel.poll()
    assert (panel.level, hwen.high, hwen.rises) == (50, True, 1)
    await hass.config_entries.async_remove(panel.entry.entry_id)
    assert not hwen.taken


async def test_the_agent_raises_hwen(hass, linux, gpio, new_chip, start_agent):
    probe = new_chip("lm36274")
    linux.plug(1, probe.sim)
    gpio.add_hwen(probe.sim)
    options = {"enable_gpio": "HWEN", "power_on": "on"}
    await start_agent("hall", "lm36274", 1, {"strings": [1]}, options)
    assert probe.now.lit == {1}


@pytest.mark.parametrize(
    ("line", "damage", "error"),
    [
        ("17", {}, "invalid_gpio"),
        ("hwen", {}, "no_gpio"),
        ("gpiochip1:9", {}, "no_gpio"),
        ("gpiochip7:0", {}, "no_gpio"),
        ("HWEN", {"taken": True}, "gpio_busy"),
        ("HWEN", {"error": errno.EACCES}, "gpio_permission"),
        ("LED", {}, "no_answer"),
    ],
)
async def test_a_bad_line_is_named_and_not_kept(hass, linux, gpio, new_chip, line, damage, error):
    probe = new_chip("lm36274")
    linux.plug(1, probe.sim)
    vars(gpio.add_hwen(probe.sim)).update(damage)
    assert (await try_local(hass, enable_gpio=line))["errors"] == {"enable_gpio": error}
    assert not any(one.high for lines in gpio.chips.values() for one in lines)


async def test_an_abandoned_dialog_lets_go_of_the_line(hass, linux, gpio, new_chip):
    linux.plug(1, sim := new_chip("lm36274").sim)
    hwen = gpio.add_hwen(sim)
    hass.config_entries.flow.async_abort((await try_local(hass, enable_gpio="HWEN"))["flow_id"])
    await hass.async_block_till_done()
    assert (hwen.rises, hwen.taken) == (1, False)


@pytest.fixture
def two_panels(hass, linux, new_chip, clock, start_agent):
    """Two panels on buses 3 and 4, at 4.6 and 5.9 V."""

    async def add(plug, remote=False):
        panels = []
        for bus, volts in ((3, 4.6), (4, 5.9)):
            probe, agent = new_chip("lm36274"), None
            plug(bus, bus, probe.sim)
            if remote:
                entry, agent = await start_agent(f"p{bus}", "lm36274", bus, {"strings": [1]}, {})
            else:
                entry = (await answer(hass, await try_local(hass, bus)))["result"]
            panels.append(Rig(hass, entry, probe, clock, agent))
            await panels[-1].action("set_bias", vpos=volts, vneg=-volts)
            await panels[-1].on("bias")
        return panels

    return add


def rails_seen(panel):
    return {one.vpos_mv for one in panel.probe.history} - {0}


@pytest.mark.parametrize(
    ("kind", "stopped", "remote"),
    [
        *((kind, True, False) for kind in ADAPTERS),
        ("USB", False, False),
        ("USB", True, True),
        ("USB", False, True),
    ],
)
async def test_panels_follow_their_adapters(hass, linux, two_panels, kind, stopped, remote, caplog):
    def plug(number, port, sim):
        name, place = ADAPTERS[kind](number, port)
        linux.plug(number, sim, name=name, place=place)

    low, high = panels = await two_panels(plug, remote)
    for panel in panels if stopped else ():
        await (
            panel.agent.stop() if remote else hass.config_entries.async_unload(panel.entry.entry_id)
        )
    for bus in (3, 4):
        linux.unplug(bus)
    for panel, number, port in ((low, 4, 3), (high, 3, 4)):
        plug(number, port, panel.sim)
        panel.sim.power_cycle()
    for panel in panels:
        if stopped and remote:
            panel.agent.start()
        elif stopped:
            await hass.config_entries.async_setup(panel.entry.entry_id)
        else:
            await panel.poll()
    await until(lambda: low.sim.vneg_mv and high.sim.vneg_mv)
    assert (rails_seen(low), rails_seen(high)) == ({4600}, {5900})
    if stopped and not remote:
        assert (low.entry.title, low.entry.unique_id) == ("LM36274 on i2c-4", "i2c-4-0x11")
        assert (high.entry.title, high.entry.unique_id) == ("LM36274 on i2c-3", "i2c-3-0x11")
    assert "already in use" not in caplog.text


async def test_another_adapter_gets_nothing_until_the_user_moves_the_panel(
    hass, add_local, linux, new_chip
):
    panel = await add_local("lm36274")
    await panel.on("bias")
    linux.unplug(1)
    linux.plug(1, (stranger := new_chip("lm36274")).sim, name="Another")
    await panel.reload()
    cause = panel.entry.runtime_data.last_exception.translation_key
    assert (cause, stranger.transfers) == ("other_adapter", [])
    form = await start_reconfigure(hass, panel.entry)
    assert (form["errors"], "bus" in suggestions(form)) == ({"bus": "adapter_away"}, False)
    assert (await try_local(hass))["step_id"] == "wiring"
    await answer(hass, form, bus="1")
    assert (panel.entry.state, stranger.sim.vpos_mv) == (ConfigEntryState.LOADED, 5500)


async def test_a_new_number_in_the_agents_file_moves_the_panel(add_remote, linux, new_chip):
    panel = await add_remote("lm36274")
    await panel.on("bias")
    linux.plug(7, (other := new_chip("lm36274")).sim)
    panel.agent.path.write_text(panel.agent.path.read_text().replace("bus = 100", "bus = 7"))
    await panel.restart()
    assert other.sim.vpos_mv == 5500


async def test_two_panels_trade_places_by_reconfigure(hass, linux, two_panels):
    low, high = await two_panels(lambda number, _, sim: linux.plug(number, sim))
    for panel in (low, high):
        await hass.config_entries.async_unload(panel.entry.entry_id)
    for panel, number in ((low, 4), (high, 3)):  # Their cables are swapped.
        linux.unplug(number)
        linux.plug(number, panel.sim)
        panel.sim.power_cycle()
    done = await answer(hass, await start_reconfigure(hass, low.entry), bus="4", swap=True)
    assert done["reason"] == "reconfigure_successful"
    assert (low.sim.vpos_mv, high.sim.vpos_mv) == (4600, 5900)
    assert (rails_seen(low), rails_seen(high)) == ({4600}, {5900})
    assert (low.entry.unique_id, high.entry.unique_id) == ("i2c-4-0x11", "i2c-3-0x11")


async def test_a_line_can_be_given_its_other_name_and_stays_high(
    hass, linux, gpio, new_chip, clock
):
    linux.plug(1, (sim := new_chip("lm36274").sim))
    line = gpio.add_hwen(sim)
    entry = (await answer(hass, await try_local(hass, enable_gpio="gpiochip1:1")))["result"]
    result = await answer(hass, await start_reconfigure(hass, entry), bus="1", enable_gpio="HWEN")
    assert (result["reason"], line.high, line.rises) == ("reconfigure_successful", True, 1)
    await hass.config_entries.async_remove(entry.entry_id)
    assert not line.taken


async def test_a_line_is_raised_again_after_its_gpio_chip_was_unplugged(
    hass, linux, gpio, new_chip, clock
):
    linux.plug(1, (probe := new_chip("lm36274")).sim)
    line = gpio.add_hwen(probe.sim)
    entry = (await answer(hass, await try_local(hass, enable_gpio="HWEN")))["result"]
    panel = Rig(hass, entry, probe, clock)
    await panel.on()
    line.error = errno.ENODEV
    new_line = gpio.add_hwen(probe.sim)
    for _ in range(2):
        await panel.poll()
    assert (new_line.high, panel["backlight"], bool(probe.now.lit)) == (True, "on", True)
