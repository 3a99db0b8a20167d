"""The test board itself, and the agent on it with a real Home Assistant and Mosquitto outside."""

import signal
import socket

import pytest

from scripts.real_ha import wait_for
from tests.support.board import Board, led_current_ma
from tests.support.display import Touchscreen
from tests.support.facts import current_ma
from tests.support.remote import discover

AGENT_FILE = f"""
id = "hall"
name = "Hall panel"
[panel]
chip = "lm36274"
bus = 0
[wiring]
strings = [1, 2]
[mqtt]
host = "{Board.BROKER_HOST}"
"""


def test_home_assistant_dims_a_free_chip_on_the_board(ha, new_broker, board):
    broker = new_broker()
    board.forward(broker.port)
    board.check("board release lm36274 && board reset lm36274")
    board.write("/etc/lm36xx.toml", AGENT_FILE)
    agent = board.start("lm36xx serve")
    agent.logged("Connected")
    light = discover(ha, broker)["backlight"]["entity_id"]
    ha.call("light.turn_on", entity_id=light, brightness=128)
    assert led_current_ma(board) == pytest.approx(current_ma(128), 0.005)

    broker.stop(kill=True)
    agent.logged("No broker")
    wait_for(lambda: ha.state(light) == "unavailable", "the loss to show")
    broker.start()
    wait_for(lambda: ha.state(light) == "on", "the panel to return")
    ha.call("light.turn_on", entity_id=light, brightness=40)
    assert led_current_ma(board) == pytest.approx(current_ma(40), 0.005)

    code, log = agent.stop()
    assert (code, "Traceback" in log) == (0, False)


class TestTheBoardsParts:
    @pytest.fixture(scope="class")
    def board(self, tmp_path_factory):
        with Board(tmp_path_factory.mktemp("parts"), systemd=True) as board:
            yield board

    def test_a_line_gives_its_code_and_output(self, board):
        assert board.run("echo °C; echo wrong >&2; exit 3") == (3, "°C\nwrong\n")

    def test_a_process_can_be_killed(self, board):
        assert board.start("exec sleep 600").stop(kill=True).code == -signal.SIGKILL

    def test_linux_drives_both_chips(self, board):
        board.check("echo 128 >/sys/class/leds/lm36922::/brightness")
        assert board.register(0x36, 0x19) == 128
        board.check("echo 1000 >/sys/class/backlight/backlight/brightness")
        wait_for(lambda: board.register(0x11, 0x05) == 1000 >> 3, "led-backlight's queued write")
        assert board.check("board level 6 && board release lm36922 && board level 6") == "1\n0"
        assert "cut here" not in board.check("dmesg")

    def test_the_light_can_be_set(self, board):
        board.check("board lux 30")
        assert float(board.check("cat /sys/bus/iio/devices/iio:device0/in_illuminance_input")) == 30

    def test_evdev_makes_a_touchscreen_and_is_not_in_our_environment(self, board):
        Touchscreen(board, "Glass")
        assert "Glass" in board.check("cat /sys/class/input/*/name")
        assert "No module named" in board.run("/opt/lm36xx/bin/python -c 'import evdev'").output

    def test_systemd_runs_the_command_as_a_user_of_its_own(self, board):
        service = "[Service]\nType=oneshot\nDynamicUser=yes\nExecStart=/opt/lm36xx/bin/lm36xx -h\n"
        board.write("/etc/systemd/system/trial.service", service)
        board.check("systemctl start trial")
        wait_for(lambda: "Usage: lm36xx" in board.check("journalctl -u trial"), "the journal")

    def test_only_the_forwarded_port_is_reached(self, board):
        address = ("127.0.0.1", 0)
        with socket.create_server(address) as forwarded, socket.create_server(address) as other:
            board.forward(forwarded.getsockname()[1])
            # 10.0.2.2 is QEMU's name for this machine's loopback.
            refused = board.run(
                f"timeout 5 bash -c ': >/dev/tcp/10.0.2.2/{other.getsockname()[1]}'"
            )
            assert refused.code != 0
            board.check(f"echo hello >/dev/tcp/{board.BROKER_HOST}/{board.BROKER_PORT}")
            forwarded.settimeout(30)
            with forwarded.accept()[0] as connection:
                assert connection.recv(100) == b"hello\n"
