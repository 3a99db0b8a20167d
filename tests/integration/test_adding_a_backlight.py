"""Adding a backlight that Linux drives."""

import errno

from homeassistant.exceptions import ServiceValidationError
import pytest

from tests.support.rig import answer, start_flow, suggestions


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


async def test_a_plain_device_has_no_entity_or_action_of_a_chip(sysfs, add_device):
    panel = await add_device(sysfs.add_lm36922())
    assert not {"problem", "led_current", "software_reset", "string_1"} & panel.entities.keys()
    with pytest.raises(ServiceValidationError, match="has no string test"):
        await panel.action("test_strings")
    with pytest.raises(ServiceValidationError, match="is a real one"):
        await panel.action("simulate", event="power_loss")


async def test_a_backlight_that_has_not_been_added_is_suggested(hass, sysfs, add_local_device):
    await add_local_device(sysfs.add("backlight/a"))
    sysfs.add("backlight/b")
    assert suggestions(await start_flow(hass, "linux"))["device"] == "backlight/b"


async def test_a_plain_backlight_gets_a_name_for_people(hass, sysfs):
    device = sysfs.add("backlight/10-0045")
    done = await answer(hass, await start_flow(hass, "linux"), device=device.name)
    assert done["title"] == "Wall panel"
    assert hass.states.get("switch.wall_panel_sleep_when_idle").name == "Wall panel Auto sleep"


async def test_two_backlights_get_two_names(hass, sysfs):
    titles = []
    for name in ("backlight/a", "backlight/b", "backlight/c"):
        done = await answer(hass, await start_flow(hass, "linux"), device=sysfs.add(name).name)
        titles.append(done["title"])
    assert titles == ["Wall panel", "Wall panel 2", "Wall panel 3"]
