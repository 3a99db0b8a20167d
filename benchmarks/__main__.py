"""Run the benchmarks in Home Assistant's core, and print each figure beside its goal."""

import asyncio
import logging
from pathlib import Path
import platform
import sys
import tempfile
from unittest.mock import patch

from homeassistant import const, runner

from benchmarks import local, remote
from benchmarks.figures import Figure
from custom_components.ti_backlight.lm36xx import bus
from scripts.embedded_ha import running
from tests.support.linux import FakeLinux

PARTS = ("latency", "traffic", "fade", "cpu", "remote")


async def measure(folder: Path, parts: list[str]) -> list[Figure]:
    """Take the figures one after another, so that none disturbs the next."""
    linux = FakeLinux(folder)
    figures = []
    with patch("smbus2.smbus2.ioctl", linux.ioctl), patch.object(bus, "DEVICES", linux.devices):
        async with running(folder / "ha") as hass:
            bench = local.LocalBench(hass, linux)
            for part in parts:
                found = await (
                    remote.measure(bench, folder) if part == "remote" else getattr(bench, part)()
                )
                print(*found, sep="\n", flush=True)
                figures += found
    return figures


if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"There is no part {min(unknown)}. Give none, or some of: {' '.join(PARTS)}")
logging.basicConfig(level=logging.CRITICAL)
print(
    f"Home Assistant {const.__version__}, Python {platform.python_version()}, {platform.machine()}"
)
print(Figure.HEADER, flush=True)
with tempfile.TemporaryDirectory() as temporary:
    results = asyncio.run(
        measure(Path(temporary), sys.argv[1:] or list(PARTS)), loop_factory=runner.create_event_loop
    )
missed = [figure.name for figure in results if not figure.met]
print(f"Goals missed: {'; '.join(missed)}" if missed else "All goals are met.")
