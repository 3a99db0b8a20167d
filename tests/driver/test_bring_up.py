"""`lm36xx calibrate` on a free chip, at a real terminal, with a builder who holds a meter."""

from concurrent.futures import ThreadPoolExecutor
import sys
import tomllib

import pytest

from custom_components.ti_backlight.lm36xx import Controller
from custom_components.ti_backlight.lm36xx.cli import bring_up_trials, main, target
from custom_components.ti_backlight.lm36xx.formats.config import load_config
from custom_components.ti_backlight.lm36xx.install import places, system
from custom_components.ti_backlight.lm36xx.ti.sim import Lcd
from tests.support.builder import answer_until
from tests.support.facts import PHONE
from tests.support.terminal import Terminal

# The copy of the process that stands guard only waits, and takes no lock.
pytestmark = pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")

INSTALLED = """\
id = "hall"  # Upstairs
[panel]
chip = "lm36274"
bus = 1
[wiring]
strings = [1, 2]
[board.settings]
ramp_time = "2_ms"
[mqtt]
host = "127.0.0.1"
"""


@pytest.fixture
def calibrate(run, monkeypatch):
    """Run the command to its end while the builder answers. Return all that it showed."""
    monkeypatch.setattr(bring_up_trials, "POLL_S", 0.02)

    def play(terminal, answers, before):
        try:
            answer_until(terminal, "The end", answers, before)
        except BaseException:
            terminal.type("\x04" * 9)
            raise

    def calibrate(line="", answers=None, *, code=0, before=lambda question: None):
        terminal = Terminal()
        with (
            open(terminal.device, closefd=False) as keyboard,
            open(terminal.device, "w", closefd=False) as display,
            monkeypatch.context() as patch,
            ThreadPoolExecutor() as pool,
        ):
            for name, file in (("stdin", keyboard), ("stdout", display), ("stderr", display)):
                patch.setattr(sys, name, file)
            playing = pool.submit(play, terminal, answers, before)
            try:
                ended_with = main(["calibrate", *line.split()])
            finally:
                print("\nThe end", file=display, flush=True)
            playing.result()
        terminal.close()
        assert ended_with == code, terminal.shown
        return " ".join(terminal.shown.split())

    return calibrate


@pytest.fixture
def service(monkeypatch, tmp_path):
    """Install a running service for the agent's file, and return the orders that it gets."""
    orders = []
    target.AGENT_FILE.write_text(INSTALLED)
    for name in ("UNIT", "SYSTEMD", "STATE"):
        monkeypatch.setattr(places, name, tmp_path)
    monkeypatch.setattr(system, "service", lambda order, **_: orders.append(order) or "active")
    return orders


def outputs(moment):
    return moment.vpos_mv, moment.vneg_mv, sorted(moment.lit), moment.flash_led_ma


def what_came_on(probe):
    return [stage for stage in probe.stages(outputs) if any(stage)]


def start_from_the_file(sim):
    config = load_config(target.AGENT_FILE)
    Controller(sim, config.info, power_on=config.power_on).poll()


def test_a_bare_board_gets_a_file_that_starts_it(plug, calibrate):
    probe, _ = plug("lm36274")
    answers = {"start first": "vneg_first", "LEDs in a string": "8", "inductor of the": "10"}
    shown = calibrate("", answers)
    assert what_came_on(probe) == [
        (0, -5400, [], 0),
        (5500, 0, [], 0),
        (0, 0, [1], 0),
        (0, 0, [2], 0),
        (0, -5400, [], 0),
        (5500, -5400, [], 0),
        (5500, -5400, [1, 2], 0),
        (5500, -5400, [], 0),
        (0, -5400, [], 0),
    ]
    assert 1.9 < probe.peak_ma <= 2
    assert probe.sim.registers == probe.sim.reset_values()
    assert "VPOS set to 5.5 V, measured 5.52 V" in shown
    assert "LM36274 at 0x11" in shown
    saved = tomllib.loads(target.AGENT_FILE.read_text())
    assert saved["board"] == {"vpos": 5.5, "vneg": -5.4, "lcm_out": 5.8, "bias": True}
    assert saved["wiring"]["stop_on_short"] is True

    probe.sim.lcd = Lcd(("vneg", "vpos"), 0.01)
    start_from_the_file(probe.sim)
    assert outputs(probe.now) == (5500, -5400, [1, 2], 0)
    assert (probe.sim.registers[0x02] >> 5, probe.sim.registers[0x11] >> 6) == (0b011, 0b01)


def test_a_connected_lcd_never_has_one_rail_while_the_builder_measures(plug, calibrate):
    probe, flags = plug("lm36274")
    probe.sim.lcd, seen = Lcd(delay_s=0.01), set()
    answers = {"Is the LCD connected": "y", "VPOS is on": ["five", "skip"]}
    shown = calibrate(flags, answers, before=lambda _: seen.add(outputs(probe.now)[:2]))
    assert seen == {(0, 0), (5500, -5400)}
    assert "VPOS set to 5.5 V, not measured" in shown


@pytest.mark.parametrize(("agrees", "torch"), [("y", [(0, 0, [], 25)]), ("n", [])])
def test_the_torch_is_tried_only_if_the_builder_agrees(plug, calibrate, agrees, torch):
    probe, _ = plug("lm3632a")
    probe.sim.registers[0x01] = 0x05
    calibrate("--bus 1 --rails vpos", {"Light the torch": agrees})
    assert [stage for stage in what_came_on(probe) if stage[1] or stage[3]] == torch
    assert probe.sim.flashes == 0
    assert load_config(target.AGENT_FILE).info.chip == "lm3632a"


@pytest.mark.parametrize("pwm_input", [False, True])
def test_a_chip_without_rails_lights_from_its_file_too(plug, calibrate, pwm_input):
    probe, flags = plug("lm36922")
    probe.sim.pwm_duty = float(pwm_input)
    calibrate(f"{flags} --leds-per-string 5", {"PWM pin driven": "y" if pwm_input else "n"})
    assert (probe.peak_ma <= 2, probe.now.lit) == (True, set())
    start_from_the_file(probe.sim)
    assert probe.now.current_ma == pytest.approx(20, rel=0.01)
    assert probe.sim.registers[0x13] >> 2 & 0b11 == 0b01  # 21 V


def test_high_rails_need_the_larger_bias_inductor(plug, calibrate):
    probe, flags = plug("lm36274")
    answers = {"highest voltage of VPOS": "6.5", "on VPOS": ["7", "6.4"], "VPOS is on": "6.4"}
    assert "LCM_OUT at 6.6 V" in calibrate(flags, answers | {"2.2 µH": "n"}, code=1)
    assert probe.writes == []
    calibrate(flags, answers | {"on VPOS": "6.4", "2.2 µH": "y"})
    assert load_config(target.AGENT_FILE).info.board.lcm_out_mv == 6700


@pytest.mark.parametrize(
    ("answers", "code", "message"),
    [
        ({"VNEG is on": "-4.1"}, 1, "VNEG was set to -5.4 V, measured -4.1 V"),
        ({"Does string 2": "n"}, 1, "String 2 gave no light"),
        ({"VPOS is on": "\x04"}, 130, "Everything has been turned off"),
    ],
)
def test_a_bad_result_or_an_interruption_turns_everything_off(
    plug, calibrate, answers, code, message
):
    probe, flags = plug("lm36274")
    assert message in calibrate(flags, answers, code=code)
    assert probe.sim.registers == probe.sim.reset_values()
    assert not target.AGENT_FILE.exists()


def test_nothing_is_written_unless_the_builder_begins(plug, calibrate):
    probe, flags = plug("lm36274", PHONE.pairs)
    shown = calibrate(
        f"{flags} --leds-per-string 8 --max-current 30 --wired 1,2,3,4", {"Begin": "n"}, code=1
    )
    assert "It will be turned off and reset first" in shown
    assert "3.25 W" in shown
    assert probe.writes == []


def test_the_wrong_chip_is_refused(plug, calibrate):
    probe, _ = plug("lm3632a")
    probe.sim.registers[0x01] = 0x05
    assert "is not an LM36272" in calibrate("--bus 1 --chip lm36272", code=1)
    assert probe.writes == []


@pytest.mark.parametrize(
    ("chip", "fault", "message"),
    [
        ("lm36274", "vneg_short", "VNEG FAILED: The chip reported vneg_short"),
        ("lm3632a", "vpos_shorted", "VPOS FAILED: The chip reported vpos_short"),
        ("lm3632a", "lcm_ovp", "VPOS FAILED: The chip reported lcm_ovp"),
        ("lm36274", "led_open", "String 1 FAILED: The chip reported backlight_ovp"),
        ("lm36922", "led_short", "String 1 FAILED: The chip reported led_short"),
        ("lm36922", "thermal_shutdown", "String 1 FAILED: The chip reported thermal_shutdown"),
        ("lm3632a", "flash_led_short", "Torch FAILED: The chip reported flash_led_short"),
        ("lm36272", "weak_supply", "lost power"),
        ("lm36272", "disconnect", "DISCONNECT THE BOARD'S POWER"),
    ],
)
def test_a_rehearsal_stops_at_the_chosen_fault(calibrate, chip, fault, message):
    assert message in calibrate(f"--simulate --chip {chip} --fault {fault}", code=1)


def test_a_rehearsal_changes_no_file_that_exists(calibrate, service, tmp_path):
    assert "vpos = 5.5" in calibrate("--simulate")
    assert "vpos = 5.5" in calibrate(f"--simulate --config {target.AGENT_FILE}")
    assert (target.AGENT_FILE.read_text(), service) == (INSTALLED, [])
    calibrate(f"--simulate --config {tmp_path / 'new.toml'}")
    assert load_config(tmp_path / "new.toml").info.simulated


def test_an_installed_panel_keeps_its_file_and_its_state_is_set_aside(
    plug, calibrate, service, tmp_path
):
    plug("lm36274")
    (tmp_path / "hall.json").write_text("{}")
    calibrate()
    assert service == ["is-active", "stop", "start"]
    assert set(INSTALLED.splitlines()) <= set(target.AGENT_FILE.read_text().splitlines())
    assert [one.name for one in tmp_path.glob("hall.*")] == ["hall.json.before-calibrate"]


def test_the_service_does_not_power_a_board_that_has_failed(plug, calibrate, service):
    probe, _ = plug("lm36274")
    probe.sim.simulate("vpos_shorted")
    assert "The service stays stopped" in calibrate(code=1)
    assert (service, target.AGENT_FILE.read_text()) == (["is-active", "stop"], INSTALLED)


def test_the_enable_line_is_held_for_the_trials_and_then_released(plug, calibrate, gpio):
    probe, _ = plug("lm36274")
    gpio.add_hwen(probe.sim)
    calibrate("--enable-gpio HWEN")
    assert (load_config(target.AGENT_FILE).enable_gpio, probe.sim.connected) == ("HWEN", False)


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("--fault led_open", 2, "Add --simulate"),
        ("--simulate --chip lm36922 --fault vneg_short", 2, "choose one of led_open"),
        ("--device panel --bus 1", 2, "has no use for --bus"),
        ("--address 0x12", 2, "needs --chip and --bus"),
        ("--bus 7", 1, "No free chip answers"),
        ("--config /no/such/folder/board.toml", 1, "cannot be written"),
    ],
)
def test_bad_input_is_refused(calibrate, line, code, message):
    assert message in calibrate(line, code=code)


def test_another_panels_file_and_a_missing_terminal_are_refused(calibrate, run, service):
    assert "is for another panel" in calibrate("--chip lm3632a --bus 1", code=2)
    assert "at a terminal" in run("calibrate", 1)
    assert service == []
