"""A bare process that makes an idle agent's reads, and keeps a connection to the broker.

Every second it reads the light sensor and the state of the video output, and every two seconds
the backlight. It waits for touches too. It does nothing with what it reads.
"""

import asyncio
from itertools import count
import os
import sys

import aiomqtt

ROOT, PORT = sys.argv[1], int(sys.argv[2])
EVERY_SECOND = [
    "bus/iio/devices/iio:device0/in_illuminance_input",
    "class/drm/card1-DSI-1/status",
    "class/drm/card1-DSI-1/dpms",
]
EVERY_POLL = ["class/backlight/panel/brightness", "class/backlight/panel/bl_power"]


def read(name: str) -> None:
    """Open, read and close a file."""
    descriptor = os.open(f"{ROOT}/{name}", os.O_RDONLY)
    os.read(descriptor, 4096)
    os.close(descriptor)


async def main() -> None:
    """Read until the process is killed."""
    touchscreen = os.open(f"{ROOT}/dev/input/event0", os.O_RDWR)
    asyncio.get_running_loop().add_reader(touchscreen, os.read, touchscreen, 4096)
    async with aiomqtt.Client("127.0.0.1", PORT, protocol=aiomqtt.ProtocolVersion.V5) as client:
        await client.subscribe("bare/command")
        for second in count():
            os.listdir(f"{ROOT}/class/drm")  # noqa: PTH208
            for name in EVERY_SECOND:
                read(name)
            if second % 2:
                os.stat(f"{ROOT}/class/backlight/panel")  # noqa: PTH116
                for name in EVERY_POLL:
                    read(name)
            await asyncio.sleep(1)


asyncio.run(main())
