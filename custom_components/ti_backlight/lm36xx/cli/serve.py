"""`lm36xx serve`, which runs the agent."""

import asyncio
from contextlib import suppress
import logging
from pathlib import Path
import signal

import click

from .. import clock
from ..chips import CHIPS
from ..errors import BusError
from ..model import Info
from ..mqtt import systemd
from ..mqtt.config import Config, load_config
from ..wiring import to_options
from .output import show, text
from .target import AGENT_FILE, simulate_option


@click.command()
@click.option(
    "--config",
    type=click.Path(path_type=Path),
    default=AGENT_FILE,
    show_default=True,
    help="The panel's TOML file.",
)
@click.option("--check", is_flag=True, help="Only check the file, and print what it says.")
@simulate_option
def serve(config: Path, check: bool, simulate: bool) -> None:
    """Run the panel, and offer it to Home Assistant over MQTT."""
    if check:
        file = load_config(config, simulate=simulate)
        broker, info = file.broker(), file.info
        rows: dict[str, object] = {"id": file.id, "name": file.name}
        if isinstance(info, Info):
            rows |= {"chip": info.chip, **to_options(CHIPS[info.chip], info.wiring)}
        else:
            rows |= vars(info)
        rows |= {"broker": f"{broker.host}:{broker.port}", "tls": bool(broker.tls)}
        show(None, False, [(key, text(value)) for key, value in rows.items()])
        return
    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
    asyncio.run(_serve(_wait_for_device(config, simulate)))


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
                logging.getLogger(__name__).error("%s The agent waits for it.", err)
            told = True
        # Waiting is no hang, so systemd must not give the start up.
        systemd.notify("EXTEND_TIMEOUT_USEC=30000000")
        clock.sleep(1)


async def _serve(config: Config) -> None:
    from ..mqtt.agent import Agent  # noqa: PLC0415 - the other commands start faster without it

    running = asyncio.create_task(Agent(config).run())
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, running.cancel)
    with suppress(asyncio.CancelledError):
        await running
