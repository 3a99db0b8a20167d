"""The real smbus2, with only its ioctl replaced."""

import errno
from pathlib import Path

import pytest

from custom_components.ti_backlight.lm36xx import (
    CHIPS,
    BusError,
    Command,
    Controller,
    I2CBus,
    Info,
    Wiring,
)
from custom_components.ti_backlight.lm36xx.ti.discovery import probe
from tests.support.facts import FAMILIES
from tests.support.linux import FUNC_BYTE_DATA


@pytest.mark.parametrize("chip", FAMILIES)
def test_an_adapter_without_blocks_gets_single_bytes_lsb_first(linux, new_chip, chip):
    watched = new_chip(chip)
    linux.plug(1, watched.sim, functions=FUNC_BYTE_DATA)
    controller = Controller(
        I2CBus(1, watched.sim.address), Info(chip, Wiring(strings=frozenset({1})))
    )
    controller.execute(Command(backlight=True, level=1))
    watched.clear()
    controller.execute(Command(level=255))
    controller.close()
    lsb = 0x18 if chip == "lm36922" else 0x04
    assert [(one.register, len(one.values)) for one in watched.transfers] == [
        (lsb, 1),
        (lsb + 1, 1),
    ]
    assert watched.now.current_ma == pytest.approx(20, 0.004)


@pytest.mark.parametrize(
    ("number", "reason"),
    [
        (errno.EBUSY, "no_answer"),
        (errno.ETIMEDOUT, "no_answer"),
        (errno.EOPNOTSUPP, "unsupported_adapter"),
    ],
)
def test_a_failed_transfer_names_its_cause_and_frees_the_adapter(linux, number, reason):
    linux.plug(1, absent_error=number)
    descriptors = len(list(Path("/dev/fd").iterdir()))
    with pytest.raises(BusError) as error:
        I2CBus(1, 0x11).read(0x01, 1)
    assert (error.value.reason, len(list(Path("/dev/fd").iterdir()))) == (reason, descriptors)


@pytest.mark.parametrize(
    ("registers", "accepted"),
    [
        ({0x01: 0x01, 0x11: 0x35}, {"lm36274"}),
        ({0x01: 0x05, 0x11: 0x74}, {"lm36274"}),
        ({0x01: 0x09, 0x11: 0x00}, {"lm3632a"}),
        ({0x01: 0x05, 0x11: 0x00}, {"lm3632a"}),
        ({0x01: 0x09, 0x11: 0x35}, {"lm3632a"}),
        ({0x01: 0x01, 0x11: 0x00}, {"lm36274"}),
        ({0x01: 0x0D, 0x11: 0x00}, {"lm3632a"}),
        ({0x01: 0x0D, 0x11: 0x35}, {"lm36274", "lm3632a"}),
        ({0x01: 0x05, 0x09: 0x18, 0x11: 0x41}, {"lm36274", "lm3632a"}),
        ({0x01: 0x05, 0x09: 0x57, 0x11: 0x41}, {"lm3632a"}),
        ({0x01: 0x05, 0x09: 0x98, 0x11: 0xFF}, {"lm3632a"}),
        ({0x01: 0x02, 0x11: 0x35}, set()),
        ({0x00: 0x02, 0x10: 0x07, 0x11: 0x65, 0x12: 0x73}, {"lm36922"}),
        ({0x00: 0x02, 0x10: 0x07, 0x18: 0x96}, set()),
        ({}, set()),
    ],
)
def test_chips_are_told_apart_by_reading(new_chip, registers, accepted):
    found = set()
    for name in FAMILIES:
        device = new_chip(name)
        device.sim.registers = dict.fromkeys(range(0x20), 0) | registers
        try:
            probe(CHIPS[name], device.sim)
        except BusError as error:
            assert error.reason == "wrong_chip"  # noqa: PT017
        else:
            found.add(name)
        assert device.writes == []
    assert found == accepted
