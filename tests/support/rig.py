"""A panel in Home Assistant, handled as a user would handle it."""

import asyncio
from contextlib import suppress
import json

from homeassistant.helpers import device_registry as dr, entity_registry as er, issue_registry as ir

from custom_components.ti_backlight.lm36xx import PanelError
from custom_components.ti_backlight.lm36xx.agent.agent import Agent
from custom_components.ti_backlight.lm36xx.formats.config import load_config

DOMAIN = "ti_backlight"


async def until(condition):
    async with asyncio.timeout(20):
        while not (result := condition()):  # noqa: ASYNC110
            await asyncio.sleep(0.002)
    return result


async def start_flow(hass, kind):
    flow = await hass.config_entries.flow.async_init(DOMAIN, context={"source": "user"})
    return await answer(hass, flow, next_step_id=kind)


async def try_local(hass, bus=1, chip="lm36274", **fields):
    return await answer(hass, await start_flow(hass, "local"), bus=str(bus), chip=chip, **fields)


async def start_reconfigure(hass, entry):
    context = {"source": "reconfigure", "entry_id": entry.entry_id}
    return await hass.config_entries.flow.async_init(DOMAIN, context=context)


async def turns():
    """Let the event loop pass messages along, without waiting for calls to end."""
    for _ in range(20):
        await asyncio.sleep(0)


async def answer(hass, flow, **fields):
    result = await hass.config_entries.flow.async_configure(flow["flow_id"], fields)
    await hass.async_block_till_done()
    return result


async def set_options(hass, entry, **options):
    flow = await hass.config_entries.options.async_init(entry.entry_id)
    result = await hass.config_entries.options.async_configure(flow["flow_id"], options)
    await hass.async_block_till_done()
    return result


def defaults(form):
    return {str(key): key.default() for key in form["data_schema"].schema if callable(key.default)}


def suggestions(form):
    fields = form["data_schema"].schema
    return {str(key): key.description["suggested_value"] for key in fields if key.description}


class RunningAgent:
    """The real agent, as a task."""

    def __init__(self, folder, panel_id, chip, bus, wiring, panel, screen=None):
        def table(values):
            return "\n".join(f"{key} = {json.dumps(value)}" for key, value in values.items())

        self.path = folder / f"{panel_id}.toml"
        self.path.write_text(
            f'id = "{panel_id}"\nname = "Hall"\nstate_file = "{panel_id}.json"\n'
            f"[panel]\n{table(({'chip': chip, 'bus': bus} if chip else {}) | panel)}\n"
            f'[wiring]\n{table(wiring)}\n[mqtt]\nhost = "127.0.0.1"\n'
            + (f"[screen]\n{table(screen)}\n" if screen else "")
        )
        self.start()

    def start(self, read=load_config):
        """With `read_file`, the agent starts without its backlight, as `lm36xx serve` can."""
        self.agent = Agent(read(self.path))
        self.task = asyncio.create_task(self.agent.run())

    async def stop(self):
        self.task.cancel()
        with suppress(asyncio.CancelledError):
            await self.task


class Rig:
    def __init__(self, hass, entry, probe, clock, agent=None):
        self.hass, self.entry, self.probe, self.clock, self.agent = hass, entry, probe, clock, agent
        self.sim = probe and probe.sim

    @property
    def light(self):
        """The LEDs' real current, as a fraction of the highest that the panel allows."""
        return self.probe.now.current_ma / 20

    @property
    def writes(self):
        return self.probe.writes

    @property
    def history(self):
        return [one.current_ma / 20 for one in self.probe.history]

    def clear(self):
        self.probe.clear()

    def lose_power(self):
        self.sim.power_cycle()

    def go_away(self):
        self.sim.connected = False

    def come_back(self):
        self.sim.connected = True
        self.sim.power_cycle()

    def set_outside(self):
        """Have another program set full brightness."""
        self.sim.preload([(self.sim.brightness_lsb + 1, 0xFF)])

    @property
    def entities(self):
        entries = er.async_entries_for_config_entry(er.async_get(self.hass), self.entry.entry_id)
        return {one.unique_id.removeprefix(f"{self.entry.entry_id}_"): one for one in entries}

    @property
    def device_id(self):
        return dr.async_entries_for_config_entry(dr.async_get(self.hass), self.entry.entry_id)[0].id

    @property
    def repairs(self):
        issues = ir.async_get(self.hass).issues
        return {one.translation_key for (domain, _), one in issues.items() if domain == DOMAIN}

    def id(self, key):
        return self.entities[key].entity_id

    def get(self, key):
        return self.hass.states.get(self.id(key))

    def __getitem__(self, key):
        return self.get(key).state

    @property
    def level(self):
        return self.get("backlight").attributes["brightness"]

    async def call(self, key, action, **data):
        entity_id = self.id(key)
        await self.hass.services.async_call(
            entity_id.split(".")[0], action, {"entity_id": entity_id, **data}, blocking=True
        )

    async def on(self, key="backlight", **data):
        await self.call(key, "turn_on", **data)

    async def off(self, key="backlight", **data):
        await self.call(key, "turn_off", **data)

    async def set(self, key, value):
        if isinstance(value, bool):
            await self.call(key, "turn_on" if value else "turn_off")
        elif isinstance(value, str):
            await self.call(key, "select_option", option=value)
        else:
            await self.call(key, "set_value", value=value)

    async def action(self, name, response=False, **data):
        data["device_id"] = self.device_id
        return await self.hass.services.async_call(
            DOMAIN, name, data, blocking=True, return_response=response
        )

    async def enable(self, *keys):
        """Enable entities that are disabled by default; all of them if none is named."""
        for key in keys or self.entities:
            er.async_get(self.hass).async_update_entity(self.id(key), disabled_by=None)
        await self.reload()

    async def reload(self):
        assert await self.hass.config_entries.async_reload(self.entry.entry_id)
        await self.hass.async_block_till_done()

    async def settle(self):
        await turns()
        await self.hass.async_block_till_done()

    async def poll(self, after=0):
        """Let time pass on the panel, and have it polled."""
        self.clock.sleep(after)
        # A fade step that is due runs only after the first poll, so a second poll must see it.
        for _ in range(2 if after else 1):
            if self.agent:
                with suppress(PanelError):
                    await self.agent.agent.panel.poll()
                await self.settle()
            await self.entry.runtime_data.async_refresh()
        await self.settle()

    async def restart(self, power_loss=False):
        """Restart what runs the panel: Home Assistant, or the agent."""
        if self.agent:
            await self.agent.stop()
        else:
            await self.hass.config_entries.async_unload(self.entry.entry_id)
        if power_loss:
            self.lose_power()
        if self.agent:
            self.agent.start()
        else:
            await self.hass.config_entries.async_setup(self.entry.entry_id)
        await until(lambda: self["backlight"] != "unavailable")
        await self.settle()


class DeviceRig(Rig):
    """A panel whose backlight Linux drives."""

    def __init__(self, hass, entry, device, clock, agent=None, probe=None):
        super().__init__(hass, entry, probe, clock, agent)
        self.device = device

    @property
    def light(self):
        return self.device.light / self.device.steps

    @property
    def writes(self):
        return self.device.writes

    @property
    def history(self):
        return [step / self.device.steps for step in self.device.history]

    def clear(self):
        self.device.clear()

    def lose_power(self):
        self.device.sysfs.reboot()
        self.go_away()
        self.come_back()

    def go_away(self):
        self.device.unbind()

    def come_back(self):
        self.device.bind()

    def set_outside(self):
        self.device.store("brightness", self.device.steps)


async def menu(hass):
    flow = await hass.config_entries.flow.async_init(DOMAIN, context={"source": "user"})
    return flow["menu_options"]


async def options_form(panel):
    return await panel.hass.config_entries.options.async_init(panel.entry.entry_id)
