"""Remote panels, through a real Mosquitto, with the installed package in other processes."""

import asyncio
from contextlib import AsyncExitStack
import gc
from itertools import batched
import os
from pathlib import Path
from statistics import median
import time
import tracemalloc

from homeassistant.components import mqtt
from homeassistant.core import HomeAssistant, callback

from benchmarks.figures import Figure, medians_us, memory_mb, ratio
from benchmarks.local import LocalBench
from scripts.embedded_ha import add_entry, backlight
from scripts.real_mqtt import Mosquitto

GUESTS = Path(__file__).parent / "guests"
PANEL = """id = "{id}"
state_file = "{id}.json"
panel = {{ chip = "lm36274", simulate = true, power_on = "on" }}
wiring = {{ strings = [1, 2, 3, 4] }}
mqtt = {{ host = "127.0.0.1", port = {port} }}
"""
LOAD_S = 30


class Guest:
    """A process that prints the time, on the clock that all share, of each thing it gets."""

    def __init__(self, process: asyncio.subprocess.Process) -> None:
        """Take a running process."""
        self._process = process

    @classmethod
    async def start(cls, stack: AsyncExitStack, script: str, *arguments: object) -> Guest:
        """Run a script of `guests` until the stack closes."""
        python = Path(os.environ["INSTALLS"], "wheel/bin/python")
        pipe = asyncio.subprocess.PIPE
        process = await asyncio.create_subprocess_exec(
            python,
            GUESTS / script,
            *map(str, arguments),
            stdin=pipe,
            stdout=pipe,
            stderr=asyncio.subprocess.DEVNULL,
        )
        stack.push_async_callback(process.wait)
        stack.callback(process.kill)
        return cls(process)

    async def times(self) -> list[float]:
        """Return the times since the last call. Asking afterwards leaves the timing undisturbed."""
        self._process.stdin.write(b"\n")
        return [float(word) for word in (await self._process.stdout.readline()).split()]

    @property
    def memory_mb(self) -> float:
        """Its resident size."""
        return memory_mb(self._process.pid)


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


async def measure(bench: LocalBench, folder: Path) -> list[Figure]:
    """Return the figures of one agent, and then of a house of them."""
    broker = Mosquitto(folder, "allow_anonymous true\nset_tcp_nodelay true")
    async with AsyncExitStack() as stack:
        await asyncio.to_thread(broker.start)
        stack.callback(broker.stop)
        await add_entry(bench.hass, "mqtt", broker.form)
        files = [folder / f"panel{number}.toml" for number in range(101)]
        for file in files:
            file.write_text(PANEL.format(id=file.stem, port=broker.port))
        bare = await Guest.start(stack, "receiver.py", broker.port)
        agent = await Guest.start(stack, "agents.py", files[0])
        figures = await _one(bench, agent, bare)
        return figures + await _many(bench, await Guest.start(stack, "agents.py", *files[1:]))


async def _one(bench: LocalBench, agent: Guest, bare: Guest) -> list[Figure]:
    (light,) = await _confirm(bench.hass, 1)

    async def to_write(level: int) -> float:
        start = time.monotonic()
        await bench.dim(light, level)
        return (await agent.times())[-1] - start

    answered = asyncio.Event()
    await mqtt.async_subscribe(bench.hass, "bare/reply", callback(lambda _: answered.set()))
    await asyncio.sleep(1)

    async def to_receipt(level: int) -> float:
        answered.clear()
        start = time.monotonic()
        await mqtt.async_publish(bench.hass, "bare/command", str(level))
        await answered.wait()
        return (await bare.times())[-1] - start

    ours, link, call = await medians_us(1500, to_write, to_receipt, await bench.bare_timer())
    # The agent remembers command ids for two tickets' time, so it is given that long to fill up.
    sizes = []
    for _ in range(2):
        end = time.monotonic() + LOAD_S
        while time.monotonic() < end:
            for level in range(1, 101):
                await bench.dim(light, level)
            await agent.times()
        sizes.append(agent.memory_mb)
    size, growth = sizes[1], sizes[1] - sizes[0]
    return [
        ratio("Action call to bus write, remote", ours, link + call, "µs", 1.5),
        Figure("Agent memory", f"{size:.1f} MB", f"{bare.memory_mb:.1f} MB", "< 40 MB", size < 40),
        Figure(
            f"Its growth in {LOAD_S} s more of full load",
            f"{growth:+.1f} MB",
            "",
            "< 1 MB",
            growth < 1,
        ),
    ]


async def _many(bench: LocalBench, agents: Guest) -> list[Figure]:
    lights: list[str] = []
    memory, memory_kb, time_us, lost = 0, {}, {}, 0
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
        for level in range(100, 150):
            await agents.times()
            await asyncio.sleep(0.1)
            start = time.monotonic()
            await bench.dim(lights, level)
            taken.append(time.monotonic() - start)
            shown = [bench.hass.states.get(light).attributes["brightness"] for light in lights]
            lost += count - min(len(await agents.times()), shown.count(level))
        time_us[count] = median(taken) / count * 1e6
    return [
        ratio("Time a panel, 100 against 10", time_us[100], time_us[10], "µs", 1.2),
        ratio("Memory a panel, 100 against 10", memory_kb[100], memory_kb[10], "kB", 1.2),
        Figure("Commands lost, of 5,500", str(lost), "", "= 0", lost == 0),
    ]
