"""`lm36xx calibrate` at a real terminal, with an owner who answers by what the screen does."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
import errno
import os
import signal
import socket
import subprocess
import sys
import threading
from threading import Event, current_thread, main_thread

import pytest

from custom_components.ti_backlight.lm36xx.cli import main, target, trials
from custom_components.ti_backlight.lm36xx.formats import state_file
from custom_components.ti_backlight.lm36xx.formats.config import load_config
from custom_components.ti_backlight.lm36xx.install import places, system
from custom_components.ti_backlight.lm36xx.model import DarkBy, GivenUp, SavedDevice
from custom_components.ti_backlight.lm36xx.sources import desktop
from scripts.real_ha import wait_for
from tests.support.agent_files import GOOD
from tests.support.installer import FakeMachine, move_places
from tests.support.linux import fail
from tests.support.sysfs import add_processes
from tests.support.terminal import HOME, Terminal

# The copy of the process that stands guard only waits, and takes no lock.
pytestmark = pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")

FILE = """\
id = "hall"  # Upstairs
[panel]
device = "{}"
{}
[mqtt]
host = "127.0.0.1"
"""
TOUCH = '[screen]\ntouch = "auto"'
AS_A_PROCESS = """
import fcntl, sys, termios
sys.path.append(sys.argv[1])
from lm36xx.cli import main, target, trials
from lm36xx.linux import sysfs
from lm36xx.install import places, system
from lm36xx.sources import desktop
fcntl.ioctl(0, termios.TIOCSCTTY)
here = sysfs.Path.cwd()
sysfs.SYS, desktop.SOCKET, trials.TRIAL_S = here / "sysfs", sysfs.Path("socket"), 600
target.AGENT_FILE = places.UNIT = here / "lm36xx.toml"
places.SYSTEMD = here
sys.exit(main(["calibrate"]))
"""
# It notes each order with the step that the screen has by then.
SYSTEMCTL = """#!/bin/sh
echo "$1" $(cat sysfs/class/backlight/panel/brightness) >>orders
echo active
"""


class Eyes:
    """The owner before the screen. A trial of darkness lasts until he has looked and tapped."""

    def __init__(self, terminal, clock):
        self._terminal, self._clock, self._heard = terminal, clock, Event()
        self._is_dark = self._glass = self._saw_dark = None
        self.watched_s = []

    def look(self, is_dark, *, glass=None, back="y"):
        """Agree to a trial, and say what was seen."""
        self._is_dark, self._glass = is_dark, glass
        self._terminal.type("y\n")
        self._terminal.expect(r"fully dark.*\] ")
        self._terminal.type("y\n" if self._saw_dark else "n\n")
        self._terminal.answer(r"picture back.*\] ", back)

    def now(self):
        time = self._clock.now()
        if current_thread() is not main_thread():  # Only the time of a touch is asked for there.
            self._heard.set()
        return time

    def sleep(self, seconds):
        self._clock.sleep(seconds / 2)
        if seconds > trials.SETTLED_S:
            assert seconds <= 30, "a trial undoes itself"
            self.watched_s.append(seconds)
            self._saw_dark = self._is_dark()
            if self._glass:
                wait_for(lambda: self._glass.grabbed, "the touchscreen to be hidden")
                self._glass.tap()
                assert self._heard.wait(60)
        self._clock.sleep(seconds / 2)


@pytest.fixture
def eyes(terminal, clock, monkeypatch):
    eyes = Eyes(terminal, clock)
    monkeypatch.setattr(trials, "clock", eyes)
    return eyes


@pytest.fixture
def look(eyes):
    return eyes.look


@pytest.fixture
def terminal():
    terminal = Terminal()
    yield terminal
    terminal.close()


@pytest.fixture
def calibrate(run, terminal, monkeypatch):
    """Run it to its end, while a function plays the owner. Return all that it showed."""

    def play(owner):
        try:
            terminal.answer("Press Enter to begin", "")
            owner()
        except BaseException:
            terminal.type("\x04" * 9)
            raise

    def calibrate(owner, *arguments, code=0):
        with (
            open(terminal.device, closefd=False) as keyboard,
            open(terminal.device, "w", closefd=False) as display,
            monkeypatch.context() as patch,
            ThreadPoolExecutor() as pool,
        ):
            for name, file in (("stdin", keyboard), ("stdout", display), ("stderr", display)):
                patch.setattr(sys, name, file)
            playing = pool.submit(play, owner)
            ended_with = main(["calibrate", *arguments])
            playing.result()
            print("The end.", file=display)
        terminal.expect("The end.")
        assert ended_with == code, terminal.shown
        return " ".join(terminal.shown.split())

    return calibrate


def read_steps(terminal, step_shown, readable):
    """Answer the questions about steps, and return those that were asked about."""
    asked = []
    while step := terminal.expect(r"at step (\d+)\?.*\] |Try it\? \[y/n\] ")[1]:
        asked.append(int(step))
        wait_for(lambda: step_shown() == asked[-1], f"step {step}")
        terminal.type("y\n" if asked[-1] >= readable else "n\n")
    return asked


def test_a_device_is_calibrated_and_left_as_it_was(calibrate, terminal, look, sysfs, sources):
    device, glass = sysfs.add(steps=255, step=77), sources.add_input()
    target.AGENT_FILE.write_text(text := FILE.format("panel", f"lowest = 1  # A guess\n{TOUCH}"))
    target.AGENT_FILE.chmod(0o640)

    def owner():
        assert len(read_steps(terminal, lambda: device.light, readable=8)) == 4
        look(lambda: device.light == 0, glass=glass)

    shown = calibrate(owner)
    assert "Device backlight/panel, highest step 255 Touchscreen Goodix TouchScreen" in shown
    assert "step 8 Dark by backlight goes dark, comes back, a touch arrives" in shown
    assert target.AGENT_FILE.read_text() == (
        text.replace("lowest = 1", "lowest = 8") + '\n[wiring]\ndark_by = "backlight"\n'
    )
    assert (device.light, glass.browser) == (77, [])
    assert target.AGENT_FILE.stat().st_mode & 0o777 == 0o640


def test_a_trial_undoes_itself_and_can_be_seen_again(calibrate, terminal, sysfs, monkeypatch):
    monkeypatch.setattr(trials, "TRIAL_S", 0.1)
    device = sysfs.add(steps=100, step=90)

    def owner():
        for line in ("\n", "\x04"):
            terminal.expect(r"at step 10\?.*\] ")
            wait_for(lambda: device.history[-2:] == [10, 90], "the trial and its end")
            device.clear()
            terminal.type(line)

    assert "Summary" not in calibrate(owner, code=130)
    assert device.light == 90


def test_without_a_file_it_names_the_options_and_keeps_below_the_limit(
    calibrate, terminal, look, sysfs
):
    device = sysfs.add_led_backlight(sysfs.add_lm36274())

    def owner():
        read_steps(terminal, lambda: device.light, readable=1)
        look(lambda: device.light == 0)

    assert "Set lowest = 1 and dark_by = 'backlight', in the panel's options" in calibrate(owner)
    assert (max(device.history), device.light) == (682, 682)
    assert not target.AGENT_FILE.exists()


def test_a_touch_that_does_not_arrive_is_told(calibrate, terminal, look, sysfs, sources):
    device, _ = sysfs.add(steps=1, step=1), sources.add_input()

    def owner():
        assert read_steps(terminal, None, readable=1) == []
        look(lambda: device.light == 0)
        terminal.answer(r"keep tapping.*\] ", "perhaps")
        terminal.answer(r"keep tapping.*\] ", "YES")

    assert "A touch cannot wake this screen." in calibrate(owner)


class Helper:
    """A desktop helper of release 0.3, whose tool may refuse silently."""

    def __init__(self, output, obeys):
        self.dpms, self.obeys, self.heard = output / "dpms", obeys, []

    def serve(self):
        with socket.socket(socket.AF_UNIX) as connection:
            wait_for(lambda: connection.connect_ex(str(desktop.SOCKET)) == 0, "the socket")
            for wish in connection.makefile():
                if wish in ("on\n", "off\n"):
                    if self.obeys:
                        self.dpms.write_text(wish.title())
                    with suppress(OSError):
                        connection.sendall(b"done\n")
                    self.heard.append(wish.strip())

    def start(self, pool):
        """Connect, and wait until the command has read the first answer, which takes real time."""
        pool.submit(self.serve)
        wait_for(
            lambda: any(getattr(thread, "present", False) for thread in threading.enumerate()),
            "the helper to count",
        )

    def has_heard(self, *wishes):
        return wait_for(lambda: self.heard == list(wishes), f"{wishes}")


@pytest.mark.parametrize(
    ("helper", "result"),
    [
        ("obeys", "goes dark, comes back"),
        ("refuses", "does not go dark, comes back, touch not tried, Linux did not show"),
        ("is missing", "not tried, as lm36xx desktop does not run"),
    ],
)
def test_a_device_that_never_goes_dark_tries_the_desktop(
    calibrate, terminal, look, sysfs, helper, result
):
    device = sysfs.add(steps=1, step=1, glows_at_0=True, ignores_power=True)
    output = sysfs.add_output("eDP-1")
    target.AGENT_FILE.write_text(FILE.format("panel", ""))

    session = Helper(output, helper == "obeys")

    def owner():
        read_steps(terminal, None, readable=1)
        if helper != "is missing":
            session.start(pool)
        look(lambda: device.light == 0)
        if helper != "is missing":
            terminal.expect(r"Try it.*\] ")
            look(lambda: session.has_heard("on", "off"))

    with ThreadPoolExecutor() as pool:
        shown = calibrate(owner)
    assert f"Dark by desktop {result}" in shown
    assert ('dark_by = "desktop"' in target.AGENT_FILE.read_text()) == (helper == "obeys")
    assert ("Nothing was changed" in shown) == (helper != "obeys")
    assert ((output / "dpms").read_text(), desktop.SOCKET.exists()) == ("On\n", False)


def next_trial(terminal):
    terminal.expect(r"Try it.*\] ")


def revive(terminal, monitor):
    terminal.expect("off and on again.*Enter. ")
    monitor.power = 1
    terminal.type("\n")


@pytest.mark.parametrize(
    "traits",
    [{}, {"mute_while_dark": True}, {"wakes_at_a_read": True}, {"deaf_after": {4}}],
    ids=str,
)
def test_a_monitor_is_tried_in_standby_first(calibrate, terminal, eyes, plug_monitor, traits):
    monitor = plug_monitor(level=60, **traits)
    target.AGENT_FILE.write_text(FILE.format(monitor.name, ""))

    def owner():
        read_steps(terminal, lambda: monitor.level, readable=4)
        eyes.look(lambda: not monitor.lit)

    assert "Saved lowest = 4 and dark_by = 'standby' and trust_dark = true" in calibrate(owner)
    assert (monitor.lit, monitor.level, eyes.watched_s) == (True, 60, [30])
    assert [mode for mode in monitor.power_writes if mode != 1] == [2]
    info = load_config(target.AGENT_FILE).info
    assert (info.dark_by, info.trust_dark) == ("standby", True)


def test_a_monitor_that_lights_itself_after_twelve_seconds_is_not_trusted(
    calibrate, terminal, look, plug_monitor
):
    monitor = plug_monitor(lights_itself_after_s=12)
    target.AGENT_FILE.write_text(FILE.format(monitor.name, 'dark_by = "ddc"\ntrust_dark = true'))

    def owner():
        read_steps(terminal, lambda: monitor.level, readable=1)
        for _ in ("standby", "ddc"):
            look(lambda: not monitor.lit)
            next_trial(terminal)
        terminal.type("n\n")

    shown = calibrate(owner)
    assert "Dark by standby does not go dark" in shown
    assert "Dark by ddc does not go dark" in shown
    assert "trust_dark" not in target.AGENT_FILE.read_text()


def test_the_owners_word_ends_what_the_agent_has_given_up(calibrate, terminal, look, plug_monitor):
    monitor = plug_monitor(wakes_before_it_answers=True)
    target.AGENT_FILE.write_text(FILE.format(monitor.name, 'dark_by = "standby"'))
    config = load_config(target.AGENT_FILE)
    given_up = GivenUp(DarkBy.STANDBY, "stays_lit")
    saved = SavedDevice(
        device=monitor.name, lit=True, level=200, fading=False, certain=True, binding=""
    )
    state_file.save(config.state_file, replace(saved, given_up=given_up))

    def owner():
        read_steps(terminal, lambda: monitor.level, readable=1)
        look(lambda: not monitor.lit)

    assert "trust_dark = true" in calibrate(owner)
    assert state_file.peek(config.state_file, config.info) == saved


@pytest.mark.parametrize(
    ("processes", "step"),
    [
        ([b"labwc"], "`~/.config/labwc/autostart` has the line `lm36xx desktop &`"),
        ([b"Xorg :0", b"lxsession"], "starts at the next login"),
        ([], "Start `lm36xx desktop` in the desktop's session"),
    ],
)
def test_without_a_helper_it_says_how_to_try_the_desktop_afterwards(
    calibrate, terminal, look, plug_monitor, sysfs, processes, step
):
    monitor = plug_monitor(level=60)
    add_processes(sysfs, *processes)
    target.AGENT_FILE.write_text(FILE.format(monitor.name, ""))

    def owner():
        read_steps(terminal, lambda: monitor.level, readable=4)
        look(lambda: False)
        next_trial(terminal)
        look(lambda: not monitor.lit)

    shown = calibrate(owner)
    assert "Dark by desktop not tried" in shown
    assert shown.index(step) < shown.index("Then run `sudo lm36xx calibrate` again.")
    assert "Saved lowest = 4 and dark_by = 'ddc'" in shown
    assert [mode for mode in monitor.power_writes if mode != 1] == [2, 4]


def test_an_output_that_comes_back_in_mid_trial_fails_it(
    calibrate, terminal, look, plug_monitor, monkeypatch
):
    monitor = plug_monitor(bus=None)
    target.AGENT_FILE.write_text(FILE.format(monitor.name, ""))
    session = Helper(monitor.folder, obeys=True)
    # The helper is a real thread, so the waits for it take real time.
    monkeypatch.setattr(trials, "soon", lambda condition: wait_for(condition, "the helper"))

    def scan_inputs():
        monitor.dpms = "On"
        return True

    def owner():
        pool.submit(session.serve)
        next_trial(terminal)
        look(scan_inputs)

    with ThreadPoolExecutor() as pool:
        shown = calibrate(owner)
    assert "the output came on again by itself" in shown
    assert "Nothing was changed" in shown


def test_a_monitor_that_does_not_come_back_is_never_powered_down_again(
    calibrate, terminal, look, plug_monitor
):
    monitor = plug_monitor(deaf_while_dark=True)
    target.AGENT_FILE.write_text(FILE.format(monitor.name, 'dark_by = "ddc"'))

    def owner():
        read_steps(terminal, lambda: monitor.level, readable=1)
        look(lambda: not monitor.lit, back="n")
        revive(terminal, monitor)
        next_trial(terminal)
        look(lambda: not monitor.lit)

    shown = calibrate(owner)
    assert "Dark by standby goes dark, does NOT come back" in shown
    assert "Dark by ddc not tried" in shown
    assert 'dark_by = "backlight"' in target.AGENT_FILE.read_text()
    assert (monitor.lit, monitor.level, 4 in monitor.power_writes) == (True, 80, False)


def test_an_output_that_is_off_is_no_start(calibrate, plug_monitor):
    plug_monitor().dpms = "Off"
    assert "Wake it, and run this again" in calibrate(lambda: None, code=1)


def test_the_service_is_stopped_meanwhile_and_starts_with_the_answers(
    calibrate, terminal, sysfs, monkeypatch, tmp_path
):
    device, machine = sysfs.add(steps=100, step=50), FakeMachine(tmp_path / "root")
    move_places(monkeypatch, machine.root)
    monkeypatch.setattr(system.subprocess, "run", machine.run)
    places.UNIT.touch()
    machine.running, files = True, {}
    machine.before_command = lambda line: files.update({line: target.AGENT_FILE.read_text()})
    target.AGENT_FILE.write_text(FILE.format("panel", ""))

    def owner():
        read_steps(terminal, lambda: not machine.running and device.light, readable=5)
        terminal.type("n\n")

    assert "Dark by backlight not tried" in calibrate(owner)
    assert machine.running
    assert "lowest = 5" in files["systemctl start lm36xx.service"]


def test_answers_are_saved_in_an_inline_table(calibrate, terminal, sysfs):
    device = sysfs.add(steps=100, step=50)
    target.AGENT_FILE.write_text("wiring = { highest = 90 }\n" + FILE.format("panel", ""))

    def owner():
        read_steps(terminal, lambda: device.light, readable=5)
        terminal.type("n\n")

    calibrate(owner)
    info = load_config(target.AGENT_FILE).info
    assert (info.lowest, info.highest) == (5, 90)


def test_answers_that_cannot_be_saved_are_shown(calibrate, terminal, sysfs, monkeypatch):
    device = sysfs.add(steps=100, step=50)
    target.AGENT_FILE.write_text(text := FILE.format("panel", ""))
    monkeypatch.setattr(os, "chown", lambda *_: fail(errno.EROFS))

    def owner():
        read_steps(terminal, lambda: device.light, readable=5)
        terminal.type("n\n")

    assert "could not be changed. Set lowest = 5 in its [wiring]" in calibrate(owner, code=1)
    assert target.AGENT_FILE.read_text() == text


@pytest.mark.parametrize("ending", ["Ctrl-C", "SIGTERM", "SIGHUP", "SIGKILL"])
def test_any_end_in_mid_trial_lights_the_screen_and_then_starts_the_service(
    terminal, sysfs, tmp_path, ending
):
    device = sysfs.add(steps=1, step=1)
    (tmp_path / "lm36xx.toml").write_text(text := FILE.format("panel", ""))
    (tmp_path / "systemctl").write_text(SYSTEMCTL)
    (tmp_path / "systemctl").chmod(0o755)
    with subprocess.Popen(
        [sys.executable, "-c", AS_A_PROCESS, HOME],
        cwd=tmp_path,
        env={"PATH": f"{tmp_path}:{os.defpath}"},
        start_new_session=True,
        **dict.fromkeys(("stdin", "stdout", "stderr"), terminal.device),
    ) as process:
        try:
            terminal.answer("Press Enter to begin", "")
            terminal.answer(r"Try it.*\] ", "y")
            wait_for(lambda: (device.folder / "brightness").read_text() == "0\n", "darkness")
            if ending == "Ctrl-C":
                terminal.type("\x1a\x03")  # Ctrl-Z must not hold the screen dark either.
            else:
                os.killpg(process.pid, signal.Signals[ending])
            assert process.wait(60) == (-9 if ending == "SIGKILL" else 130)
        finally:
            process.kill()
    orders = tmp_path / "orders"
    wait_for(lambda: "start" in orders.read_text(), "the service", 60)
    assert orders.read_text().splitlines() == ["is-active 1", "stop 1", "start 1"]
    assert (device.folder / "bl_power").read_text() == "0\n"
    assert (tmp_path / "lm36xx.toml").read_text() == text


@pytest.mark.parametrize(
    ("file", "line", "code", "message"),
    [
        (None, "--device panel", 1, "run it at a terminal"),
        (None, "", 2, "Give --device"),
        (None, "--device none", 1, "no backlight none"),
        (None, "--device panel --config x", 2, "Drop it"),
        (GOOD, "", 1, "what you measure"),
    ],
)
def test_errors_write_nothing(run, sysfs, file, line, code, message):
    devices = sysfs.add(), sysfs.add("backlight/other")
    if file:
        target.AGENT_FILE.write_text(file)
    assert message in run(f"calibrate {line}", code)
    assert [device.writes for device in devices] == [[], []]


def test_it_refuses_beside_an_agent_that_is_no_service(run, sysfs, monkeypatch):
    device, agent = sysfs.add(), desktop.DesktopSocket(desktop.SOCKET)
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    agent.start()
    assert "An agent is running" in run("calibrate", 1)
    agent.stop()
    assert device.writes == []


def test_it_asks_for_sudo_before_any_trial(run, sysfs, monkeypatch):
    sysfs.add()
    target.AGENT_FILE.write_text(FILE.format("panel", ""))
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert "with sudo" in run("calibrate", 1)
