"""A pytest plugin that gives tests a simulated wall panel. Home Assistant never imports it.

It builds on pytest-homeassistant-custom-component. Enable it in the top `conftest.py`:

    pytest_plugins = ["custom_components.ti_backlight.testing"]
"""

from collections.abc import AsyncIterator
from typing import Any, Protocol

from freezegun.api import FrozenDateTimeFactory
from homeassistant.core import HomeAssistant
import pytest_asyncio

from ..simulation import SIMULATED_SOURCES
from .flows import async_add_entry, async_set_options
from .timeline import Timeline
from .wall_panel import WallPanel

__all__ = ["AddWallPanel", "WallPanel", "add_wall_panel"]


class AddWallPanel(Protocol):
    """The type of the fixture `add_wall_panel`."""

    async def __call__(self, kind: str, **options: Any) -> WallPanel:
        """Add a simulated panel. `kind` is `display` or a chip's name."""


@pytest_asyncio.fixture
async def add_wall_panel(
    freezer: FrozenDateTimeFactory,
    hass: HomeAssistant,
    enable_custom_integrations: None,
) -> AsyncIterator[AddWallPanel]:
    """Return a function that adds a simulated panel through the integration's real flow.

    Time is frozen for the whole test. The fixture `hass` unloads the panels after it.
    """
    timeline = Timeline(freezer)

    async def add(kind: str, **options: Any) -> WallPanel:
        entry = await async_add_entry(hass, kind, options)
        await timeline.settle()
        try:
            await async_set_options(hass, entry, SIMULATED_SOURCES | options)
        except ValueError:
            await hass.config_entries.async_remove(entry.entry_id)
            raise
        await timeline.settle()
        return WallPanel(hass, entry, timeline)

    with timeline.running():
        yield add
