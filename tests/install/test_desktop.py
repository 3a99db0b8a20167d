"""What the installer finds and advises on a machine with a desktop and a monitor."""

from fnmatch import fnmatchcase
import re
import tomllib

import pytest

from custom_components.ti_backlight.lm36xx.install import places, rules
from tests.support.sysfs import add_etc_file, add_processes, install_tools

NEXT_LOGIN = "starts at the next login"


def written():
    return tomllib.loads(places.CONFIG.read_text())


@pytest.mark.parametrize(
    ("processes", "tools", "step", "next_login"),
    [
        ([b"labwc", b"wf-panel-pi"], ["wlopm"], "log in again or reboot", True),
        ([b"labwc"], ["wlopm"], "`~/.config/labwc/autostart`", False),
        ([b"labwc"], [], "needs `wlopm`", False),
        ([b"labwc", b"wayvnc"], ["wlopm"], "Stop wayvnc", False),
        ([b"sway"], ["swaymsg"], "`exec lm36xx desktop`", False),
        ([b"cage -- chromium"], ["wlopm"], "cage cannot", False),
        ([b"Xorg :0 -dpms"], ["xset"], "DPMS extension", False),
        ([b"sway", b"python3 /usr/local/bin/lm36xx desktop"], [], "already running", False),
    ],
)
def test_the_step_that_works_on_this_desktop_is_named(
    install, sysfs, plug_monitor, monkeypatch, tmp_path, processes, tools, step, next_login
):
    plug_monitor()
    add_processes(sysfs, *processes)
    install_tools(monkeypatch, tmp_path, *tools)
    shown = install("--host broker")
    assert (step in shown, NEXT_LOGIN in shown) == (True, next_login)


def test_the_unit_records_only_the_lasting_facts_of_the_desktop(install, sysfs, panel):
    add_processes(sysfs, b"labwc", b"swayidle", b"wayvnc")
    add_etc_file(sysfs, "xdg/labwc/autostart", "/usr/bin/lxsession-xdg-autostart\n")
    install("--host broker")
    assert "\nEnvironment=LM36XX_DESKTOP=labwc,xdg_autostart\n" in places.UNIT.read_text()


@pytest.mark.parametrize("kind", ["firmware", "raw"])
def test_a_monitor_is_not_passed_over_for_two_backlights(install, sysfs, plug_monitor, kind):
    for name in ("first", "second"):
        sysfs.add(f"backlight/{name}").put("type", kind)
    monitor = plug_monitor()
    if kind == "firmware":
        assert f"Backlight: {monitor.name}" in install("--yes --host broker")
    else:  # Either backlight may be in use, so the owner has to choose.
        assert monitor.name in install("--yes --host broker", code=2)


@pytest.mark.parametrize(("answer", "touch"), [("y", "USB Touch"), ("n", None), (None, None)])
def test_a_touchscreen_that_acts_as_a_mouse_is_offered(install, panel, sources, answer, touch):
    sources.add_input(name="USB Touch", kind="absolute mouse")
    sources.add_input(5, "Mouse", "mouse")
    shown = install("--host broker", answers=answer and [answer])
    assert written().get("screen", {}).get("touch") == touch
    assert ("--touch 'USB Touch'" in shown, '"Mouse"' in shown) == (not touch, False)


@pytest.mark.parametrize("name", ["AUX B/DDI B/PHY B", "{card}-DP-1"])
def test_the_rule_for_a_displayport_bus_survives_a_new_card_number(linux, sysfs, name):
    def plug(number, card, gpu="0000:00:02.0"):
        linux.plug(number, name=name.format(card=card))
        path = f"/devices/pci0000:00/{gpu}/drm/{card}/{card}-DP-1/i2c-{number}"
        home = sysfs.hardware(path.removeprefix("/devices/"), "i915")
        (linux.adapters / f"i2c-{number}/device").symlink_to(home)
        return name.format(card=card), f"{path}/i2c-dev/i2c-{number}"

    def fits(device):
        patterns = re.search(r'name}=="(.*?)", DEVPATH=="(.*?)"', rule).groups()
        return all(map(fnmatchcase, device, patterns, strict=True))

    today = plug(12, "card1")
    rule = rules.adapter(12)
    assert [fits(today), fits(plug(9, "card0")), fits(plug(3, "card2", "0000:01:00.0"))] == [
        True,
        True,
        False,
    ]
