"""A new board from its reset values to its first picture, on the test board, with no broker."""

import re

from scripts.real_ha import wait_for
from tests.support.board import Board, led_current_ma

BUILDER = "/usr/bin/python3 -I tests/system/guests/builder.py"
TRACING = "/sys/kernel/tracing"
BACKLIGHT, BIAS = 0x08, 0x09


def enables(board):
    return board.register(0x11, BACKLIGHT), board.register(0x11, BIAS)


def traced_writes(board):
    """Return the time, the register and the value of each write of one byte that Linux has seen."""
    pattern = r"([0-9.]+): smbus_write: i2c-0 a=011 .* c=(\w+) BYTE_DATA l=1 \[(\w+)\]"
    found = re.findall(pattern, board.check(f"cat {TRACING}/trace"))
    return [(float(time), int(register, 16), int(value, 16)) for time, register, value in found]


def test_calibrate_survives_a_kill_and_its_file_starts_the_board(tmp_path):
    with Board(tmp_path, systemd=True) as board:
        board.check("board release lm36274 && board reset lm36274")

        killed = board.check(f"{BUILDER} kill", 300)
        assert "Witness: VNEG is on: 0x00 0x9a" in killed
        assert "It ended with -9" in killed
        wait_for(lambda: board.run("pgrep screen-guard").code, "the guard to finish", 60)
        assert enables(board) == (0x00, 0x18)
        assert board.run("test -e /etc/lm36xx.toml").code

        shown = board.check(BUILDER, 300)
        print(shown)
        assert "It ended with 0" in shown
        # Tables 23 and 24: 5.5 V is code 0x1e, and -5.4 V is code 0x1c.
        assert re.findall(r"Witness: (.*)", shown) == [
            "VNEG is on: 0x00 0x9a 0x1e 0x1c",
            "VPOS is on: 0x00 0x9c 0x1e 0x1c",
            "Does string 1: 0x11 0x18 0x1e 0x1c",
            "Does string 2: 0x12 0x18 0x1e 0x1c",
            "Is the screen lit: 0x13 0x9e 0x1e 0x1c",
        ]
        assert enables(board) == (0x00, 0x18)

        board.check(f"mountpoint -q {TRACING} || mount -t tracefs none {TRACING}")
        board.check(f"echo 1 >{TRACING}/events/smbus/smbus_write/enable")
        board.check("lm36xx install --yes", 300)
        wait_for(lambda: enables(board) == (0x13, 0x9E), "the picture", 60)
        assert "[mqtt]" not in board.read("/etc/lm36xx.toml")
        assert 19.9 < led_current_ma(board) <= 20
        *_, vneg, vpos, light = (one for one in traced_writes(board) if one[1] in (BACKLIGHT, BIAS))
        assert [vneg[1:], vpos[1:], light[1:]] == [(BIAS, 0x9A), (BIAS, 0x9E), (BACKLIGHT, 0x13)]
        assert vpos[0] - vneg[0] >= 0.05
