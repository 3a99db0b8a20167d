"""An agent for each of some files, which prints the time of each write to its chip."""

import asyncio
import os
from pathlib import Path
import sys
import time

from lm36xx import SimulatedChip, simulated_chip
from lm36xx.agent.agent import Agent
from lm36xx.formats import config


def watched_chip(name: str, **options: bool) -> SimulatedChip:
    """Return a simulated chip that prints the times."""
    sim = simulated_chip(name, **options)
    sim.on_transfer = lambda transfer: transfer.write and os.write(1, b"%f " % time.monotonic())
    return sim


async def serve_all(files: list[str]) -> None:
    """Run agents side by side, each with its own connection and thread."""
    await asyncio.gather(*(Agent(config.load_config(Path(file))).run() for file in files))


config.simulated_chip = watched_chip
asyncio.run(serve_all(sys.argv[1:]))
