"""A day of a real agent, on a clock that moves on whenever the agent has done its work."""

import asyncio
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
import math
from pathlib import Path
from random import Random
from unittest.mock import AsyncMock, Mock, create_autospec

import smbus2.smbus2

from benchmarks.figures import Figure
from benchmarks.panel_files import LIGHT_SENSOR, agent_file, panel_folder
from custom_components.ti_backlight.lm36xx import Command, clock
from custom_components.ti_backlight.lm36xx.agent.agent import Agent
from custom_components.ti_backlight.lm36xx.agent.link import Link
from custom_components.ti_backlight.lm36xx.formats import config, state_file
from custom_components.ti_backlight.lm36xx.linux import sysfs
from custom_components.ti_backlight.lm36xx.panel.calls import GetSaved
from custom_components.ti_backlight.lm36xx.screen.senses import Wake
from custom_components.ti_backlight.lm36xx.sources.light_sensor import LightSource
from tests.support.linux import FakeLinux
from tests.support.monitor import FakeMonitor
from tests.support.sysfs import FakeSysfs

HOUR_S = 3600
DAY_S = 24 * HOUR_S
# The day starts at 06:00. Its 50 touches are spread evenly from 07:00 to 23:00.
START_S = 6 * HOUR_S
TOUCHES_S = range(7 * HOUR_S, 23 * HOUR_S, 16 * HOUR_S // 50)
SETTLING_S = 300  # The time before that start, in which the panel is set up and falls asleep.


def writes(fraction: float) -> Iterator[Figure]:
    """Simulate the day on a backlight and on a monitor, each in a process with its own clock."""
    with ProcessPoolExecutor() as pool:
        device, monitor = pool.map(_count, ("backlight/panel", "monitor/HDMI-A-1"), [fraction] * 2)
    changes, sent = device["changes"], monitor["writes"]
    saves = max(device["saves"], monitor["saves"])
    yield Figure("Disk writes in a day", saves, changes, "< 25", saves >= 25)
    yield Figure("Monitor: brightness writes in a day", sent, changes, "< 200", sent >= 200)


def room_lux() -> Iterator[float]:
    """Give a reading for each second: the sun behind clouds, an evening lamp, and some noise."""
    random = Random(0)
    clouds = [random.uniform(0.3, 1) for _ in range(DAY_S // 120 + 1)]  # One every two minutes.
    for second in range(DAY_S):
        hour, (index, into_s) = (START_S + second) / HOUR_S, divmod(second, 120)
        sun = 500 * math.sin(math.pi * (hour - 6) / 14) if hour < 20 else 0
        through = clouds[index] + (clouds[index + 1] - clouds[index]) * into_s / 120
        lamp = 80 if 18 <= hour < 23 else 0
        yield (sun * through + lamp) * random.uniform(0.98, 1.02)


def _count(device: str, fraction: float) -> dict[str, int]:
    with panel_folder() as root:
        (root / "agent.toml").write_text(agent_file(device, sources=("light_sensor",)))
        return asyncio.run(_simulate(root, range(START_S, START_S + round(DAY_S * fraction))))


async def _simulate(root: Path, day: range) -> dict[str, int]:
    """Count the changes of brightness, the saves, and the writes that a monitor gets."""
    now, levels = 0.0, []

    def sleep(seconds: float) -> None:
        nonlocal now
        now += seconds

    async def next_second() -> None:
        sleep(1 - now % 1)
        sensor.measure()
        await agent.panel.call(GetSaved())  # The backlight's thread then does what is due.

    clock.now = asyncio.get_running_loop().time = lambda: now
    clock.sleep = sleep
    # A save must take no simulated time, the sensor is read from here, and there is no broker.
    asyncio.to_thread = AsyncMock(side_effect=lambda work, *arguments: work(*arguments))
    LightSource.run = create_autospec(LightSource.run)
    Link.run = lambda _: asyncio.Event().wait()
    state_file.save = Mock(wraps=state_file.save)
    (root / "i2c").mkdir()
    linux = FakeLinux(root / "i2c")
    smbus2.smbus2.ioctl, sysfs.SYS, sysfs.DEV = linux.ioctl, root, linux.devices
    monitor = FakeMonitor(linux, FakeSysfs(root), link="child")

    agent = Agent(config.load_config(root / "agent.toml"))
    running = asyncio.create_task(agent.run())
    await agent.panel.send(Command(settings={"auto_sleep": True, "auto_brightness": True}))
    (sensor,) = LightSource.run.call_args.args
    for _ in range(SETTLING_S):
        await next_second()
    assert state_file.save.called  # The new settings were saved, so saves do get counted.
    state_file.save.reset_mock()
    monitor.level_writes.clear()
    for second, lux in zip(day, room_lux(), strict=False):
        (root / LIGHT_SENSOR).write_text(f"{lux:.2f}\n")
        if second in TOUCHES_S:
            await agent.panel.call(Wake())
        await next_second()
        levels.append(agent.panel.state.led_level)
    assert agent.panel.state.wakes == sum(second in day for second in TOUCHES_S)
    assert not running.done()
    return {
        "changes": sum(before != after for before, after in pairwise(levels)),
        "saves": state_file.save.call_count,
        "writes": len(monitor.level_writes),
    }
