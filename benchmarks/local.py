"""A panel on the real smbus2, with a simulated chip behind its ioctl."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from itertools import count
from statistics import mean
import sys
import time
from typing import Any

from homeassistant.components import light
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.setup import async_setup_component
from smbus2 import SMBus

from benchmarks.figures import Figure, medians_us, ratio
from custom_components.ti_backlight.lm36xx import SimulatedChip, simulated_chip
from custom_components.ti_backlight.lm36xx.ti.sim import Transfer
from scripts.embedded_ha import add_entry, backlight
from tests.support.linux import FakeLinux

BYTE_AT_100_KHZ_S = 9 / 100_000
FADES = 10
CPU_S = 30


class BareLight(light.LightEntity):
    """The least that a light can do: one smbus2 write in Home Assistant's executor."""

    _attr_name = "Bare"
    _attr_should_poll = False
    _attr_color_mode = light.ColorMode.BRIGHTNESS
    _attr_supported_color_modes = {light.ColorMode.BRIGHTNESS}
    _attr_supported_features = light.LightEntityFeature.TRANSITION

    def __init__(self, smbus: SMBus) -> None:
        """Take an open bus."""
        self._smbus = smbus

    async def async_turn_on(self, **kwargs: Any) -> None:
        """Write the level."""
        level = kwargs["brightness"]
        await self.hass.async_add_executor_job(
            self._smbus.write_i2c_block_data, 0x11, 4, [0, level]
        )
        self._attr_is_on, self._attr_brightness = True, level
        self.async_write_ha_state()


class LocalBench:
    """Adds a panel for each figure, and removes it again."""

    def __init__(self, hass: HomeAssistant, linux: FakeLinux) -> None:
        """Start with none."""
        self.hass, self._linux, self._buses = hass, linux, count(1)
        self._writes: list[tuple[float, Transfer]] = []

    async def dim(self, entity_id: str | list[str], level: int, **data: float) -> None:
        """Call light.turn_on."""
        data = {"entity_id": entity_id, "brightness": level, **data}
        await self.hass.services.async_call("light", "turn_on", data, blocking=True)

    def _plug(self, chip: str) -> tuple[int, SimulatedChip]:
        def record(transfer: Transfer) -> None:
            if transfer.write:
                self._writes.append((time.monotonic(), transfer))

        sim = simulated_chip(chip)
        sim.on_transfer = record
        self._linux.plug(bus := next(self._buses), sim)
        return bus, sim

    def _open_bare_bus(self) -> SMBus:
        bus, _ = self._plug("lm36274")
        return SMBus(str(self._linux.devices / f"i2c-{bus}"))

    async def _add(self, chip: str = "lm36274") -> tuple[ConfigEntry, str, SimulatedChip]:
        bus, sim = self._plug(chip)
        answers = ({"next_step_id": "local"}, {"bus": str(bus), "chip": chip}, {})
        entry = await add_entry(self.hass, "ti_backlight", *answers)
        await self.dim(entity_id := backlight(self.hass, entry), 255)
        return entry, entity_id, sim

    def _timer(self, entity_id: str) -> Callable[[int], Awaitable[float]]:
        async def to_write(level: int) -> float:
            self._writes.clear()
            start = time.monotonic()
            await self.dim(entity_id, level)
            return self._writes[0][0] - start

        return to_write

    async def bare_timer(self) -> Callable[[int], Awaitable[float]]:
        """Add a bare light, and return what times a call of it."""
        await async_setup_component(self.hass, "light", {})
        bare = BareLight(self._open_bare_bus())
        await self.hass.data[light.DATA_COMPONENT].async_add_entities([bare])
        return self._timer(bare.entity_id)

    async def latency(self) -> list[Figure]:
        """Time an action call until the chip has the write."""
        entry, entity_id, _ = await self._add()
        ours, bare = await medians_us(3000, self._timer(entity_id), await self.bare_timer())
        await self.hass.config_entries.async_remove(entry.entry_id)
        return [ratio("Action call to bus write", ours, bare, "µs", 1.15)]

    async def traffic(self) -> list[Figure]:
        """Count all bytes on the bus during a brightness change."""
        figures = []
        # The least is the address, the register and two bytes, or twice three without bursts.
        for chip, least in (("lm36274", 4), ("lm3632a", 4), ("lm36922", 6)):
            entry, entity_id, sim = await self._add(chip)
            transfers: list[Transfer] = []
            sim.on_transfer = transfers.append
            await self.dim(entity_id, 100)
            size = sum(transfer.size for transfer in transfers)
            name = f"Bytes for a brightness change, {chip.upper()}"
            figures.append(Figure(name, str(size), f"least: {least}", f"= {least}", size == least))
            await self.hass.config_entries.async_remove(entry.entry_id)
        return figures

    async def fade(self) -> list[Figure]:
        """Time the steps of full fades, against a thread that only sleeps to the same times."""
        entry, entity_id, sim = await self._add()
        sim.seconds_per_byte = BYTE_AT_100_KHZ_S
        quiet = await self._fades(entity_id)
        busy = await asyncio.create_subprocess_exec(sys.executable, "-c", "while True: pass")
        try:
            (_, _, loaded), (_, _, bare_loaded) = await self._fades(entity_id)
        finally:
            busy.kill()
            await busy.wait()
        await self.hass.config_entries.async_remove(entry.entry_id)
        (steps, end, timely), (bare_steps, bare_end, bare_timely) = quiet
        ends = f"{end:+.1f} ms", f"{bare_end:+.1f} ms"
        shares = f"{timely:.1f} %", f"{bare_timely:.1f} %"
        loaded_shares = f"{loaded:.1f} %", f"{bare_loaded:.1f} %"
        return [
            Figure("1 s fade: fewest steps", str(steps), str(bare_steps), ">= 95", steps >= 95),
            Figure("1 s fade: latest end", *ends, "<= 20 ms", end <= 20),
            Figure("1 s fade: steps within 5 ms", *shares, ">= 99 %", timely >= 99),
            Figure("  with one core busy", *loaded_shares, "within 2", loaded >= bare_loaded - 2),
        ]

    async def _fades(self, entity_id: str) -> list[tuple[int, float, float]]:
        """Return the quality of our fades and of the thread's, taken in turns."""
        ours, bare = [], []
        for number in range(FADES):
            self._writes.clear()
            start = time.monotonic()
            await self.dim(entity_id, 255 if number % 2 else 1, transition=1)
            await asyncio.sleep(1.1)
            ours.append([at - start for at, _ in self._writes])
            bare.append(await self.hass.async_add_executor_job(_bare_fade))
        return [_fade_quality(ours), _fade_quality(bare)]

    async def cpu(self) -> list[Figure]:
        """Take the CPU time of the whole process, the simulated chip's included on every side."""

        async def percent(work: Callable[[], Awaitable[object]], seconds: float) -> float:
            start, used = time.monotonic(), time.process_time()
            await asyncio.gather(work(), asyncio.sleep(seconds))
            return (time.process_time() - used) * 100 / (time.monotonic() - start)

        def write_steps() -> None:
            start = time.monotonic()
            for step in range(1, 201):
                time.sleep(max(0, start + step / 100 - time.monotonic()))
                smbus.write_i2c_block_data(0x11, 4, [0, step])

        nothing = partial(asyncio.sleep, 0)
        entry, entity_id, _ = await self._add()
        smbus = self._open_bare_bus()
        await asyncio.sleep(12)  # Registries and the panel's state are saved meanwhile.
        idle = await percent(nothing, CPU_S)
        ours, bare = [], []
        for number in range(CPU_S // 2):
            level = 255 if number % 2 else 1
            ours.append(await percent(partial(self.dim, entity_id, level, transition=2), 2.05))
            bare.append(await percent(partial(self.hass.async_add_executor_job, write_steps), 2.05))
        await self.hass.config_entries.async_remove(entry.entry_id)
        empty = await percent(nothing, CPU_S)
        fading, stepping = mean(ours), mean(bare)
        times = fading / stepping
        return [
            Figure("CPU, idle", f"{idle:.3f} %", f"{empty:.3f} %", "< 0.1 %", idle < 0.1),
            Figure(
                "CPU, fading a chip",
                f"{fading:.2f} % ({times:.2f}x)",
                f"{stepping:.2f} %",
                "< 3 %, 1.5x",
                fading < 3 and times <= 1.5,
            ),
        ]


def _bare_fade() -> list[float]:
    start, times = time.monotonic(), []
    for step in range(1, 101):
        time.sleep(max(0, start + step / 100 - time.monotonic()))
        time.sleep(4 * BYTE_AT_100_KHZ_S)
        times.append(time.monotonic() - start)
    return times


def _fade_quality(fades: list[list[float]]) -> tuple[int, float, float]:
    """Return the fewest steps, the worst end in ms, and the percentage of steps on time.

    Step n is due n times 10 ms after the call, so a dropped step makes all later ones late.
    """
    errors = [abs(at - step / 100) for times in fades for step, at in enumerate(times, 1)]
    end_ms = max((times[-1] - 1 for times in fades), key=abs) * 1000
    return min(map(len, fades)), end_ms, 100 * sum(error <= 0.005 for error in errors) / len(errors)
