"""What happens to a panel in Home Assistant: time passes, its room changes, a repair is made."""

from datetime import timedelta
import json

from homeassistant.components.repairs import repairs_flow_manager
from homeassistant.config_entries import ConfigEntryDisabler
from homeassistant.const import EVENT_HOMEASSISTANT_STOP
from homeassistant.helpers import issue_registry as ir
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import async_fire_time_changed

from tests.support.facts import current_ma
from tests.support.rig import DOMAIN

MOTION, LUX = "binary_sensor.motion", "sensor.lux"


def light(level):
    """The share of full light at a level. The floors of the two kinds differ by 0.3 %."""
    return pytest.approx(current_ma(level) / 20, rel=0.005, abs=0.004)


def issue(panel, key):
    return ir.async_get(panel.hass).async_get_issue(DOMAIN, f"{panel.entry.entry_id}_{key}")


async def fix(panel, key):
    assert await async_setup_component(panel.hass, "repairs", {})
    flows = repairs_flow_manager(panel.hass)
    form = await flows.async_init(DOMAIN, data={"issue_id": issue(panel, key).issue_id})
    return await flows.async_configure(form["flow_id"], {})


async def wait(panel, *seconds):
    for one in seconds:
        await panel.poll(after=one)


async def sleepy(add, **options):
    panel = await add(**options)
    await panel.on(brightness=200)
    await panel.on("auto_sleep")
    return panel


async def set_state(panel, entity_id, state):
    """Set a state, and let it reach the panel."""
    panel.hass.states.async_set(entity_id, state)
    await seconds_in_home_assistant(panel, 5 if entity_id == LUX else 2)
    await panel.poll()


async def seconds_in_home_assistant(panel, count):
    await panel.settle()
    for _ in range(count):
        async_fire_time_changed(panel.hass, dt_util.utcnow() + timedelta(seconds=1.5))
        await panel.settle()


async def pass_time(hass, seconds):
    async_fire_time_changed(hass, dt_util.utcnow() + timedelta(seconds=seconds))
    await hass.async_block_till_done(wait_background_tasks=True)


async def stop_home_assistant(hass):
    hass.bus.async_fire(EVENT_HOMEASSISTANT_STOP)
    await hass.async_block_till_done()


async def pose_as_agent(panel, broker, agent):
    """Have a remote panel announce this of its agent, as another release would."""
    topic = f"lm36xx/{panel.entry.data['id']}/info"
    message = json.loads(broker.retained.pop(topic))
    del message["agent"]
    broker.to_ha(topic, json.dumps(message | ({"agent": agent} if agent else {})).encode())
    await panel.settle()


async def leave(hass, panel, how):
    if how == "removed":
        await hass.config_entries.async_remove(panel.entry.entry_id)
    else:
        user = ConfigEntryDisabler.USER
        await hass.config_entries.async_set_disabled_by(panel.entry.entry_id, user)
