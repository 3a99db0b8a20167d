"""Our DDC/CI on a real kernel's i2c-dev, with ddcutil as the witness."""

from tests.support.board import Board
from tests.support.display import Monitor

DRIVE = "/opt/lm36xx/bin/python tests/system/guests/monitor.py"


def test_our_ddc_frames_and_pauses_suit_the_monitor(tmp_path):
    with Board(tmp_path, display=True) as board:
        monitor = Monitor(board)
        monitor.ddcutil("setvcp 10 40")
        monitor.set(level_writes=0, hurried=0, strays=0, busy=1, noise=1)
        assert board.check(f"{DRIVE} ddc 255 1 128") == "monitor/Virtual-1 100 101\nlit"
        assert monitor.ddcutil("getvcp 10") == "VCP 10 C 50 100"
        assert monitor["level_writes"] == 2

        assert board.check(f"{DRIVE} ddc off").endswith("dark")
        assert monitor.ddcutil("getvcp d6") == "VCP D6 SNC x04"

        assert board.check(f"{DRIVE} standby 128 off").endswith("dark")
        assert monitor.ddcutil("getvcp d6") == "VCP D6 SNC x02"

        monitor.unplug()
        monitor.plug(5)
        assert board.check(f"{DRIVE} ddc 255").endswith("lit")
        names = ("level", "power", "hurried", "strays")
        assert [monitor[name] for name in names] == [100, 1, 0, 0]
