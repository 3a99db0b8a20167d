"""The touch lock on a real input device, with a second reader that stands in for the browser."""

import time

from scripts.real_ha import wait_for
from tests.support.board import lm36922_step, serve
from tests.support.display import Touchscreen
from tests.support.remote import discover, ids

PANEL = '[panel]\ndevice = "leds/lm36922::"\ncurve = "even"\n[screen]\ntouch = "auto"'
WHOLE_TAP = ["press", "lift"]


def test_it_hides_every_touch_until_a_long_hold_or_a_restart(ha, new_broker, board):
    glass, broker = Touchscreen(board), new_broker()
    agent = serve(board, broker, PANEL)
    panel = ids(discover(ha, broker))

    def lock():
        ha.call("switch.turn_on", entity_id=panel["touch_lock"])
        time.sleep(1)  # The grab follows the reply.
        assert glass.tap() == []

    ha.call("light.turn_on", entity_id=panel["backlight"], brightness=200)
    time.sleep(1)
    assert glass.tap() == WHOLE_TAP
    lock()
    assert lm36922_step(board) == 200

    ha.call("button.press", entity_id=panel["sleep"])
    wait_for(lambda: lm36922_step(board) == 0, "the screen to sleep", 30)
    assert glass.tap() == glass.hold(6) == glass.hold(6) == []
    assert (lm36922_step(board), ha.state(panel["touch_lock"])) == (0, "on")

    # The hold needs neither Home Assistant nor the broker.
    broker.stop(kill=True)
    assert glass.hold(12) == []
    assert (lm36922_step(board), glass.tap()) == (200, WHOLE_TAP)
    broker.start()
    wait_for(lambda: ha.state(panel["touch_lock"]) == "off", "the switch to follow", 120)

    lock()
    time.sleep(6)  # The lock would be on the disk by now, if it were stored.
    assert "Traceback" not in agent.stop(kill=True).output
    assert glass.tap() == WHOLE_TAP
    wait_for(lambda: ha.state(panel["touch_lock"]) == "unavailable", "the agent to go", 60)
    agent = serve(board, broker, PANEL)
    wait_for(lambda: ha.state(panel["touch_lock"]) == "off", "the agent to return", 60)
    assert glass.tap() == WHOLE_TAP
    assert "Traceback" not in agent.stop().output
