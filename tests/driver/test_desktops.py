"""Finding out which desktop runs, and the advice that follows from it."""

from itertools import product

import pytest

from custom_components.ti_backlight.lm36xx.linux.desktop_advice import for_repair, go_dark
from custom_components.ti_backlight.lm36xx.linux.desktop_kinds import DESKTOPS, Fact
from custom_components.ti_backlight.lm36xx.linux.desktops import (
    blanking_advice,
    facts_of_xset,
    survey,
)
from tests.support.sysfs import add_etc_file, add_processes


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


# What raspi-config installs under X11 when Screen Blanking is turned off, reduced to its effect.
BLANKING_OFF = """
Section "Extensions"
    Option "DPMS" "Disable"
EndSection
Section "ServerLayout"
    Option "BlankTime" "0"
EndSection
"""


def test_raspberry_pi_os_on_x11_is_not_sent_to_raspi_config(sysfs):
    add_processes(sysfs, b"/usr/lib/xorg/Xorg :0", b"lxsession -s LXDE-pi")
    add_etc_file(sysfs, "rpi-issue")
    assert "`xset s off dpms 0 0 0`" in blanking_advice()
    assert "Do not use raspi-config" in blanking_advice()

    add_etc_file(sysfs, "X11/xorg.conf.d/10-blanking.conf", BLANKING_OFF)
    assert blanking_advice() is None
    assert "Delete `/etc/X11/xorg.conf.d/10-blanking.conf`" in go_dark(survey())


@pytest.mark.parametrize(
    "text",
    [
        'Section "Monitor"\n Option "DPMS" "false"\nEndSection',
        'Section "Extensions"\n# Option "DPMS" "Disable"\nEndSection',
        'Section "Extensions"\nEndSection\nSection "Monitor"\n Option "DPMS" "off"\nEndSection',
    ],
)
def test_other_settings_do_not_count_as_a_missing_dpms_extension(sysfs, text):
    add_processes(sysfs, b"Xorg :0")
    add_etc_file(sysfs, "X11/xorg.conf", text)
    assert Fact.NO_DPMS not in survey()


@pytest.mark.parametrize(
    ("saver", "dpms", "facts"),
    [
        (600, "Standby: 0  Suspend: 0  Off: 0\n DPMS is Enabled", set()),
        (0, "Standby: 0  Suspend: 0  Off: 600\n DPMS is Enabled", set()),
        (0, "Standby: 0  Suspend: 0  Off: 0\n DPMS is Enabled", {"never_blanks"}),
        (0, "Standby: 600  Suspend: 600  Off: 600\n DPMS is Disabled", {"never_blanks"}),
        (600, "Server does not have the DPMS Extension", {"no_dpms"}),
    ],
)
def test_the_report_of_xset_is_understood(saver, dpms, facts):
    assert facts_of_xset(f"Screen Saver:\n timeout:  {saver}  cycle:  600\nDPMS:\n {dpms}") == facts


def test_the_desktop_that_runs_now_overrules_the_installers_record(sysfs, monkeypatch):
    monkeypatch.setenv("LM36XX_DESKTOP", "gnome,xdg_autostart,swayidle,from_the_future")
    assert survey() - {Fact.NO_TOOL} == {"gnome", "xdg_autostart"}
    assert survey({Fact.HELPER, Fact.SWAY}) == {"helper", "sway"}
    add_processes(sysfs, b"cage")
    assert survey() == {"cage"}


@pytest.mark.parametrize("desktop", DESKTOPS)
def test_no_advice_asks_for_what_has_been_done(desktop):
    for extras in product(*([None, fact] for fact in Fact if fact not in DESKTOPS)):
        facts = {desktop, *filter(None, extras)}
        keys = ("desktop_blanks", "cannot_darken", "stays_lit", "did_not_come_back")
        text = " ".join(for_repair(key, facts) or "" for key in keys)
        if Fact.HELPER in facts:
            assert "lm36xx desktop" not in text
            assert "next login" not in text
        if Fact.NEVER_BLANKS in facts and Fact.SWAYIDLE not in facts:
            assert "turn off Screen Blanking" not in text
            assert "swayidle" not in text
        if Fact.RASPBERRY_PI_OS not in facts:
            assert "raspi-config" not in text
        if Fact.NO_TOOL not in facts:
            assert "Install" not in text
