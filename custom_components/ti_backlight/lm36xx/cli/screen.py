"""`lm36xx wake` and `lm36xx sleep`, which need a running agent."""

from pathlib import Path

import click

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
def wake(config: Path | None, simulate: bool, as_json: bool) -> None:
    """Wake the screen of a running agent, as a touch does."""
    agent = _agent(Target(config, simulate))
    agent.ask("wake")
    show_state(agent.info, agent.state(), as_json)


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
