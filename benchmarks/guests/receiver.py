"""The least that an agent can do: receive, reply, and wake once a second."""

import asyncio
import os
import sys
import time

import aiomqtt


def tick() -> None:
    """Wake again in a second."""
    asyncio.get_running_loop().call_later(1, tick)


async def main() -> None:
    """Print the time at which each message arrives."""
    tick()
    async with aiomqtt.Client(
        "127.0.0.1", int(sys.argv[1]), protocol=aiomqtt.ProtocolVersion.V5
    ) as client:
        await client.subscribe("bare/command")
        async for _ in client.messages:
            os.write(1, b"%f " % time.monotonic())
            await client.publish("bare/reply")


asyncio.run(main())
