"""The integration's own fixtures, and panels from the release's config entries."""

from homeassistant.config_entries import ConfigEntryState
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from tests.integration.conftest import add_local, add_remote, add_simulated, broker, no_cooldowns  # noqa: F401
from tests.released.fixtures import load
from tests.support.rig import Rig


@pytest.fixture
def open_entry(hass, enable_custom_integrations, linux, new_chip, clock):
    """Set up a config entry as the release stored it. A local one finds a chip just powered."""

    async def open_entry(name):
        stored, probe = load("config_entries")[name], new_chip(name.split()[1])
        if stored["data"]["type"] == "local":
            linux.plug(stored["data"]["bus"], probe.sim)
        entry = MockConfigEntry(**stored)
        entry.add_to_hass(hass)
        await hass.config_entries.async_setup(entry.entry_id)
        await hass.async_block_till_done()
        assert entry.state is ConfigEntryState.LOADED
        return Rig(hass, entry, probe, clock)

    return open_entry
