"""A panel as Home Assistant and the agent use it: its calls, and the thread that runs them."""

from .base import Panel

__all__ = ["Panel"]
