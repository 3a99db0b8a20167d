"""A real Home Assistant and Mosquitto, and on the test board a real desktop and a monitor.

The witnesses are the connector's `dpms`, ddcutil, the monitor's own counts, and a reader of the
touchscreen that stands in for the browser.
"""

import time

import pytest

from scripts.real_ha import DOMAIN, wait_for
from tests.support.board import Board, lm36922_step, serve
from tests.support.display import DESKTOPS, Desktop, Monitor, SecondOutput, Touchscreen
from tests.support.remote import discover, ids

PRESSED = ["press", "lift"]
# After the screen has gone dark, or has lit, the grab follows within this time.
GRAB_FOLLOWS_S = 2
# Touches stay hidden while a monitor that has just got a signal may still be black.
MONITOR_STARTS_S = 4
# A helper that has just connected obeys first, and counts as present once it has answered.
HELPER_ANSWERS_S = 5


class Panel:
    """The panel as Home Assistant shows it."""

    def __init__(self, ha, broker):
        self.ha, self.ids = ha, ids(discover(ha, broker))

    def __getitem__(self, key):
        return self.ha.state(self.ids[key])

    def call(self, action, key, **data):
        self.ha.call(action, entity_id=self.ids[key], **data)

    def becomes(self, stage):
        wait_for(lambda: self["screen"] == stage, f"the screen to be {stage}", 90)

    def repair(self, key):
        """Wait until this is the panel's only repair, and return it."""

        def only_repair():
            issues = self.ha.command("repairs/list_issues")["issues"]
            ours = [issue for issue in issues if issue["domain"] == DOMAIN]
            return [issue["translation_key"] for issue in ours] == [key] and ours[0]

        return wait_for(only_repair, f"the repair {key}", 180)

    def fix(self, repair):
        flow = self.ha.api(
            "repairs/issues/fix", {"handler": DOMAIN, "issue_id": repair["issue_id"]}
        )
        assert self.ha.api(f"repairs/issues/fix/{flow['flow_id']}", {})["type"] == "create_entry"

    def sleep(self):
        self.call("button.press", "sleep")
        self.becomes("asleep")


@pytest.fixture
def board(tmp_path):
    with Board(tmp_path, display=True) as board:
        yield board


@pytest.fixture
def systemd_board(tmp_path):
    with Board(tmp_path, systemd=True, display=True) as board:
        yield board
        print(board.run("journalctl -u lm36xx --no-pager").output)  # Shown if the test has failed.


def test_one_tap_lights_a_screen_that_the_desktop_has_blanked_too(ha, new_broker, board):
    broker, monitor = new_broker(), Monitor(board)
    first = Touchscreen(board, "First")
    tables = '[panel]\ndevice = "leds/lm36922::"\ncurve = "even"\n[screen]\ntouch = "auto"'
    agent = serve(board, broker, tables)
    panel = Panel(ha, broker)
    panel.call("light.turn_on", "backlight", brightness=200)

    def fall_asleep():
        panel.sleep()
        wait_for(lambda: lm36922_step(board) == 0, "the dark")
        time.sleep(GRAB_FOLLOWS_S)

    def is_lit():
        panel.becomes("awake")
        wait_for(lambda: lm36922_step(board) == 200, "the light")

    fall_asleep()
    assert first.tap(2) == []
    is_lit()
    glass = Touchscreen(board, "Later")
    time.sleep(GRAB_FOLLOWS_S)
    fall_asleep()
    assert glass.tap() == []
    is_lit()

    for kind in DESKTOPS:
        with Desktop(board, kind) as desktop:
            panel.call("light.turn_on", "backlight")
            desktop.blank_after(12)
            monitor.wait_for_dpms("Off")
            panel.becomes("asleep")
            panel.call("light.turn_on", "backlight")
            assert (panel["screen"], panel["backlight"], monitor.dpms) == ("asleep", "off", "Off")
            fall_asleep()
            assert glass.tap() == PRESSED
            monitor.wait_for_dpms("On")
            is_lit()
    assert "Traceback" not in agent.stop().output


def test_a_monitor_dims_sleeps_and_wakes(ha, new_broker, systemd_board):
    board, broker = systemd_board, new_broker()
    monitor, glass = Monitor(board), Touchscreen(board)
    board.forward(broker.port)
    board.check(
        f"lm36xx install --yes --id hall --name 'Hall panel' --host {board.BROKER_HOST}"
        " --device monitor/Virtual-1 --dark-by ddc --touch auto",
        300,
    )
    panel = Panel(ha, broker)
    panel.call("light.turn_on", "backlight", brightness=255)
    wait_for(lambda: monitor["level"] == 100, "the brightness")
    assert monitor.ddcutil("getvcp 10") == "VCP 10 C 100 100"

    def sleeps_and_wakes(is_dark):
        panel.sleep()
        wait_for(is_dark, "the dark")
        time.sleep(GRAB_FOLLOWS_S)
        assert glass.tap() == []
        wait_for(lambda: not is_dark() and monitor["level"] == 100, "the light")
        panel.becomes("awake")

    sleeps_and_wakes(lambda: monitor["power"] == 4)

    def output_is_off():
        return monitor.dpms == "Off"

    def restart_agent():
        board.check("systemctl restart lm36xx")
        wait_for(lambda: panel["screen"] != "unavailable", "the agent")

    board.check('sed -i \'s/"ddc"/"desktop"/\' /etc/lm36xx.toml')
    restart_agent()
    for kind in DESKTOPS:  # So the desktop restarts too.
        with Desktop(board, kind) as desktop:
            panel.call("button.press", "sleep")
            panel.becomes("dim")
            helper = desktop.spawn("exec lm36xx desktop")
            monitor.wait_for_dpms("Off")
            panel.becomes("asleep")
            time.sleep(HELPER_ANSWERS_S)

            helper.stop()
            monitor.wait_for_dpms("On")
            panel.becomes("dim")
            desktop.spawn("exec lm36xx desktop")
            sleeps_and_wakes(output_is_off)

            panel.sleep()
            monitor.wait_for_dpms("Off")
            restart_agent()
            sleeps_and_wakes(output_is_off)
    assert (monitor["power_writes"], monitor["hurried"], monitor["strays"]) == (2, 0, 0)


def test_each_desktop_that_fails_to_go_dark_gets_its_own_repair(ha, new_broker, systemd_board):
    board, broker = systemd_board, new_broker()
    monitor, glass = Monitor(board), Touchscreen(board)
    board.forward(broker.port)

    def gives_up_an_output_that_comes_back(desktop):
        scanning = desktop.relight_after(4)
        panel.call("button.press", "sleep")
        repair = panel.repair("lights_itself")
        scanning.stop()
        remedies = repair["translation_placeholders"]["remedies"]
        assert ("input scan" in remedies, "force_hotplug" in remedies) == (True, True)
        panel.becomes("dim")
        time.sleep(MONITOR_STARTS_S + GRAB_FOLLOWS_S)
        assert (monitor.dpms, glass.tap()) == ("On", PRESSED)
        panel.becomes("awake")
        panel.fix(repair)

    with SecondOutput(board) as other, Desktop(board, "sway") as sway:
        shown = board.check(
            f"lm36xx install --yes --id hall --name 'Hall panel' --host {board.BROKER_HOST}"
            " --device monitor/Virtual-1 --touch auto",
            300,
        )
        assert "`exec lm36xx desktop`" in shown
        panel = Panel(ha, broker)
        # The service cannot see sway's process, and knows of it only from the installer.
        panel.call("button.press", "sleep")
        advice = panel.repair("cannot_darken_advice")["translation_placeholders"]["advice"]
        assert "`exec lm36xx desktop`" in advice

        sway.spawn("exec lm36xx desktop")
        monitor.wait_for_dpms("Off")
        panel.becomes("asleep")
        time.sleep(GRAB_FOLLOWS_S)
        assert other.shows_a_picture
        assert glass.tap() == []
        monitor.wait_for_dpms("On")
        panel.becomes("awake")
        gives_up_an_output_that_comes_back(sway)

    with Desktop(board, "xorg") as xorg:
        xorg.spawn("exec lm36xx desktop")
        gives_up_an_output_that_comes_back(xorg)

    with Desktop(board, "xorg", "-dpms") as xorg:
        xorg.spawn("exec lm36xx desktop")
        panel.call("button.press", "sleep")
        remedies = panel.repair("stays_lit")["translation_placeholders"]["remedies"]
        assert "runs without its DPMS extension" in remedies
        assert "does not have extension for dpms" in board.check("journalctl -u lm36xx")
        assert (panel["screen"], monitor.dpms, glass.tap()) == ("dim", "On", PRESSED)
