"""The installer on the test board, under a real systemd and udev, with a real Mosquitto."""

import re
from shlex import quote

import pytest

from scripts.real_ha import wait_for
from tests.support.board import Board, led_current_ma, service, step, write_files_of_0_1
from tests.support.display import Touchscreen
from tests.support.facts import current_ma
from tests.support.mosquitto import PASSWORD, announcement, execute, retained, secured, ticket

BACKLIGHT = "/sys/class/backlight/backlight"
GLASS = ' Acme "Glass" 100% $x'
NAME = """Bob's "hall" 50%h \\ #1"""
UNIT = "/etc/systemd/system/lm36xx.service"
# All that an installation could leave behind.
TRACES = (
    "find /etc /var/lib -maxdepth 4 -name '*lm36xx*' -printf '%p %m\\n'"
    " | sort; grep -h lm36xx /etc/passwd /etc/group; stat -c %u"
    " /sys/class/backlight/*/{brightness,bl_power} /dev/i2c-0 /dev/gpiochip0 2>/dev/null; true"
)


def events_during(board, line):
    """Run a line, and return the subsystem of each event that udev gets meanwhile."""
    witness = board.start("exec udevadm monitor --kernel")
    witness.logged("KERNEL - the kernel uevent")
    board.check(line, 300)
    return re.findall(r"^KERNEL\[.*\((\S+)\)$", witness.stop().output, re.M)


def come_online(broker):
    wait_for(lambda: ticket(broker), "the panel to be online", 60)


@pytest.fixture
def broker(new_broker, tmp_path, board):
    broker = new_broker(secured(tmp_path))
    board.forward(broker.port)
    yield broker
    print(board.run("journalctl -u lm36xx --no-pager").output)  # Shown if the test has failed.


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    """One boot for both tests. Each ends with nothing installed."""
    with Board(tmp_path_factory.mktemp("install"), systemd=True) as board:
        yield board


def test_a_backlight_of_linux_from_install_to_uninstall(board, broker):
    screen, other = Touchscreen(board, GLASS, "resistive"), Touchscreen(board, "Another")
    board.write("/tmp/password", f"{PASSWORD}\n")
    untouched = board.check(TRACES)
    line = (
        f"lm36xx install --yes --id hall --name {quote(NAME)} --host {board.BROKER_HOST}"
        f" --username hall --password-file /tmp/password --device {BACKLIGHT}"
        f" --touch {quote(GLASS)}"
    )

    code, output = board.run(f"{line} --program /bin/false", 300)
    assert (code, "did not start" in output, "as it was" in output) == (1, True, True), output
    assert (board.check(TRACES), retained(broker)) == (untouched, {})

    assert set(events_during(board, line)) == {"backlight", "i2c-dev", "gpio"}
    come_online(broker)
    assert announcement(broker)["name"] == NAME
    assert board.check(f"ps -o user=,supgrp= {service(board, 'MainPID')}").split() == ["lm36xx"] * 2
    assert board.check("stat -c '%a %U' /etc/lm36xx.{toml,env}") == "644 root\n600 root"
    assert "battery" not in board.check(f"journalctl; systemctl show lm36xx; cat {UNIT}")
    assert board.run(f"systemd-analyze verify {UNIT} 2>&1 | grep lm36xx").output == ""
    assert "network" not in service(board, "After")
    report = board.check(f"systemd-analyze security --offline=true {UNIT}")
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", report)[1]) < 2

    connect = "import socket; socket.socket(socket.AF_UNIX).connect('/run/lm36xx/desktop')"
    board.check(f"setpriv --reuid nobody --clear-groups /usr/bin/python3 -Sc {quote(connect)}")

    execute(broker, backlight=True, level=255)
    wait_for(lambda: step(board) == 1363, "20 mA")

    # The touchscreen comes back under another number, and the driver is bound anew.
    screen.unplug()
    third = Touchscreen(board, "A third")
    screen = Touchscreen(board, GLASS, "resistive")
    board.check("board backlight lm36274 && udevadm settle")
    wait_for(lambda: step(board) == 1363, "the level to be restored", 60)
    assert board.check("find /dev/input -user lm36xx | wc -l") == "1"
    opened = f"ls -l /proc/{service(board, 'MainPID')}/fd"
    wait_for(
        lambda: re.search(r"input/event\d+$", board.check(opened), re.M), "the touchscreen", 60
    )
    execute(broker, backlight=False)
    wait_for(lambda: step(board) == 0, "the dark")
    screen.tap()
    wait_for(lambda: step(board) == 1363, "the touch to wake it")

    pid = service(board, "MainPID")
    board.check(f"kill -STOP {pid}; while kill -0 {pid}; do sleep 1; done", 150)
    wait_for(lambda: service(board, "NRestarts") == "1", "the watchdog", 150)
    wait_for(lambda: service(board, "ActiveState") == "active", "the restart", 150)
    assert "Watchdog timeout" in board.check("journalctl -u lm36xx")

    board.check("sed -i 's/^host.*/& # In the cellar./' /etc/lm36xx.toml")
    edited = board.check("cat /etc/lm36xx.toml")
    assert events_during(board, "lm36xx install --yes --highest 1000") == []
    assert board.check("cat /etc/lm36xx.toml") == f"{edited}\n\n[wiring]\nhighest = 1000"
    come_online(broker)
    execute(broker, backlight=True, level=255)
    wait_for(lambda: step(board) == 1000, "the new limit")

    # As at a boot where the driver is late: the service waits for it, and for systemd-backlight.
    restorer = "systemd-backlight@backlight:backlight"
    board.check(f"systemctl stop lm36xx {restorer} && board backlight none && udevadm settle")
    board.check("systemctl start --no-block lm36xx && sleep 2")
    assert service(board, "ActiveState") == "inactive"
    board.check("board backlight lm36274 && systemctl start lm36xx")
    restored = board.check(f"systemctl show --value -p ActiveEnterTimestampMonotonic {restorer}")
    assert 0 < int(restored) < int(service(board, "ExecMainStartTimestampMonotonic"))

    # A kernel update renames the backlight. The screen sleeps, and a stop leaves it dim.
    execute(broker, settings={"auto_sleep": True, "dim_after_s": 8, "off_after_s": 1})
    wait_for(lambda: step(board) == 0, "sleep", 60)
    board.check("systemctl stop lm36xx")
    assert 0 < step(board) < 1000
    board.check("board rename 11-0045 && udevadm settle && systemctl start lm36xx")
    wait_for(lambda: step(board, "11-0045") == 0, "sleep under the new name", 60)
    for change in ("true", "lm36xx install --yes --device 11-0045"):
        board.check(change, 300)
        come_online(broker)
        wait_for(lambda: step(board, "11-0045") == 0, "sleep", 60)
        screen.tap()
        wait_for(
            lambda: step(board, "11-0045") == 1000, "the touch to wake it at its level and limit"
        )
    assert "rejected" not in board.check("ls /var/lib/lm36xx")

    wait_for(lambda: step(board, "11-0045") == 0, "sleep", 60)
    assert "input" not in events_during(board, "lm36xx uninstall --yes")
    assert step(board, "11-0045") == 1000
    assert (board.check(TRACES), retained(broker)) == (untouched, {})
    assert board.check("find /dev -xdev -nouser; systemctl list-units --all -q 'lm36xx*'") == ""
    for one in (screen, other, third):
        one.unplug()


def test_a_free_chip_that_was_installed_by_hand_is_taken_over(board, broker):
    board.check("board backlight none && board release lm36274 && board reset lm36274")
    untouched = board.check(TRACES)
    unit = write_files_of_0_1(board)
    escaped = PASSWORD.replace("\\", "\\\\")
    board.write("/etc/lm36xx.env", f"LM36XX_MQTT_PASSWORD={escaped}\n")
    board.check("chmod 600 /etc/lm36xx.env && systemctl enable --now lm36xx")
    come_online(broker)

    def dimmed_to(level):
        def has_level():
            lit = board.register(0x11, 0x08) == 0x13
            return lit and led_current_ma(board) == pytest.approx(current_ma(level), 0.005)

        wait_for(has_level, f"level {level}", 60)

    execute(broker, backlight=True, level=77)
    dimmed_to(77)
    wait_for(lambda: board.run("test -e /var/lib/private/lm36xx/hall.json").code == 0, "the state")

    by_hand = board.check(TRACES)
    assert "as it was" in board.run("lm36xx install --yes --program /bin/false", 300).output
    come_online(broker)
    assert (board.check(TRACES), board.check(f"cat {UNIT}")) == (by_hand, unit.strip())

    board.check("lm36xx install --yes --enable-gpio HWEN", 300)
    assert (service(board, "DynamicUser"), board.check("board level 0")) == ("no", "1")
    assert board.check("stat -c %U /var/lib/lm36xx/hall.json") == "lm36xx"
    # After a power loss, the chip's level can only come from the state that was taken over.
    board.check("systemctl stop lm36xx && board reset lm36274 && systemctl start lm36xx")
    dimmed_to(77)
    come_online(broker)
    execute(broker, level=128)
    dimmed_to(128)

    board.check("lm36xx uninstall --yes", 300)
    assert (board.check(TRACES), retained(broker)) == (untouched, {})
