"""Run the benchmarks, and print each figure beside its goal."""

import asyncio
import logging
from pathlib import Path
import platform
import sys
import tempfile
from unittest.mock import patch

from homeassistant import const, runner

from benchmarks import feel, local, remote
from benchmarks.figures import Figure
from custom_components.ti_backlight.lm36xx.linux import i2c
from scripts.embedded_ha import running
from tests.support.linux import FakeLinux

IN_HOME_ASSISTANT = ("latency", "traffic", "fade", "cpu", "remote")
PARTS = (*feel.PARTS, *IN_HOME_ASSISTANT)


async def measure(folder: Path, parts: list[str]) -> list[Figure]:
    """Take figures in Home Assistant's core, one at a time, so that none disturbs the next."""
    linux = FakeLinux(folder)
    figures = []
    with patch("smbus2.smbus2.ioctl", linux.ioctl), patch.object(i2c, "DEVICES", linux.devices):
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
wanted, results = sys.argv[1:] or PARTS, []
for name in (name for name in wanted if name in feel.PARTS):
    for result in feel.PARTS[name]():
        print(result, flush=True)
        results.append(result)
if others := [name for name in wanted if name in IN_HOME_ASSISTANT]:
    with tempfile.TemporaryDirectory() as temporary:
        measuring = measure(Path(temporary), others)
        results += asyncio.run(measuring, loop_factory=runner.create_event_loop)
missed = [figure.name for figure in results if not figure.met]
print(f"Goals missed: {'; '.join(missed)}" if missed else "All goals are met.")
