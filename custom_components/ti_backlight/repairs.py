"""The repair flows, which bring a panel's picture back or let it go dark again."""

from collections.abc import Awaitable, Callable, Iterable
from typing import Any

from homeassistant.components.repairs import RepairsFlow, RepairsFlowResult
from homeassistant.config_entries import ConfigEntryState
from homeassistant.core import HomeAssistant
from homeassistant.helpers import issue_registry as ir
import voluptuous as vol

from .const import DOMAIN
from .coordinator import PanelConfigEntry, PanelCoordinator
from .lm36xx import Command, Output, PanelError, State
from .lm36xx.model import BIAS_LEFT_OFF, GIVEN_UP, UNSTABLE_SUPPLY

# A fix returns the translation key of its error, or None if it has worked.
type Fix = Callable[[PanelCoordinator], Awaitable[str | None]]


def _commands(state: State, strings: Iterable[int]) -> list[Command]:
    """Return the commands that end each shutdown. The rails go first, and no flash LED is lit."""
    commands = [Command(torch=False)] if Output.FLASH in state.shutdowns else []
    # If the board's pins switch the rails, `bias` is None and the rails restart by themselves.
    if (Output.BIAS in state.shutdowns or BIAS_LEFT_OFF in state.faults) and state.bias is False:
        commands.append(Command(bias=True))
    if Output.BACKLIGHT in state.shutdowns or UNSTABLE_SUPPLY in state.faults:
        commands.append(Command(backlight=True, strings=dict.fromkeys(strings, True)))
    return commands


class PictureRepairFlow(RepairsFlow):
    """Explains what happened and, once the user agrees, applies the fix."""

    def __init__(self, entry_id: str, fix: Fix | None = None) -> None:
        """Take the panel's config entry. The usual fix turns the picture on again."""
        self._entry_id = entry_id
        self._fix = fix or _async_restore

    async def async_step_init(self, user_input: dict[str, Any] | None = None) -> RepairsFlowResult:
        """Start with the explanation."""
        return await self.async_step_confirm()

    async def async_step_confirm(
        self, user_input: dict[str, Any] | None = None
    ) -> RepairsFlowResult:
        """Apply the fix, and show why if it fails."""
        error = None
        if user_input is not None:
            entry: PanelConfigEntry | None = self.hass.config_entries.async_get_entry(
                self._entry_id
            )
            loaded = entry and entry.state is ConfigEntryState.LOADED
            error = await self._fix(entry.runtime_data) if entry and loaded else "failed"
            if error is None:
                return self.async_create_entry(data={})
        issue = ir.async_get(self.hass).async_get_issue(DOMAIN, self.issue_id)
        return self.async_show_form(
            step_id="confirm",
            data_schema=vol.Schema({}),
            errors={"base": error} if error else None,
            description_placeholders=issue.translation_placeholders if issue else None,
        )


async def _async_restore(coordinator: PanelCoordinator) -> str | None:
    """Turn the rails and the backlight on again, and check that they stay on."""
    panel = coordinator.panel
    try:
        state = await panel.poll()
        # An agent before 0.4 does not report the strings that the user has chosen.
        strings = (state.chosen_strings or coordinator.last_lit) & set(panel.features.strings)
        for command in _commands(state, strings):
            await panel.send(command)
            if command.bias and (await panel.poll()).bias is False:
                return "still_off"  # The backlight must not light an LCD whose rail is shorted.
        state = await panel.poll()
    except PanelError:
        return "failed"
    if state.shutdowns and not panel.features.own_chip:
        return "needs_reboot"
    return "still_off" if _commands(state, strings) else None


async def _async_retry_dark(coordinator: PanelCoordinator) -> str | None:
    """Have the panel use its way of going dark again. A new failure raises the repair again."""
    try:
        await coordinator.panel.retry_dark()
    except PanelError:
        return "failed"
    return None


async def async_create_fix_flow(
    hass: HomeAssistant, issue_id: str, data: dict[str, Any]
) -> RepairsFlow:
    """Return the flow of a fixable repair."""
    is_given_up = issue_id.endswith(tuple(GIVEN_UP))
    return PictureRepairFlow(data["entry_id"], _async_retry_dark if is_given_up else None)
