"""Endurance, on Home Assistant's real core, with time that passes only when the test says so."""

import asyncio
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
import gc
import logging
from pathlib import Path
from random import Random
import sys
import threading

from homeassistant.exceptions import HomeAssistantError
import pytest

from custom_components.ti_backlight.lm36xx.ti.sim.glitches import Cut, Flip, Ignored, Zeros
from scripts.embedded_ha import add_entry, running
from tests.support.enumeration import lcd_for
from tests.support.facts import BIASED, current_ma
from tests.support.rig import DOMAIN, Rig, set_options

# 100,000 in all.
COMMANDS = {"lm36274": 34_000, "lm3632a": 33_000, "lm36922": 33_000}
RELOADS = 200
# The options for the rails. Each of them runs on both chips that have rails.
RAIL_OPTIONS = {
    "vpos_first": {"rail_order": "vpos_first", "rail_delay": 40},
    "vneg_first": {"rail_order": "vneg_first", "rail_delay": 40},
    "vpos_only": {"rails": "vpos"},
    "vneg_only": {"rails": "vneg"},
}
RAIL_ROUNDS = 60
# What `max_current` is lowered to, one after the other, in the course of a run.
LOWER_LIMITS_MA = (16, 12)


class Soak:
    """Random commands on a bus that fails one transfer in a hundred, and mishaps in between."""

    def __init__(self, rig, chip):
        self.rig, self.sim, self.chip, self.random = rig, rig.sim, chip, Random(chip)
        self.ids = {key: one.entity_id for key, one in rig.entities.items()}
        self.flashes_asked = self.failed_calls = 0
        self.mishaps = Counter()
        self.limit_ma = 20
        self.rails = [rail for rail in ("vpos", "vneg") if rail in self.ids]
        self.stops_shorts = rig.entry.options.get("stop_on_short", False)
        self.sim.on_transfer = self._next_fate

    def _next_fate(self, transfer):
        # A flag read that arrives and still fails destroys the flag, so those are lost whole.
        flagged = any(self.sim.registers[register] for register, _ in self.sim.flag_bits.values())
        self.sim.errors.clear()
        while self.random.random() < 0.01:
            self.sim.errors.append(
                "lost" if flagged else self.random.choice(["lost", "unacknowledged"])
            )

    async def call(self, key, action, **data):
        entity_id = self.ids[key]
        try:
            await self.rig.hass.services.async_call(
                entity_id.split(".")[0], action, {"entity_id": entity_id, **data}, blocking=True
            )
        except HomeAssistantError as error:
            self.failed_calls += error.translation_key == "no_answer"

    async def command(self):
        random = self.random
        key = random.choice(
            ["backlight"] * 8 + ["string_1", "string_2", "bias", *self.rails[:1], "torch", "flash"]
        )
        key = key if key in self.ids else "backlight"
        action, data = random.choice(["turn_on", "turn_on", "turn_off"]), {}
        if key in self.rails:
            volts = random.randrange(4000, 6001, 50) / 1000
            action, data = "set_value", {"value": volts if key == "vpos" else -volts}
        elif self.ids[key].startswith("light."):
            data = {"transition": random.choice([0, 0, 0.5])}
            data |= {"brightness": random.randint(1, 255)} if action == "turn_on" else {}
        self.flashes_asked += (key, action) == ("flash", "turn_on")
        await self.call(key, action, **data)

    async def poll(self):
        """Poll until the chip answers, and leave the worker at rest."""
        coordinator = self.rig.entry.runtime_data
        await coordinator.async_refresh()
        for _ in range(2):
            await coordinator.panel.request("saved")
        if not coordinator.last_update_success:
            await self.poll()

    async def round(self, commands):
        """Some commands, then a mishap, and a look at the outcome."""
        for _ in range(commands):
            await self.command()
            self.rig.clock.sleep(0.02)
        self.rig.clock.sleep(301)  # Mishaps that came closer together would be a weak supply.
        await self.poll()
        await self.poll()
        mishap = self.random.choice(
            [self.power_loss, self.fault, self.bad_read, self.bad_write, self.weak_supply]
            + [self.short] * self.stops_shorts
        )
        self.mishaps[mishap.__name__] += 1
        await mishap()
        now = self.rig.probe.now
        assert {n for n in self.sim.strings if self.state(f"string_{n}").state == "on"} == now.lit
        if now.lit:
            level = self.state("backlight").attributes["brightness"]
            assert now.current_ma == pytest.approx(
                current_ma(level, self.chip, self.limit_ma), 0.004
            )
        if "bias" in self.ids:
            on = self.state("bias").state == "on"
            volts = {rail: float(self.state(rail).state) * on for rail in self.rails}
            measured = {"vpos": now.vpos_mv / 1000, "vneg": now.vneg_mv / 1000}
            assert {"vpos": 0, "vneg": 0} | volts == measured
        assert getattr(self.sim, "flashes", 0) <= self.flashes_asked
        assert self.sim.broken_rules == []

    async def power_loss(self):
        before = self.outputs()
        if self.random.random() < 0.5:
            self.sim.power_cycle()
        else:
            self.next_transfer(Cut(self.random.randrange(19)))
        await self.poll()
        assert (self.outputs(), self.rig.probe.now.flash_led_ma) == (before, 0)

    async def fault(self):
        self.sim.errors.clear()
        # The sensor of a rail that is not wired is disabled.
        flags = [flag for flag in sorted(self.sim.flag_bits) if self.state(flag)]
        self.sim.fault(flag := self.random.choice(flags))
        await self.poll()
        assert self.state(flag).state == "on"

    async def short(self):
        await self.light(100)
        while self.state("bias").state != "on":
            await self.call("bias", "turn_on")
            await self.poll()
        self.sim.errors.clear()
        self.sim.short(self.random.choice(self.rails))
        await self.poll()
        await self.poll()
        now = self.rig.probe.now
        assert (now.lit, now.vpos_mv, now.vneg_mv) == (set(), 0, 0)
        self.sim.simulate("mend_rails")

    async def bad_read(self):
        before = self.outputs()
        # The first ten bytes of a poll hold no flags, of which a flipped one would be believed.
        flip = Flip(self.random.randrange(10), self.random.randrange(8))
        self.next_transfer(self.random.choice([flip, Zeros()]))
        await self.poll()
        assert self.outputs() == before

    async def bad_write(self):
        await self.light(100)
        flip = Flip(self.random.randrange(2), self.random.randrange(8))
        self.next_transfer(self.random.choice([flip, Ignored()]))
        await self.light(200)
        assert self.state("backlight").attributes["brightness"] == 200

    async def weak_supply(self):
        await self.light(100)
        self.sim.simulate("weak_supply")
        await self.light(255)
        assert self.rig.probe.now.lit == set()
        assert "unstable_supply" in self.state("problem").attributes["faults"]
        self.sim.simulate("good_supply")

    async def lower_limit(self, limit_ma):
        await self.light(255)
        await set_options(self.rig.hass, self.rig.entry, max_current=limit_ma)
        await self.poll()
        self.limit_ma = limit_ma
        assert "led_over_limit" in self.state("problem").attributes["faults"]
        await self.light(255)
        assert self.rig.probe.now.current_ma <= limit_ma

    async def light(self, level):
        """Turn the light on, as often as the bus makes it necessary."""
        failed = None
        while failed != self.failed_calls:
            failed = self.failed_calls
            await self.call("backlight", "turn_on", brightness=level)
            await self.poll()

    def next_transfer(self, glitch):
        self.sim.errors.clear()
        self.sim.errors.append(glitch)

    def outputs(self):
        now = self.rig.probe.now
        return now.leds_ma, now.vpos_mv, now.vneg_mv

    def state(self, key):
        return self.rig.hass.states.get(self.ids[key])


def resources():
    gc.collect()
    counts = (
        len(asyncio.all_tasks()),
        threading.active_count(),
        len(list(Path("/dev/fd").iterdir())),
    )
    return sys.getallocatedblocks(), counts


async def soak(folder, linux, new_chip, clock, chip, rounds, commands, reload, **wiring):
    # An executor grows on demand, which would count as a leak of threads.
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(1))
    async with running(folder) as hass:
        probe = new_chip(chip)
        linux.plug(1, probe.sim)
        entry = await add_entry(
            hass, DOMAIN, {"next_step_id": "local"}, {"bus": "1", "chip": chip}, wiring
        )
        await set_options(hass, entry, poll_interval=300)
        probe.sim.lcd = lcd_for(entry.runtime_data.panel.info.wiring)
        run = Soak(Rig(hass, entry, probe, clock), chip)
        await run.poll()
        marks = []
        lower_limits = {n * rounds // 12: ma for n, ma in enumerate(LOWER_LIMITS_MA, 1)}
        for number in range(1, rounds + 1):
            await run.round(commands)
            if number in lower_limits:
                await run.lower_limit(lower_limits[number])
            if reload:
                assert await hass.config_entries.async_reload(entry.entry_id)
                await run.poll()
            if number in (rounds // 5, rounds):
                await run.poll()
                await hass.async_block_till_done()
                linux.threads.clear()
                marks.append(resources())
    (blocks_before, counts_before), (blocks, counts) = marks
    print(f"\n{chip}: {rounds * commands} commands, {run.failed_calls} failed by the bus,")
    print(f"  {dict(run.mishaps)},")
    print(f"  {blocks - blocks_before:+} memory blocks of {blocks}")
    assert all(now <= before for now, before in zip(counts, counts_before, strict=True))
    return blocks - blocks_before


@pytest.fixture(autouse=True)
def _no_captured_logs():
    """Pytest keeps every record, which would count as growth."""
    logging.disable()
    yield
    logging.disable(logging.NOTSET)


@pytest.mark.parametrize("chip", COMMANDS)
def test_soak(tmp_path, linux, new_chip, clock, chip):
    rounds = COMMANDS[chip] // 100
    growth = asyncio.run(soak(tmp_path / "ha", linux, new_chip, clock, chip, rounds, 100, False))
    # One object kept for each command would be more than 26,000.
    assert growth < 1000


@pytest.mark.parametrize("chip", BIASED)
@pytest.mark.parametrize("options", RAIL_OPTIONS.values(), ids=RAIL_OPTIONS)
def test_soak_of_the_rails(tmp_path, linux, new_chip, clock, chip, options):
    arguments = (tmp_path / "ha", linux, new_chip, clock, chip, RAIL_ROUNDS, 40, False)
    assert asyncio.run(soak(*arguments, stop_on_short=True, **options)) < 1000


def test_soak_of_reloads(tmp_path, linux, new_chip, clock):
    growth = asyncio.run(
        soak(tmp_path / "ha", linux, new_chip, clock, "lm3632a", RELOADS, 10, True)
    )
    assert growth < 1000
