"""The lm36xx command, on simulated chips behind the real smbus2."""

import json
import signal

import pytest
from pytest import approx  # noqa: PT013

from custom_components.ti_backlight.lm36xx.agent import link
from custom_components.ti_backlight.lm36xx.cli import main
from tests.support.agent_files import GOOD
from tests.support.facts import ALL_CHIPS, FAMILIES, PHONE, WATCH


@pytest.mark.parametrize("chip", ALL_CHIPS)
def test_set_on_a_simulated_chip(run, chip):
    report = run(f"set --simulate --chip {chip.upper()} --brightness 50 --json")
    assert (report["level"], report["brightness_percent"]) == (128, 50.2)
    assert report["led_current_ua"] == approx(3725, 0.005)


def test_scan_only_reads(run, linux, new_chip):
    assert "no I²C bus" in run("scan", 1)
    probes = [new_chip("lm3632a"), new_chip("lm36922"), new_chip("lm36274")]
    linux.plug(1, probes[0].sim, probes[1].sim)
    linux.plug(2, probes[2].sim, owned={0x36})
    found = [[one["chips"] or one["error"] for one in bus["devices"]] for bus in run("scan --json")]
    assert found == [
        [["lm3632a"], ["lm36922", "lm36923"]],
        [["lm36272", "lm36273", "lm36274"], "address_busy"],
    ]
    assert "Test adapter 2" not in run("scan --bus 1")
    assert "lm3632a" in run("scan --simulate --chip lm3632a")
    assert not any(probe.writes for probe in probes)


@pytest.mark.parametrize("chip", FAMILIES)
def test_only_some_commands_take_the_flags(run, plug, chip):
    probe, at = plug(chip)
    probe.sim.fault("backlight_ocp")
    for line in ("status", "dump", "set --brightness 10 --fade 1", "set --off"):
        run(f"{line} {at}")
    run("scan")
    if chip == "lm3632a":
        run(f"set --bias on {at}")
        run(f"flash {at}")
    assert run(f"faults {at} --json")["backlight_ocp"] is True
    assert "RAISED" not in run(f"faults {at}")


def test_status_and_dump_of_a_running_chip(run, plug):
    probe, at = plug("lm36272", WATCH.pairs)
    table = " ".join(run(f"status {at}").split())
    assert "Strings lit 1, 2" in table
    assert "Bias switched by pins VPOS 5.5 V VNEG -5.5 V" in table
    assert "ovp_threshold: 29_v" in run(f"dump {at}")
    assert run(f"dump {at} --json")["0x05"]["value"] == "0xeb"
    assert probe.writes == []


def test_set_brings_a_panel_up(run, plug, clock):
    probe, at = plug("lm36274")
    began = clock.time
    settings = (
        "--setting ovp_threshold=29_V --setting ovp_shutdown=on --setting auto_frequency_low=9"
    )
    light = "--strings 1,3 --brightness 100 --max-current 10 --fade 2"
    run(f"set {at} --vpos 5 --vneg -5 --lcm-out 5.3 --bias on {settings} {light}")
    now = probe.now
    assert (now.lit, now.vpos_mv, now.vneg_mv, now.lcm_out_mv) == ({1, 3}, 5000, -5000, 5300)
    assert (now.current_ma, clock.time - began) == (approx(10, 0.004), approx(2, abs=0.1))
    assert (probe.sim.registers[0x02], probe.sim.registers[0x06]) == (0x70, 9)
    run(f"set {at} --brightness 5")
    assert probe.now.lit == {1, 3}
    run(f"set {at} --brightness 0")
    assert probe.now.lit == set()
    run(f"set {at} --on")
    assert probe.now.lit == {1, 3}


def test_flashes_in_a_row_keep_their_distance(run, plug):
    probe, at = plug("lm3632a")
    run(f"set {at} --torch on --torch-current 50")
    assert probe.now.flash_led_ma == 50
    for _ in range(2):
        run(f"flash {at} --current 300 --duration 64")
    first, second = (one.time for one in probe.history if one.flash_led_ma == 300)
    assert second - first >= 0.64 - 1e-9


def test_string_test(run, plug):
    probe, at = plug("lm36922")
    probe.sim.string_defects[1] = "led_open"
    assert run(f"test-strings {at} --json") == {"string_1": "open", "string_2": "ok"}


def test_watch_prints_changes_and_never_writes(run, plug, clock, monkeypatch):
    probe, at = plug("lm36274", PHONE.pairs)
    events = iter(
        ["reconnect", "reconnect", "lcm_ovp", "disconnect", "reconnect", "power_loss"] * 2
    )
    monkeypatch.setattr(
        "custom_components.ti_backlight.lm36xx.clock.sleep",
        lambda _: probe.sim.simulate(next(events)),
    )
    lines = [line[10:] for line in run(f"watch {at} --count 6").splitlines()]
    assert (len(lines), lines[1]) == (5, "Faults: lcm_ovp")
    assert lines[2].startswith("Nothing answers")
    assert "Strings lit: none" in lines[4]
    reports = [json.loads(line) for line in run(f"watch {at} --count 3 --json").splitlines()]
    assert [report["faults"] for report in reports] == [[], ["lcm_ovp"]]
    assert probe.writes == []


def test_an_interrupted_command_is_undone(run, plug):
    probe, at = plug("lm36274", PHONE.pairs)
    before, record = dict(probe.sim.registers), probe.sim.on_transfer

    def fail_once_the_rails_are_down(transfer):
        if not probe.sim.vpos_mv:
            probe.sim.errors.extend(["lost", "lost"])
            probe.sim.on_transfer = record

    probe.sim.on_transfer = fail_once_the_rails_are_down
    assert "Nothing answers" in run(f"set {at} --vpos 5", 1)
    assert probe.sim.registers == before


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("status", 2, "Give --chip and --bus"),
        ("status --bus 1 --chip lm9", 2, "is not one of"),
        ("status --bus 2 --chip lm3632a", 1, "no I²C bus"),
        ("status --bus 1 --chip lm36274", 1, "is not an LM36274"),
        ("status --simulate --chip lm36922 --max-bias 5", 2, "no use for --max-bias"),
        ("status --config x --chip lm3632a", 2, "Drop it"),
        ("set {}", 2, "nothing to set"),
        ("set {} --brightness 101", 2, "not in the range"),
        ("set {} --brightness nan", 1, "not a finite number"),
        ("set {} --on --fade -1", 1, "transition cannot be"),
        ("set {} --strings one", 2, "such as 1,2"),
        ("set {} --strings 2", 2, "string 2 alone"),
        ("set {} --strings 1,2 --wired 1", 1, "has no string 2"),
        ("set {} --vpos 6 --max-bias 5.5", 1, "allows 4 V to 5.5 V"),
        ("set {} --setting colour=red", 2, "It has ovp_threshold"),
        ("flash {} --current 1500", 1, "allows 100 mA to 500 mA"),
        ("test-strings {}", 1, "no string test"),
        ("serve --config /nonexistent.toml", 1, "No such file"),
    ],
)
def test_errors_are_one_line_and_write_nothing(run, plug, line, code, message):
    probe, at = plug("lm3632a")
    assert message in run(line.format(at), code)
    assert probe.writes == []


def test_no_arguments_show_the_help(capsys):
    assert main([]) == 2
    assert "test-strings" in capsys.readouterr().err


def test_the_help_starts_with_scan_and_has_examples(run):
    text = run("help")
    assert text == run("--help") == run("help help")
    assert text.partition("Commands:")[2].split()[0] == "scan"
    assert "lm36xx set 50" in text.partition("Examples:")[2]


@pytest.mark.parametrize("name", ["set", "flash", "status", "watch"])
def test_the_help_shows_a_chips_options_apart(run, name):
    for_all, _, for_a_chip = run(f"help {name}").partition("For a TI chip:")
    for option, is_a_chips in (("--json", False), ("--lowest", False), ("--max-bias", True)):
        assert (option in for_a_chip, option in for_all) == (is_a_chips, not is_a_chips)


@pytest.mark.parametrize("fade", [0, 1])
def test_set_reads_back_at_once(run, plug, clock, fade):
    probe, at = plug("lm36274", PHONE.pairs)
    began, transfers = clock.time, []
    probe.sim.on_transfer = transfers.append
    run(f"set 30 {at} --fade {fade}")
    assert clock.time - began == approx(fade, abs=0.1)
    assert not transfers[-1].write


def test_the_agents_file_gives_the_wiring(run, plug, tmp_path):
    probe, _ = plug("lm36274")
    (path := tmp_path / "panel.toml").write_text(GOOD)
    run(f"set --config {path} --brightness 100")
    assert (probe.now.lit, probe.now.current_ma) == ({1, 2}, approx(12.5, 0.004))
    assert "Küche [1]" in run(f"serve --config {path} --check")


def test_serve_lights_the_panel_before_any_network_and_stops_cleanly(
    run, plug, tmp_path, monkeypatch
):
    probe, _ = plug("lm36274")
    text = 'state_file = "state.json"\n' + GOOD.replace("bus = 1", 'bus = 1\npower_on = "on"')
    (path := tmp_path / "panel.toml").write_text(text)
    lit = []

    def no_network(*args, **options):
        lit.append(probe.now.lit)
        signal.raise_signal(signal.SIGTERM)
        raise link.aiomqtt.MqttError("Network is unreachable")

    monkeypatch.setattr(link.aiomqtt, "Client", no_network)
    monkeypatch.setattr("asyncio.set_event_loop", lambda _: None)  # The harness owns that.
    run(f"serve --config {path}")
    assert lit == [probe.now.lit] == [{1, 2}]
    assert json.loads((tmp_path / "state.json").read_text())["level"] == 255
