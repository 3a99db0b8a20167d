"""The object through which a test handles one simulated panel."""

from typing import Any

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.const import ATTR_DEVICE_ID
from homeassistant.core import HomeAssistant
from homeassistant.helpers import device_registry as dr, entity_registry as er

from ..const import CONF_CHIP, CONF_LIGHT_SENSOR, DOMAIN
from ..lm36xx import CHIPS, Info, LinuxInfo, LocalPanel, SimulatedChip
from ..lm36xx.backlights import device_options
from ..lm36xx.backlights.simulated import DISPLAY, SimulatedDisplay
from ..lm36xx.levels import MAX_LEVEL, Linear, Scale
from ..lm36xx.linux.iio import MAX_LUX
from ..lm36xx.panel.worker import TOUCH
from ..lm36xx.screen.senses import OwnLight
from ..lm36xx.sources.simulated import SIMULATED
from ..simulation import BACKLIGHTS, SURROUNDINGS, simulated_info
from .flows import async_set_options
from .timeline import Timeline

# The time that a tap takes. After it, a screen that the tap has woken is lit and takes touches.
TAP_S = 0.5


class WallPanel:
    """A simulated panel with a touchscreen and a light sensor."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, timeline: Timeline) -> None:
        """Wrap a simulated entry. Tests get a WallPanel from `add_wall_panel`."""
        self.entry = entry
        self.hardware = hass.data[BACKLIGHTS][entry.entry_id]
        self._hass = hass
        self._timeline = timeline

    @property
    def device_id(self) -> str:
        """The id of the panel's device, for actions that take one."""
        return dr.async_entries_for_config_entry(dr.async_get(self._hass), self.entry.entry_id)[
            0
        ].id

    @property
    def brightness(self) -> int:
        """The percentage that the simulated LEDs give now, on the slider's scale. 0 is dark."""
        info = simulated_info(self.entry.data[CONF_CHIP], self.entry.options)
        if isinstance(self.hardware, SimulatedDisplay):
            assert isinstance(info, LinuxInfo)
            output, scale = self.hardware.step, device_options.scale(DISPLAY, info)
        else:
            assert isinstance(info, Info)
            output, scale = _current_ua(self.hardware), _current_scale(info)
        return max(1, round(100 * scale.level(output) / MAX_LEVEL)) if output else 0

    def entity_id(self, key: str) -> str:
        """Return the id of the entity that has this key, such as `backlight`."""
        entry_id = self.entry.entry_id
        entities = er.async_entries_for_config_entry(er.async_get(self._hass), entry_id)
        ids = {one.unique_id.removeprefix(f"{entry_id}_"): one.entity_id for one in entities}
        if key not in ids:
            raise KeyError(f"This panel has no entity {key}. It has {', '.join(sorted(ids))}.")
        return ids[key]

    async def advance(self, seconds: float) -> None:
        """Move the timers of Home Assistant and of every simulated panel, without waiting."""
        await self._timeline.advance(seconds)

    async def touch(self) -> bool:
        """Tap the screen, which takes half a second. Return whether the dashboard got the tap."""
        await self._timeline.settle()
        panel = self._loaded_panel()
        taps_before = panel.delivered_taps
        await self.simulate(TOUCH)
        await self.advance(TAP_S)
        return panel.delivered_taps > taps_before

    async def set_lux(self, lux: float) -> None:
        """Set the light that the panel's own sensor measures."""
        if not 0 <= lux <= MAX_LUX:
            raise ValueError(f"A sensor cannot measure {lux} lx. Give 0 to {MAX_LUX}.")
        if self.entry.options.get(CONF_LIGHT_SENSOR) != SIMULATED:
            raise ValueError(f"This panel has no light sensor. Set light_sensor to {SIMULATED!r}.")
        millilux = round(lux * 1000)
        self._hass.data[SURROUNDINGS][self.entry.entry_id].millilux = millilux
        if self.entry.state is ConfigEntryState.LOADED:
            await self._loaded_panel().call(OwnLight(millilux, millilux))
        await self._timeline.settle()

    async def simulate(self, event: str, string: int | None = None) -> None:
        """Call the action `ti_backlight.simulate` for this panel."""
        data = {ATTR_DEVICE_ID: self.device_id, "event": event}
        of_string = {} if string is None else {"string": string}
        await self._hass.services.async_call(DOMAIN, "simulate", data | of_string, blocking=True)
        await self._timeline.settle()

    async def set_options(self, **options: Any) -> None:
        """Change some options through the options form, and keep the others."""
        await async_set_options(self._hass, self.entry, options)
        await self._timeline.settle()

    def _loaded_panel(self) -> LocalPanel:
        if self.entry.state is not ConfigEntryState.LOADED:
            raise RuntimeError(f"{self.entry.title} is not loaded. Set its entry up first.")
        panel: LocalPanel = self.entry.runtime_data.panel
        return panel


def _current_ua(chip: SimulatedChip) -> int:
    """Return the current of the brightest string."""
    return round(1000 * max(chip.led_currents_ma.values()))


def _current_scale(info: Info) -> Scale:
    """Return the slider's scale for a chip, with one step for each microampere."""
    lowest = info.wiring.min_current_ua or CHIPS[info.chip].min_current_ua
    highest = info.wiring.max_current_ua
    return Scale(Linear(0, 1), lowest, highest, max_code=highest)
