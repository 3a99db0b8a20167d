"""`lm36xx wake` and `lm36xx sleep`, which need a running agent."""

from pathlib import Path

import click

from ..errors import RefusedError
from ..formats.arguments import number
from ..levels import MAX_LEVEL
from ..model import scaled
from ..screen.findings import is_shut_down
from .flags import config_option, json_option
from .output import show_state
from .running_agent import RunningAgent
from .target import Target

_simulate_option = click.option(
    "--simulate", is_flag=True, help="Reach the agent that was started with --simulate."
)


@click.command()
@config_option
@_simulate_option
@json_option
@click.option(
    "--duration",
    type=number("s"),
    metavar="SECONDS",
    help="Hold the screen awake for this long. A dark screen then goes dark again.",
)
@click.option(
    "--brightness",
    type=number("%", click.FloatRange(1, 100)),
    metavar="PERCENT",
    help="What the LEDs get meanwhile, whatever the night and the room's light.",
)
@click.option("--fade", type=number("s"), metavar="SECONDS", help="Fade up over this time.")
def wake(
    config: Path | None,
    simulate: bool,
    as_json: bool,
    duration: float | None,
    brightness: float | None,
    fade: float | None,
) -> None:
    """Wake the screen of a running agent. The user's brightness setting does not change."""
    duration_ms, fade_ms = (None if time is None else scaled(time) for time in (duration, fade))
    level = None if brightness is None else scaled(brightness / 100, MAX_LEVEL)
    agent = _agent(Target(config, simulate))
    if (duration_ms, level, fade_ms) == (None, None, None):
        agent.ask("wake")
    else:
        agent.features.check_wake(duration_ms, level, fade_ms)
        agent.ask("timed_wake", duration_ms, level, fade_ms)
    state = agent.state()
    if not state.lit and is_shut_down(state):
        raise RefusedError("wake_after_shutdown")
    show_state(agent.info, state, as_json)


@click.command()
@config_option
@_simulate_option
@json_option
def sleep(config: Path | None, simulate: bool, as_json: bool) -> None:
    """Put the screen of a running agent to sleep. A touch wakes it again."""
    agent = _agent(Target(config, simulate))
    agent.ask("sleep")
    show_state(agent.info, agent.state(), as_json)


def _agent(target: Target) -> RunningAgent:
    if agent := target.agent():
        return agent
    problem = f"No agent runs from {target.file}" if target.file else "No agent is installed"
    raise click.ClickException(
        f"{problem}, and only an agent can wake a screen or put it to sleep. Start one, or name "
        "its file with --config. Without an agent, use lm36xx set on and lm36xx set off."
    )
