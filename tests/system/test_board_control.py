"""A board file under a real systemd with no broker, and the command through that service."""

import json

import pytest

from scripts.real_ha import wait_for
from tests.support.agent_files import BOARD
from tests.support.board import Board, led_current_ma
from tests.support.facts import current_ma

LM36274 = 0x11
# A user with no rights, and the same user as a member of the group that owns the I²C bus.
GROUP = 4321
STRANGER = "setpriv --reuid 65534 --regid 65534 --clear-groups"
MEMBER = f"setpriv --reuid 65534 --regid 65534 --groups {GROUP}"


@pytest.fixture
def board(tmp_path):
    with Board(tmp_path, systemd=True) as board:
        yield board
        print(board.run("journalctl -u lm36xx --no-pager").output)  # Shown if the test has failed.


def test_a_board_file_from_install_to_uninstall(board):
    board.check("board backlight none && board release lm36274 && board reset lm36274")
    board.write("/etc/lm36xx.toml", BOARD.replace("bus = 1", "bus = 0"))
    assert "runs by itself" in board.check("lm36xx install --yes", 300)
    # LM36274 7.6: VPOS and VNEG count 50 mV steps from 4 V, and bits 2 and 1 of 0x09 enable them.
    vpos, vneg, bias = (board.register(LM36274, register) for register in (0x0D, 0x0E, 0x09))
    assert (vpos, vneg, bias & 0x06) == (28, 24, 0x06)
    assert led_current_ma(board) == pytest.approx(20, 0.005)

    board.check(f"chgrp {GROUP} /dev/i2c-0 && chmod 660 /dev/i2c-0")
    code, output = board.run(f"{STRANGER} lm36xx sleep")
    assert (code, "Only root" in output) == (1, True), output
    state = json.loads(board.check(f"{MEMBER} lm36xx set 40 --json"))
    assert (state["screen"], state["level"]) == ("awake", 102)
    assert led_current_ma(board) == pytest.approx(current_ma(102), 0.005)

    board.check("lm36xx set off")
    wait_for(lambda: not board.register(LM36274, 0x08) & 0x10, "the LEDs to go dark")
    board.check("lm36xx uninstall --yes", 300)
    assert led_current_ma(board) == pytest.approx(current_ma(102), 0.005)
