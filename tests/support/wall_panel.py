"""Short ways to use the entities of a panel that the test kit has added."""

from homeassistant.helpers import device_registry as dr


async def call(hass, panel, key, action="turn_on", **data):
    entity_id = panel.entity_id(key)
    data["entity_id"] = entity_id
    await hass.services.async_call(entity_id.split(".")[0], action, data, blocking=True)
    await panel.advance(0)


def state(hass, panel, key):
    return hass.states.get(panel.entity_id(key)).state


def level(hass, panel):
    """Return the user's brightness from 1 to 255, or None while the light is off."""
    return hass.states.get(panel.entity_id("backlight")).attributes.get("brightness")


def update_device(hass, panel, **changes):
    dr.async_get(hass).async_update_device(panel.device_id, **changes)


async def add_sleeping(hass, add_wall_panel, kind="display", **options):
    """Add a panel at level 200, which is 78 %, and wait until Auto sleep has darkened it."""
    panel = await add_wall_panel(kind, **options)
    await call(hass, panel, "backlight", brightness=200)
    await call(hass, panel, "auto_sleep")
    await panel.advance(100)
    assert (state(hass, panel, "screen"), panel.brightness) == ("asleep", 0)
    return panel


async def brightness_after(panel, *waits):
    """Return the screen brightness after each of several waits, in seconds."""
    seen = []
    for seconds in waits:
        await panel.advance(seconds)
        seen.append(panel.brightness)
    return seen
