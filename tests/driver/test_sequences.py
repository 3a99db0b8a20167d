"""A fault at every write of every sequence, judged by the simulated outputs."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count
import logging

import pytest

from custom_components.ti_backlight.lm36xx import BusError, Command, Controller, clock as time
from custom_components.ti_backlight.lm36xx.ti.sim.glitches import Cut, Flip, Ignored, WrongRegister
from tests.support.enumeration import (
    RAIL_WIRINGS,
    assert_within_limits,
    attempt,
    check_each,
    lit_panel,
    meters,
    outcome,
    voltages,
)
from tests.support.facts import BIASED, FAMILIES


def restore(panel):
    panel.sim.power_cycle()
    panel.poll()


def change_rails(panel):
    panel.send(**voltages(panel, vpos_mv=4600, vneg_mv=-4500, lcm_out_mv=5000))


SEQUENCES = {
    "rail change": (BIASED, change_rails),
    "rails off": (BIASED, lambda panel: panel.send(bias=False)),
    "change in the dark": (FAMILIES, lambda panel: panel.send(settings={"mapping": "linear"})),
    "string test": (["lm36922"], lambda panel: panel.test_strings()),
    "restore": (FAMILIES, restore),
    "reset": (FAMILIES, lambda panel: panel.reset()),
}
sequences = pytest.mark.parametrize(
    ("chip", "act", "wiring"),
    [
        *(
            pytest.param(chip, act, {}, id=f"{name}-{chip}")
            for name, (chips, act) in SEQUENCES.items()
            for chip in chips
        ),
        # Between them, these two stop and start the rails in every way that the others do.
        *(
            pytest.param(chip, SEQUENCES[name][1], wiring, id=f"{name}-{chip}-{rails}")
            for name in ("rail change", "restore")
            for chip in BIASED
            for rails, wiring in RAIL_WIRINGS.items()
        ),
    ],
)


@pytest.fixture
def wiring():
    return {}


@pytest.fixture
def bench(bench, wiring):
    return partial(bench, **wiring)


class Run:
    """A sequence as it goes when nothing fails."""

    def __init__(self, bench, chip, act):
        panel = lit_panel(bench, chip)
        self.ends = [outcome(panel)]
        act(panel)
        self.ends.append(outcome(panel))
        self.writes = {n: one for n, one in enumerate(panel.probe.transfers) if one.write}

    def assert_whole(self, panel):
        """The chip, the state and what is stored are all as before, or all as asked for."""
        assert outcome(panel) in self.ends
        assert panel.sim.broken_rules == []


def after_transfer(panel, number, action):
    record, numbers = panel.sim.on_transfer, count()

    def on_transfer(transfer):
        record(transfer)
        if next(numbers) == number:
            action()

    panel.sim.on_transfer = on_transfer


def ctrl_c():
    raise KeyboardInterrupt


@sequences
def test_a_bus_error_at_any_write(bench, chip, act):
    run = Run(bench, chip, act)

    def check(number, fates):
        panel = lit_panel(bench, chip)
        attempt(panel, act, ["ok"] * number + fates)
        panel.poll()
        run.assert_whole(panel)
        assert_within_limits(panel)

    errors = [[fate] * times for fate in ("lost", "unacknowledged") for times in (1, 2)]
    check_each([(number, fates) for number in run.writes for fates in errors], check)


@sequences
def test_a_power_loss_at_any_write(bench, chip, act):
    run = Run(bench, chip, act)

    def check(number, when):
        panel = lit_panel(bench, chip)
        if when != "during":
            after_transfer(panel, number - (when == "before"), panel.sim.power_cycle)
        attempt(panel, act, ["ok"] * number + [Cut(0)] * (when == "during"))
        panel.poll()
        if when == "during":
            assert_within_limits(panel)
        else:  # No software can know of a reset that comes just before its write.
            panel.sim.broken_rules.clear()
        run.assert_whole(panel)

    moments = ("before", "during", "after")
    check_each([(number, when) for number in run.writes for when in moments], check)


@sequences
def test_a_kill_at_any_write(bench, chip, act):
    run = Run(bench, chip, act)

    def check(number):
        panel = lit_panel(bench, chip)
        panel.stored.append(panel.controller.saved())
        on_disk = []

        def kill():
            on_disk.append(panel.stored[-1])
            panel.sim.connected = False
            ctrl_c()

        after_transfer(panel, number, kill)
        with pytest.raises(KeyboardInterrupt):
            act(panel)
        panel.sim.connected = True
        panel.start(on_disk[0])
        run.assert_whole(panel)
        assert_within_limits(panel)
        assert not panel.stored[-1].owed

    check_each([(number,) for number in run.writes], check)


@sequences
def test_ctrl_c_in_any_write_or_sleep(bench, clock, monkeypatch, chip, act):
    sleeps = []
    monkeypatch.setattr(time, "sleep", lambda s: (clock.sleep(s), sleeps.append(s)))
    panel = lit_panel(bench, chip)
    sleeps.clear()
    act(panel)
    cases = [("sleep", number) for number in range(len(sleeps))]
    run = Run(bench, chip, act)

    def check(where, number):
        panel, numbers = lit_panel(bench, chip), count()

        def sleep(seconds):
            clock.sleep(seconds)
            if where == "sleep" and next(numbers) == number:
                ctrl_c()

        if where == "write":
            after_transfer(panel, number, ctrl_c)
        with monkeypatch.context() as patch:
            patch.setattr(time, "sleep", sleep)
            with pytest.raises(KeyboardInterrupt):
                act(panel)
        assert not panel.controller.trusted
        panel.poll()
        run.assert_whole(panel)
        assert_within_limits(panel)

    check_each(cases + [("write", number) for number in run.writes], check)


@sequences
def test_any_write_that_is_acknowledged_and_lost(bench, chip, act):
    run = Run(bench, chip, act)

    def check(number):
        panel = lit_panel(bench, chip)
        attempt(panel, act, ["ok"] * number + [Ignored()])
        panel.poll()
        run.assert_whole(panel)
        assert_within_limits(panel)

    check_each([(number,) for number in run.writes], check)


@sequences
def test_any_flipped_bit_of_any_write(bench, chip, act):
    run = Run(bench, chip, act)

    def check(number, flip):
        panel = lit_panel(bench, chip)
        attempt(panel, act, ["ok"] * number + [flip])
        panel.poll()
        # The flipped bit has had its effect by the time that it is read back.
        panel.sim.broken_rules.clear()
        run.assert_whole(panel)
        # But no rail starts at a voltage, and no string at a level, that has not been read back.
        sim = panel.sim
        if run.writes[number].register in (sim.brightness_lsb, 0x0D, 0x0E):
            assert_within_limits(panel)

    flips = [
        (number, Flip(byte, bit))
        for number, write in run.writes.items()
        for byte in range(len(write.values))
        for bit in range(8)
    ]
    check_each(flips, check)


@pytest.mark.parametrize("rails", ["vpos_first", "vneg_first", "vpos_only"])
def test_a_shorted_rail_is_stopped_whatever_happens_to_any_transfer(bench, rails):
    def shorted_panel():
        panel = lit_panel(partial(bench, **RAIL_WIRINGS[rails]), "lm3632a")
        panel.sim.short("vpos")
        panel.poll()
        panel.probe.clear()
        panel.stored.append(panel.controller.saved())
        return panel

    def check(number, fates):
        panel = shorted_panel()
        if fates == "kill":
            after_transfer(panel, number, ctrl_c)
            with suppress(KeyboardInterrupt):
                panel.poll()
            panel.start(panel.stored[-1])
        else:
            attempt(panel, lambda panel: panel.poll(), ["ok"] * number + fates)
        for _ in range(3):
            panel.poll()
        assert (panel.probe.now.lit, panel.sim.vpos_mv, panel.sim.vneg_mv) == (set(), 0, 0)
        assert panel.state.shutdowns == {"backlight": "vpos_short", "bias": "vpos_short"}
        assert panel.sim.broken_rules == []

    clean = shorted_panel()
    clean.poll()
    mishaps = ["kill", ["lost"] * 2, ["unacknowledged"] * 2, [Ignored()], [Cut(0)]]
    numbers = range(len(clean.probe.transfers))
    check_each([(number, fates) for number in numbers for fates in mishaps], check)


@pytest.mark.parametrize("chip", FAMILIES)
def test_a_bad_brightness_write_is_corrected_by_the_next_poll(bench, chip):
    clean = lit_panel(bench, chip)
    clean.send(level=77)
    expected = outcome(clean)

    def check(number, glitch):
        panel = lit_panel(bench, chip)
        attempt(panel, lambda panel: panel.send(level=77), ["ok"] * number + [glitch])
        harmless = meters(panel) == meters(clean)
        panel.poll()
        assert outcome(panel) == expected
        assert panel.events == ([] if harmless else ["bad_write"])

    cases = [
        (number, glitch)
        for number, write in enumerate(clean.probe.writes)
        for glitch in (Ignored(), *(Flip(n, b) for n in range(len(write.values)) for b in range(8)))
    ]
    check_each(cases, check)


@pytest.mark.parametrize("bit", range(8))
def test_a_brightness_that_went_to_other_registers_is_taken_back(bench, bit):
    panel, clean = lit_panel(bench, "lm36274"), lit_panel(bench, "lm36274")
    clean.send(level=77)
    attempt(panel, lambda panel: panel.send(level=77), [WrongRegister(bit)])
    panel.poll()
    assert outcome(panel) == outcome(clean)


def test_a_register_that_takes_no_write_is_an_error_and_lights_nothing(bench):
    panel = lit_panel(bench, "lm36274")
    panel.sim.power_cycle()
    panel.sim.on_transfer = lambda _: panel.sim.preload([(0x05, 0xFF)])
    with pytest.raises(BusError, match="did not take what was written"):
        panel.poll()
    assert (panel.probe.now.lit, panel.reported()) == (set(), None)


@sequences
def test_a_sequence_is_stored_before_its_first_write_and_after_its_last(bench, chip, act):
    panel, notes_at_write = lit_panel(bench, chip), []
    before = panel.controller.saved()
    panel.sim.on_transfer = lambda one: one.write and notes_at_write.append(panel.stored[-1])
    act(panel)
    assert notes_at_write[0].registers == before.registers
    assert all(note.owed == before.registers.keys() for note in notes_at_write)
    # After a restore, the stored state also counts the loss, in case the host dies of the next.
    losses = panel.state.power_losses
    assert panel.stored[-1] == replace(panel.controller.saved(), losses_in_a_row=losses)
    assert not panel.stored[-1].owed


@pytest.mark.parametrize("chip", FAMILIES)
@pytest.mark.parametrize("pwm_input", [False, True])
def test_on_off_and_dimming_store_nothing(bench, chip, pwm_input):
    panel = bench(chip, pwm_input=pwm_input)
    for fields in (
        {"backlight": True},
        {"level": 9},
        {"strings": {2: False}},
        {"backlight": False},
    ):
        panel.send(**fields)
        panel.send(backlight=True, level=90, transition_ms=100)
        panel.run(1)
        panel.poll()
    assert (panel.stored, panel.events) == ([], [])


def test_a_full_disk_is_logged_and_stops_nothing(bench, caplog):
    def store(_):
        raise OSError(28, "No space left on device")

    panel = lit_panel(bench, "lm36274")
    Controller(panel.sim, panel.info, store=store).execute(Command(vpos_mv=4800))
    assert (panel.sim.vpos_mv, len(panel.probe.now.lit)) == (4800, 4)
    assert caplog.records[0].levelno == logging.WARNING
    assert "No space left" in caplog.messages[0]


def test_an_interrupted_sequence_is_reported_once_with_its_cause(bench):
    panel = lit_panel(bench, "lm36274")
    after_transfer(panel, 3, lambda: panel.sim.simulate("disconnect"))
    for act in (lambda: panel.send(vpos_mv=4800), panel.poll, panel.poll):
        with suppress(BusError):
            act()
    panel.sim.connected = True
    panel.poll()
    (event,) = panel.log.recent()
    assert (event.kind, "Nothing answers" in event.message) == ("interrupted", True)
