"""Simulated chips. They are a second reading of the datasheets, and use nothing from `chips`."""

from .base import EVENTS, SimulatedChip, Transfer
from .lm3627x import SimulatedLM3627x
from .lm3632a import SimulatedLM3632A
from .lm3692x import SimulatedLM3692x
from .rails import Lcd

_MODELS: dict[str, tuple[type[SimulatedChip], int]] = {
    "lm36272": (SimulatedLM3627x, 2),
    "lm36273": (SimulatedLM3627x, 3),
    "lm36274": (SimulatedLM3627x, 4),
    "lm3632a": (SimulatedLM3632A, 2),
    "lm36922": (SimulatedLM3692x, 2),
    "lm36923": (SimulatedLM3692x, 3),
}


def simulated_chip(name: str, *, pwm_input: bool = False) -> SimulatedChip:
    """Return a chip that has just been powered. A wired PWM input is at full duty."""
    model, strings = _MODELS[name]
    return model(strings, pwm_duty=float(pwm_input))


__all__ = ["EVENTS", "Lcd", "SimulatedChip", "Transfer", "simulated_chip"]
