"""Print the CPU time and the end of 1 s fades on a class device: ours and rpi-backlight's."""

import asyncio
import json
from pathlib import Path
import sys
import time

import hardware
from lm36xx import Command, LinuxInfo, LocalPanel
from rpi_backlight import Backlight

FADES = 10
ROOT = Path(sys.argv[1])


async def main() -> None:
    """Fade up and down, in turns."""
    panel = LocalPanel(None, LinuxInfo(device="backlight/panel", lowest=1, highest=255))
    await panel.send(Command(backlight=True, level=1))
    peer = Backlight(ROOT / "class/backlight/peer")
    peer.brightness, peer.fade_duration = 0, 1
    changed = asyncio.Event()
    panel.on_change = changed.set

    async def ours(up: bool) -> None:
        await panel.send(Command(level=255 if up else 1, transition_ms=1000))
        changed.clear()
        await changed.wait()  # The worker reports the fade's end.

    async def theirs(up: bool) -> None:
        peer.brightness = 100 if up else 0

    results = [[], []]
    for number in range(FADES):
        for fade, taken in zip((ours, theirs), results, strict=True):
            start, used = time.monotonic(), time.process_time()
            await fade(number % 2 == 0)
            taken.append((time.process_time() - used, time.monotonic() - start - 1))
    await panel.close()
    print(json.dumps(results))


hardware.use_folder(ROOT)
asyncio.run(main())
