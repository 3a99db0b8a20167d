"""Forwards to `controller.guards`, for programs that import from here."""

from .controller.guards import FAULT_HOLD_S, FaultHold, FlashTimer

__all__ = ["FAULT_HOLD_S", "FaultHold", "FlashTimer"]
