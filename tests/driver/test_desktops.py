"""Telling that a desktop blanks the screen by itself."""

import pytest

from custom_components.ti_backlight.lm36xx.linux.desktops import blanking_advice
from tests.support.sysfs import add_processes


@pytest.mark.parametrize(
    ("lines", "setting"),
    [
        ([b"/usr/bin/labwc", b"swayidle -w timeout 600"], "take swayidle out of"),
        ([b"/usr/lib/xorg/Xorg :0"], "xset s off dpms 0 0 0"),
        ([b"/usr/bin/X :0 -dpms"], "xset s off"),
        ([b"/usr/lib/xorg/Xorg :0", b"/usr/bin/gnome-shell"], "idle-delay 0"),
        ([b"/usr/libexec/org_kde_powerdevil"], "Power Management"),
    ],
)
def test_the_setting_is_named(sysfs, lines, setting):
    add_processes(sysfs, *lines)
    assert setting in blanking_advice()


@pytest.mark.parametrize(
    "line", [b"", b"\xff", b"sway", b"Xwayland :0", b"man swayidle", b"Xorg :0 -dpms -s 0"]
)
def test_nothing_is_said_without_a_sign(sysfs, line):
    add_processes(sysfs, line)
    assert blanking_advice() is None


def test_an_output_that_is_off_is_a_sign(sysfs):
    output = sysfs.add_output()
    assert blanking_advice() is None
    (output / "dpms").write_text("Off\n")
    assert "output is off now" in blanking_advice()
