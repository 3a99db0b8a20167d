"""What the installer finds, asks and grants."""

from fnmatch import fnmatchcase
import re
import shlex
import struct
import tomllib

import pytest

from custom_components.ti_backlight.lm36xx.install import places, rules
from custom_components.ti_backlight.lm36xx.linux import gpio as lines
from tests.support.agent_files import BOARD
from tests.support.facts import CAMERA_PHONE

LIMITS = "--wired 1,2 --max-current 15 --max-bias 5.5"


def written():
    return tomllib.loads(places.CONFIG.read_text())


def allowed():
    return re.findall("^DeviceAllow=(.*)", places.UNIT.read_text(), re.MULTILINE)


@pytest.fixture
def chip(linux, new_chip):
    def plug(name="lm36274", writes=()):
        probe = new_chip(name, writes)
        linux.plug(1, probe.sim)
        return probe

    return plug


def test_the_usual_panel_has_one_question(install, machine, panel, sources):
    sources.add_input()
    sources.add_input(4, "Keys", "keyboard")
    sources.add_light_sensor()
    sources.add_light_sensor(1, "vcnl4040")
    output = install(answers=["broker"])
    assert output.startswith("The MQTT broker's address: broker\nThe broker lets")
    assert written() == {
        "version": 1,
        "id": "hall",
        "panel": {"device": "backlight/panel"},
        "wiring": {"lowest": 11},
        "screen": {"touch": "auto", "light_sensor": "auto"},
        "mqtt": {"host": "broker"},
    }
    assert (machine.has_user, machine.enabled, machine.running) == (True, True, True)
    assert (allowed(), panel.writes, places.PASSWORD.exists()) == (["char-input r"], [], False)
    assert ("Goodix" in places.RULES.read_text(), "Keys" in places.RULES.read_text()) == (1, 0)
    assert "systemd-backlight@backlight:panel.service" in places.UNIT.read_text()


def test_it_asks_which_of_several(install, panel, sysfs, sources):
    sysfs.add_lm36922()
    sources.add_input()
    sources.add_input(4, "Second")
    assert "backlight/panel; leds/lm36922::" in install("--yes --host broker", code=2)
    install("--host broker", answers=[2, 2])
    assert (written()["panel"], written()["screen"]) == (
        {"device": "leds/lm36922::"},
        {"touch": "Second"},
    )
    assert "TOUCHSCREEN" not in places.RULES.read_text()


def test_names_stay_text(install, sysfs, sources):
    name = """a "b" 'c' %k $d \\e*|ü"""
    sysfs.add(f"backlight/{name}")
    sources.add_input(name=name)
    quoted = shlex.quote(name)
    install(f"--host broker --name {quoted} --touch {quoted} --program '/opt/50% b/lm36xx'")
    file, unit = written(), places.UNIT.read_text()
    assert (file["name"], file["screen"]["touch"]) == (name, name)
    assert places.RULES.read_text().count('=="a ?b? ?c? ?k ?d ?e????"') == 3
    assert 'ExecStart="/opt/50%% b/lm36xx" serve' in unit
    assert (
        r":a\x20\x22b\x22\x20\x27c\x27\x20\x25k\x20\x24d\x20\x5ce\x2a\x7c\xc3\xbc.service" in unit
    )


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("--id Hall/#", 2, "--id: expected 1 to 64"),
        ("--highest 300", 1, "1 to 255"),
        ("--name \udcff", 2, "--name: expected 1 to 100 printable"),
        ("--username \udcff", 2, "not UTF-8"),
        ("--max-bias 5", 2, "no use for --max-bias"),
        ("--device panel --chip lm36274", 2, "no use for --chip"),
        ("--chip lm36274 --lowest 2", 2, "no use for --lowest"),
        ("--touch Nothing", 2, 'no touchscreen "Nothing"'),
        ("--light-sensor nothing", 2, "no light sensor"),
        ("--program /home/pi/bin/lm36xx", 1, "Run scripts/install"),
        ("--chip lm36274 --address 11", 2, "write 0x11"),
        ("--password-file /nowhere", 1, "No such file"),
        ("--bus 1", 1, "No backlight was found"),
    ],
)
def test_a_mistake_is_named_before_the_broker_is_tried(install, panel, broker, line, code, words):
    assert words in install(f"--host broker {line}", code=code)
    assert broker.clients == []


def test_a_free_chip_gets_its_limits_from_the_user(install, chip):
    probe = chip()
    output = install("--host broker", answers=[3, "one", "1, 2", "", "", "", 7, "5,5 V", ""])
    assert "in V: \n" in output
    assert written()["panel"] == {"chip": "lm36274", "bus": 1}
    assert written()["wiring"] == {
        "strings": [1, 2],
        "pwm_input": False,
        "max_current": 20,
        "max_bias": 5.5,
        "max_lcm_out": 6.3,
        "stop_on_short": True,
    }
    assert (allowed(), probe.writes) == (["char-i2c rw"], [])
    assert 'ATTR{name}=="Test adapter 1"' in places.RULES.read_text()


@pytest.mark.parametrize("left_out", ["--wired", "--max-current", "--max-bias", "--max-flash"])
def test_no_limit_is_guessed_even_from_a_running_chip(install, chip, left_out):
    chip("lm3632a", CAMERA_PHONE.pairs)
    line = f"--yes --host broker {LIMITS} --max-flash-current 300"
    assert left_out in install(re.sub(rf"{left_out}\S* \S+", "", line), code=2)
    install(line)
    assert written()["wiring"]["max_torch_current"] == 100


def test_a_chip_is_asked_only_for_what_it_has(install, chip):
    chip("lm36922")
    line = "--host broker --chip lm36922 --address 0x36 --wired 1 --max-current 10"
    assert "no use for --max-bias" in install(f"{line} --max-bias 5", code=2)
    install(f"{line} --leds-per-string 6 --inductor 10uH")
    assert (written()["panel"]["address"], written()["wiring"]["leds_per_string"]) == ("0x36", 6)


def test_another_backlight_drops_the_former_limits(install, chip, sysfs):
    chip()
    install(f"--host broker --chip lm36274 {LIMITS}")
    install("--chip lm36274 --max-current 12")
    assert (written()["wiring"]["max_current"], written()["wiring"]["max_bias"]) == (12, 5.5)
    assert "--wired" in install("--chip lm36272", code=2)
    sysfs.add_lm36922()
    install("--device lm36922:: --watch-chip")
    assert written()["panel"] == {"device": "leds/lm36922::", "watch_chip": True}
    assert (written()["wiring"], allowed()) == ({}, ["char-i2c rw"])


@pytest.mark.parametrize(
    ("stored", "flags", "name"),
    [
        ('{"device": "backlight/panel"}', f"--chip lm36274 {LIMITS}", "hall.json.rejected-1"),
        ('{"chip": "lm36272"}', f"--chip lm36274 {LIMITS}", "hall.json.rejected-1"),
        ('{"chip": "lm36274"}', "--device panel", "hall.json.rejected-1"),
        ('{"chip": "lm36274"}', f"--chip lm36274 {LIMITS}", "hall.json"),
        ("[]", f"--chip lm36274 {LIMITS}", "hall.json"),
    ],
)
def test_the_agent_is_spared_the_state_of_another_kind_of_backlight(
    install, machine, chip, panel, stored, flags, name
):
    chip()
    places.STATE.mkdir()
    (places.STATE / "hall.json").write_text(stored)
    machine.udev_works = False
    install(f"--host broker {flags}", code=1)
    machine.udev_works = True
    assert ("new settings" in install(f"--host broker {flags}")) == (name != "hall.json")
    assert {one.name: one.read_text() for one in places.STATE.iterdir()} == {name: stored}


@pytest.mark.parametrize(
    ("line", "match"),
    [
        ("HWEN", 'DEVPATH=="/bus/gpio/devices/'),
        ("gpiochip1:1", 'KERNEL=="gpiochip1"'),
        ("gpiochip4:1", 'KERNEL=="gpiochip1"'),
    ],
)
def test_hwen_is_raised_for_the_check_and_then_left_to_the_service(
    install, chip, gpio, monkeypatch, line, match
):
    def ioctl(file, request, argument):
        its_lines = gpio.chips[file.name]
        if request == 0x8044B401:  # GPIO_GET_CHIPINFO_IOCTL
            return struct.pack("64xI", len(its_lines))
        return struct.pack(
            "256s", its_lines[struct.unpack_from("I", argument, 64)[0]].name.encode()
        )

    monkeypatch.setattr(lines, "ioctl", ioctl)
    hwen = gpio.add_hwen(chip().sim)
    (gpio.devices / "gpiochip4").symlink_to("gpiochip1")
    flags = f"--host broker --chip lm36274 --bus 1 {LIMITS} --enable-gpio {line}"
    install(f"{flags} --dry-run")
    assert hwen.rises == 0
    install(flags)
    assert (hwen.rises, hwen.taken, allowed()) == (1, False, ["char-i2c rw", "char-gpiochip rw"])
    (rule,) = (one for one in places.RULES.read_text().splitlines() if '"gpio"' in one)
    assert match in rule
    assert "no GPIO line" in install("--enable-gpio OTHER", code=1)


def test_a_bus_that_is_not_there_is_refused(install, chip):
    chip()
    install(f"--host broker --chip lm36274 {LIMITS}")
    assert "no I²C bus 5" in install("--bus 5", code=1)


@pytest.mark.parametrize(
    ("now", "later", "other"),
    [
        ("i2c-1-mux (chan_id 0)", "i2c-12-mux (chan_id 0)", "i2c-1-mux (chan_id 1)"),
        ("i2c-tiny-usb at bus 001 device 004", "i2c-tiny-usb at bus 002 device 011", "i915"),
        ("bcm2835 (i2c@7e804000)", "bcm2835 (i2c@7e804000)", "bcm2835 (i2c@7e205000)"),
    ],
)
def test_an_adapters_rule_fits_it_under_another_number(linux, now, later, other):
    linux.plug(3, name=now, place="soc/i2c-3")
    name, place = re.findall(r'(?:name}|DEVPATH)=="(.*?)"', rules.adapter(3))
    assert [fnmatchcase(one, name) for one in (now, later, other)] == [True, True, False]
    assert place.endswith("/places/soc/i2c*")


def test_a_touchscreens_path_is_granted_by_its_name(install, panel, sources):
    screen = sources.add_input()
    install(f"--host broker --touch {screen.path}")
    assert 'ATTRS{name}=="Goodix TouchScreen"' in places.RULES.read_text()
    screen.unplug()
    assert "Plug it in" in install(code=1)
    install("--touch none")
    assert (written()["screen"], allowed()) == ({}, [])


@pytest.mark.parametrize("typed", ["' ILITEK TP'", "'ILITEK TP'", "auto"])
def test_a_rule_has_the_space_at_the_start_of_a_name(install, panel, sources, typed):
    sources.add_input(name=" ILITEK TP ")
    install(f"--host broker --touch {typed}")
    assert 'ATTRS{name}==" ILITEK TP"' in places.RULES.read_text()


def test_words_are_taken_in_any_case(install, panel):
    install("--host broker --id Porch --touch Auto --light-sensor ' NONE'")
    assert (written()["id"], written()["screen"]) == ("porch", {"touch": "auto"})


def test_the_rules_fit_a_renamed_backlight_unless_another_has_its_range(install, panel, sysfs):
    sysfs.add("backlight/other", 100)
    install("--host broker --device panel")
    assert places.RULES.read_text().count('"backlight", ATTR{max_brightness}=="255"') == 2
    sysfs.add("backlight/alike")
    install()
    assert "max_brightness" not in places.RULES.read_text()


@pytest.mark.parametrize(
    ("flags", "wiring"),
    [("--lowest 2", {"lowest": 2}), ("--highest 5", {"lowest": 5, "highest": 5})],
)
def test_a_flag_goes_before_the_floor_of_a_new_panel(install, panel, flags, wiring):
    install(f"--host broker {flags}")
    assert written()["wiring"] == wiring


def test_a_monitor_gets_its_bus_and_nothing_else(install, plug_monitor):
    monitor = plug_monitor()
    assert "starts at the next login" in install("--yes --host broker")
    assert (written()["panel"], written()["wiring"]) == ({"device": monitor.name}, {"highest": 100})
    (rule,) = places.RULES.read_text().splitlines()[1:]
    assert rule.startswith('SUBSYSTEM=="i2c-dev", ATTR{name}=="Monitor?s bus"')
    assert (allowed(), monitor.strays, monitor.level_writes) == (["char-i2c rw"], 0, [])
    assert "Wants=modprobe@i2c_dev.service" in places.UNIT.read_text()
    assert "next login" not in install(f"--device {monitor.name} --dark-by DDC")
    assert written()["wiring"] == {"highest": 100, "dark_by": "ddc"}


def test_i2c_dev_is_loaded_for_a_monitor(install, machine, plug_monitor, linux):
    plug_monitor()
    node = linux.devices / "i2c-20"
    hidden = node.rename(node.with_name("unloaded"))
    assert "i2c-dev" in install("--host broker", code=1)
    machine.before_command = lambda line: line == "modprobe i2c-dev" and hidden.rename(node)
    install("--host broker")
    assert allowed() == ["char-i2c rw"]


def test_a_monitor_is_not_taken_unasked_beside_a_backlight_or_a_chip(
    install, uninstall, plug_monitor, chip, sysfs
):
    plug_monitor(), chip()
    assert "Choose the chip" in install("--yes --host broker", code=2)
    sysfs.add("backlight/panel")
    assert "Backlight: backlight/panel" in install("--yes --host broker")
    assert "backlight, desktop" in install("--dark-by ddc", code=1)
    uninstall()
    assert "Backlight: monitor/HDMI-A-1" in install("--host broker", answers=[2])


def test_a_board_file_is_installed_without_a_broker(install, uninstall, chip):
    chip()
    places.CONFIG.write_text(BOARD)
    assert "runs by itself" in install("--yes")
    assert places.CONFIG.read_text() == BOARD
    assert "board.vpos" in install("--yes --max-bias 5", code=1)
    assert "topics" not in uninstall()


def test_a_board_file_gains_a_broker_and_loses_its_board_with_its_chip(install, chip, sysfs):
    chip()
    places.CONFIG.write_text(BOARD)
    install("--yes --host broker --poll-interval 5 --rail-order VNEG_FIRST")
    written = tomllib.loads(places.CONFIG.read_text())
    assert (written["mqtt"]["host"], written["board"]["vpos"]) == ("broker", 5.4)
    assert written["panel"]["poll_interval"] == 5
    install(f"--yes --device {sysfs.add().name}")
    assert not tomllib.loads(places.CONFIG.read_text()).get("board")
