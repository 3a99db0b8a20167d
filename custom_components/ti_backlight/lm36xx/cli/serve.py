"""`lm36xx serve`, which runs the agent."""

import asyncio
from contextlib import ExitStack, suppress
import logging
from pathlib import Path
import signal

import click

from .. import clock
from ..agent import systemd
from ..agent.agent import Agent
from ..errors import BusError
from ..formats.arguments import PATH
from ..formats.config import Config, load_config
from .check import check_file
from .target import AGENT_FILE, simulate_option

_LOGGER = logging.getLogger(__name__)


@click.command()
@click.option(
    "--config",
    type=PATH,
    metavar="PATH",
    default=AGENT_FILE,
    show_default=True,
    help="The panel's TOML file.",
)
@click.option("--check", is_flag=True, help="Only check the file, and print what it says.")
@simulate_option
def serve(config: Path, check: bool, simulate: bool) -> None:
    """Run the panel, and offer it to Home Assistant over MQTT."""
    if check:
        check_file(config, simulate)
        return
    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
    with ExitStack() as stack:
        # Until the agent runs, there is nothing to save.
        for number in _stop_signals():
            stack.callback(signal.signal, number, signal.signal(number, _leave))
        asyncio.run(_serve(_wait_for_device(config, simulate)))


def _leave(*_: object) -> None:
    raise click.exceptions.Exit


def _stop_signals() -> list[signal.Signals]:
    # Whoever starts the agent with nohup wants it to outlive the terminal.
    hang_up = [] if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN else [signal.SIGHUP]
    return [signal.SIGINT, signal.SIGTERM, *hang_up]


def _wait_for_device(path: Path, simulate: bool) -> Config:
    """Load the file once its device is there. At boot, its driver may come after the agent."""
    told = False
    while True:
        try:
            return load_config(path, simulate=simulate)
        except BusError as err:
            if err.reason != "no_device":
                raise
            if not told:
                _LOGGER.error("%s The agent waits for it.", err)
            told = True
        # Waiting is no hang, so systemd must not give the start up.
        systemd.notify("EXTEND_TIMEOUT_USEC=30000000")
        clock.sleep(1)


async def _serve(config: Config) -> None:
    running = asyncio.create_task(Agent(config).run())

    def stop() -> None:
        if not running.cancelling():  # A second cancel would cut the last save short.
            running.cancel()

    for number in _stop_signals():
        asyncio.get_running_loop().add_signal_handler(number, stop)
    with suppress(asyncio.CancelledError):
        await running
