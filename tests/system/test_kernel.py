"""The driver and the command on Linux's own i2c-dev and i2c-stub, on the test board.

The stub is plain memory. It is given the reset values with i2cset, and read back with i2cget.
"""

import json
from pathlib import Path

import pytest

from tests.support.board import Board

# The datasheets' reset values, from the register in front onwards.
RESET = {
    "lm36274": "0x11 0x01 01 28 8d 07 ff 00 00 00 18 11 00 28 1e 1c 00 06 35 00 00",
    "lm3632a": "0x11 0x01 09 30 0d 07 ff 3e 2f 03 00 00 00 18 1e 1e 1c 00 00 00 00",
    "lm36922": "0x36 0x10 07 61 73 6f 00 00 00 00 07 ff 00 00 00 00 07 00",
}
# In exponential mapping 20 mA is code 1913 of LM3627x (ln(20 / 0.06) / ln 1.00304), and code
# 1973 of the others.
SETS = {
    "lm36274": (
        "--brightness 100 --strings 1,3 --fade 0.2 --vpos 5.9 --vneg -5 --bias on",
        {0x02: 0x20, 0x04: 0x01, 0x05: 0xEF, 0x08: 0x15, 0x09: 0x9E, 0x0C: 44, 0x0D: 38, 0x0E: 20},
    ),
    "lm3632a": (
        "--brightness 100 --vpos 5.9 --bias on --torch on --torch-current 50",
        {
            0x02: 0x20,
            0x04: 0x05,
            0x05: 0xF6,
            0x06: 0x14,
            0x0A: 0x1B,
            0x0C: 0x1E,
            0x0D: 36,
            0x0E: 38,
        },
    ),
    "lm36922": (
        "--brightness 100 --strings 2 --setting ovp_threshold=21_v",
        {0x10: 0x05, 0x11: 0x81, 0x13: 0x67, 0x18: 0x05, 0x19: 0xF6},
    ),
}
RECOVERED = {
    "lm36274": {0x02: 0x20, 0x05: 0xEF, 0x08: 0x11},
    "lm3632a": {0x02: 0x20, 0x05: 0xF6, 0x0A: 0x11},
    "lm36922": {0x10: 0x03, 0x11: 0x81, 0x19: 0xF6},
}
ADAPTER = "/sys/bus/i2c/devices/i2c-0"


def power_on(chip):
    address, register, *values = RESET[chip].split()
    return f"i2cset -y 0 {address} {register} {' '.join(f'0x{one}' for one in values)} i"


def witness(chip, registers):
    return [
        "shell",
        "; ".join(f"i2cget -y 0 {RESET[chip][:4]} {register}" for register in registers),
    ]


PLAN = {
    **{
        f"set {chip}": [
            ["shell", power_on(chip)],
            ["cli", f"set --bus 0 --chip {chip} {line}"],
            witness(chip, registers),
        ]
        for chip, (line, registers) in SETS.items()
    },
    **{
        f"recover {chip}": [
            ["shell", power_on(chip)],
            ["recover", chip, int(RESET[chip][:4], 16), power_on(chip)],
            witness(chip, registers),
        ]
        for chip, registers in RECOVERED.items()
    },
    "scan": [["shell", "lm36xx scan --json"]],
    "faults": [
        ["shell", "i2cset -y 0 0x11 0x0b 0x81"],
        ["cli", "faults --bus 0 --chip lm3632a --json"],
    ],
    "no bus": [["cli", "status --bus 5 --chip lm36274"]],
    "absent": [["cli", "status --bus 0 --chip lm36274 --address 0x12"]],
    "another chip": [["cli", "set --bus 0 --chip lm36274 --on"]],
    "no permission": [["cli", "status --bus 0 --chip lm3632a", 65534]],
    "owned": [
        ["shell", f"echo dummy 0x36 > {ADAPTER}/new_device"],
        ["cli", "set --bus 0 --chip lm36922 --off"],
        ["shell", f"echo 0x36 > {ADAPTER}/delete_device; i2cget -y 0 0x36 0x10"],
    ],
}


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    with Board(tmp_path_factory.mktemp("kernel")) as board:
        yield board


@pytest.fixture(scope="module")
def results(board):
    guest = Path(__file__).parent / "guests/kernel.py"
    board.check("board release lm36274 && board release lm36922")
    board.write("/tmp/plan.json", json.dumps(PLAN))
    output = board.check(f"/opt/lm36xx/bin/python {guest} /tmp/plan.json", seconds=900)
    return json.loads(output.split("RESULTS ")[1].splitlines()[0])


def witnessed(steps, registers):
    assert [code for code, _ in steps] == [0, 0, 0], steps
    return dict(zip(registers, (int(line, 16) for line in steps[-1][1].split()), strict=True))


@pytest.mark.parametrize("chip", SETS)
def test_the_kernel_passes_on_what_the_command_sets(results, chip):
    _, expected = SETS[chip]
    assert witnessed(results[f"set {chip}"], expected) == expected


@pytest.mark.parametrize("chip", RECOVERED)
def test_the_driver_restores_a_chip_through_the_kernel(results, chip):
    assert witnessed(results[f"recover {chip}"], RECOVERED[chip]) == RECOVERED[chip]


def test_scan_finds_the_kernels_adapter(results):
    (adapter,) = json.loads(results["scan"][0][1])
    assert adapter["name"] == "SMBus stub driver"
    assert [one["chips"] for one in adapter["devices"]] == [["lm3632a"], ["lm36922", "lm36923"]]


def test_flags_are_read_through_the_kernel(results):
    flags = json.loads(results["faults"][1][1])
    assert [flag for flag, raised in flags.items() if raised] == [
        "backlight_ovp",
        "thermal_shutdown",
    ]


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("no bus", "There is no I²C bus /dev/i2c-5"),
        ("absent", "Nothing answers at 0x12"),
        ("another chip", "is not an LM36274"),
        ("no permission", "No permission to open /dev/i2c-0"),
    ],
)
def test_the_kernels_errors_get_their_messages(results, case, message):
    ((code, output),) = results[case]
    assert (code, output.count("\n")) == (1, 1)
    assert message in output


def test_an_address_that_a_kernel_driver_owns_is_left_alone(results):
    _, (code, output), (_, enable) = results["owned"]
    assert (code, enable) == (1, "0x03\n")
    assert "A kernel driver owns address 0x36" in output
