"""The least that an agent can do: receive, and reply."""

import asyncio
import sys

import aiomqtt
import stopwatch


async def main() -> None:
    """Note when each message arrives."""
    async with aiomqtt.Client(
        "127.0.0.1", int(sys.argv[1]), protocol=aiomqtt.ProtocolVersion.V5
    ) as client:
        await client.subscribe("bare/command")
        async for _ in client.messages:
            stopwatch.note()
            await client.publish("bare/reply")


asyncio.run(main())
