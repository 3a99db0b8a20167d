"""The line that a real Home Assistant shows, run on the test board under systemd."""

from contextlib import suppress
import os
from pathlib import Path
import re
from shlex import quote
import sys

import pytest

from scripts.real_ha import DOMAIN, wait_for
from tests.support.board import Board, led_current_ma, service, step, write_files_of_0_1
from tests.support.display import Monitor
from tests.support.facts import current_ma

DROP_INS = "/etc/systemd/system/lm36xx.service.d"


@pytest.fixture
def board(ha, new_broker, tmp_path, monkeypatch):
    """A machine named hall with one backlight. It reaches Home Assistant and its broker."""
    broker, ha_port = new_broker(), ha.url.rpartition(":")[2]
    assert ha.flow("mqtt", broker.form)["type"] == "create_entry"
    ha.command("config/core/update", internal_url=f"http://{Board.BROKER_HOST}:{ha_port}")
    monkeypatch.setenv("BOARD_PORTS", f"{ha_port} {broker.port}")
    with Board(tmp_path, systemd=True, display=True) as board:
        board.forward(broker.port)
        board.check("hostname hall && board release lm36922 && board unplug")
        board.check("umount /opt/lm36xx && rm -r /opt/lm36xx /usr/local/bin/lm36xx")
        yield board
        print(board.run("journalctl -u lm36xx --no-pager").output)  # Shown if the test has failed.


def paste(board, line):
    """Run the line. The board has no internet, so pip is shown a folder instead."""
    wheels = quote(os.environ["WHEELS"])
    return board.check(
        f"PIP_CONFIG_FILE=/dev/null PIP_NO_INDEX=1 PIP_FIND_LINKS={wheels} {line}", 600
    )


def add_discovered(ha):
    def discovered():
        flows = ha.command("config_entries/flow/progress")
        return [one for one in flows if one["context"]["source"] == "mqtt"]

    (flow,) = wait_for(discovered, "discovery")
    entry = ha.api(f"config/config_entries/flow/{flow['flow_id']}", {})["result"]
    entities = ha.entities(entry["entry_id"])
    return {key: one["entity_id"] for key, one in entities.items()}


def light_up(ha, entities, level):
    wait_for(lambda: ha.state(entities["backlight"]) in ("on", "off"), "the panel")
    ha.call("light.turn_on", entity_id=entities["backlight"], brightness=level)


def has_dimmed(ha, entities, monitor, level, wanted):
    with suppress(RuntimeError):  # The panel is away for a moment.
        light_up(ha, entities, level)
    return monitor["level"] == wanted


def swap_python(board):
    """Make /usr/bin/python3 the one that runs the tests, which may lie in a home folder."""
    newer = Path(sys.executable).resolve()
    board.write("/opt/python3", f'#!/bin/sh\nexec {quote(str(newer))} "$@"\n')
    board.check(f"chmod +x /opt/python3 && mkdir {DROP_INS}")
    board.write(
        f"{DROP_INS}/python.conf",
        f"[Service]\nProtectHome=tmpfs\nBindReadOnlyPaths={sys.base_prefix} /opt/python3\n",
    )
    board.check("mount --bind /opt/python3 /usr/bin/python3 && systemctl daemon-reload")
    return str(newer)


def test_the_line_upgrades_and_installs_an_agent_that_outlives_its_python(ha, board):
    form = ha.flow(DOMAIN, {"next_step_id": "remote"})
    line = form["description_placeholders"]["command"]

    # Release 0.2, as its scripts/install left it.
    board.check(f"cp -a {quote(os.environ['INSTALLS'])}/board-0.2 /opt/lm36xx", 300)
    board.check(
        "cd /opt/lm36xx && touch made-by-scripts-install && ln -s $PWD/bin/lm36xx /usr/local/bin"
    )
    board.check(f"lm36xx install --yes --host {board.BROKER_HOST} --highest 1000", 300)
    entities = add_discovered(ha)
    light_up(ha, entities, 255)
    file = board.read("/etc/lm36xx.toml")
    (update,) = (one for one in entities.values() if one.startswith("update."))
    assert ha.state(update) == "on"
    notes = ha.command("update/release_notes", entity_id=update)["release_notes"]
    assert re.sub(r"/agent/\w+", "", line) in re.sub(r"/agent/\w+", "", notes)

    paste(board, line)
    wait_for(lambda: ha.state(update) == "off", "the update to clear")
    assert (board.read("/etc/lm36xx.toml"), step(board)) == (file, 1000)
    assert board.check("ls /opt/lm36xx/bin; ls -d /opt/lm36xx*") == "lm36xx\n/opt/lm36xx"

    newer = swap_python(board)
    board.check("systemctl restart lm36xx", 300)
    assert board.check(f"readlink /proc/{service(board, 'MainPID')}/exe") == newer
    board.check("lm36xx uninstall --yes", 300)
    # The guest cannot read what the user who runs the tests cannot.
    left = "find /opt /usr/local/bin /etc -maxdepth 4 -name '*lm36xx*' 2>/dev/null; true"
    assert board.check(left) == ""
    board.check("umount /usr/bin/python3")

    board.check("hostname porch")
    assert "The agent runs" in paste(board, line)
    entities = add_discovered(ha)
    for level, wanted in ((255, 1363), (1, 1)):
        light_up(ha, entities, level)
        wait_for(lambda wanted=wanted: step(board) == wanted, f"step {wanted}", 30)

    # The confined service may use a monitor too, on whichever bus that is plugged in.
    monitor = Monitor(board)
    monitor.plug(1)
    board.check("lm36xx install --yes --device monitor/Virtual-1 --dark-by ddc", 300)
    for bus, level, wanted in ((1, 255, 100), (3, 1, 1)):
        monitor.plug(bus)
        wait_for(
            lambda level=level, wanted=wanted: has_dimmed(ha, entities, monitor, level, wanted),
            f"the monitor on bus {bus}",
        )
    assert monitor["strays"] == 0


def test_the_line_takes_over_release_0_1(ha, board):
    board.check(f"cp -a {quote(os.environ['INSTALLS'])}/board-0.1 /opt/lm36xx", 300)
    board.check("ln -s /opt/lm36xx/bin/lm36xx /usr/local/bin")
    board.check("board backlight none && board release lm36274 && board reset lm36274")
    write_files_of_0_1(board)
    board.check("systemctl enable --now lm36xx")
    entities = add_discovered(ha)
    light_up(ha, entities, 77)
    assert ha.state(entities["agent"]) == "on"

    form = ha.flow(DOMAIN, {"next_step_id": "remote"})
    paste(board, form["description_placeholders"]["command"])
    wait_for(lambda: ha.state(entities["agent"]) == "off", "the update to clear")
    assert service(board, "User") == "lm36xx"
    # After a power loss, the chip's level can only come from the state that was taken over.
    board.check("systemctl stop lm36xx && board reset lm36274 && systemctl start lm36xx", 300)
    assert led_current_ma(board) == pytest.approx(current_ma(77), 0.005)
