"""Forwards to `controller.report`, for programs that import from here."""

from .controller.report import describe

__all__ = ["describe"]
