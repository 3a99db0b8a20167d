"""The hardware of simulated panels. Like real hardware, it keeps running through a reload."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.util.hass_dict import HassKey

from .const import CONF_CHIP, CONF_LIGHT_SENSOR, CONF_POWER_ON, CONF_TOUCH, DOMAIN
from .lm36xx import CHIPS, Info, LocalPanel, PowerOn, SimulatedChip, simulated_chip
from .lm36xx.backlights.device_options import checked_info, options_of
from .lm36xx.backlights.simulated import DISPLAY as DISPLAY_DEVICE, SimulatedDisplay
from .lm36xx.clock import SimulatedClock
from .lm36xx.events import EventLog
from .lm36xx.model import PanelInfo, PanelSaved, Sources
from .lm36xx.screen.senses import OwnLight
from .lm36xx.sources.simulated import SIMULATED
from .lm36xx.ti.wiring import from_options

# The plain display, where the flow and the entry otherwise have a chip's name.
DISPLAY = "display"
KINDS = (DISPLAY, *CHIPS)
# The options that give a simulated panel its own touchscreen and light sensor.
SIMULATED_SOURCES = {CONF_TOUCH: SIMULATED, CONF_LIGHT_SENSOR: SIMULATED}
INITIAL_LUX = 300


@dataclass
class Surroundings:
    """The time and the room's light, as a simulated panel knows them."""

    clock: SimulatedClock
    millilux: int = INITIAL_LUX * 1000


# Both are by entry id.
BACKLIGHTS: HassKey[dict[str, SimulatedChip | SimulatedDisplay]] = HassKey(DOMAIN)
SURROUNDINGS: HassKey[dict[str, Surroundings]] = HassKey(f"{DOMAIN}_surroundings")


def simulated_info(kind: str, options: Mapping[str, Any]) -> PanelInfo:
    """Return the panel that one of KINDS and its options describe, or raise RefusedError."""
    if kind == DISPLAY:
        return checked_info(DISPLAY_DEVICE, options)
    return Info(kind, from_options(CHIPS[kind], options), simulated=True)


def new_display_options() -> dict[str, Any]:
    """Return the hardware options of a new simulated display."""
    return options_of(checked_info(DISPLAY_DEVICE, {})) | SIMULATED_SOURCES


@callback
def async_open_simulated(
    hass: HomeAssistant, entry: ConfigEntry, saved: PanelSaved | None, events: EventLog
) -> LocalPanel:
    """Return the panel of a simulated entry, which the caller must close."""
    info = simulated_info(entry.data[CONF_CHIP], entry.options)
    backlights = hass.data.setdefault(BACKLIGHTS, {})
    if entry.entry_id not in backlights:
        is_chip = isinstance(info, Info)
        backlights[entry.entry_id] = (
            simulated_chip(entry.data[CONF_CHIP]) if is_chip else SimulatedDisplay()
        )
    backlight = backlights[entry.entry_id]
    backlight.connected = True  # A reload also ends a simulated disconnection.
    if isinstance(backlight, SimulatedChip) and isinstance(info, Info):
        backlight.pwm_duty = float(info.wiring.pwm_input)
    # The lambda looks `time` up anew at each call, because the test kit replaces it.
    new = Surroundings(SimulatedClock(lambda: hass.loop.time()))  # noqa: PLW0108
    surroundings = hass.data.setdefault(SURROUNDINGS, {}).setdefault(entry.entry_id, new)
    sources = Sources(entry.options.get(CONF_TOUCH), entry.options.get(CONF_LIGHT_SENSOR))
    # A real touchscreen or light sensor blocks, so a panel that uses one needs its thread.
    all_simulated = set(sources) <= {None, SIMULATED}
    panel = LocalPanel(
        backlight,
        info,
        power_on=PowerOn(entry.options[CONF_POWER_ON]),
        saved=saved,
        name=entry.title,
        sources=sources,
        events=events,
        simulated_clock=surroundings.clock if all_simulated else None,
    )
    if sources.light_sensor == SIMULATED:
        reading = panel.call(OwnLight(surroundings.millilux, surroundings.millilux))
        reading.add_done_callback(lambda done: done.exception())  # A poll reports any outage.
    return panel


@callback
def async_forget_simulated(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Discard the hardware of an entry that has been removed, if it was simulated."""
    hass.data.get(BACKLIGHTS, {}).pop(entry.entry_id, None)
    hass.data.get(SURROUNDINGS, {}).pop(entry.entry_id, None)
