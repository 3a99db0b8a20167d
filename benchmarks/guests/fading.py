"""Print the CPU time and the end of 1 s fades on a class device: ours, a peer's and a bare one."""

import asyncio
import json
import os
from pathlib import Path
import sys
import time

import hardware
from lm36xx import Command, LinuxInfo, LocalPanel
from lm36xx.backlights.device import STEPS_PER_SECOND
from rpi_backlight import Backlight

FADES = 10
ROOT = Path(sys.argv[1])


def sleep_and_write() -> None:
    """Do the least that a fade with as many steps as ours can do."""
    descriptor = os.open(ROOT / "class/backlight/bare/brightness", os.O_WRONLY)
    for step in range(STEPS_PER_SECOND):
        time.sleep(1 / STEPS_PER_SECOND)
        os.pwrite(descriptor, b"%d\n" % step, 0)
    os.close(descriptor)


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

    async def bare(_: bool) -> None:
        await asyncio.to_thread(sleep_and_write)

    results = [[], [], []]
    for number in range(FADES):
        for fade, taken in zip((ours, theirs, bare), results, strict=True):
            start, used = time.monotonic(), time.process_time()
            await fade(number % 2 == 0)
            taken.append((time.process_time() - used, time.monotonic() - start - 1))
    await panel.close()
    print(json.dumps(results))


hardware.use_folder(ROOT)
asyncio.run(main())
