"""Reading a chip that somebody else drives."""

from types import SimpleNamespace

import pytest

from custom_components.ti_backlight.lm36xx import CHIPS, BusError, Output
from custom_components.ti_backlight.lm36xx.backlights.chip import Observer
from custom_components.ti_backlight.lm36xx.ti.sim.glitches import Cut, Flip, Zeros
from tests.support.enumeration import check_each
from tests.support.facts import FIELD_STATES, PHONE


def observe(sim, chip, read_flags=True):
    """Return an Observer on a bus that has no way to write."""
    names = ("path", "address", "open", "read", "close")
    bus = SimpleNamespace(**{name: getattr(sim, name) for name in names})
    return Observer(CHIPS[chip], bus, read_flags=read_flags)


@pytest.mark.parametrize("field", FIELD_STATES, ids=lambda field: field.name)
def test_registers_mean_the_current_that_flows(new_chip, field):
    observer = observe(new_chip(field.chip, field.pairs, pwm_input=True).sim, field.chip)
    current_ua = CHIPS[field.chip].led_current_ua(observer.read().image)
    assert current_ua == pytest.approx(field.current_ma * 1000, abs=1)


@pytest.mark.parametrize("read_flags", [True, False])
def test_no_bad_read_gets_through(new_chip, read_flags):
    def read(fates):
        probe = new_chip("lm36274", PHONE.pairs)
        probe.sim.errors.extend(fates)
        return observe(probe.sim, "lm36274", read_flags).read(), probe

    def check(number, glitch):
        reading, probe = read(["ok"] * number + [glitch])
        assert reading.image.items() <= probe.sim.registers.items()
        assert reading.flags == set()

    glitches = [Zeros(), *(Cut(byte) for byte in range(17)), *(Flip(byte, 4) for byte in range(17))]
    # A reset in the very last transfer can leave an answer that was true when it was given.
    numbers = range(len(read([])[1].transfers) - 1)
    check_each([(number, glitch) for number in numbers for glitch in glitches], check)


def test_flags_tell_which_outputs_were_shut_down(new_chip):
    sim = new_chip("lm36274", PHONE.pairs).sim
    observer = observe(sim, "lm36274")
    before = observer.read().image
    sim.fault("backlight_ovp")
    reading = observer.read()
    assert reading.flags == {"backlight_ovp"}
    assert observer.shutdowns(reading.flags, reading.image, before) == {}
    sim.fault("thermal_shutdown")
    reading = observer.read()
    assert set(observer.shutdowns(reading.flags, reading.image, before)) == {
        Output.BACKLIGHT,
        Output.BIAS,
    }


def test_flags_can_be_left_for_somebody_else(new_chip):
    sim = new_chip("lm3632a").sim
    sim.fault("backlight_ovp")
    assert observe(sim, "lm3632a", read_flags=False).read().flags == set()
    assert sim.registers[0x0B] == 0x80


def test_another_chip_is_refused(new_chip):
    with pytest.raises(BusError, match="is not an LM36274"):
        observe(new_chip("lm3632a").sim, "lm36274").read()
