"""Forwards to `controller.planner`, for programs that import from here."""

from .controller.planner import Goal, Planner

__all__ = ["Goal", "Planner"]
