"""A panel in Home Assistant's core, on the real smbus2 with a simulated chip behind its ioctl."""

import asyncio
from collections.abc import Awaitable, Callable
from itertools import count
from pathlib import Path
import time
from typing import Any

from homeassistant import runner
from homeassistant.components import light
from homeassistant.core import HomeAssistant
from homeassistant.setup import async_setup_component
import smbus2.smbus2

from benchmarks.figures import Figure, Timer, busy_cores, medians_us, ratio
from benchmarks.panel_files import panel_folder
from custom_components.ti_backlight.lm36xx import SimulatedChip, simulated_chip
from custom_components.ti_backlight.lm36xx.linux import i2c, sysfs
from custom_components.ti_backlight.lm36xx.ti.sim import Transfer
from scripts.embedded_ha import add_entry, backlight, running
from tests.support.linux import FakeLinux

BYTE_AT_100_KHZ_S = 9 / 100_000
CALLS = 2000
FADES = 12


class BareLight(light.LightEntity):
    """The least that a light can do: one smbus2 write in Home Assistant's executor."""

    _attr_name = "Bare"
    _attr_should_poll = False
    _attr_color_mode = light.ColorMode.BRIGHTNESS
    _attr_supported_color_modes = {light.ColorMode.BRIGHTNESS}
    _attr_supported_features = light.LightEntityFeature.TRANSITION

    def __init__(self, smbus: smbus2.SMBus) -> None:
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


class Bench:
    """Adds lights to Home Assistant, and notes when their chips are written."""

    def __init__(self, hass: HomeAssistant, linux: FakeLinux, folder: Path) -> None:
        """Start with none."""
        self.hass, self.folder = hass, folder
        self.written_at: list[float] = []
        self._linux, self._buses = linux, count(1)

    async def dim(self, entity_id: str | list[str], level: int, **data: float) -> None:
        """Call light.turn_on."""
        data = {"entity_id": entity_id, "brightness": level, **data}
        await self.hass.services.async_call("light", "turn_on", data, blocking=True)

    async def add_panel(self, chip: str = "lm36274") -> tuple[str, SimulatedChip]:
        """Add a lit panel, and return its light and its chip."""
        bus, sim = self._plug(chip)
        answers = ({"next_step_id": "local"}, {"bus": str(bus), "chip": chip}, {})
        entity_id = backlight(self.hass, await add_entry(self.hass, "ti_backlight", *answers))
        await self.dim(entity_id, 255)
        return entity_id, sim

    async def add_bare_light(self) -> str:
        """Add a bare light, and return its entity id."""
        await async_setup_component(self.hass, "light", {})
        bus, _ = self._plug("lm36274")
        bare = BareLight(smbus2.SMBus(str(self._linux.devices / f"i2c-{bus}")))
        await self.hass.data[light.DATA_COMPONENT].async_add_entities([bare])
        return bare.entity_id

    def timer(self, entity_id: str) -> Timer:
        """Return a function that times a call of this light, until its chip has the write."""

        async def to_write(level: int) -> float:
            self.written_at.clear()
            start = time.monotonic()
            await self.dim(entity_id, level)
            return self.written_at[0] - start

        return to_write

    def _plug(self, chip: str) -> tuple[int, SimulatedChip]:
        def record(transfer: Transfer) -> None:
            if transfer.write:
                self.written_at.append(time.monotonic())

        sim = simulated_chip(chip)
        sim.on_transfer = record
        self._linux.plug(bus := next(self._buses), sim)
        return bus, sim


def in_home_assistant(
    measure: Callable[[Bench, float], Awaitable[list[Figure]]],
) -> Callable[[float], list[Figure]]:
    """Make a part that runs in a new Home Assistant, so that none disturbs the next."""

    async def run(fraction: float) -> list[Figure]:
        with panel_folder(sources=False) as root:
            (folder := root / "ha").mkdir()
            linux = FakeLinux(folder)
            smbus2.smbus2.ioctl, i2c.DEVICES, sysfs.SYS = linux.ioctl, linux.devices, root
            async with running(folder / "config") as hass:
                return await measure(Bench(hass, linux, folder), fraction)

    return lambda fraction: asyncio.run(run(fraction), loop_factory=runner.create_event_loop)


@in_home_assistant
async def call(bench: Bench, fraction: float) -> list[Figure]:
    """Time an action call until the chip has the write."""
    entity_id, _ = await bench.add_panel()
    timers = bench.timer(entity_id), bench.timer(await bench.add_bare_light())
    ours, bare = await medians_us(round(CALLS * fraction), *timers)
    return [ratio("Action call to bus write", ours, bare, "{:.0f} µs", 1.3)]


@in_home_assistant
async def traffic(bench: Bench, _: float) -> list[Figure]:
    """Count all bytes on the bus during a brightness change."""
    figures = []
    # The least is the address, the register and two bytes, or twice three without bursts.
    for chip, least in (("lm36274", 4), ("lm3632a", 4), ("lm36922", 6)):
        entity_id, sim = await bench.add_panel(chip)
        transfers: list[Transfer] = []
        sim.on_transfer = transfers.append
        await bench.dim(entity_id, 100)
        size = sum(transfer.size for transfer in transfers)
        name = f"Bytes for a brightness change: {chip.upper()}"
        figures.append(Figure(name, size, least, f"= {least}", size != least))
    return figures


@in_home_assistant
async def fade(bench: Bench, fraction: float) -> list[Figure]:
    """Time the steps of full fades, against a thread that only sleeps to the same times."""
    entity_id, sim = await bench.add_panel()
    sim.seconds_per_byte = BYTE_AT_100_KHZ_S
    our_fades, bare_fades = [], []
    with busy_cores():
        for number in range(round(FADES * fraction)):
            bench.written_at.clear()
            start = time.monotonic()
            await bench.dim(entity_id, 255 if number % 2 else 1, transition=1)
            await asyncio.sleep(1.1)
            our_fades.append([at - start for at in bench.written_at])
            bare_fades.append(await bench.hass.async_add_executor_job(_bare_fade))
    ours, bare = _percent_on_time(our_fades), _percent_on_time(bare_fades)
    shown = f"{ours:.1f} %", f"{bare:.1f} %"
    return [Figure("Fade steps within 5 ms under load", *shown, "within 2 points", ours < bare - 2)]


def _bare_fade() -> list[float]:
    start, times = time.monotonic(), []
    for step in range(1, 101):
        time.sleep(max(0, start + step / 100 - time.monotonic()))
        time.sleep(4 * BYTE_AT_100_KHZ_S)
        times.append(time.monotonic() - start)
    return times


def _percent_on_time(fades: list[list[float]]) -> float:
    """Step n is due n times 10 ms after the call, so a dropped step makes all later ones late."""
    errors = [abs(at - step / 100) for times in fades for step, at in enumerate(times, 1)]
    return 100 * sum(error <= 0.005 for error in errors) / len(errors)
