"""The least that an agent can do: receive a message and reply."""

import asyncio
import os
import sys
import time

import aiomqtt


async def main() -> None:
    """Print the time at which each message arrives."""
    async with aiomqtt.Client(
        "127.0.0.1", int(sys.argv[1]), protocol=aiomqtt.ProtocolVersion.V5
    ) as client:
        await client.subscribe("bare/command")
        async for _ in client.messages:
            os.write(1, b"%f " % time.monotonic())
            await client.publish("bare/reply")


asyncio.run(main())
