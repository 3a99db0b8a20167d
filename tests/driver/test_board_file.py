"""[board] in the agent's file, and a file without [mqtt]."""

import asyncio
import json

import pytest

from custom_components.ti_backlight.lm36xx import Command, FormatError
from custom_components.ti_backlight.lm36xx.agent import agent as agent_module
from custom_components.ti_backlight.lm36xx.agent.agent import Agent
from custom_components.ti_backlight.lm36xx.cli import main, target
from custom_components.ti_backlight.lm36xx.formats.config import load_config
from custom_components.ti_backlight.lm36xx.panel.calls import Execute
from tests.support.agent_files import BOARD
from tests.support.rig import until


@pytest.fixture
def chip(run, plug):
    probe, _ = plug("lm36274")
    target.AGENT_FILE.write_text(BOARD)
    return probe


@pytest.fixture
async def start(chip):
    tasks = []

    async def start():
        agent = Agent(load_config(target.AGENT_FILE))
        tasks.append(asyncio.create_task(agent.run()))
        await until(lambda: agent.panel.state)
        return agent, tasks[-1]

    yield start
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)


@pytest.mark.parametrize(
    "text",
    [
        BOARD,
        BOARD.replace("vpos = 5.4", "vpos = 5.4 V").replace("-5.2", '"\u22125200 mV"'),
        BOARD.replace("-5.2", "-5.2 V").replace("true", '"on"').replace("25_v", "25 V"),
        BOARD.replace(
            '[board.settings]\novp_threshold = "25_v"', 'settings = {ovp_threshold = "25_v"}'
        ),
    ],
    ids=range(4),
)
def test_a_board_is_read(load, text):
    assert load(text).info.board == Command(
        vpos_mv=5400, vneg_mv=-5200, lcm_out_mv=5900, bias=True, settings={"ovp_threshold": "25_v"}
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("vpos = 5.4", "vpos = 5.6", "board.vpos: expected a number from 4 to 5.5"),
        ("vpos = 5.4", "vpos = nan", "board.vpos: expected a number"),
        ("vneg = -5.2", "vneg = 5.2", "board.vneg: expected a number from -5.5 to -4"),
        ("lcm_out = 5.9", "lcm_out = 5.0", "board.lcm_out: LCM_OUT must"),
        ("bias = true", "bias = 1", "board.bias: expected true or false"),
        ("bias = true", "level = 9", "board.level: unknown key"),
        ('ovp_threshold = "25_v"', 'ovp_threshold = "99_v"', "expected one of 17_v, "),
        ('ovp_threshold = "25_v"', "auto_sleep = true", "board.settings.auto_sleep: unknown key"),
    ],
)
def test_a_bad_value_is_refused_with_its_line(run, chip, old, new, words):
    target.AGENT_FILE.write_text(text := BOARD.replace(old, new))
    for line in ("set on", f"serve --config {target.AGENT_FILE}"):
        message = run(line, 1)
        assert f"line {text.splitlines().index(new) + 1}: " in message
        assert words in message
    assert chip.writes == []


def test_only_a_free_chip_with_rails_has_voltages(load, sysfs):
    with pytest.raises(FormatError, match=r"board\.vpos: unknown key"):
        load(BOARD.replace("lm36274", "lm36922").replace("max_bias = 5.5", ""))
    with pytest.raises(FormatError, match=r"line 4: \[board\] is only for a chip"):
        load(f'id = "a"\n[panel]\ndevice = "{sysfs.add().name}"\n[board]\nbias = true')


@pytest.mark.parametrize("line", ["status", "dump", "faults", "watch --count 1"])
def test_reading_applies_nothing(run, chip, line):
    run(line)
    assert chip.writes == []


def test_set_applies_the_board(run, chip):
    assert "nothing to set" in run("set", 2)
    assert "5.5" in run("set --vpos 6", 1)
    assert chip.writes == []
    state = run("set 50 --json")
    assert (state["bias"], state["vpos_mv"], state["vneg_mv"]) == (True, 5400, -5200)
    assert chip.now.lit == {1, 2}
    assert run("reset --json")["bias"] is False
    assert run("set --bias off --json")["vpos_mv"] == 5500  # The chip's reset value.


def test_check_shows_the_board_and_warns_of_leds_that_need_too_much(run, chip, capsys):
    shown = " ".join(run(f"serve --check --config {target.AGENT_FILE}").split())
    for words in ("board.vneg -5.2 V", "board.settings.ovp_threshold 25_v", "broker none"):
        assert words in shown
    wiring = "strings = [1, 2, 3, 4]\nmax_current = 30\nleds_per_string = 8"
    target.AGENT_FILE.write_text(BOARD.replace("strings = [1, 2]", wiring))
    assert main(["serve", "--check", "--config", str(target.AGENT_FILE)]) == 0
    assert "3.25 W" in capsys.readouterr().err
    assert chip.writes == []


async def test_an_agent_without_a_broker_shows_a_picture_and_then_keeps_changes(start, chip, run):
    agent, running = await start()
    state = agent.panel.state
    assert (state.bias, state.vpos_mv, chip.now.lit) == (True, 5400, {1, 2})
    await agent.panel.send(Command(vpos_mv=5000))
    running.cancel()
    await asyncio.wait([running])
    chip.sim.power_cycle()
    assert (await start())[0].panel.state.vpos_mv == 5000


async def test_the_stored_state_tells_an_orderly_stop_from_a_kill(start):
    agent, running = await start()
    path = agent.config.state_file
    await until(path.exists)
    assert json.loads(path.read_text())["screen"]["running"] is True
    running.cancel()
    await asyncio.wait([running])
    assert not json.loads(path.read_text()).get("screen", {}).get("running")


async def test_the_agent_announces_every_ability(start):
    agent, _ = await start()
    abilities = agent.announcement()["agent"].abilities
    assert abilities >= {"room_snapshot", "timed_wake", "in_use", "touch_lock", "leave"}


async def test_a_command_is_saved_without_waiting_for_the_rest(start, monkeypatch):
    monkeypatch.setattr(agent_module, "SAVE_DELAY_S", 0)
    agent, _ = await start()
    path = agent.config.state_file
    await until(path.exists)
    for level in (10, 20, 30):
        await agent.perform(Execute(Command(level=level)), 5)
        await until(lambda: json.loads(path.read_text())["screen"]["level"] == level)  # noqa: B023
