"""The state machine again, on a panel in Home Assistant, judged by its entities' states."""

import asyncio
from dataclasses import replace

from homeassistant.exceptions import HomeAssistantError
from hypothesis import settings
from hypothesis.stateful import initialize, run_state_machine_as_test
import pytest

from custom_components.ti_backlight.lm36xx import Command
from tests.support.facts import FAMILIES
from tests.support.machine import SEEDED, PanelMachine


class FromThread:
    """Gives the machine, which is synchronous, the methods of a Bench."""

    def __init__(self, rig):
        self.rig, self.sim, self.probe = rig, rig.sim, rig.probe
        self.info, self.features = self.panel.info, self.panel.features

    @property
    def panel(self):
        return self.rig.entry.runtime_data.panel

    def _do(self, call):
        async def do():
            try:
                await call()
            except HomeAssistantError as error:
                raise error.__cause__ from None
            finally:
                # The worker must be at rest, with every due step of a fade taken.
                for _ in range(3):
                    await self.panel.request("saved")

        asyncio.run_coroutine_threadsafe(do(), self.rig.hass.loop).result()

    def send(self, **fields):
        self._do(lambda: self.rig.entry.runtime_data.async_send(Command(**fields)))

    def poll(self):
        self._do(self.rig.entry.runtime_data.async_refresh)

    def run(self, seconds):
        self.rig.clock.sleep(seconds)
        self._do(lambda: asyncio.sleep(0))

    def restart(self):
        self._do(self.rig.reload)

    def reset(self):
        self._do(self.panel.reset)

    def test_strings(self):
        self._do(self.panel.test_strings)

    def reported(self):
        return None if self.rig["backlight"] == "unavailable" else self.state

    @property
    def state(self):
        rig, on = self.rig, {"on": True, "off": False, "unknown": None}
        shown = {
            key: on[rig[key]]
            for key in ("bias", "bias_pending", "torch", "flash")
            if key in rig.entities
        }
        if self.features.bias:
            shown |= {f"{key}_mv": round(float(rig[key]) * 1000) for key in ("vpos", "lcm_out")}
        return replace(
            self.panel.state,
            lit={n for n in self.sim.strings if rig[f"string_{n}"] == "on"},
            led_current_ua=round(float(rig["led_current"]) * 1000),
            faults={flag for flag in self.sim.flag_bits if rig[flag] == "on"}
            | set(rig.get("problem").attributes["faults"]),
            **shown,
        )


@pytest.mark.parametrize("chip", FAMILIES)
async def test_entities_end_equal_to_the_chip(add_local, chip):
    limits = {"max_current": 15} | ({} if chip.startswith("lm3692") else {"max_bias": 5.8})
    bench = FromThread(await add_local(chip, **limits))

    class Machine(PanelMachine):
        @initialize()
        def start(self):
            bench.reset()
            bench.run(60)
            self.begin(bench, running=True)

    await asyncio.to_thread(
        run_state_machine_as_test, Machine, settings=settings(SEEDED, max_examples=12)
    )
