"""The agent's replies to commands."""

import asyncio

from custom_components.ti_backlight.lm36xx.agent.replies import Replies
from custom_components.ti_backlight.lm36xx.formats import protocol


async def test_a_command_that_fails_unexpectedly_gets_an_error_at_once():
    replies, outcome = Replies(), asyncio.get_running_loop().create_future()
    replies.expect("a1", outcome)
    outcome.set_exception(ZeroDivisionError("a detail that stays in the agent's log"))
    async with asyncio.timeout(5):
        reply = await replies.next()
    payload = protocol.encode(**reply, state=None, outage=None, ended_faults=[])
    error = protocol.decode(protocol.REPLY_MESSAGE, payload)["error"]
    assert (error.reason, error.details) == ("unexpected", {"error": "ZeroDivisionError"})
