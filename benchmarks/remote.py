"""Remote panels, through a real Mosquitto, with the installed package in other processes."""

import asyncio
from collections.abc import Callable
from contextlib import ExitStack
import gc
from itertools import batched
from statistics import median
import subprocess
import time
import tracemalloc

from homeassistant.components import mqtt
from homeassistant.core import HomeAssistant, callback

from benchmarks.figures import Figure, medians_us, ratio
from benchmarks.installed import start_guest
from benchmarks.local import Bench, in_home_assistant
from scripts.embedded_ha import add_entry, backlight
from scripts.real_mqtt import Mosquitto

PANEL = """id = "{id}"
state_file = "{id}.json"
panel = {{ chip = "lm36274", simulate = true, power_on = "on" }}
wiring = {{ strings = [1, 2, 3, 4] }}
mqtt = {{ host = "127.0.0.1", port = {port} }}
"""
CALLS = 1500
CALLS_TO_ALL = 30

# Returns the times that a guest has printed since the last call. All processes use one clock.
Times = Callable[[], list[float]]


def _start(stack: ExitStack, bench: Bench, script: str, *arguments: object) -> Times:
    """Run a guest. It prints to a file in memory, so that printing wakes nobody."""
    file = bench.folder / f"{script}.times"
    output = stack.enter_context(file.open("w"))
    start_guest(stack, script, *arguments, stdout=output, stderr=subprocess.DEVNULL)
    printed = stack.enter_context(file.open())
    return lambda: [float(word) for word in printed.read().split()]


async def _confirm(hass: HomeAssistant, count: int) -> list[str]:
    """Add this many discovered panels, and return their lights."""
    flows = hass.config_entries.flow
    async with asyncio.timeout(60):
        while len(found := flows.async_progress_by_handler("ti_backlight")) < count:  # noqa: ASYNC110
            await asyncio.sleep(0.1)
    lights = []
    for batch in batched(found[:count], 10, strict=False):
        steps = await asyncio.gather(*(flows.async_configure(one["flow_id"], {}) for one in batch))
        lights += [backlight(hass, step["result"]) for step in steps]
    return lights


async def _start_agents(stack: ExitStack, bench: Bench, count: int) -> tuple[Times, int]:
    """Start a broker and agents. Return the agents' times, and the broker's port."""
    broker = Mosquitto(bench.folder, "allow_anonymous true\nset_tcp_nodelay true")
    await asyncio.to_thread(broker.start)
    stack.callback(broker.stop)
    await add_entry(bench.hass, "mqtt", broker.form)
    files = [bench.folder / f"panel{number}.toml" for number in range(count)]
    for file in files:
        file.write_text(PANEL.format(id=file.stem, port=broker.port))
    return _start(stack, bench, "agents.py", *files), broker.port


@in_home_assistant
async def call(bench: Bench, fraction: float) -> list[Figure]:
    """Time an action call until a remote chip has the write."""

    async def to_write(level: int) -> float:
        start = time.monotonic()
        await bench.dim(light, level)
        return agent_times()[-1] - start

    async def to_receipt(level: int) -> float:
        answered.clear()
        start = time.monotonic()
        await mqtt.async_publish(bench.hass, "bare/command", str(level))
        await answered.wait()
        return bare_times()[-1] - start

    with ExitStack() as stack:
        agent_times, port = await _start_agents(stack, bench, 1)
        bare_times = _start(stack, bench, "receiver.py", port)
        (light,) = await _confirm(bench.hass, 1)
        answered = asyncio.Event()
        await mqtt.async_subscribe(bench.hass, "bare/reply", callback(lambda _: answered.set()))
        await asyncio.sleep(1)
        timers = to_write, to_receipt, bench.timer(await bench.add_bare_light())
        ours, link, bare_call = await medians_us(round(CALLS * fraction), *timers)
    return [ratio("Action call to bus write, remote", ours, link + bare_call, "{:.0f} µs", 1.5)]


@in_home_assistant
async def house(bench: Bench, fraction: float) -> list[Figure]:
    """Measure the cost per panel with 100 panels, against the cost per panel with 10."""
    lights: list[str] = []
    memory, memory_kb, time_us, lost = 0, {}, {}, {10: 0, 100: 0}
    with ExitStack() as stack:
        agent_times, _ = await _start_agents(stack, bench, 101)
        await _confirm(bench.hass, 1)  # The first one also pays for loading the integration.
        for count in (10, 100):
            gc.collect()
            tracemalloc.start()
            lights += await _confirm(bench.hass, count - len(lights))
            await asyncio.sleep(2)
            gc.collect()
            memory += tracemalloc.get_traced_memory()[0]
            tracemalloc.stop()
            memory_kb[count] = memory / count / 1000
            taken = []
            for level in range(100, 100 + round(CALLS_TO_ALL * fraction)):
                agent_times()
                await asyncio.sleep(0.1)
                start = time.monotonic()
                await bench.dim(lights, level)
                taken.append(time.monotonic() - start)
                shown = [bench.hass.states.get(light).attributes["brightness"] for light in lights]
                lost[count] += count - min(len(agent_times()), shown.count(level))
            time_us[count] = median(taken) / count * 1e6
    return [
        ratio("100 panels: time for each", time_us[100], time_us[10], "{:.0f} µs", 1.2),
        ratio("100 panels: memory for each", memory_kb[100], memory_kb[10], "{:.0f} kB", 1.2),
        Figure("100 panels: commands lost", lost[100], lost[10], "= 0", any(lost.values())),
    ]
