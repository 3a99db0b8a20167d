"""Adding a backlight that Linux drives, and its options."""

import errno

from homeassistant.exceptions import ServiceValidationError
import pytest

from tests.support.rig import answer, set_options, start_flow, start_reconfigure, suggestions
from tests.support.steps import leave


async def try_device(hass, name):
    return await answer(hass, await start_flow(hass, "linux"), device=name)


async def test_the_list_names_the_chip_and_adding_writes_nothing(hass, sysfs):
    devices = sysfs.add_led_backlight(sysfs.add_lm36274()), sysfs.add("backlight/10-0045", 31)
    options = (await start_flow(hass, "linux"))["data_schema"].schema["device"].config["options"]
    assert [one["label"] for one in options] == [
        "backlight/10-0045",
        "backlight/backlight (LM36274)",
    ]
    entry = (await try_device(hass, "backlight/backlight"))["result"]
    assert entry.options == {
        "lowest": 1, "highest": 1363, "curve": "lightness", "watch_chip": False,
        "poll_interval": 2, "power_on": "restore",
    }  # fmt: skip
    assert hass.states.get("light.display_lm36274_backlight").state == "off"
    assert [device.writes for device in devices] == [[], []]


async def test_a_machine_without_a_backlight_says_so_at_once(hass, sysfs):
    assert (await start_flow(hass, "linux"))["errors"] == {"base": "no_devices"}


@pytest.mark.parametrize(
    ("name", "damage", "error"),
    [
        ("backlight/other", {}, "no_device"),
        ("leds/../../gpio/gpio4", {}, "invalid_device"),
        ("panel", {}, "ambiguous_device"),
        ("backlight/panel", {"max_brightness": 0}, "bad_range"),
        ("backlight/panel", {"max_brightness": "lots"}, "bad_range"),
        ("backlight/panel", {"brightness": -1}, "bad_value"),
        ("backlight/panel", {"open": errno.EACCES}, "device_permission"),
        ("backlight/panel", {"open": errno.EROFS}, "read_only_sys"),
    ],
)
async def test_each_cause_has_its_message(hass, sysfs, name, damage, error):
    device, other = sysfs.add(), sysfs.add("leds/panel")
    device.open_error = damage.get("open")
    for file, value in damage.items():
        device.put(file, value)
    form = await try_device(hass, name)
    assert (form["errors"], device.writes, other.writes) == ({"device": error}, [], [])
    assert (await answer(hass, form, device="leds/panel"))["type"] == "create_entry"


async def test_a_device_is_added_once_under_any_name(hass, sysfs):
    led = sysfs.add_lm36274()
    sysfs.add_led_backlight(led)
    await try_device(hass, "backlight/backlight")
    for name in ("backlight", "/sys/class/backlight/backlight", led.name):
        assert (await try_device(hass, name))["reason"] == "already_configured"


async def test_a_busy_address_leads_on_to_its_owner(hass, sysfs, linux, new_chip):
    sysfs.add()
    sysfs.add_lm36922()
    linux.plug(1, new_chip("lm36922").sim, owned={0x36})
    form = await answer(hass, await start_flow(hass, "local"), bus="1", chip="lm36922")
    assert (form["step_id"], suggestions(form)["device"]) == ("linux", "leds/lm36922::")
    assert (await answer(hass, form, **suggestions(form)))["title"] == "Display LM36922"


@pytest.mark.parametrize(
    ("options", "errors"),
    [
        ({"lowest": 90, "highest": 80}, {"lowest": "lowest_above_highest"}),
        ({"lowest": 0}, {"lowest": "no_such_step"}),
        ({"lowest": 300}, {"lowest": "no_such_step"}),
        ({"highest": 256}, {"highest": "no_such_step"}),
        ({"lowest": 12.5}, {"lowest": "not_whole_number"}),
    ],
)
async def test_impossible_options_are_refused(hass, sysfs, add_local_device, options, errors):
    panel = await add_local_device(sysfs.add(), lowest=10, highest=100)
    assert (await set_options(hass, panel.entry, **options))["errors"] == errors
    await panel.on(brightness=255)
    assert set(panel.device.history) == {100}


async def test_a_plain_device_has_no_entity_or_action_of_a_chip(sysfs, add_device):
    panel = await add_device(sysfs.add_lm36922())
    assert not {"problem", "led_current", "software_reset", "string_1"} & panel.entities.keys()
    with pytest.raises(ServiceValidationError, match="has no string test"):
        await panel.action("test_strings")
    with pytest.raises(ServiceValidationError, match="is a real one"):
        await panel.action("simulate", event="power_loss")


@pytest.mark.parametrize("how", ["removed", "disabled"])
async def test_a_sleeping_screen_is_not_left_dark_for_good(hass, sysfs, add_local_device, how):
    panel = await add_local_device(sysfs.add(step=255))
    await panel.on("auto_sleep")
    for seconds in (90, 1):
        await panel.poll(after=seconds)
    assert panel.light == 0
    await leave(hass, panel, how)
    assert panel.light == 1


@pytest.mark.parametrize(
    ("new", "highest"),
    [
        (lambda sysfs: sysfs.add("backlight/11-0045", 31), 20),
        (lambda sysfs: sysfs.add("backlight/coarser", 7), 7),
        (lambda sysfs: sysfs.add_lm36274(), 1363),
    ],
    ids=["renumbered", "fewer steps", "another chip"],
)
async def test_reconfigure_takes_another_device(hass, sysfs, add_local_device, new, highest):
    panel = await add_local_device(sysfs.add("backlight/10-0045", 31), highest=20)
    await panel.on(brightness=255)
    await panel.on("auto_sleep")
    light = panel.id("backlight")
    panel.go_away()
    device = new(sysfs)
    result = await answer(hass, await start_reconfigure(hass, panel.entry), device=device.name)
    assert (result["reason"], panel.repairs) == ("reconfigure_successful", {"nothing_wakes"})
    assert (panel.id("backlight"), panel["auto_sleep"], device.light) == (light, "on", highest)
    assert (await try_device(hass, device.name))["reason"] == "already_configured"


async def test_reconfigure_offers_its_own_device_and_takes_no_other_panels(
    hass, sysfs, add_local_device
):
    other = await add_local_device(sysfs.add("backlight/a"))
    panel = await add_local_device(sysfs.add("backlight/b"), highest=99)
    for device, reason in (
        (other.device, "already_configured"),
        (panel.device, "reconfigure_successful"),
    ):
        form = await start_reconfigure(hass, panel.entry)
        assert suggestions(form) == {"device": "backlight/b"}
        assert (await answer(hass, form, device=device.name))["reason"] == reason
    assert panel.entry.options["highest"] == 99


async def test_a_reconfigure_that_fails_keeps_the_limit(
    hass, sysfs, linux, new_chip, add_local_device
):
    linux.plug(1, new_chip("lm36922").sim, owned={0x36})
    panel = await add_local_device(sysfs.add_lm36922(), highest=60, watch_chip=True)
    linux.unplug(1)
    form = await answer(hass, await start_reconfigure(hass, panel.entry), device=panel.device.name)
    assert (form["errors"], panel.entry.options["highest"]) == ({"base": "no_bus"}, 60)


@pytest.mark.parametrize(("steps", "kept"), [(31, (3, 20)), (255, (11, 255))])
async def test_steps_are_kept_only_for_the_same_range(hass, sysfs, add_local_device, steps, kept):
    panel = await add_local_device(sysfs.add("backlight/old", 31), lowest=3, highest=20)
    new = sysfs.add("backlight/new", steps)
    await answer(hass, await start_reconfigure(hass, panel.entry), device=new.name)
    assert (panel.entry.options["lowest"], panel.entry.options["highest"]) == kept


async def test_a_sleeping_screen_is_woken_when_the_panel_moves_on(hass, sysfs, add_local_device):
    panel = await add_local_device(old := sysfs.add("backlight/old"))
    await panel.on()
    await panel.call("sleep", "press")
    await panel.poll(after=2)
    assert old.light == 0
    new = sysfs.add("backlight/new")
    await answer(hass, await start_reconfigure(hass, panel.entry), device=new.name)
    assert old.light == 255


@pytest.mark.parametrize("unplugged", [False, True])
async def test_a_disabled_panel_gets_the_full_range_of_each_device(
    hass, sysfs, add_local_device, unplugged
):
    fine, coarse = sysfs.add("backlight/fine"), sysfs.add("backlight/coarse", 31)
    panel = await add_local_device(fine)
    await leave(hass, panel, "disabled")
    await answer(hass, await start_reconfigure(hass, panel.entry), device=coarse.name)
    assert panel.entry.options["highest"] == 31
    if unplugged:
        coarse.unbind()
    await answer(hass, await start_reconfigure(hass, panel.entry), device=fine.name)
    assert panel.entry.options["highest"] == 255
