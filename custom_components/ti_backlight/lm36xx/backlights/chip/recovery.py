"""Deciding what a reading does to the goal: adopt it, restore the chip, or keep outputs off."""

from collections.abc import Mapping

from ... import clock
from ...model import Output, PowerOn
from ...ti.registers import Image
from .faults import Faults
from .judge import Finding, Known, Verdict
from .planner import Goal, Planner
from .set_up import SetUp
from .short_guard import ShortGuard
from .supply import Supply
from .writer import Writer


class Recovery:
    """Turns a finding into the next goal, and marks the registers that must be written for it."""

    def __init__(
        self,
        planner: Planner,
        writer: Writer,
        faults: Faults,
        supply: Supply,
        shorts: ShortGuard,
        set_up: SetUp,
        power_on: PowerOn,
    ) -> None:
        """Take the parts that know why an output must stay off."""
        self._chip = planner.chip
        self._planner = planner
        self._writer = writer
        self._faults = faults
        self._supply = supply
        self._shorts = shorts
        self._set_up = set_up
        self._power_on = power_on

    def next_goal(
        self, old: Goal, now: Image, known: Known, finding: Finding, shorted: Mapping[Output, str]
    ) -> Goal:
        """Return the goal after a reading. `shorted` has the outputs to stop for a short."""
        chip, planner, writer = self._chip, self._planner, self._writer
        goal, stopped = old, {*finding.shutdowns, *shorted}
        power_on: PowerOn | None = None
        if self._just_powered(now, known, finding):
            writer.add_pending(chip.reset_values)
            power_on = self._allowed_power_on()
            if chip.bias and self._supply.too_weak_for_rails:
                if chip.bias.live(goal.image) and not chip.bias.by_pins(goal.image):
                    self._supply.leave_bias_off()
                stopped.add(Output.BIAS)
                goal = goal._replace(image=chip.bias.without_pin_control(goal.image))
        else:
            goal = planner.adopt_except(writer.pending, goal, known.image, now, clock.now())
        if Output.BACKLIGHT in stopped:
            goal = goal._replace(light=old.light.darkened())

        # If a shutdown has left the enable bits set, reading its flag could restart the output.
        # The goal therefore has those bits cleared.
        adopted = goal.image
        image = self._shorts.without_pin_control(adopted) if shorted else adopted
        goal = goal._replace(image=chip.without(image, stopped))
        if known.first:
            goal = self._set_up.first_goal(goal, now)
        to_write = chip.differences(adopted, goal.image)
        if writer.pending:
            goal = planner.restore(goal, now, writer.latched_mv, power_on)
        writer.add_pending(to_write)
        return goal

    def _just_powered(self, now: Image, known: Known, finding: Finding) -> bool:
        if finding.verdict is Verdict.LOST_POWER:
            return True
        # `power_on` also applies to a chip that has been at its reset values all along.
        if not known.first or self._power_on is PowerOn.RESTORE:
            return False
        return self._chip.alike(now, self._chip.reset_values) or self._set_up.is_new(now)

    def _allowed_power_on(self) -> PowerOn:
        """Return `power_on`, unless it would light LEDs that a protection keeps dark."""
        shutdowns = self._faults.shutdowns
        if self._supply.unstable or Output.BACKLIGHT in shutdowns:
            return PowerOn.OFF
        if self._power_on is PowerOn.ON and Output.BIAS in shutdowns:
            return PowerOn.RESTORE
        return self._power_on
