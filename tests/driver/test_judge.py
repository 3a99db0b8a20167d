"""What each reading means, as a table. The registers are an LM36274's, by its datasheet."""

from importlib import import_module

import pytest

from custom_components.ti_backlight.lm36xx import CHIPS, Output
from custom_components.ti_backlight.lm36xx.backlights.chip.judge import Known, Verdict, judge
from custom_components.ti_backlight.lm36xx.ti.reader import Reading
from custom_components.ti_backlight.lm36xx.ti.registers import Write, WriteLog

CHIP = CHIPS["lm36274"]
RESET = CHIP.reset_values
# Exponential mapping with OVP shutdown, code 1024, two strings, both rails.
LIT = RESET | {0x02: 0x30, 0x04: 0x00, 0x05: 0x80, 0x08: 0x13, 0x09: 0x9E}
OFF = LIT | {0x08: 0x03}
BRIGHTNESS = {0x04, 0x05}
DIMMED = {"writes": WriteLog({0x04: Write(0x00, 0x05), 0x05: Write(0x80, 0x33)})}
FADED = {
    "writes": WriteLog(
        {0x04: Write(0x05, 0x01), 0x05: Write(0x33, 0x10)}, *DIMMED["writes"].transfers
    )
}
HOT = dict.fromkeys((Output.BACKLIGHT, Output.BIAS), "thermal_shutdown")
OVP = {Output.BACKLIGHT: "backlight_ovp"}

# What was known beside LIT, the registers read, the flags read; the verdict, the registers to
# put back, the shutdowns.
TABLE = {
    "nothing": ({}, LIT, "", "UNCHANGED", set(), {}),
    "a flag that only reports": ({}, LIT, "lcm_ovp", "UNCHANGED", set(), {}),
    "another program": ({}, LIT | {0x05: 0x81}, "", "CHANGED", set(), {}),
    "turned off by another": ({}, OFF, "", "CHANGED", set(), {}),
    "reset values": ({}, RESET, "", "LOST_POWER", set(RESET), {}),
    "reset, then dimmed": (DIMMED, RESET | {0x04: 0, 0x05: 0x80}, "", "LOST_POWER", set(RESET), {}),
    "never configured": ({"image": RESET}, RESET, "", "UNCHANGED", set(), {}),
    "overvoltage": ({}, OFF, "backlight_ovp", "SHUT_DOWN", set(), OVP),
    "overvoltage that passed": ({}, LIT, "backlight_ovp", "UNCHANGED", set(), {}),
    "the flag came first": ({"earlier_flags": {"backlight_ovp"}}, OFF, "", "SHUT_DOWN", set(), OVP),
    "hot, and still enabled": ({}, LIT, "thermal_shutdown", "SHUT_DOWN", set(), HOT),
    "hot before the start": ({"first": True}, LIT, "thermal_shutdown", "UNCHANGED", set(), {}),
    "a shutdown to reset values": (
        {"image": RESET | {0x08: 0x11}},
        RESET | {0x08: 0x01},
        "thermal_shutdown",
        "SHUT_DOWN",
        set(),
        {Output.BACKLIGHT: "thermal_shutdown"},
    ),
    "a good write": (DIMMED, LIT, "", "UNCHANGED", set(), {}),
    "a lost write": (DIMMED, LIT | {0x04: 5, 0x05: 0x33}, "", "BAD_WRITE", BRIGHTNESS, {}),
    "a flipped write": (DIMMED, LIT | {0x05: 0xC0}, "", "BAD_WRITE", BRIGHTNESS, {}),
    "a stray write": (
        DIMMED,
        LIT | {0x04: 5, 0x05: 0x33, 0x0C: 0x00, 0x0D: 0x80},
        "",
        "BAD_WRITE",
        BRIGHTNESS | {0x0C, 0x0D},
        {},
    ),
    "a stray step of a fade": (
        FADED,
        LIT | {0x0C: 0x05, 0x0D: 0x33},
        "",
        "BAD_WRITE",
        {0x0C, 0x0D},
        {},
    ),
    "a voltage that only looks like a step": (FADED, LIT | {0x0D: 0x33}, "", "CHANGED", set(), {}),
    "overwritten by another": (DIMMED, LIT | {0x05: 0x17}, "", "CHANGED", set(), {}),
    "dimmed in a new mapping": (DIMMED, LIT | {0x02: 0x38}, "", "OVER_LIMIT", BRIGHTNESS, {}),
    "dimmed, and far too bright": (DIMMED, LIT | {0x05: 0xFF}, "", "OVER_LIMIT", BRIGHTNESS, {}),
    "only a new mapping": ({}, LIT | {0x02: 0x38}, "", "CHANGED", set(), {}),
    "already to be put back": ({"pending": {0x08}}, OFF, "", "UNCHANGED", set(), {}),
}


@pytest.mark.parametrize("row", TABLE.values(), ids=TABLE)
def test_a_reading_is_explained(row):
    known, now, flags, verdict, put_back, shutdowns = row
    known = Known(**{"image": LIT, "goal": known.get("image", LIT)} | known)
    code_of_5_ma = 338 if now[0x02] & 0x08 else 1456
    finding = judge(CHIP, known, Reading(now, frozenset(flags.split())), code_of_5_ma)
    assert (finding.verdict, finding.put_back) == (Verdict[verdict], put_back)
    assert finding.shutdowns == shutdowns


def test_release_0_2s_three_logs_of_writes_are_still_taken():
    old = import_module("custom_components.ti_backlight.lm36xx.controller.judge")
    (unverified,) = DIMMED["writes"].transfers
    known = old.Known(LIT, LIT, written={0x09, *BRIGHTNESS}, unverified=unverified)
    assert (known.writes.registers, known.writes.unverified) == ({0x04, 0x05, 0x09}, unverified)
    assert old.judge(CHIP, known, Reading(LIT | {0x05: 0xC0}), 1456).put_back == BRIGHTNESS
