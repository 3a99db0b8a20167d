"""Time a simulated hour with the test kit. pytest runs this in a project outside the clone."""

import json
from pathlib import Path
from statistics import median

import freezegun.api
import pytest

HOURS = 5
VISITS = 6  # In each hour. A visit is a tap, and then the room's light changes three times.
LUX = (5, 200, 40)


@pytest.mark.parametrize("kind", ["display", "lm36274"])
async def test_an_hour(hass, add_wall_panel, kind: str) -> None:
    """Write the median seconds of an hour to a file named after the kind of panel."""
    panel = await add_wall_panel(kind)
    switches = {"entity_id": [panel.entity_id("auto_sleep"), panel.entity_id("auto_brightness")]}
    await hass.services.async_call("switch", "turn_on", switches, blocking=True)
    await panel.advance(120)
    taken = []
    for _ in range(HOURS):
        start = freezegun.api.real_perf_counter()
        for _ in range(VISITS):
            assert not await panel.touch()
            seen = set()
            for lux in LUX:
                await panel.set_lux(lux)
                await panel.advance(19)
                seen.add(panel.brightness)
            await panel.advance(3600 / VISITS - 19 * len(LUX) - 0.5)
            assert (len(seen), panel.brightness) == (len(LUX), 0)
        taken.append(freezegun.api.real_perf_counter() - start)
    await hass.async_add_executor_job(Path(f"{kind}.json").write_text, json.dumps(median(taken)))
