"""From registers to the State that users see."""

from collections.abc import Mapping
from typing import Any

from ..chips import Chip
from ..model import Output, State
from ..registers import Image
from .planner import Goal, Planner


def describe(
    chip: Chip,
    planner: Planner,
    goal: Goal,
    now: Image,
    *,
    bias_pending: bool,
    faults: frozenset[str],
    shutdowns: Mapping[Output, str],
) -> State:
    """Return the state: the light as the goal has it, and all else as it is `now`."""
    features = planner.features
    blocks: dict[str, Any] = {}
    if bias := chip.bias:
        blocks |= {name: field.get(now) for name, field in bias.numbers.items()}
        blocks["bias_pending"] = bias_pending
        if not (bias.by_pins(now) and bias.live(now)):
            blocks["bias"] = bool(bias.live(now))
    if (flash := chip.flash) and features.flash:
        blocks |= {"torch": flash.torch(now), "flash": flash.firing(now)}
        for name, field in flash.numbers.items():
            # A dark LED shows what it will get: currents are lowered to the limit as it lights.
            value = field.get(now)
            blocks[name] = (
                value if flash.enable.get(now) else min(value, features.numbers[name][-1])
            )

    lit = planner.lit(goal)
    duty = chip.pwm_duty(now)
    code = chip.code(goal.image) * (1 if duty is None else duty)
    current_ua = planner.scale(goal.image).mapping.current_ua(code) if lit and code else 0
    return State(
        lit=lit,
        level=goal.level,
        led_current_ua=min(round(current_ua), chip.max_current_ua),
        pwm_duty_permille=None if duty is None else round(duty * 1000),
        settings={name: chip.settings[name].get(now) for name in features.settings},
        faults=faults,
        shutdowns=shutdowns,
        **blocks,
    )
