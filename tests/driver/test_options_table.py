"""The table of options, and all that is made from it."""

import click
import pytest

from custom_components.ti_backlight import forms
from custom_components.ti_backlight.lm36xx import CHIPS, RefusedError
from custom_components.ti_backlight.lm36xx.cli import cli
from custom_components.ti_backlight.lm36xx.formats.options import (
    OPTIONS,
    Group,
    in_groups,
    option_at_fault,
    wiring_options,
)
from custom_components.ti_backlight.lm36xx.ti.wiring import choices, limits, switches
from tests.support.agent_files import GOOD
from tests.support.manual import ROOT, TEXTS, examples


def flags_of(name):
    command = cli.get_command(click.Context(cli), name)
    return {flag for parameter in command.params for flag in parameter.opts}


@pytest.mark.parametrize("chip", CHIPS.values(), ids=list(CHIPS))
def test_every_option_that_the_driver_offers_has_a_row(chip):
    offered = {"strings", *limits(chip), *choices(chip), *switches(chip)}
    assert set(wiring_options(chip)) == offered
    for key, limit in limits(chip).items():
        assert OPTIONS[key].type.unit == limit.unit


def test_every_row_has_its_flags_and_its_words():
    manual = (ROOT / "docs/agent.md").read_text()
    assert {option.flag for option in OPTIONS.values()} <= flags_of("install")
    for key, option in OPTIONS.items():
        assert (option.flag in flags_of("set")) == (
            option.group not in (Group.RUNNING, Group.SOURCES)
        )
        assert f"| `{option.path}` |" in manual, key
    step = TEXTS["config"]["step"]["wiring"]
    assert in_groups(Group.CHIP_WIRING).keys() <= step["data"].keys() & step["data_description"]


def test_the_options_of_the_rails_in_a_file(load):
    lines = 'stop_on_short = true\nrails = "VNEG"\nrail_order = "vneg first"\nrail_delay = "0.1 s"'
    wiring = load(GOOD.replace("[mqtt]", f"{lines}\nsupply_voltage = 3.3\n[mqtt]")).info.wiring
    assert (wiring.stop_on_short, wiring.rails, wiring.rail_order) == (True, "vneg", "vneg_first")
    assert (wiring.rail_delay_ms, wiring.supply_voltage_mv) == (100, 3300)
    assert not load(GOOD).info.wiring.stop_on_short


def test_a_flag_switches_one_rail(run, plug):
    probe, where = plug("lm36274")
    assert "both, vpos, vneg" in run(f"set --bias on --rails neither {where}", 1)
    assert probe.writes == []
    run(f"set --bias on --rails VNEG {where}")
    assert probe.sim.read(0x09, 1)[0] & 0x06 == 0x02  # LM36274 7.6: bit 1 is VNEG_EN.
    assert "no use for --rails" in run("status --simulate --chip lm36922 --rails vpos", 2)


@pytest.mark.parametrize("key", ["lowest", "highest", "leds_per_string", "rail_delay"])
def test_a_whole_number_refuses_a_fraction(run, key):
    assert "whole number" in run(f"status {OPTIONS[key].flag} 2.5", 2)
    forms.check_whole_numbers({key: 2.0, "max_current": 12.5})
    with pytest.raises(RefusedError) as error:
        forms.check_whole_numbers({key: 2.5})
    assert (error.value.reason, option_at_fault(error.value)) == ("not_whole_number", key)


def test_the_manuals_board_file(load):
    (text,) = examples("docs/agent.md", "toml", "A board file")
    config = load(text)
    assert (config.info.board.vneg_mv, config.has_broker, config.warnings) == (-5500, False, ())
