"""Where a local chip is: its bus, its address, its adapter and its HWEN line."""

from collections.abc import Mapping
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_ADDRESS, CONF_TYPE
from homeassistant.core import HomeAssistant, callback

from .const import CONF_ADAPTER, CONF_BUS, CONF_CHIP, CONF_ENABLE_GPIO, DOMAIN, LOGGER, PanelType
from .lm36xx import CHIPS, PanelError
from .lm36xx.errors import CHIP_NOT_FOUND
from .lm36xx.formats.typed import decimal_address, parse_address, parse_bus, parse_line
from .lm36xx.linux.adapters import BoardBus, adapter_at, number_of
from .lm36xx.linux.gpio import release_line
from .lm36xx.model import Adapter

# The data of a local panel's config entry.
type Location = Mapping[str, Any]


def from_form(user_input: Mapping[str, Any]) -> dict[str, Any]:
    """Return the location that the user has entered, or raise RefusedError."""
    chip, address = user_input[CONF_CHIP], user_input.get(CONF_ADDRESS, "").strip()
    location = {
        CONF_TYPE: PanelType.LOCAL,
        CONF_CHIP: chip,
        CONF_BUS: parse_bus(user_input[CONF_BUS]),
        CONF_ADDRESS: parse_address(address) if address else CHIPS[chip].address,
    }
    if line := user_input.get(CONF_ENABLE_GPIO, "").strip():
        location[CONF_ENABLE_GPIO] = parse_line(line)
    return location


def explain_address(error: PanelError, user_input: Mapping[str, Any]) -> PanelError:
    """Return a probe's error, or a clearer error if the address was typed without 0x."""
    if error.reason not in CHIP_NOT_FOUND:
        return error
    place, typed = from_form(user_input), user_input.get(CONF_ADDRESS, "")
    return decimal_address(typed, place[CONF_ADDRESS], CHIPS[place[CONF_CHIP]].address) or error


def to_form(location: Location) -> dict[str, Any]:
    """Return a location as its form shows it."""
    return {
        **location,
        CONF_BUS: str(location[CONF_BUS]),
        CONF_ADDRESS: f"0x{location[CONF_ADDRESS]:02x}",
    }


def unique_id(location: Location) -> str:
    """Return the unique id of the config entry."""
    return f"i2c-{location[CONF_BUS]}-0x{location[CONF_ADDRESS]:02x}"


def device_unique_id(device: str) -> str:
    """Return the unique id of the config entry for a backlight that Linux drives."""
    return f"linux-{device}"


def title(location: Location) -> str:
    """Return the title that the config entry has until the user names it."""
    return f"{CHIPS[location[CONF_CHIP]].label} on i2c-{location[CONF_BUS]}"


def open_bus(location: Location) -> BoardBus:
    """Return the chip's bus. No device file is opened until the first transfer."""
    return BoardBus(
        location[CONF_BUS],
        location[CONF_ADDRESS],
        _adapter(location),
        location.get(CONF_ENABLE_GPIO),
    )


def with_adapter(location: Location) -> dict[str, Any]:
    """Add the adapter that currently has a location's bus number. This reads sysfs."""
    rest = {key: value for key, value in location.items() if key != CONF_ADAPTER}
    adapter = adapter_at(location[CONF_BUS])
    return rest | ({CONF_ADAPTER: adapter._asdict()} if adapter else {})


@callback
def async_local_entries(hass: HomeAssistant) -> list[ConfigEntry]:
    """Return the entries of all local chips, loaded or not."""
    entries = hass.config_entries.async_entries(DOMAIN, include_ignore=False)
    return [entry for entry in entries if entry.data[CONF_TYPE] == PanelType.LOCAL]


@callback
def async_vacate(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Give an entry a unique id that names no bus, so that another panel can have its place."""
    hass.config_entries.async_update_entry(entry, unique_id=f"i2c-{entry.entry_id}")


@callback
def async_move(hass: HomeAssistant, moves: Mapping[ConfigEntry, Location]) -> None:
    """Give entries new locations all at once, so that two can swap places."""
    for entry in moves:
        async_vacate(hass, entry)
    for entry, location in moves.items():
        named_by_user = entry.title != title(entry.data)
        hass.config_entries.async_update_entry(
            entry,
            data=location,
            title=entry.title if named_by_user else title(location),
            unique_id=unique_id(location),
        )


async def async_follow_adapters(hass: HomeAssistant) -> list[ConfigEntry]:
    """Give each local entry the bus number that its adapter has now.

    Return the entries that are on a bus, which leaves out those whose adapter is missing.
    """
    before = {entry: entry.data for entry in async_local_entries(hass)}
    found = await hass.async_add_executor_job(lambda: [*map(_with_current_bus, before.values())])
    moves, missing = {}, set()
    for (entry, old), new in zip(before.items(), found, strict=True):
        if entry.data is not old:  # It was moved while the adapters were being read.
            continue
        if new is None:
            async_vacate(hass, entry)
            missing.add(entry)
            continue
        if new[CONF_BUS] != old[CONF_BUS]:
            LOGGER.info("The adapter of %s is now i2c-%s", entry.title, new[CONF_BUS])
        if new != old or entry.unique_id != unique_id(new):
            moves[entry] = new
    async_move(hass, moves)
    return [entry for entry in before if entry not in missing]


async def async_release_line(
    hass: HomeAssistant, location: Location, leaving: ConfigEntry | None = None
) -> None:
    """Release a location's HWEN line, unless an entry other than `leaving` needs it."""
    others = (entry for entry in async_local_entries(hass) if entry is not leaving)
    line = location.get(CONF_ENABLE_GPIO)
    if line and all(entry.data.get(CONF_ENABLE_GPIO) != line for entry in others):
        await hass.async_add_executor_job(release_line, line)


def _adapter(location: Location) -> Adapter | None:
    return Adapter(**location[CONF_ADAPTER]) if CONF_ADAPTER in location else None


def _with_current_bus(location: Location) -> Location | None:
    """Return a location with its adapter's current bus number, or None if that is missing."""
    if (adapter := _adapter(location)) is None:
        return location
    number = number_of(adapter, location[CONF_BUS])
    return None if number is None else {**location, CONF_BUS: number}
