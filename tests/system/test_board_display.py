"""The test board's display: its monitor, its desktops, and hardware that comes back changed."""

import pytest

from scripts.real_ha import wait_for
from tests.support.board import Board
from tests.support.display import CONNECTOR, DESKTOPS, Desktop, Monitor, Touchscreen


@pytest.fixture(scope="module", params=["plain", "systemd"])
def board(request, tmp_path_factory):
    systemd = request.param == "systemd"
    with Board(tmp_path_factory.mktemp("display"), systemd=systemd, display=True) as board:
        yield board
        assert "cut here" not in board.check("dmesg")


@pytest.mark.parametrize("kind", DESKTOPS)
def test_a_desktop_blanks_and_a_touch_wakes_it(board, kind):
    monitor, glass = Monitor(board), Touchscreen(board)
    with Desktop(board, kind) as desktop:
        assert desktop.check("id -un") == desktop.USER
        monitor.set(level=80)
        assert monitor.ddcutil("getvcp 10") == "VCP 10 C 80 100"
        desktop.blank_after(8)
        monitor.wait_for_dpms("Off")
        assert glass.tap() == ["press", "lift"]
        monitor.wait_for_dpms("On")
    glass.unplug()


def test_the_monitor_comes_back_on_another_bus(board):
    monitor, status = Monitor(board), f"/sys/class/drm/{CONNECTOR}/status"
    monitor.unplug()
    assert board.read(status) == "disconnected\n"
    monitor.plug(5)
    assert board.read(status) == "connected\n"
    assert [board.run(f"i2cget -y {bus} 0x50").code == 0 for bus in (1, 5)] == [False, True]
    monitor.ddcutil("setvcp 10 42")
    assert [monitor[name] for name in ("level", "hurried", "strays")] == [42, 0, 0]


def test_the_backlight_comes_back_under_another_name(board):
    board.check("board rename 10-0045 && board backlight lm36274")
    assert board.check("ls /sys/class/backlight") == "10-0045"
    assert board.read("/sys/class/backlight/10-0045/max_brightness") == "2047\n"
    board.write("/sys/class/backlight/10-0045/brightness", "1000")
    wait_for(lambda: board.register(0x11, 0x05) == 1000 >> 3, "led-backlight's queued write")
