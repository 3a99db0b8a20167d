"""The Backlight light, and one light for each LED string. All have the same brightness."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, override

from homeassistant.components.light import (
    ATTR_BRIGHTNESS,
    ATTR_TRANSITION,
    ColorMode,
    LightEntity,
    LightEntityDescription,
    LightEntityFeature,
)
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.group import IntegrationSpecificGroup

from .const import CONF_ON_WHILE_ASLEEP
from .coordinator import PanelConfigEntry, PanelCoordinator, to_driver
from .entity import PanelEntity, PanelEntityDescription, async_make_entities
from .lm36xx import Command, State
from .lm36xx.model import Stage

# The panel merges and orders calls itself, so it must receive all calls of a scene together.
PARALLEL_UPDATES = 0


@dataclass(frozen=True, kw_only=True)
class PanelLightDescription(PanelEntityDescription, LightEntityDescription):
    """Describes the whole backlight, or the LED string with the number `string`."""

    value_fn: Callable[[State], int] = lambda state: state.level
    string: int | None = None


BACKLIGHT = PanelLightDescription(key="backlight")


def _describe_string(number: int) -> PanelLightDescription:
    return PanelLightDescription(
        key=f"string_{number}",
        string=number,
        # Hidden, so that an area shows one light per panel, and its actions reach only that one.
        entity_registry_visible_default=False,
        has_fn=lambda features: len(features.strings) > 1,
    )


async def async_setup_entry(
    hass: HomeAssistant,
    entry: PanelConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Set up the lights."""
    coordinator = entry.runtime_data
    descriptions = [BACKLIGHT, *map(_describe_string, coordinator.panel.features.strings)]
    backlight, *strings = async_make_entities(coordinator, PanelLight, descriptions)
    if strings:
        backlight.group = IntegrationSpecificGroup(
            backlight, [str(light.unique_id) for light in strings]
        )
    async_add_entities([*strings, backlight])


class PanelLight(PanelEntity, LightEntity):
    """The whole backlight, or one string of it."""

    entity_description: PanelLightDescription

    def __init__(self, coordinator: PanelCoordinator, description: PanelLightDescription) -> None:
        """Support brightness and transitions, unless the backlight has only one step."""
        super().__init__(coordinator, description)
        dimmable = coordinator.panel.features.dimmable
        self._attr_color_mode = ColorMode.BRIGHTNESS if dimmable else ColorMode.ONOFF
        self._attr_supported_color_modes = {self._attr_color_mode}
        if dimmable:
            self._attr_supported_features = LightEntityFeature.TRANSITION
        self._on_while_asleep = coordinator.config_entry.options.get(CONF_ON_WHILE_ASLEEP, False)
        # An older agent does not say which strings will light when the screen wakes.
        self._lit_before_sleep = True
        self._note_whether_lit()

    @property
    @override
    def panel_value(self) -> int | None:
        """Return the brightness, or None while the light is off."""
        return super().panel_value if self.is_on else None

    @property
    @override
    def is_on(self) -> bool:
        """Return whether the light is lit, is fading to be lit, or counts as on while asleep."""
        if (state := self.coordinator.data) is None:
            return False
        string = self.entity_description.string
        if not self._sleeps_while_on:
            return string in state.lit if string else bool(state.lit)
        if string is None:
            return True
        return string in state.chosen_strings if state.chosen_strings else self._lit_before_sleep

    @property
    @override
    def brightness(self) -> int | None:
        """Return the user's setting, which dimming, night and the room's light do not change."""
        return self.panel_value

    @override
    async def async_turn_on(self, **kwargs: Any) -> None:
        """Turn the light on, at a new brightness or at the last one."""
        if self._on_while_asleep and self.is_on and ATTR_BRIGHTNESS in kwargs:
            await self.async_send(self._command(None, kwargs))
            return
        if self._sleeps_while_on and self.entity_description.string:
            # By itself, the command would light this string and turn the other ones off.
            await self.async_send(Command(backlight=True))
        await self.async_send(self._command(True, kwargs))

    @override
    async def async_turn_off(self, **kwargs: Any) -> None:
        """Turn the light off."""
        await self.async_send(self._command(False, kwargs))
        if self._sleeps_while_on:
            self._lit_before_sleep = False
            self._handle_coordinator_update()

    @property
    def _sleeps_while_on(self) -> bool:
        """Whether the screen is asleep, and the option keeps its lights on meanwhile."""
        state = self.coordinator.data
        return self._on_while_asleep and state is not None and state.screen is Stage.ASLEEP

    def _command(self, on: bool | None, kwargs: dict[str, Any]) -> Command:
        """Return the command for an action. If `on` is None, it only sets the brightness."""
        string, transition = self.entity_description.string, kwargs.get(ATTR_TRANSITION)
        return Command(
            backlight=None if string else on,
            strings={string: on} if string and on is not None else {},
            level=kwargs.get(ATTR_BRIGHTNESS),
            transition_ms=to_driver(transition) if transition else None,
        )

    def _note_whether_lit(self) -> None:
        if (state := self.coordinator.data) and state.lit:
            self._lit_before_sleep = self.entity_description.string in state.lit

    @callback
    @override
    def _handle_coordinator_update(self) -> None:
        self._note_whether_lit()
        super()._handle_coordinator_update()
