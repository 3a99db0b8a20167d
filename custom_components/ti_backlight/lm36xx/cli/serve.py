"""`lm36xx serve`, which runs the agent."""

import asyncio
from contextlib import ExitStack, suppress
import logging
from pathlib import Path
import signal

import click

from .. import clock
from ..agent.agent import Agent
from ..errors import PanelError
from ..formats.arguments import PATH
from ..formats.config import AgentFile, read_file
from ..formats.control import own_socket
from ..linux import systemd
from ..sources.desktop import SOCKET, DesktopSocket
from .flags import simulate_option
from .target import AGENT_FILE

_LOGGER = logging.getLogger(__name__)

# At boot, the agent waits this long for the backlight's driver before it reports an outage.
LATE_DRIVER_S = 3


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
    """Run the panel. If its file names a broker, offer it to Home Assistant over MQTT."""
    if check:
        # Imported late, because it loads tomlkit, which would cost a running agent over 1 MB.
        from .check import check_file  # noqa: PLC0415

        check_file(config, simulate)
        return
    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
    with ExitStack() as stack:
        # Until the agent runs, there is nothing to save.
        for number in _stop_signals():
            stack.callback(signal.signal, number, signal.signal(number, _exit))
        file = _wait_for_device(read_file(config, simulate=simulate))
        desktop = DesktopSocket((systemd.runtime_folder() or SOCKET.parent) / SOCKET.name)
        if not file.simulated:  # It has no display, and must leave the socket to a real panel.
            desktop.start()
            stack.callback(desktop.stop)
        asyncio.run(_serve(file, desktop, own_socket(config, simulate=simulate)))


def _exit(*_: object) -> None:
    raise click.exceptions.Exit


def _stop_signals() -> list[signal.Signals]:
    # Whoever starts the agent with nohup wants it to outlive the terminal.
    hang_up = [] if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN else [signal.SIGHUP]
    return [signal.SIGINT, signal.SIGTERM, *hang_up]


def _wait_for_device(file: AgentFile) -> AgentFile:
    """Return the file with its backlight, or without it if that does not appear in time."""
    for tries in range(LATE_DRIVER_S):
        try:
            return file.with_backlight()
        except PanelError as err:
            if err.reason != "no_device":
                break
            if not tries:
                _LOGGER.info("Linux does not have the backlight yet. The agent waits for it.")
        # Tell systemd that the start has not hung, so that it does not time out.
        systemd.notify("EXTEND_TIMEOUT_USEC=30000000")
        clock.sleep(1)
    return file


async def _serve(file: AgentFile, desktop: DesktopSocket, control: Path) -> None:
    running = asyncio.create_task(Agent(file, desktop, control).run(leave_visible=True))

    def stop() -> None:
        if not running.cancelling():  # A second cancel would cut the last save short.
            running.cancel()

    for number in _stop_signals():
        asyncio.get_running_loop().add_signal_handler(number, stop)
    with suppress(asyncio.CancelledError):
        await running
