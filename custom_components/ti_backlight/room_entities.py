"""Read presence, lux and night from the entities in a panel's options.

Each reading is None while it is unknown. The panel's own entities are never read, because its
own light would keep it awake for ever.
"""

from collections.abc import Iterator
import math

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import (
    ATTR_ENTITY_ID,
    ATTR_GROUP_ENTITIES,
    STATE_OFF,
    STATE_ON,
    STATE_UNAVAILABLE,
    STATE_UNKNOWN,
)
from homeassistant.core import HomeAssistant, State
from homeassistant.helpers import entity_registry as er

from .const import CONF_LUX_ENTITY, CONF_NIGHT_ENTITY, CONF_WAKE_ENTITIES
from .lm36xx.linux.iio import MAX_LUX

# The states that mean presence, for the domains in which that is not "on". The names are spelled
# out, since importing these integrations would load them for every user.
PRESENT_STATES = {
    "alarm_control_panel": {"pending", "triggered"},
    "assist_satellite": {"listening", "processing", "responding"},
    "media_player": {"playing", "buffering"},
}
BINARY_STATES = {STATE_ON, STATE_OFF, STATE_UNAVAILABLE, STATE_UNKNOWN}
NIGHT_BY_STATE = {STATE_ON: True, STATE_OFF: False, "below_horizon": True, "above_horizon": False}

# An entity's id, preceded by the ids of the groups through which it was reached.
type Path = tuple[str, ...]


class RoomEntities:
    """The `wake_entities`, the `lux_entity` and the `night_entity` of one panel."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        """Take the entities from the entry's options."""
        self._hass = hass
        self._entry_id = entry.entry_id
        self._wake_entities: list[str] = entry.options.get(CONF_WAKE_ENTITIES, [])
        self.lux_entity: str | None = entry.options.get(CONF_LUX_ENTITY)
        self.night_entity: str | None = entry.options.get(CONF_NIGHT_ENTITY)
        # The entities that last reported presence. At first, it could have been any of them.
        self._last_present: list[Path] | None = None

    def chosen(self) -> set[str]:
        """Return the entities that the options name."""
        named = filter(None, [*self._wake_entities, self.lux_entity, self.night_entity])
        return {entity_id for entity_id in named if not self._is_own(entity_id)}

    def watched(self) -> set[str]:
        """Return every entity whose state matters, which includes the members of groups."""
        return self.chosen().union(*self._wake_readings())

    def can_detect_presence(self) -> bool:
        """Return whether at least one wake entity has a known state."""
        return any(present is not None for present in self._wake_readings().values())

    def presence(self) -> bool | None:
        """Return whether somebody is there.

        A sensor that drops out while it reports presence has not seen anybody leave, so presence
        is then unknown until it returns or another sensor reports presence. Any other sensor that
        has dropped out is ignored, so that one flat battery does not silence the rest.
        """
        readings = self._wake_readings()
        if present := [path for path, reading in readings.items() if reading]:
            self._last_present = present
            return True
        unknown = {path[-1] for path, reading in readings.items() if reading is None}
        suspects = readings if self._last_present is None else self._last_present
        dropped_out = any(unknown.intersection(path) for path in suspects)
        if dropped_out or False not in readings.values():
            return None
        self._last_present = []
        return False

    def millilux(self) -> int | None:
        """Return the light in the room, unfiltered."""
        state = self._state(self.lux_entity)
        try:
            lux = float(state.state) if state else math.nan
        except ValueError:
            return None
        return round(min(lux, MAX_LUX) * 1000) if 0 <= lux < math.inf else None

    def night(self) -> bool | None:
        """Return whether it is night."""
        state = self._state(self.night_entity)
        return NIGHT_BY_STATE.get(state.state) if state else None

    def _wake_readings(self) -> dict[Path, bool | None]:
        """Return what each wake entity reports, with groups replaced by their members."""
        paths = (path for chosen in self._wake_entities for path in self._expand((chosen,)))
        return {path: self._read_presence(path) for path in paths}

    def _expand(self, path: Path) -> Iterator[Path]:
        *groups, entity_id = path
        if entity_id in groups or self._is_own(entity_id):
            return
        if not (members := self._members(entity_id)):
            yield path
        for member in members:
            yield from self._expand((*path, member))

    def _members(self, entity_id: str) -> list[str]:
        """Return the members of a group, or nothing for an entity that is read as it is.

        A group that holds a cover or a lock, for example, knows best what their states mean.
        """
        attributes = state.attributes if (state := self._state(entity_id)) else {}
        listed = attributes.get(ATTR_GROUP_ENTITIES) or attributes.get(ATTR_ENTITY_ID)
        if not isinstance(listed, list | tuple | set):
            return []
        members = [member for member in listed if isinstance(member, str)]
        states = filter(None, map(self._state, members))
        readable = all(one.domain in PRESENT_STATES or one.state in BINARY_STATES for one in states)
        return members if readable else []

    def _read_presence(self, path: Path) -> bool | None:
        *groups, entity_id = path
        state = self._state(entity_id)
        if state is None or state.state in (STATE_UNAVAILABLE, STATE_UNKNOWN):
            return None
        if state.domain in PRESENT_STATES:
            return state.state in PRESENT_STATES[state.domain]
        # A group that is off while this member is on requires all of its members to be on.
        overruled = any(self._hass.states.is_state(group, STATE_OFF) for group in groups)
        return state.state == STATE_ON and not overruled

    def _state(self, entity_id: str | None) -> State | None:
        if entity_id is None or self._is_own(entity_id):
            return None
        return self._hass.states.get(entity_id)

    def _is_own(self, entity_id: str) -> bool:
        entity = er.async_get(self._hass).async_get(entity_id)
        return entity is not None and entity.config_entry_id == self._entry_id
