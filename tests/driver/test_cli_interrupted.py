"""A command that gets a signal, or is killed, in the middle of a write sequence."""

from itertools import count
import shutil
import signal

import pytest

from custom_components.ti_backlight.lm36xx.cli import main

RAILS_UP = "--max-bias 6.2 --vpos 6.2 --vneg -6.2 --bias on --strings 1,2 --brightness 40"
SEQUENCES = [("lm36274", RAILS_UP, "set --vpos 5"), ("lm36922", "--brightness 40", "test-strings")]


class Stopped(BaseException):
    """Stands for the end of the process."""


def outputs(probe):
    now = probe.now
    return now.lit, now.current_ma, now.vpos_mv, now.vneg_mv


def at_write(probe, number, act):
    """Call `act` after that many more writes."""
    writes, record = count(1), probe.sim.on_transfer

    def on_transfer(transfer):
        record(transfer)
        if transfer.write and next(writes) == number:
            probe.sim.on_transfer = record
            act()

    probe.sim.on_transfer = on_transfer


@pytest.fixture(params=[signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def send(request):
    def stop(*_):
        raise Stopped

    before = signal.signal(request.param, stop)
    yield lambda: signal.raise_signal(request.param)
    signal.signal(request.param, before)


@pytest.mark.parametrize(("chip", "start", "line"), SEQUENCES)
def test_a_signal_waits_for_the_end_of_a_sequence(run, plug, send, tmp_path, chip, start, line):
    probe, at = plug(chip)
    run(f"set {at} {start}")
    lit, current_ma, vpos_mv, vneg_mv = outputs(probe)
    at_write(probe, 2, send)
    with pytest.raises(Stopped):
        main(f"{line} {at}".split())
    assert outputs(probe) == (lit, current_ma, vpos_mv and 5000, vneg_mv)
    assert list(tmp_path.glob("state/*")) == []


def test_a_signal_cuts_a_fade_short(run, plug, send, clock):
    probe, at = plug("lm36274")
    run(f"set {at} --brightness 10")
    began = clock.time
    at_write(probe, 3, send)
    with pytest.raises(Stopped):
        main(f"set {at} --brightness 100 --fade 60".split())
    assert clock.time - began < 1


@pytest.mark.parametrize(("chip", "start", "line"), SEQUENCES)
def test_the_next_command_undoes_a_kill(run, plug, capsys, tmp_path, chip, start, line):
    def kill():
        # Nothing runs after kill -9, so the folder is put back as it is at this moment.
        shutil.copytree(tmp_path / "state", tmp_path / "at_the_kill")
        raise Stopped

    for number in count(1):
        probe, at = plug(chip)
        run(f"set {at} {start}")
        before = outputs(probe)
        at_write(probe, number, kill)
        if _survives(f"{line} {at}"):
            break
        shutil.rmtree(tmp_path / "state")
        (tmp_path / "at_the_kill").rename(tmp_path / "state")
        probe.clear()
        assert main(f"status {at}".split()) == 0
        assert ("cut off" in capsys.readouterr().err, probe.writes) == (True, [])
        assert main(f"set {at} --on".split()) == 0
        assert capsys.readouterr().err.endswith("has been undone.\n")
        assert (outputs(probe), list(tmp_path.glob("state/*"))) == (before, [])
    assert number > 4


def _survives(line):
    try:
        return main(line.split()) == 0
    except Stopped:
        return False


def test_the_event_log_stays_out_of_a_commands_output(run, plug, caplog):
    probe, at = plug("lm36274")
    run(f"set {at} --on")
    at_write(probe, 1, probe.sim.power_cycle)
    main(f"set {at} --bias on".split())
    assert caplog.messages == []
