"""Backlights under Linux's own drivers, with a real Home Assistant and Mosquitto outside.

The witness is `i2cget -f`, and for the order of things the kernel's own trace.
"""

import json
import re
import time

import pytest

from scripts.real_ha import wait_for
from tests.support.board import Board, lm36922_step, serve
from tests.support.display import Touchscreen
from tests.support.facts import current_ma
from tests.support.remote import discover, ids

TRACING = "/sys/kernel/debug/tracing"


def start_trace(board, *events):
    board.check(f"echo >{TRACING}/trace && echo {' '.join(events)} >{TRACING}/set_event")


def lm36274_step(board):
    return board.register(0x11, 0x05) << 3 | board.register(0x11, 0x04) & 7


# The device, its step at 100 %, its witness, and the lines that unbind and bind its driver.
DEVICES = {
    "leds-lm3692x": ("leds/lm36922::", 255, lm36922_step, "release lm36922", "bind lm36922"),
    "led-backlight": (
        "backlight/backlight",
        1363,
        lm36274_step,
        "backlight none",
        "backlight lm36274",
    ),
    "leds-lm36274": (
        "lm36274-leds:white:backlight",
        1363,
        lm36274_step,
        "release lm36274",
        "bind lm36274",
    ),
}


@pytest.mark.parametrize("driver", DEVICES)
def test_it_is_dimmed_watched_and_rebound(ha, new_broker, board, expected_logs, driver):
    device, highest, step, unbind, bind = DEVICES[driver]
    expected_logs.append("data: Linux has no backlight")
    if driver == "leds-lm36274":
        board.check("board backlight none && board release lm36274 && board reset lm36274")
        board.check("board bind lm36274")
    start_trace(board, "smbus:smbus_write", "smbus:smbus_read")
    broker = new_broker()
    agent = serve(board, broker, f'[panel]\ndevice = "{device}"\nwatch_chip = true')
    panel = ids(discover(ha, broker))
    trace = board.check(f"cat {TRACING}/trace; echo >{TRACING}/set_event")
    assert ("smbus_read" in trace, "smbus_write" in trace) == (True, False)

    def dim(level):
        ha.call("light.turn_on", entity_id=panel["backlight"], brightness=level)
        expected = round(current_ma(level, lowest=1, highest=highest))
        wait_for(lambda: step(board) == expected, f"step {expected}", 30)
        return expected

    # The LM36274 is at full current while Linux says 0.
    ha.call("light.turn_off", entity_id=panel["backlight"])
    wait_for(lambda: step(board) == 0, "the dark", 30)
    for level in (255, 1, 128):
        last = dim(level)

    board.check(f"board {unbind}")
    wait_for(lambda: ha.state(panel["backlight"]) == "unavailable", "the outage")
    if driver != "led-backlight":
        board.check(f"board reset {bind.split()[1]}")
    board.check(f"board {bind}")
    wait_for(lambda: ha.state(panel["backlight"]) == "on" and step(board) == last, "the return")
    dim(200)

    assert ha.state(panel["problem"]) == "off"
    board.check("i2cset -f -y 0 " + ("0x36 0x1f 0x02" if "lm3692" in driver else "0x11 0x0f 0x01"))
    wait_for(lambda: ha.state(panel["backlight_ocp"]) == "on", "the planted flag")
    assert ha.state(panel["problem"]) == "on"
    code, log = agent.stop()
    assert (code, "Traceback" in log) == (0, False)


class TestTheCommand:
    @pytest.fixture(scope="class")
    def board(self, tmp_path_factory):
        with Board(tmp_path_factory.mktemp("command")) as board:
            yield board

    def test_scan_leads_from_each_address_to_its_owner(self, board):
        (adapter,) = json.loads(board.check("lm36xx scan --json"))
        owners = [one["owner"] for one in adapter["devices"]]
        assert owners == ["backlight/backlight", "leds/lm36922::"]
        text = board.check("lm36xx scan")
        assert re.search(r"backlight/backlight +2047 +lm36274", text)
        assert re.search(r"Light sensor +opt3001", text)
        assert "capslock" not in text

    def test_off_darkens_an_lm36274_that_reads_0(self, board):
        assert lm36274_step(board) == 2047
        board.check("lm36xx set --device backlight --off")
        wait_for(lambda: lm36274_step(board) == 0, "the dark", 30)

    @pytest.mark.parametrize(
        ("line", "message"),
        [
            ("setpriv --reuid 65534 lm36xx", 'SUBSYSTEM=="leds", KERNEL=="lm36922::"'),
            ("""unshare -m sh -c 'mount -o remount,bind,ro /sys && "$@"' - lm36xx""", "read-only"),
        ],
    )
    def test_the_kernels_refusals_get_their_messages(self, board, line, message):
        code, output = board.run(f"{line} set --device leds/lm36922:: --on")
        assert (code, message in output, lm36922_step(board)) == (1, True, 0), output

    @pytest.mark.parametrize(
        ("line", "message"),
        [("gpiochip0:7", "is taken"), ("gpiochip0:99", "no GPIO line"), ("NONE", "no GPIO line")],
    )
    def test_a_bad_gpio_line_is_named(self, board, line, message):
        code, output = board.run(f"lm36xx status --bus 0 --chip lm36922 --enable-gpio {line}")
        assert (code, message in output) == (1, True), output

    def test_hwen_rises_before_the_first_read_and_stays(self, board, new_broker):
        board.check("board release lm36922 && board reset lm36922")
        assert board.check("board level 0") == "0"
        start_trace(board, "gpio:gpio_value", "smbus:smbus_read")
        panel = '[panel]\nchip = "lm36922"\nbus = 0\nenable_gpio = "HWEN"\npower_on = "on"'
        agent = serve(board, new_broker(), f"{panel}\n[wiring]\nstrings = [1, 2]")
        events = re.findall(
            r"([0-9.]+): (gpio_value: \d+ set 1|smbus_read)", board.check(f"cat {TRACING}/trace")
        )
        (rose, first), (read, second) = events[:2]
        assert (first.split(":")[0], second) == ("gpio_value", "smbus_read")
        assert float(read) - float(rose) >= 0.005
        assert (board.check("board level 0"), board.register(0x36, 0x19)) == ("1", 0xF6)
        agent.stop()


def test_the_screen_sleeps_and_wakes_with_the_broker_killed(ha, new_broker, board):
    board.check("board lux 300")
    tap = Touchscreen(board).tap
    broker = new_broker()
    screen = '[screen]\ntouch = "auto"\nlight_sensor = "opt3001"'
    agent = serve(board, broker, f'[panel]\ndevice = "leds/lm36922::"\ncurve = "even"\n{screen}')
    panel = ids(discover(ha, broker))
    wait_for(lambda: ha.state(panel["illuminance"]) == "300.0", "the sensor")
    ha.call("light.turn_on", entity_id=panel["backlight"], brightness=200)
    for key in ("dim_after", "off_after"):
        ha.call("number.set_value", entity_id=panel[key], value=8)
    ha.call("switch.turn_on", entity_id=[panel["auto_brightness"], panel["auto_sleep"]])
    broker.stop(kill=True)

    def reaches(step):
        wait_for(lambda: lm36922_step(board) == step, f"step {step}", 60)

    def falls_asleep(dim_step):
        reaches(dim_step)
        reaches(0)
        time.sleep(1)  # The grab follows the last write.

    falls_asleep(50)
    assert tap() == []
    reaches(200)
    assert tap() == ["press", "lift"]

    falls_asleep(50)
    board.check("board lux 1; sleep 4")
    assert lm36922_step(board) == 0
    start_trace(board, "smbus:smbus_write")
    assert tap() == []
    reaches(20)
    steps = re.findall(r"a=036 .*c=19 .*(\w\w)\]", board.check(f"cat {TRACING}/trace"))
    assert max(int(step, 16) for step in steps) == 20

    falls_asleep(5)
    assert "Traceback" not in agent.stop(kill=True).output
    assert tap() == ["press", "lift"]
