"""Forwards to `controller.reader`, for programs that import from here."""

from .controller.reader import Reader

__all__ = ["Reader"]
