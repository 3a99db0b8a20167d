"""`lm36xx calibrate` at a real terminal, on the test board's monitor, beside the real service."""

from scripts.real_ha import wait_for
from tests.support.board import Board
from tests.support.display import Monitor, Touchscreen

OWNER = "/usr/bin/python3 -I tests/system/guests/calibrate.py"
INSTALL = (
    f"lm36xx install --yes --id hall --host {Board.BROKER_HOST} --skip-broker-check"
    " --device monitor/Virtual-1 --touch Glass"
)


def service_runs(board):
    return board.run("systemctl is-active lm36xx").code == 0


def test_a_kill_in_mid_trial_leaves_a_picture_and_a_whole_run_saves_the_answers(tmp_path):
    with Board(tmp_path, systemd=True, display=True) as board:
        monitor, glass = Monitor(board), Touchscreen(board)
        board.check(INSTALL, 300)
        file = board.read("/etc/lm36xx.toml")

        assert "It ended with -9" in board.check(f"{OWNER} kill", 300)
        wait_for(lambda: service_runs(board), "the service to be started again")
        assert (monitor["power"], monitor["level"], monitor.dpms) == (1, 80, "On")
        assert glass.tap() == ["press", "lift"]
        assert board.read("/etc/lm36xx.toml") == file

        owner = board.start(OWNER)
        owner.logged("The monitor is dark.", 300)
        assert not service_runs(board)
        while monitor["power"] == 2:
            assert glass.tap() == [] or monitor["power"] == 1
        code, shown = owner.wait(300)
        print(shown)
        assert (code, "It ended with 0" in shown) == (0, True)
        assert "Dark by standby goes dark, comes back, a touch arrives" in " ".join(shown.split())
        assert {"lowest = 6", 'dark_by = "standby"', "trust_dark = true"} <= set(
            board.read("/etc/lm36xx.toml").split("\n")
        )
        assert service_runs(board)
        assert [monitor[name] for name in ("power", "hurried", "strays")] == [1, 0, 0]
