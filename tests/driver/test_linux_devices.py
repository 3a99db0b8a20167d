"""Finding and naming the backlights that Linux drives, and their options."""

import pytest

from custom_components.ti_backlight.lm36xx import PanelError
from custom_components.ti_backlight.lm36xx.backlights.device_options import (
    checked_info,
    new_panel_options,
    options_of,
)
from custom_components.ti_backlight.lm36xx.linux.devices import (
    find_device,
    list_devices,
    owner,
    successor,
)
from custom_components.ti_backlight.lm36xx.linux.udev import backlight_rule


def test_screens_are_offered_and_other_leds_are_not(sysfs):
    sysfs.add_led_backlight(sysfs.add_lm36274())
    sysfs.add_lm36922(bus=2)
    for name in ("lcd-backlight", "input0::capslock", "tpacpi::kbd_backlight", "button-backlight"):
        sysfs.add(f"leds/{name}")
    sysfs.add("backlight/broken", steps=0)
    assert [(one.name, one.chip, one.bus, one.address) for one in list_devices()] == [
        ("backlight/backlight", "lm36274", 1, 0x11),
        ("leds/lcd-backlight", None, None, None),
        ("leds/lm36922::", "lm36922", 2, 0x36),
    ]
    assert (owner(1, 0x11).name, owner(1, 0x36)) == ("backlight/backlight", None)
    assert find_device("leds/lm36274-leds:white:backlight").name == "backlight/backlight"


@pytest.mark.parametrize(
    ("client", "chip"),
    [("lm3632", "lm3632a"), ("ti-lm36273_bl", "lm36273"), ("lm36923h", None), ("lp8556", None)],
)
def test_the_chip_is_told_by_a_vendors_name_for_it(sysfs, client, chip):
    sysfs.add(hardware=sysfs.hardware("i2c-3/3-0011", "vendor", client))
    assert find_device("panel").chip == chip


@pytest.mark.parametrize(
    "text", ["backlight/10-0045", "10-0045", "/sys/class/backlight/10-0045/", " 10-0045\n"]
)
def test_a_device_has_three_kinds_of_name(sysfs, text):
    sysfs.add("backlight/10-0045")
    assert find_device(text).name == "backlight/10-0045"


@pytest.mark.parametrize(
    "text",
    ["", ".", "..", "leds/..", "leds/../gpio/x", "gpio/gpio4", "/etc/passwd", "/sys/class/pwm/x",
     "backlight/panel/device", "a\0b", "x" * 300],
)  # fmt: skip
def test_nothing_outside_the_two_classes_can_be_named(sysfs, text):
    sysfs.add()
    with pytest.raises(PanelError, match="is not the name of a backlight"):
        find_device(text)


def test_a_udev_rule_keeps_a_name_as_text():
    rule = backlight_rule('leds/a "b" 5% *$x\\', "video")
    assert rule.startswith('ACTION=="add", SUBSYSTEM=="leds", KERNEL=="a ?b? 5? ??x?", RUN')
    assert "bl_power" in backlight_rule("backlight/panel", "video")


@pytest.mark.parametrize(("steps", "lowest"), [(1, 1), (25, 1), (31, 2), (100, 4), (255, 11)])
def test_a_new_panel_gets_a_floor_and_a_released_one_keeps_its_own(sysfs, steps, lowest):
    device = find_device(sysfs.add(steps=steps).name)
    assert new_panel_options(device) == {"lowest": lowest}
    assert checked_info(device, {}).lowest == 1


def test_our_chips_and_a_device_with_its_own_curve_get_no_floor(sysfs):
    sysfs.add(scale="non-linear")
    sysfs.add_lm36922()
    assert [new_panel_options(one) for one in list_devices()] == [{}, {}]


def test_a_device_goes_dark_by_its_backlight_or_by_the_desktop(sysfs):
    device = find_device(sysfs.add().name)
    assert checked_info(device, {}).dark_by == "backlight"
    assert options_of(checked_info(device, {"dark_by": "desktop"}))["dark_by"] == "desktop"
    for way in ("ddc", "magic", ["ddc"]):
        with pytest.raises(PanelError, match=r"cannot go dark by .* one of backlight, desktop"):
            checked_info(device, {"dark_by": way})


@pytest.mark.parametrize(
    ("present", "max_step", "taken", "found"),
    [
        ({"11-0045": 255}, 255, [], "11-0045"),
        ({"panel_backlight@1": 255, "other": 31}, 255, [], "panel_backlight@1"),
        ({"11-0045": 255, "4-0045": 255}, 255, ["backlight/4-0045"], "11-0045"),
        ({"11-0045": 255, "4-0045": 255}, 255, [], None),
        ({"11-0045": 31}, 255, [], None),
        ({"11-0045": 255}, 255, ["backlight/11-0045"], None),
        ({"10-0045": 31, "11-0045": 255}, 255, [], None),
        ({"11-0045": 255, "other": 255}, None, [], "11-0045"),
        ({"11-0045": 255, "4-0045": 255}, None, [], None),
        ({"11-0036": 255, "acpi_video0": 255}, None, [], None),
    ],
)
def test_a_renamed_backlight_is_followed_if_only_one_can_be_it(
    sysfs, present, max_step, taken, found
):
    for name, steps in present.items():
        sysfs.add(f"backlight/{name}", steps)
    device = successor("backlight/10-0045", max_step, taken)
    assert (device and device.name) == (found and f"backlight/{found}")
