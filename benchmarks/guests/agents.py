"""`lm36xx serve` for one file, or an agent for each of many, noting when a chip is written."""

import asyncio
from pathlib import Path
import sys

from lm36xx import SimulatedChip, simulated_chip
from lm36xx.agent.agent import Agent
from lm36xx.cli import main
from lm36xx.formats import config
import stopwatch


def watched_chip(name: str, **options: bool) -> SimulatedChip:
    """Return a simulated chip that notes its writes."""
    sim = simulated_chip(name, **options)
    sim.on_transfer = lambda transfer: stopwatch.note() if transfer.write else None
    return sim


async def serve_all(files: list[str]) -> None:
    """Run agents side by side, each with its own connection and thread."""
    await asyncio.gather(*(Agent(config.load_config(Path(file))).run() for file in files))


config.simulated_chip = watched_chip
if len(sys.argv) == 2:
    main(["serve", "--config", sys.argv[1]])
else:
    asyncio.run(serve_all(sys.argv[1:]))
