"""`lm36xx serve`, which runs the agent."""

import asyncio
from contextlib import ExitStack, suppress
import logging
import os
from pathlib import Path
import signal

import click

from .. import clock
from ..chips import CHIPS
from ..errors import BusError
from ..install import places
from ..model import Info
from ..mqtt import systemd
from ..mqtt.agent import Agent
from ..mqtt.config import PASSWORD_VARIABLE, Config, load_config
from ..wiring import limits, to_options
from .output import show, text
from .target import AGENT_FILE, is_services_file, load_as_agent, simulate_option
from .values import PATH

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
        file = load_as_agent(config, simulate)
        understood = _understood(file).items()
        show(None, False, [(key, text("none" if one is None else one)) for key, one in understood])
        for warning in file.warnings:
            click.echo(f"Warning: {warning}", err=True)
        return
    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
    with ExitStack() as stack:
        # Until the agent runs, there is nothing to save.
        for number in _stop_signals():
            stack.callback(signal.signal, number, signal.signal(number, _leave))
        asyncio.run(_serve(_wait_for_device(config, simulate)))


def _understood(config: Config) -> dict[str, object]:
    """Return all that a file says, with the defaults, and where the password comes from."""
    broker = config.broker()
    return {
        "file": config.path,
        "id": config.id,
        "name": config.name,
        "state_file": config.state_file,
        **_hardware(config),
        "poll_interval": f"{config.poll_interval_s:g} s",
        "power_on": config.power_on,
        **config.sources._asdict(),
        "broker": f"{broker.host}:{broker.port}",
        "username": broker.username,
        "password from": _password_source(config),
        "tls": bool(broker.tls),
        "ca_file": config.file("ca_file"),
    }


def _password_source(config: Config) -> Path | str | None:
    if file := config.file("password_file"):
        return file
    if is_services_file(config.path) and places.PASSWORD.exists():
        return places.PASSWORD
    return f"${PASSWORD_VARIABLE}" if os.environ.get(PASSWORD_VARIABLE) else None


def _hardware(config: Config) -> dict[str, object]:
    if not isinstance(info := config.info, Info):
        return vars(info)
    chip = CHIPS[info.chip]
    wiring = to_options(chip, info.wiring)
    for name, limit in limits(chip).items():
        wiring[name] = f"{wiring[name]:g} {limit.unit}".strip() if name in wiring else None
    return {
        "chip": info.chip,
        "simulate": info.simulated,
        "bus": config.bus,
        "address": f"0x{config.address:02x}",
        "enable_gpio": config.enable_gpio,
        **wiring,
    }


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
